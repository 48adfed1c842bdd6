"""What the labels of the known data sets mean, in a reader's words."""

from kshf.cohort.hfref import REDUCED
from kshf.cohort.types import Cohort

# The condition, by layout and positive class.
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
    """Return what the positive class means, if the layout says so, and all sources agree.

    For a number or a stage, ``column`` names the label, and the result is what that measures.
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
