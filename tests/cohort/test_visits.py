import numpy as np
import pytest

from kshf.cohort import from_arrays
from kshf.cohort.visit_order import in_time_order
from kshf.cohort.visits import visit_and_position, with_visits
from kshf.errors import KshfError


def cohort(visits, subjects="aabb", **columns):
    signals, labels = [np.ones(10)] * 4, ["hf", "hf", "healthy", "healthy"]
    return from_arrays(
        signals, 4000, labels, list(subjects), covariates={"When": visits, **columns}
    )


@pytest.mark.parametrize(
    "names",
    [
        "-7|0.5|2|10",
        "V2|V10",
        "visit_2_arm_1|visit_10_arm_1",
        "day -1|Baseline|week 2|3 months|1 year",
        "2023-12-31|2024-01-02 08:00",
        "31.12.2023|02.01.2024",
        "12/31/23|1/2/24",
        "5-Dec-2023|1-Jan-2024",
        "screening|Admission|discharge|follow-up",
        "pre|post",
    ],
)
def test_visits_are_put_in_the_order_of_time(names):
    assert in_time_order(names.split("|")[::-1]) == names.split("|")


@pytest.mark.parametrize(
    "names", ["wet|dry", "01/02/2024|02/01/2024", "baseline|admission", "day 3|discharge", "a1|b2"]
)
def test_an_unclear_order_is_not_guessed(names):
    assert in_time_order(names.split("|")) is None


def test_an_unclear_order_is_asked_for_and_then_obeyed():
    unclear = cohort(["wet", "dry", "Wet", "wet"], Position=["apex"] * 4)
    with pytest.raises(KshfError, match=r"cohort.visit_order='\[dry,wet\]'"):
        with_visits(unclear, "when")
    with pytest.raises(KshfError, match="lacks dry"):
        with_visits(unclear, "when", ["wet"])
    ordered = with_visits(unclear, "when", ["wet", "dry"])
    assert list(ordered.table.visit_order) == [1, 2, 1, 1]
    kept = visit_and_position(ordered.table, ordered.visits)
    assert kept.to_dict("list") == {"visit": ["wet", "dry", "wet", "wet"], "position": ["apex"] * 4}


def test_a_missing_column_visit_or_second_visit_is_named():
    with pytest.raises(KshfError, match=r"cohort.visit=day .* When"):
        with_visits(cohort(list("1212")), "day")
    with pytest.raises(KshfError, match="no visit for 1 recording"):
        with_visits(cohort(["1", "2", "", "2"]), "When")
    assert "No subject has two" in with_visits(cohort(list("1212"), "abcd"), "When").warnings[-1]
