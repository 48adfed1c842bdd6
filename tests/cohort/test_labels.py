"""Labels that contradict each other, and numbers that are no labels."""

import re

import pytest

from kshf.cohort import load_cohort
from kshf.errors import KshfError

FOLDERS = ["hf/P1/a.wav", "hf/P2/a.wav", "healthy/P3/a.wav"]


def statuses(cohort):
    return dict(zip(cohort.table.subject, cohort.table.status, strict=True))


@pytest.mark.parametrize("labels", [("hf", "healthy"), ("HF", "Normal"), ("1", "0"), ("CHF", "no")])
@pytest.mark.parametrize(
    ("names", "settings"),
    [
        (FOLDERS, {"sheet": "people.csv"}),
        (FOLDERS, {}),
        (FOLDERS, {"sheet": "people.csv", "pattern": "{label}/{subject}/*"}),
        ([f"train/{name}" for name in FOLDERS], {"sheet": "people.csv"}),
        (["P1_hf.wav", "P2_hf.wav", "P3_healthy.wav"], {"sheet": "people.csv"}),
    ],
)
def test_a_sheet_that_contradicts_a_path_is_a_conflict(study, names, settings, labels):
    ill, well = labels
    root = study(names, {"people.csv": f"id,label\nP1,{ill}\nP2,{well}\nP3,{well}\n"})
    cohort = load_cohort(root, **settings)
    assert statuses(cohort) == {"P1": "ok", "P2": "label_conflict", "P3": "ok"}
    assert f"says hf, but people.csv says {well}" in "".join(cohort.table.problem)


@pytest.mark.parametrize(
    ("names", "text", "settings"),
    [
        (FOLDERS, "id,label\nP1,HFrEF\nP2,HFpEF\nP3,healthy\n", {}),
        (FOLDERS, "id,diabetes\nP1,yes\nP2,no\nP3,yes\n", {"label": "diabetes"}),
        (FOLDERS, "id,ef\nP1,30\nP2,55\nP3,60\n", {"label": "ef", "positive": "<=40"}),
        ([f"P{k}/{v}/a.wav" for k in (1, 2, 3) for v in (0, 1)], "id,label\nP1,1\nP2,0\nP3,0", {}),
    ],
)
def test_a_sheet_about_something_else_is_no_conflict(study, names, text, settings):
    cohort = load_cohort(study(names, {"people.csv": text}), sheet="people.csv", **settings)
    assert (set(cohort.table.status), cohort.warnings) == ({"ok"}, ())


def test_a_manifest_is_compared_with_the_sheet_and_with_the_folders(study):
    manifest = "file,subject,label\n" + "".join(f"{n},{n[-8:-6]},hf\n" for n in FOLDERS)
    people = "id,label\nP1,hf\nP2,hf\nP3,healthy\n"
    root = study(FOLDERS, {"manifest.csv": manifest, "people.csv": people})
    assert "healthy/P3/a.wav (hf)" in load_cohort(root, labelled=False).warnings[0]
    assert statuses(load_cohort(root, sheet="people.csv"))["P3"] == "label_conflict"


@pytest.fixture
def numbers(study):
    def load(column, values, **settings):
        rows = "".join(f"P{k}.wav;P{k};{value}\n" for k, value in enumerate(values.split()))
        names = [f"P{k}.wav" for k in range(len(values.split()))]
        root = study(names, {"manifest.csv": f"file;subject;{column}\n{rows}"})
        return load_cohort(root, label=column, **settings)

    return load


