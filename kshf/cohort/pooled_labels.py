"""Pooling labels into two classes, by ``cohort.negative`` or by a numeric threshold."""

import operator
import re
from collections.abc import Collection
from typing import Any, cast

from kshf.cohort import labels
from kshf.cohort.implausible_values import implausible_values, missing_codes
from kshf.cohort.types import RecordingListing
from kshf.errors import KshfError
from kshf.messages.wording import counted, setting, some_of

_NUMBER = r"(-?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*%?"
_THRESHOLD = re.compile(rf"\s*(<=|>=|<|>|≤|≥)\s*{_NUMBER}\s*")
_SIGNS = {"<=": (operator.le, ">"), "<": (operator.lt, ">="), ">=": (operator.ge, "<")}
_SIGNS[">"] = (operator.gt, "<=")
_TRUE = ("1", "true", "yes", "y")
_UNKNOWN = re.compile(
    r"unknown|unk|missing|pending|unsure|uncertain|unclear|tbd|n\.?d|未知|不详"
    r"|not(done|known|available|recorded|assessed)|unlabell?ed"
)


def is_unknown(label: str) -> bool:
    """Return whether a label, such as ``Unknown`` or ``pending``, says that there is no answer."""
    return bool(_UNKNOWN.fullmatch(labels.label_key(label)))


def keep_range(listing: RecordingListing, bounds: object) -> None:
    """Drop the recordings whose label is a number outside ``cohort.label_range``."""
    texts = bounds if isinstance(bounds, list | tuple) else str(bounds).strip("[]").split(",")
    numbers = [number for text in texts if (number := parse_number(str(text).strip())) is not None]
    if not (len(numbers) == len(texts) == 2 and numbers[0] <= numbers[1]):
        raise KshfError(f"cohort.label_range={bounds} must be two rising numbers, as in [5,95]")
    values = _numeric_labels(listing, f"cohort.label_range={bounds}")
    outside = {label for label, value in values.items() if not numbers[0] <= value <= numbers[1]}
    if outside == set(values):
        raise KshfError(f"no label lies in cohort.label_range={bounds}: {some_of(sorted(values))}")
    if outside:
        count = counted(sum(label in outside for label in listing.labels), "recording")
        rows = _rows_with(listing, outside)
        listing.notes.append(f"Left out, as outside cohort.label_range: {count} of {rows}.")
        listing.exclude("outside_label_range", lambda entry: entry.label in outside)


def pool_labels(listing: RecordingListing, positive: Any, negative: Any, *, is_vetted: bool) -> Any:
    """Merge labels into two classes, as for ``positive="<=40"`` or ``negative="healthy"``.

    Return the diseased class, or None. ``is_vetted`` means that the user listed the valid labels,
    so missing-value codes such as 999 are not looked for.
    """
    classes = labels.sort_classes(set(listing.labels) - {""})
    if not classes:
        return positive
    for side, rule in (("positive", positive), ("negative", negative)):
        if _THRESHOLD.fullmatch(str(rule)) and rule not in classes:
            if positive is not None and negative is not None:
                raise KshfError("with a threshold, set only one of cohort.positive and negative")
            return _by_threshold(listing, side, rule, is_vetted=is_vetted)
    if positive is negative is None and len(classes) == 2:
        negative = _healthy_by_header(listing, classes)
    if not is_vetted:
        _check_missing_codes(listing, classes, negative)
    if negative is None:
        return positive

    names = negative if isinstance(negative, list | tuple) else [negative]
    healthy = [labels.match_class(name, classes, "cohort.negative") for name in names]
    others = [name for name in classes if name not in healthy]
    if (
        positive is not None
        and [labels.match_class(positive, classes, "cohort.positive")] != others
    ):
        raise KshfError(
            "cohort.negative makes all other labels positive; leave cohort.positive out"
        )
    # Rename labels such as 1 or "yes": a healthy class named 1 would later be read as diseased.
    is_code = all(re.fullmatch(r"-?\d|true|false|yes|no", name.lower()) for name in healthy)
    well = "normal" if is_code else "+".join(healthy)
    ill = "abnormal" if is_code else others[0] if len(others) == 1 else "disease"
    _relabel(listing, dict.fromkeys(healthy, well) | dict.fromkeys(others, ill))
    if [ill] != others:
        listing.notes.append(f"The class {ill} is: {some_of(others, most=12)}.")
    return ill if others else None


def _healthy_by_header(listing: RecordingListing, classes: list[str]) -> str | None:
    """Return the label that means healthy, if the label column's header says which it is.

    Such headers are ``is_normal`` and ``Group (1 = healthy)``.
    """
    column = listing.label_column
    legend = re.findall(r"(-?\d+)\s*[=:]\s*([^\W\d][^,;/)\]=\d]*)", column)
    meanings = {meaning.strip(): code for code, meaning in legend if code in classes}
    healthy = [code for meaning, code in meanings.items() if labels.is_healthy_name(meaning)]
    if not healthy and len(meanings) == 1 and all(map(labels.is_class_name, meanings)):
        healthy = [name for name in classes if name not in meanings.values()]
    bare = re.sub(r"^is[-_ ]?|\?$", "", column, flags=re.IGNORECASE)
    denied = re.fullmatch(r"(?:no|non|not|without)[-_ ](.+)", bare, re.IGNORECASE)
    denies_disease = (
        denied and labels.is_class_name(denied[1]) and not labels.is_healthy_name(denied[1])
    )
    if labels.is_healthy_name(bare) or denies_disease:
        healthy = [name for name in classes if labels.label_key(name) in _TRUE]
    elif len(healthy) != 1 or labels.recognise_positive(*classes) not in (None, *healthy):
        return None
    if healthy:
        listing.notes.append(f"In the column {column}, {healthy[0]} is read as healthy.")
    return healthy[0] if healthy else None


