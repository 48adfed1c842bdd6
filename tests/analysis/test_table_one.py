import numpy as np
import pandas as pd
import pytest

from kshf.analysis.table_one import standardised_difference, table_one


@pytest.fixture
def people():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "subject": [f"p{k}" for k in range(40)],
            "label": ["healthy"] * 20 + ["hf"] * 20,
            "age": np.r_[random.integers(40, 60, 20), random.integers(55, 80, 20)].astype(str),
            "bnp": random.lognormal(5, 1.2, 40).round().astype(str),
            "sex": ["F"] * 14 + ["f ", "n/a"] + ["M"] * 19 + ["F"] * 5,
            "nyha": ["1", "2", "3", "4"] * 10,
        }
    )


def rows_of(table):
    return table.cells.set_index("Characteristic").T.to_dict("list")


def test_each_kind_of_column_gets_its_summary_and_subjects_count_once(people):
    recordings = pd.concat([people, people[:5], people[:5]], ignore_index=True)
    table = table_one(recordings, ["age", "bnp", "sex", "nyha"], recordings.label)
    assert list(table.cells)[1:] == ["healthy (n = 20)", "hf (n = 20)", "All (n = 40)", "SMD"]
    rows, age, bnp = rows_of(table), people.age.astype(float), people.bnp.astype(float)
    young, old = age[:20], age[20:]
    assert rows["age, mean (SD)"][0] == f"{young.mean():.1f} ({young.std():.1f})"
    gap = (old.mean() - young.mean()) / np.sqrt((old.var() + young.var()) / 2)
    assert rows["age, mean (SD)"][3] == f"{gap:.2f}"
    quartiles = np.percentile(bnp, [50, 25, 75])
    assert rows["bnp, median (IQR)"][2] == "{:.1f} ({:.1f} to {:.1f})".format(*quartiles)
    p, q = 15 / 19, 5 / 20
    gap = (p - q) / np.sqrt((p * (1 - p) + q * (1 - q)) / 2)
    assert rows["sex: F, n (%)"] == ["15 (78.9)", "5 (25.0)", "20 (51.3)", f"{gap:.2f}"]
    assert rows["sex: missing, n"] == ["1", "0", "1", ""]
    assert rows["nyha: 4, n (%)"][2] == "10 (25.0)"


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Patient", [f"Person {k}" for k in range(40)]),
        ("Surname", ["Li", "Wang"] * 20),
        ("PatientID", range(100, 4100, 100)),
        ("chart", range(70_001, 74_001, 100)),
        ("row", range(1, 41)),
        ("seen", ["2024-01-31", "2024-02-01"] * 20),
        ("kin", ["Ann Lee", "Bo Chen"] + [""] * 38),
    ],
)
def test_names_ids_and_dates_are_not_shown(people, heading, values):
    table = table_one(people.assign(**{heading: list(values)}), ["age", heading])
    assert list(rows_of(table)) == ["age, mean (SD)"]
    assert table.notes[-1].endswith(f"not shown: {heading}.")


def test_a_remark_on_one_subject_and_text_among_numbers_are_not_printed(people):
    people["valve"] = ["none"] * 39 + ["like his brother Tom"]
    people.loc[0, "age"] = "ask Tom"
    table = table_one(people, ["age", "valve"])
    assert "Tom" not in table.cells.to_csv()
    assert rows_of(table)["age: missing, n"] == ["1"]


def test_categories_are_compared_by_the_mahalanobis_distance_of_their_shares():
    one, other = pd.Series(list("aaaaabbbcc")), pd.Series(list("aabbbccccc"))
    gap, covariance = np.array([0, -0.3]), np.array([[0.21, -0.105], [-0.105, 0.205]])
    expected = np.sqrt(gap @ np.linalg.inv(covariance) @ gap)
    assert standardised_difference(one, other) == pytest.approx(expected)


def test_groups_keep_their_order_and_the_largest_difference_is_shown(people):
    stages = pd.Series(pd.Categorical(np.repeat(["mild", "bad", "end"], [20, 10, 10])))
    stages = stages.cat.reorder_categories(["mild", "bad", "end"])
    table = table_one(people, ["label"], stages, overall=False)
    assert list(table.cells)[1:4] == ["mild (n = 20)", "bad (n = 10)", "end (n = 10)"]
    assert table.cells.SMD[0] == "no overlap"
