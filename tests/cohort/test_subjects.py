"""Finding the subject in a path, and joining a sheet of subjects by it."""

import pytest

from kshf.cohort import load_cohort
from kshf.errors import KshfError

POSITIONS = ("apex", "base", "aortic", "mitral")
CLASSES = ("hf", "healthy")
IDS = {
    "counted": [str(k) for k in range(1, 7)],
    "padded": [f"{k:03}" for k in range(1, 7)],
    "hundreds": ["101", "102", "240", "377", "378", "905"],
    "prefixed": [f"P{k:02}" for k in range(1, 7)],
    "named": [f"sub-{k}" for k in range(1, 7)],
}
SHAPES = [
    "{id}_{take}.wav",
    "{id}-{take}.wav",
    "{id}_rec{take:02}.wav",
    "{id}take{take}.wav",
    "visit{take}_{id}.wav",
    "{position}_{id}.wav",
    "2021030{take}_{id}_{position}.wav",
    "{id}_{age}_F_{position}.wav",
    "site{site}_{id}_{take}.wav",
    "{id}/visit{take}/{position}.wav",
    "{id}/{take}.wav",
    "{id}/audio/{position}.wav",
]
# No separator shows where these IDs end, so a sheet is not joined to them without a pattern.
NEED_A_PATTERN = [
    ("{id}take{take}.wav", "prefixed"),
    ("{id}take{take}.wav", "named"),
    ("{id}-{take}.wav", "named"),
]


def people(shape, ids, takes=3):
    """Each file's name, with the ID of its subject."""
    return {
        shape.format(id=each, take=t + 1, position=POSITIONS[t], age=50 + k % 4, site=k // 3): each
        for k, each in enumerate(ids)
        for t in range(takes)
    }


def sheet_of(ids):
    return "id,label\n" + "".join(f"{each},{CLASSES[k % 2]}\n" for k, each in enumerate(ids))


def column(cohort, name):
    return dict(zip(cohort.table.recording, cohort.table[name], strict=True))


def groups(subjects):
    return {frozenset(n for n in subjects if subjects[n] == each) for each in subjects.values()}


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_the_advised_pattern_and_the_sheet_both_find_the_people(study, shape, ids):
    truth = people(shape, IDS[ids])
    root = study(truth, {"../people.csv": sheet_of(IDS[ids])})
    pattern = load_cohort(root, labelled=False).advice["pattern"]
    advised = load_cohort(root, pattern=pattern, labelled=False)
    assert (groups(column(advised, "subject")), advised.classes) == (groups(truth), ())
    if (shape, ids) in NEED_A_PATTERN:
        return
    labels = {name: CLASSES[IDS[ids].index(each) % 2] for name, each in truth.items()}
    assert column(load_cohort(root, sheet=root.parent / "people.csv"), "label") == labels


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sheet_is_not_joined_by_a_take_a_visit_or_a_site(study, shape):
    root = study(people(shape, IDS["hundreds"]), {"../people.csv": sheet_of("123")})
    for labelled in (True, False):
        with pytest.raises(KshfError, match=r"people\.csv: (its IDs \(1, 2, 3\)|none of its IDs)"):
            load_cohort(root, sheet=root.parent / "people.csv", labelled=labelled)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["101_1", "102_2", "103_1", "104_2"], "subjects 101, 102, 103"),
        (["anna/1", "anna/2", "ben/1", "ben/2", "carl/1"], "subjects anna, ben, carl"),
        (["1_101", "2_101", "1_102", "2_102", "1_103", "2_103"], "subjects 101, 102, 103"),
        (["101_1", "102_2"], "subjects 101, 102"),
        (["101_v1", "101_v2"], "subjects 101"),
        (["1_sub501", "2_sub502"], "subjects (sub)?501"),
        (["A_1", "A_2", "B_1", "B_2"], "subjects A, B"),
        (["2021-01-15_x", "2021-02-15_y"], "part of a date"),
        (["HF1_apex", "HF2_apex", "N1_apex", "N2_apex"], "HF1 and N1 would become one"),
    ],
)
def test_other_accidental_joins_are_questions(study, names, cause):
    root = study([f"{name}.wav" for name in names], {"../people.csv": sheet_of("12")})
    with pytest.raises(KshfError, match=cause):
        load_cohort(root, sheet=root.parent / "people.csv")


def test_a_sheet_that_nobody_named_is_left_aside_if_it_may_match_by_accident(study):
    root = study(people("{id}_{take}.wav", ["101", "102"], 2), {"people.csv": sheet_of("12")})
    cohort = load_cohort(root, labelled=False)
    assert (cohort.classes, "people.csv is not used" in cohort.warnings[0]) == ((), True)
    for path in (root, root / "people.csv"):
        with pytest.raises(KshfError, match="subjects 101, 102"):
            load_cohort(path)
    stated = load_cohort(root, pattern="*_{subject}")
    assert list(stated.table.label) == ["hf", "healthy", "hf", "healthy"]


def test_takes_are_not_advised_if_everyone_has_one_file(study):
    root = study([f"sub{k}_rec{k % 3}.wav" for k in range(9)])
    assert not load_cohort(root, labelled=False).advice


def test_two_possible_subjects_are_left_to_the_user(study):
    root = study(f"{first}_{second}.wav" for first in (17, 45, 62) for second in (310, 520, 880))
    cohort = load_cohort(root, labelled=False)
    assert (cohort.advice, cohort.pattern_choices) == ({}, ("{subject}_*", "*_{subject}"))


