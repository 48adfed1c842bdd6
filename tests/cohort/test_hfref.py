import pytest

from kshf.cohort import load_cohort
from kshf.cohort.hfref import without_second_hospital
from kshf.errors import KshfError
from kshf.inference.inputs import list_inputs
from kshf.tasks import Classification
from tests.public_layouts import SECOND, write_hfref


@pytest.fixture
def root(tmp_path):
    return write_hfref(tmp_path)


def subjects(cohort, label):
    return sorted(set(cohort.table.subject[cohort.table.label == label]))


@pytest.mark.parametrize("doubled", [False, True])
def test_the_layout_gives_labels_folds_and_the_lvef(tmp_path, doubled):
    cohort = load_cohort(write_hfref(tmp_path, doubled=doubled))
    assert (cohort.classes, cohort.sound) == (("not reduced", "reduced"), "heart")
    assert subjects(cohort, "reduced") == ["100", "102", "104", "106", "108", "901"]
    rows = cohort.table.set_index(["subject", "position"])[["lvef", "part"]]
    assert list(rows.loc["105", "LUSB"]) == ["0.41", "2"]
    assert list(rows.loc["903", "APEX"]) == ["0.63", "second hospital"]
    assert (len(rows), cohort.outcomes) == (26, ("lvef",))
    assert cohort.notes == ("Passed over, because kshf reads only the sounds: 26 ECG files.",)


@pytest.mark.parametrize(
    ("folder", "count"), [("HFrEF_5_folds", 20), (SECOND, 6), (f"{SECOND}/test_set", 6)]
)
def test_a_part_is_read_alone(root, folder, count):
    assert list(load_cohort(root / folder).table.status) == ["ok"] * count


@pytest.mark.parametrize(
    "options",
    [{"positive": "<=50"}, {"positive": "<=0.5"}, {"label": "LVEF", "negative": ">50%"}],
)
def test_a_threshold_moves_the_cut(root, options):
    cohort = load_cohort(root, **options)
    assert cohort.classes == (">0.5", "<=0.5")
    assert subjects(cohort, ">0.5") == ["101", "103", "107", "109", "903"]


def test_the_lvef_can_be_the_label_and_no_other_column(root):
    table = load_cohort(root, label="lvef").table
    assert list(table.label) == list(table.lvef)
    with pytest.raises(KshfError, match="which has: lvef"):
        load_cohort(root, label="age")


@pytest.mark.parametrize("classes", [[">0.5", "<=0.5"], [">50", "<=50"]])
def test_a_model_with_another_cut_is_scored_at_its_own(root, classes):
    inputs = list_inputs([root / SECOND], {"sample_rate": None, "channel": None})
    assert list(inputs.labels_for(Classification(classes))[::2]) == [
        classes[1],
        classes[1],
        classes[0],
    ]


def test_the_second_hospital_cannot_be_trained_on(root):
    assert set(without_second_hospital(load_cohort(root)).table.part) == set("01234")
    with pytest.raises(KshfError, match="never trained on"):
        without_second_hospital(load_cohort(root / SECOND))


def test_an_id_of_both_hospitals_is_two_people_with_a_warning(tmp_path):
    cohort = load_cohort(write_hfref(tmp_path, external={"100": 0.6}))
    assert "100 (second hospital)" in subjects(cohort, "not reduced")
    assert "Both hospitals use 1 ID" in cohort.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff901;0,35\r\n902;0,45\r\n903;0,63\r\n",
        "Export of 2024\n\nid,lvef\n901,35%\n902,.45\n,\n903,0.630,\nMean,0.48\n",
    ],
)
def test_a_label_file_that_was_saved_again_gives_the_same_values(root, text):
    (root / SECOND / "test_set_label.csv").write_text(text, "utf-8")
    assert list(load_cohort(root / SECOND).table.lvef[::2]) == ["0.35", "0.45", "0.63"]


def test_a_thousands_mark_is_no_part_of_an_id(tmp_path):
    root = write_hfref(tmp_path, external={"9001": 0.3})
    (root / SECOND / "test_set_label.csv").write_text("9.001;0,35\n")
    assert list(load_cohort(root).table.lvef[-2:]) == ["0.35", "0.35"]


def test_rows_and_files_that_disagree_are_faults(root):
    (root / SECOND / "test_set_label.csv").write_text("901,0.35\n901,0.6\n902,\n903,0.6\n904,0.3\n")
    table = load_cohort(root).table.drop_duplicates("subject").set_index("subject")
    assert list(table.status["901":]) == ["label_conflict", "no_label", "ok", "missing"]


@pytest.mark.parametrize("value", ["35", "-1", "low"])
def test_an_lvef_that_is_no_fraction_is_refused(root, value):
    (root / SECOND / "test_set_label.csv").write_text(f"901,0.35\n902,{value}\n")
    with pytest.raises(KshfError, match=rf"test_set_label.csv: row 2 gives the LVEF {value}"):
        load_cohort(root)
