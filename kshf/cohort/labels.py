"""Normalising labels, and recognising healthy and diseased classes by name."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from kshf.errors import KshfError
from kshf.messages.wording import natural_order, some_of

MOST_CLASSES = 15
"""The most classes expected. More folders than this, say, are not guessed to be classes."""

_SPREADSHEET_ERRORS = ("#n/a", "#ref!", "#value!", "#name?", "#div/0!", "#num!")
_BLANKS = {"", "nan", "na", "n/a", "<na>", "null", "?", ".", *_SPREADSHEET_ERRORS}
_POSITIVE = re.compile(
    r"[ac]?hf|hf(r|p|mr)ef|(chronic|congestive)?heartfailure|abnormal|present|positive|pos|\+|yes"
    r"|y|true|cases?|patients?|diseased?|sick|unhealthy|patholog(y|ic|ical)|murmur"
    r"|心衰|心力衰竭|异常|阳性|患者|是"
)
_NEGATIVE = re.compile(
    r"healthy|(healthy)?controls?|hc|ctrl|normal|n|absent|negative|neg|-|no|none|false"
    r"|健康|正常|对照|阴性|否"
)
_NEGATIONS = ("non", "not", "no", "without", "非", "无")


def label_key(label: object) -> str:
    """Normalise a label: drop case, spaces and a final full stop, and turn ``1.0`` into ``1``."""
    text = "".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
    text = text.replace("\u2212", "-").rstrip(".\u3002") or text
    if whole := re.fullmatch(r"([-+]?[0-9]{1,18})(\.0*|,00?)?", text):
        return str(int(whole[1]))
    return text


def is_blank(cell: str) -> bool:
    return cell.strip().casefold() in _BLANKS


def unify(spellings: Iterable[str], key: Callable[[str], str] = label_key) -> dict[str, str]:
    """Map each spelling ("HF", "hf ") to the commonest of its variants, whatever the row order."""
    variants: dict[str, Counter[str]] = defaultdict(Counter)
    counts = Counter(spellings)
    for spelling, count in counts.items():
        tidy = unicodedata.normalize("NFC", " ".join(spelling.split()))
        variants[key(spelling)][re.sub(r"^(-?[0-9]+)(\.0+|,00?)$", r"\1", tidy)] += count
    chosen = {
        shared: min((-count, len(name), name) for name, count in names.items())[2]
        for shared, names in variants.items()
    }
    return {spelling: chosen[key(spelling)] for spelling in counts}


def match_class(wanted: object, classes: Sequence[str], setting: str) -> str:
    for name in classes:
        if label_key(name) == label_key(wanted):
            return name
    raise KshfError(f"{setting} names {wanted}, which is not among: {some_of(classes, most=20)}")


def is_healthy_name(name: str) -> bool:
    return bool(_NEGATIVE.fullmatch(_word(name)))


def is_class_name(name: str) -> bool:
    return is_healthy_name(name) or bool(_POSITIVE.fullmatch(_word(name)))


def sort_classes(classes: Iterable[str]) -> list[str]:
    """Sort class names with the healthy one first, and numbers by value (2 before 10)."""
    names = sorted(classes, key=natural_order)
    if all(re.fullmatch(r"-?[0-9]{1,18}", name) for name in names):
        names.sort(key=int)
    return sorted(names, key=lambda name: not is_healthy_name(name))


def recognise_positive(one: str, other: str) -> str | None:
    """Return the diseased one of two classes, or None if their names do not show it."""
    matches = [
        positive
        for positive, negative in ((one, other), (other, one))
        if _is_diseased_vs_healthy(_word(positive), _word(negative))
    ]
    return matches[0] if len(matches) == 1 else None


def _word(label: str) -> str:
    return re.sub(r"(?<=.)[-_.]|(?<=.)(group|组)$", "", label_key(label))


def _is_diseased_vs_healthy(positive: str, negative: str) -> bool:
    # The labels 1 and 2 are not recognised, because 1 may mean either healthy or diseased.
    if (positive, negative) in (("1", "0"), ("1", "-1")):
        return True
    if any(negative == prefix + positive for prefix in _NEGATIONS):
        return not _NEGATIVE.fullmatch(positive)
    if any(positive == prefix + negative for prefix in _NEGATIONS):
        return bool(_NEGATIVE.fullmatch(negative))
    return bool(_POSITIVE.fullmatch(positive) or _NEGATIVE.fullmatch(negative))