def test_a_column_that_numbers_the_rows_does_not_hide_shared_ids(study):
    truth = people("{id}_{position}.wav", IDS["prefixed"])
    rows = (f"{k},{name},{CLASSES[k // 3 % 2]}\n" for k, name in enumerate(truth))
    cohort = load_cohort(study(truth, {"labels.csv": "ID,file,label\n" + "".join(rows)}))
    assert cohort.advice == {"pattern": "{subject}_*"}


@pytest.mark.parametrize(
    ("folders", "rows", "labels"),
    [
        (["007", "7", "8"], ["7", "8"], {"007": "", "7": "hf", "8": "healthy"}),
        (
            ["007", "07", "8", "9"],
            ["7", "8", "9"],
            {"007": "", "07": "", "8": "healthy", "9": "hf"},
        ),
        (["007", "7"], ["007", "7"], {"007": "hf", "7": "healthy"}),
        (["007", "008", "009"], ["7", "008", "009"], {"007": "", "008": "healthy", "009": "hf"}),
        (["007", "008"], ["7", "8"], {"007": "hf", "008": "healthy"}),
    ],
)
def test_leading_zeros_may_be_lost_only_where_no_two_people_merge(study, folders, rows, labels):
    root = study([f"{name}/a.wav" for name in folders], {"../people.csv": sheet_of(rows)})
    table = load_cohort(root, sheet=root.parent / "people.csv").table
    assert dict(zip(table.recording.str[:-6], table.label, strict=True)) == labels
    assert table.subject.is_unique
    assert list(table.status) == ["ok" if label else "no_label" for label in table.label]


@pytest.mark.parametrize(
    "names",
    [
        [f"{k}/audio/PCG.wav" for k in range(2)],
        [f"{k}/{k}_{position}.wav" for k in (1, 2, 3) for position in POSITIONS],
        [f"{name}/{position}.wav" for name in ("anna", "ben") for position in POSITIONS],
        [f"{k}/take{k}{k}.wav" for k in range(8)],
        ["P1/a.wav", "P1/later/b.wav", "P2/a.wav", "P3/raw/a.wav", "P3/filtered/a.wav"],
    ],
)
def test_folders_of_people_are_no_classes(study, names):
    root = study(names)
    cohort = load_cohort(root, labelled=False)
    assert cohort.classes == ()
    table = load_cohort(root, pattern=cohort.advice["pattern"], labelled=False).table
    assert list(table.subject) == [name.split("/")[0] for name in table.recording]
    assert (set(table.label), set(table.status)) == ({""}, {"ok"})


@pytest.mark.parametrize("classes", ["01", "1234", "ABC"])
@pytest.mark.parametrize("name", ["{k}.wav", "rec{k:03}.wav", "{label}_{k}.wav"])
def test_numbered_classes_stay_classes(study, classes, name):
    root = study(f"{c}/{name.format(k=k, label=c)}" for c in classes for k in range(6))
    cohort = load_cohort(root)
    assert (cohort.classes, cohort.warnings) == (tuple(classes), ())
    as_people = load_cohort(root, pattern="{subject}/**/*", labelled=False)
    assert (as_people.classes, set(as_people.table.subject)) == ((), set(classes))


@pytest.mark.parametrize("classes", [("AS", "MR", "MS"), ("stage1", "stage2", "stage3")])
def test_small_classes_with_the_same_file_names_stay_classes(study, classes):
    assert load_cohort(study(f"{c}/{k}.wav" for c in classes for k in (1, 2))).classes == classes


def test_a_sheet_shows_whether_numbered_folders_are_people_or_codes(study):
    names = [f"{k}/{k}{t}.wav" for k in (1, 2, 3) for t in range(3)]
    table = load_cohort(study(names, {"people.csv": sheet_of("123")})).table
    assert list(table.label[::3]) == ["hf", "healthy", "hf"]
    codes = {"people.csv": "id,class\n1,mild\n2,moderate\n3,severe\n"}
    assert load_cohort(study(names, codes)).classes == ("1", "2", "3")


@pytest.mark.parametrize(
    "shape", ["{id}_{age}_M.wav", "{id}_{take}.wav", "{id}_bell_{age}_{take}.wav"]
)
def test_sheets_that_each_hold_some_of_the_people_raise_no_question(study, shape):
    truth = people(shape, IDS["counted"])
    sheets = {"../a.csv": "id,label\n1,hf\n2,hf\n3,hf\n", "../b.csv": "id,label\n4,n\n5,n\n6,n\n"}
    root = study(truth, sheets)
    cohort = load_cohort(root, sheet=[root.parent / "a.csv", root.parent / "b.csv"])
    assert column(cohort, "label") == {name: "hf" if k < "4" else "n" for name, k in truth.items()}


def test_names_with_an_optional_word_before_the_id(study):
    truth = {
        f"{label}_{word}_{k}_{position}.wav": str(k)
        for label, ids in (("murmur", (112, 135, 160)), ("normal", (201, 217, 244)))
        for k in ids
        for word, position in (("", "A"), ("", "B"), ("noisy", "C"))
    }
    root = study(truth)
    cohort = load_cohort(root, pattern=load_cohort(root, labelled=False).advice["pattern"])
    assert (column(cohort, "subject"), cohort.classes) == (truth, ("normal", "murmur"))
