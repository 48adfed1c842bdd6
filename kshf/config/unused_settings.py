"""Settings that exist, but that have no effect under the others. None is passed over in silence."""

from collections.abc import Mapping
from typing import Any

from kshf.config.catalogue import shipped_defaults
from kshf.config.links import find_links, linked_keys
from kshf.config.schema import READ_THROUGH_LINKS, Job
from kshf.config.values import is_under, leaves
from kshf.errors import KshfError
from kshf.messages.console import warn
from kshf.messages.wording import some_of

# Commands that set any other key to no effect have always run, so those only get a warning.
_REFUSED = ("optimizer", "scheduler", "callbacks", "augment.batch", "augment.sound", "search")


def report_unread(config: Job, *, in_sweep: bool) -> None:
    """Refuse them, or warn. A sweep is only warned, since its other jobs may read them."""
    keys = unread(config)
    if not keys:
        return
    model = getattr(config, "model", None)
    where = f" with model={model.name}" if model else ""
    where += " model.frozen=true" * getattr(model, "frozen", False)
    message = f"These settings have no effect{where} and the others given: {some_of(keys)}"
    if not in_sweep and any(is_under(key, *_REFUSED) for key in keys):
        raise KshfError(message)
    warn(f"{message}.")


def unread(config: Job) -> list[str]:
    """The keys that were moved from their defaults, and that nothing reads."""
    values = config.as_dict()
    has_copies = values.get("augment", {}).get("name") not in ("none", "sound")
    defaults = shipped_defaults(values | {"augment": {"name": "paper" if has_copies else "none"}})
    usual = dict(leaves(defaults))
    orphans = linked_keys(find_links(defaults)) - linked_keys(config.interpolations)
    model = getattr(config, "model", None)
    helpers = {f"model.{name}" for name in (model.model_extra if model else ())}

    def was_set(key: str, value: Any) -> bool:
        is_users_default = key not in usual and is_under(key, "model")
        return not (key in config.interpolations or is_users_default or usual.get(key) == value)

    return [
        key
        for key, value in leaves(values)
        if was_set(key, value) and (key in orphans & helpers or not config.reads(key))
    ]


def read_by_others(links: Mapping[str, str], values: Mapping[str, Any]) -> set[str]:
    """The keys outside the schema that are known all the same, since other settings follow them.

    Those of a shipped model, such as ``model.sigma``, stay known if their follower is overridden.
    """
    model = {"model": shipped_defaults(values).get("model", {})}
    # The idle optimiser and trainer follow four settings of any model, which does not count.
    others = {key: text for key, text in links.items() if not is_under(key, "optimizer", "trainer")}
    by_any = linked_keys(links) - set(READ_THROUGH_LINKS)
    return by_any | linked_keys(others) | linked_keys(find_links(model))