@pytest.mark.parametrize(
    ("column", "rule", "real", "doubtful"),
    [
        ("ef", "<=40", "35 55 30", "0.60 -1 999"),
        ("LVEF (%)", "<50", "35 55 62", "0 99 550"),
        ("ejection_fraction", "<0.4", "0.35 0.55 0,6", "45 -9"),
        ("echo", "<=40", "35 55 30", "0.6 -99 888"),
        ("bnp", ">400", "35 1200 800", "-1 99999"),
        ("nyha", ">=3", "1 2 3 4", "9"),
        ("height", ">170", "160 175 182", "1.68"),
        ("gls", ">-16", "-21 -9 -18", "-999"),
    ],
)
def test_codes_and_other_units_are_not_compared_with_a_threshold(
    numbers, column, rule, real, doubtful
):
    with pytest.raises(KshfError, match=r"cohort\.label_range") as caught:
        numbers(column, f"{real} {doubtful}", positive=rule)
    named = re.findall(r"P\d \((\S+?)\)", str(caught.value))
    assert named == doubtful.split()
    bounds = re.search(r"label_range='(.*)'", str(caught.value))[1]
    cohort = numbers(column, f"{real} {doubtful}", positive=rule, label_range=bounds)
    assert list(cohort.table.original_label) == real.split()
    assert "Left out" in " ".join(cohort.notes)


@pytest.mark.parametrize(
    ("column", "rule", "values", "positives"),
    [
        ("ef", "<=40", "10 ４０．０ 41 80%", 2),
        ("ef", "<=0.4", "0.1 0.4 0.41 .8", 2),
        ("ef_change", "<0", "-9 -4 -1 0 12", 3),
        ("age", ">=65", "3 40 77 88 99 64", 3),
        ("bnp", ">400", "5 9 99 999 5000 120", 2),
        ("troponin", ">0.04", "0.01 0.02 2.5 12", 2),
        ("code", ">0", "-1 1 1", 2),
    ],
)
def test_real_measurements_raise_no_question(numbers, column, rule, values, positives):
    cohort = numbers(column, values, positive=rule)
    assert (sum(cohort.table.label == rule), cohort.warnings) == (positives, ())


def test_a_stated_range_is_obeyed_or_refused(numbers):
    cohort = numbers("ef", "3 35 55", positive="<=40", label_range=[0, 100])
    assert list(cohort.table.label) == ["<=40", "<=40", ">40"]
    for bounds, message in (([9], "two rising"), ([9, 1], "two rising"), ([70, 80], "no label")):
        with pytest.raises(KshfError, match=message):
            numbers("ef", "3 35 55", positive="<=40", label_range=bounds)


def test_a_threshold_in_another_unit_is_converted_in_the_question(numbers):
    with pytest.raises(KshfError, match=r"cohort\.positive='<=0\.4'"):
        numbers("ef", "0.35 0.55", positive="<=40", labelled=False)


def test_a_comma_that_may_mark_thousands_is_a_fault(numbers):
    table = numbers("bnp", "1,250 80 900", positive=">400").table
    assert (list(table.status), "1.25 or 1250" in table.problem[0]) == (
        ["no_label", "ok", "ok"],
        True,
    )


def test_a_code_is_not_pooled_as_a_disease(numbers):
    with pytest.raises(KshfError, match=r"P3 \(99\).*cohort\.classes="):
        numbers("dx", "0 1 2 99", negative=0)
    cohort = numbers("dx", "0 1 2 99", negative=0, classes=[0, 1, 2])
    assert list(cohort.table.label) == ["normal", "abnormal", "abnormal"]
    assert "P2 (-9)" in numbers("dx", "0 1 -9").warnings[0]
    assert "P2 (unknown)" in numbers("dx", "N MR unknown", negative="N").warnings[0]


@pytest.mark.parametrize(
    ("column", "diseased"),
    [
        ("Group (0 = HF, 1 = healthy)", "P0"),
        ("Group (0=HF)", "P0"),
        ("is_normal", "P0"),
        ("no_hf", "P0"),
        ("Group (1 = HF, 0 = healthy)", "P1"),
        ("hf", "P1"),
    ],
)
def test_the_header_says_which_code_is_diseased(numbers, column, diseased):
    cohort = numbers(column, "0 1")
    assert list(cohort.table.subject[cohort.table.label == cohort.positive]) == [diseased]