def _check_missing_codes(listing: RecordingListing, classes: list[str], negative: Any) -> None:
    """Warn of labels that mean "missing", such as 999 or "unknown".

    Raise instead if ``cohort.negative`` would count a numeric code such as 999 as diseased.
    """
    numbers = {name: number for name in classes if (number := parse_number(name)) is not None}
    codes = missing_codes(numbers.values()) if len(numbers) == len(classes) else set()
    suspect = [name for name in classes if numbers.get(name) in codes]
    if negative is not None:
        healthy = negative if isinstance(negative, list | tuple) else [negative]
        suspect += [name for name in classes if _UNKNOWN.fullmatch(labels.label_key(name))]
        suspect = [n for n in suspect if labels.label_key(n) not in map(labels.label_key, healthy)]
    real = [name for name in classes if name not in suspect]
    if not suspect or len(real) < 2:
        return
    cause = (
        f"The labels of {_rows_with(listing, suspect)} seem to mean that the class is not known."
    )
    advice = f"To leave them out, set {setting('cohort.classes', real)}"
    if negative is not None and codes:
        raise KshfError(f"{cause} cohort.negative would count them as diseased. {advice}")
    pooled = "" if negative is None else " cohort.negative counts them as diseased."
    listing.warnings.append(f"{cause}{pooled} {advice}")


def _by_threshold(
    listing: RecordingListing, side: str, rule: str, *, is_vetted: bool
) -> str | None:
    sign, limit = cast(tuple[str, float], parse_threshold(rule))
    compare, opposite = _SIGNS[sign]
    inside, outside = f"{sign}{limit:g}", f"{opposite}{limit:g}"
    values = _numeric_labels(listing, f"cohort.{side}={rule}")
    for entry in listing.entries:
        if entry.label and entry.label not in values:
            entry.fail("no_label", f"its label, {entry.label}, is not a number")
    # Unless some label has a plain decimal comma, 1,250 may be either 1.25 or 1250.
    if not any(re.search(r",(?!\d{3}$)|^-?0,", label) for label in values):
        unclear = {
            k: v
            for k, v in values.items()
            if "," in k and compare(v, limit) != compare(1000 * v, limit)
        }
        values = {label: value for label, value in values.items() if label not in unclear}
        for entry in listing.entries:
            if (value := unclear.get(entry.label)) is not None:
                cause = f"its label, {entry.label}, could be {value:g} or {1000 * value:g}"
                entry.fail("no_label", cause)
    suspect = implausible_values(values.values(), limit, listing.label_column)
    if suspect and not is_vetted:
        raise KshfError(_implausible_message(listing, values, suspect, side, sign, limit))
    _relabel(listing, {k: inside if compare(v, limit) else outside for k, v in values.items()})
    ill = inside if side == "positive" else outside
    return ill if ill in listing.labels else None


def _implausible_message(
    listing: RecordingListing,
    values: dict[str, float],
    suspect: set[float],
    side: str,
    sign: str,
    limit: float,
) -> str:
    rows = _rows_with(listing, [label for label, value in values.items() if value in suspect])
    column = f"the column {listing.label_column}" if listing.label_column else "the labels"
    usual = sorted(set(values.values()) - suspect)
    if not usual:
        scaled = setting(f"cohort.{side}", f"{sign}{limit * 100 if limit < 1 else limit / 100:g}")
        return (
            f"the threshold {sign}{limit:g} and {column} seem to have different units: {rows}. "
            f"If one is a fraction and the other a percentage, set {scaled}"
        )
    bounds = [int(bound) if bound.is_integer() else bound for bound in (usual[0], usual[-1])]
    return (
        f"some values in {column} seem to be missing-value codes or to have another unit: {rows}. "
        "Correct them, or state the range of the real values. This one leaves them out: "
        f"{setting('cohort.label_range', bounds)}"
    )


def _numeric_labels(listing: RecordingListing, reason: str) -> dict[str, float]:
    written = sorted(set(listing.labels) - {""})
    values = {label: value for label in written if (value := parse_number(label)) is not None}
    if not values:
        raise KshfError(
            f"{reason} needs numbers, and the labels are {some_of(written) or 'empty'}. "
            "cohort.label can name another column"
        )
    return values


def parse_threshold(rule: object) -> tuple[str, float] | None:
    """Return the sign and the limit of a rule such as ``<=40``, or None for anything else."""
    if (match := _THRESHOLD.fullmatch(str(rule))) is None:
        return None
    return match[1].replace("≤", "<=").replace("≥", ">="), float(match[2].replace(",", "."))


def parse_number(text: str) -> float | None:
    match = re.fullmatch(_NUMBER, labels.label_key(text))
    return float(match[1].replace(",", ".")) if match else None


def _rows_with(listing: RecordingListing, names: Collection[str]) -> str:
    rows = (f"{entry.subject} ({entry.label})" for entry in listing.entries if entry.label in names)
    return some_of(dict.fromkeys(rows), most=20)


def _relabel(listing: RecordingListing, classes: dict[str, str]) -> None:
    if len(classes) > 2:  # Keep the old labels, so that the report can show them as subgroups.
        listing.add_column("original_label", listing.labels)
        listing.outcomes += ("original_label",)
    listing.add_column("label", [classes.get(label, "") for label in listing.labels])
