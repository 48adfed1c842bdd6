"""Finding numeric labels that are probably missing-value codes or in another unit."""

import re
from collections.abc import Collection
from itertools import pairwise

_EJECTION_FRACTION = re.compile(r"(?<![a-z])([lr]v)?ef(?![a-z])|ejection|fevg|fevi|射血")
_EF_PERCENT = (5, 95)
_HIGH_CODE = re.compile(r"9+(\.9+)?|9+[78]|88+|77+")
_LOW_CODE = re.compile(r"-(1|[789]|9+(\.9+)?|9+[78]|88+|77+)")


def missing_codes(values: Collection[float]) -> set[float]:
    """Return likely missing-value codes, such as -1, -99 or 999, that lie far from the rest."""
    high = {value for value in values if _HIGH_CODE.fullmatch(f"{value:.10g}")}
    low = {value for value in values if _LOW_CODE.fullmatch(f"{value:.10g}")}
    others = set(values) - high - low
    if not others or len(set(values)) < 3:
        return set()
    largest = max(map(abs, others))
    return {value for value in high if value > 2 * largest} | {
        value for value in low if min(others) >= 0 or -value > 2 * largest
    }


def names_ejection_fraction(column: str) -> bool:
    return bool(_EJECTION_FRACTION.search(column.casefold()))


def implausible_values(values: Collection[float], limit: float, column: str) -> set[float]:
    """Return numeric labels that look wrong beside the threshold ``limit``: codes for "missing"
    such as 999, or values in another unit, such as an ejection fraction of 0.35 beside 40."""
    is_usual_limit = 0.15 <= limit <= 0.8 or 15 <= limit <= 80  # False for ef_change and the like.
    if names_ejection_fraction(column) and is_usual_limit:
        scale = 100 if limit < 1 else 1
        return {v for v in values if not _EF_PERCENT[0] <= v * scale <= _EF_PERCENT[1]}
    codes = missing_codes(values)
    return codes | _in_another_unit(sorted(set(values) - codes), limit)


def _in_another_unit(values: list[float], limit: float) -> set[float]:
    """Return the values that differ about 100- or 1000-fold from those near the threshold."""
    groups = [[value] for value in values if value > 0][:1]
    for lower, value in pairwise(value for value in values if value > 0):
        if value > 20 * lower:
            groups.append([])
        groups[-1].append(value)
    usual = next((group for group in groups if group[0] / 1.5 <= limit <= group[-1] * 1.5), None)
    if usual is None or usual[-1] > 6 * usual[0]:  # Too spread out to tell units apart.
        return set()
    return {
        value
        for value in set(values) - set(usual)
        if any(usual[0] / 2 <= value * factor <= usual[-1] * 2 for factor in (1e-3, 1e-2, 1e2, 1e3))
    }
