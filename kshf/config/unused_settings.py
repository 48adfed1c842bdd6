"""Reporting settings that the user changed, but that have no effect given the other settings."""

from collections.abc import Mapping
from typing import Any

from kshf.config.catalogue import model_defaults, shipped_defaults
from kshf.config.links import find_links, linked_keys
from kshf.config.schema import READ_THROUGH_LINKS, CommandConfig
from kshf.config.values import is_under, leaves
from kshf.errors import KshfError
from kshf.messages.console import warn
from kshf.messages.wording import some_of

# Unused settings in these sections are errors. Others only warn, so that old commands still run.
_REFUSED = (
    *("optimizer", "scheduler", "callbacks", "search"),
    *("augment.batch", "augment.sound", "augment.waveform"),
)
# Former defaults. An old run's config.yaml holds them, so do not report them as the user's changes.
_EARLIER_DEFAULTS = [("search.metric", "auc")]


def report_unused(config: CommandConfig, *, in_sweep: bool) -> None:
    """Raise or warn if settings have no effect. A sweep only warns, as other jobs may use them."""
    augment = getattr(config, "augment", None)
    if augment and config.reads("augment") and augment.fitted_to(config.data) != augment:
        warn(
            "augment=paper, the default, makes copies of images, so these waveforms are not "
            "augmented. Choose augment=waveform or augment=none."
        )
    keys = _unused_keys(config)
    if not keys:
        return
    model = getattr(config, "model", None)
    where = f" with model={model.name}" if model else ""
    if getattr(model, "frozen", False):
        where += " model.frozen=true"
    message = f"These settings have no effect{where} and the others given: {some_of(keys)}"
    if not in_sweep and any(is_under(key, *_REFUSED) for key in keys):
        raise KshfError(message)
    warn(f"{message}.")


def _unused_keys(config: CommandConfig) -> list[str]:
    """Return the keys that differ from their defaults and have no effect."""
    values = config.as_dict()
    has_copies = values.get("augment", {}).get("name") not in ("none", "sound", "waveform")
    defaults = shipped_defaults(values | {"augment": {"name": "paper" if has_copies else "none"}})
    default_values = dict(leaves(defaults))
    # A model key outside the schema (model.sigma) has an effect only if a ${...} refers to it.
    unlinked = linked_keys(find_links(defaults)) - linked_keys(config.interpolations)
    model = getattr(config, "model", None)
    extra_keys = {f"model.{name}" for name in (model.model_extra if model else ())}
    # A frozen model ignores the optimiser and augmentation in its own YAML; do not report those.
    is_frozen = getattr(model, "frozen", False)
    chosen_by_model = list(leaves(model_defaults(model.name))) if model and is_frozen else []

    def was_set(key: str, value: Any) -> bool:
        is_users_default = key not in default_values and is_under(key, "model")
        is_default = default_values.get(key) == value or (key, value) in _EARLIER_DEFAULTS
        is_default = is_default or (key, value) in chosen_by_model
        return not (key in config.interpolations or is_users_default or is_default)

    changed = (key for key, value in leaves(values) if was_set(key, value))
    return [key for key in changed if key in unlinked & extra_keys or not config.reads(key)]


def interpolated_keys(links: Mapping[str, str], values: Mapping[str, Any]) -> set[str]:
    """Return the keys that a ``${...}`` refers to. They are valid even if not in the schema.

    A built-in model's key, such as ``model.sigma``, stays valid if that reference is overridden.
    """
    model = {"model": shipped_defaults(values).get("model")} if "model" in values else {}
    # trainer and optimizer always refer to ${model.learning_rate} and the like, even for an SVM.
    # Ignore those references, or such a key would be accepted for a model that never uses it.
    others = {key: text for key, text in links.items() if not is_under(key, "optimizer", "trainer")}
    by_any = linked_keys(links) - set(READ_THROUGH_LINKS)
    return by_any | linked_keys(others) | linked_keys(find_links(model))
