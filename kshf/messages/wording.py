"""Formats names, lists and settings for messages."""

import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

TEXT_SETTINGS = re.compile(
    r"name|out|runs_dir|cache_dir|model\.(weights|encoder)|benchmark\.(folder|url)"
    r"|cohort\.(path|label|positive|negative|file|site|subject.*|pattern|sheet|start|end)"
)
"""Settings whose command-line values stay text, even if they look like numbers or lists."""

_PLAIN_WORD = re.compile(r"(?!(null|true|false|inf|nan)$)[a-z][\w.-]*", re.ASCII | re.IGNORECASE)


def shared_setting(key: str) -> str:
    """Return ``cohort.label`` for ``cohort.sources.NAME.label``, and any other key as it is."""
    if re.fullmatch(r"cohort\.sources\.[^.]+", key):  # cohort.sources.a=DIR sets a's path.
        return "cohort.path"
    return re.sub(r"^cohort\.sources\.[^.]+\.", "cohort.", key)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that ignores case and puts ``grade 2`` before ``grade 10``."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def some_of(names: Iterable[str], *, most: int = 5) -> str:
    """Join the first ``most`` names, and say how many more there are."""
    listed = [name if len(name) <= 120 else f"{name[:120]}..." for name in names]
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def counted(number: int, noun: str) -> str:
    """Format a count: ``1 recording``, ``2 recordings``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def span(numbers: Sequence[int]) -> str:
    """Format the range of some counts: ``16 to 17``, or ``16`` if all are equal."""
    return " to ".join(f"{number:,}" for number in sorted({min(numbers), max(numbers)}))


def did_you_mean(word: str, options: Iterable[str]) -> str:
    close = get_close_matches(word, list(options), n=1, cutoff=0.7)
    return f" Did you mean {close[0]}?" if close else ""


def listed(items: Sequence[str]) -> str:
    """Join items as ``a, b and c``."""
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def shell_quote(text: str) -> str:
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w.:/\\-]+", text) else _enclosed(text, '"')
    return shlex.quote(text)


def setting(key: str, value: object) -> str:
    """Format ``key=value``, quoted so that the shell and Hydra pass the value on unchanged."""
    return f"{key}={shell_quote(_override_value(shared_setting(key), value))}"


def escape_interpolations(text: str) -> str:
    """Escape ``${...}`` so that OmegaConf does not expand it."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _override_value(key: str, value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_override_value('', k)}:{_override_value('', v)}" for k, v in value.items())
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list | tuple):
        if len(value) == 1 and isinstance(value[0], str):  # Unquoted, [a] could be a folder name.
            return f"[{_quoted_value(value[0])}]"
        return f"[{','.join(_override_value('', item) for item in value)}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    is_special = re.search(r"""^(null$|$|[\s'"\[])|\s$|\$\{""", value)
    is_split = "," in value and key != "cohort.pattern"  # A sweep splits other values at commas.
    if _PLAIN_WORD.fullmatch(value) or (
        TEXT_SETTINGS.fullmatch(key) and not (is_special or is_split)
    ):
        return value
    return _quoted_value(value)


def _quoted_value(text: str) -> str:
    """Quote a value for Hydra, with the quote mark that the shell's outer quoting does not use."""
    return _enclosed(escape_interpolations(text), "'" if sys.platform == "win32" else '"')


def _enclosed(text: str, quote: str) -> str:
    """Quote text as Hydra and Windows expect: escape quotes, and double backslashes before one."""
    doubled = re.sub(rf"(\\+)(?={quote}|\Z)", r"\1\1", text)
    return quote + doubled.replace(quote, "\\" + quote) + quote


def duration(seconds: float) -> str:
    """Format a time as ``8 s``, ``7.2 min`` or ``1.5 h``."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
