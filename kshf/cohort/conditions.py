"""Plain-language names, such as "a murmur", for what the public data sets' labels mean."""

from kshf.cohort.hfref import REDUCED
from kshf.cohort.types import Cohort

# (data set, its diseased class): the words that reports use for that class.
_KNOWN = {
    ("circor", "Present"): "a murmur",
    ("circor", "Abnormal"): "an abnormal cardiac examination",
    ("cinc2016", "abnormal"): "heart disease",
    ("hfref", REDUCED): "a reduced ejection fraction",
}
_SIMULATED_MEASURES = {
    "lvef": "a simulated ejection fraction",
    "stage": "a simulated stage of heart failure",
}


def known_condition(cohort: Cohort, column: str | None = None) -> str | None:
    """Return the diseased class in words, such as "a murmur", or None for an unknown data set.

    Merged cohorts must all agree. For a numeric or staged label, pass its ``column``: "lvef" gives
    "the ejection fraction".
    """
    if column is not None and cohort.synthetic:
        return _SIMULATED_MEASURES.get(column)
    if column is not None:
        return "the ejection fraction" if (cohort.layout, column) == ("hfref", "lvef") else None
    if cohort.sources:
        conditions = {known_condition(source) for source in cohort.sources.values()}
        positives = {source.positive for source in cohort.sources.values()}
        return conditions.pop() if len(conditions) == 1 and positives == {cohort.positive} else None
    if cohort.synthetic and cohort.positive == "hf":
        return "simulated heart failure"
    if cohort.layout == "circor" and set(cohort.classes) == {"Absent", "Present", "Unknown"}:
        return _KNOWN["circor", "Present"]
    if len(cohort.classes) != 2:
        return None
    return _KNOWN.get((cohort.layout, str(cohort.positive)))
