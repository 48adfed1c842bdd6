"""Table 1, the flow of participants and the TRIPOD+AI items of a run's report."""

import re
import shutil

import pandas as pd
import pytest

from kshf.cohort import load_cohort
from kshf.cohort.hfref import without_second_hospital
from kshf.cohort.simulator import write_cohort
from kshf.report.methods_text import methods_paragraph
from kshf.report.paper_parts import run_table_one
from kshf.report.tripod import tripod_items
from kshf.report.verdict import verdict
from kshf.training.flow import TOTALS, participant_flow

QUICK = ["model=gaussian_nb", "sounds=false"]


def counts(flow):
    """Return the steps by name, after checking that each total follows from the one before."""
    recordings = subjects = None
    for step in flow:
        if step["step"] in TOTALS:
            assert recordings in (None, step["recordings"])
            assert subjects in (None, step["subjects"])
            recordings, subjects = step["recordings"], step["subjects"]
        else:
            recordings += step["recordings"]
            subjects = subjects and subjects + step["subjects"]
    return {step["step"]: (step["recordings"], step["subjects"]) for step in flow}


def listed_flow(cohort):
    return counts(participant_flow(cohort, cohort.table, *[cohort.table.recording] * 2))


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_bytes(b"RIFF")


@pytest.fixture(scope="module")
def untidy_run(trained, tmp_path_factory):
    manifest = write_cohort(tmp_path_factory.mktemp("untidy"), subjects=24, recordings=2, seed=4)
    sheet = pd.read_csv(manifest, dtype=str)
    files = [manifest.parent / name for name in sheet.iloc[:, 0]]
    sheet["Patient"] = "Mx " + sheet.subject
    sheet.loc[:1, "label"] = "unsure"
    files[2].unlink()
    for path in files[4:6]:
        path.write_bytes(b"not a sound")
    shutil.copy(files[6], files[6].with_name("stray.wav"))
    sheet.to_csv(manifest, index=False)
    cohort = [f"cohort.path={manifest}", "cohort.classes=[healthy,hf]", "cohort.skip_faulty=true"]
    return trained(*QUICK, *cohort, "protocol=holdout", "protocol.train_share=0.5", "report=true")


def test_the_flow_counts_each_exclusion_and_adds_up(untidy_run):
    tested, trained = untidy_run.subjects.subject.nunique(), untidy_run.metrics["training_sizes"][0]
    flow = counts(untidy_run.metrics["flow"])
    assert {name: flow[name] for name in list(flow)[:8]} == {
        "files": (48, None),
        "not_listed": (-1, None),
        "without_file": (1, None),
        "listed": (48, 24),
        "other_class": (-2, -1),
        "fault:missing": (-1, 0),
        "fault:unreadable": (-2, -1),
        "usable": (43, 22),
    }
    assert flow["outside_train_share"][1] == tested + trained - 22 < 0
    assert flow["never_tested"][1] == -trained
    assert flow["scored"] == (len(untidy_run.predictions), tested)


def test_the_methods_state_the_exclusions_and_the_share(untidy_run):
    text = methods_paragraph(untidy_run)
    assert "Of 48 files found, we excluded 1 (not listed in the cohort)." in text
    assert "2 (class not studied), 1 (file missing) and 2 (unreadable), which removed 2 sub" in text
    assert f"50% of its subjects, which left {untidy_run.metrics['training_sizes'][0]};" in text


def test_the_model_lists_only_the_recordings_that_it_used(untidy_run):
    table = untidy_run.recordings.query("status == 'ok'")
    used = table.subject.isin(
        [*untidy_run.folds[0]["training_subjects"], *untidy_run.subjects.subject]
    )
    assert not used.all()
    assert set(untidy_run.card["trained_on"]) == set(table.sha256[used])


def test_the_pages_tables_are_rectangular_and_equal_their_files(untidy_run, read_page):
    assert "Flow of participants" in read_page(untidy_run.report_path).text
    tables = read_page(untidy_run.report_path).tables[-4:-2]
    for name, rows in zip(("table_one", "flow"), tables, strict=False):
        saved = pd.read_csv(untidy_run.folder / f"{name}.csv", dtype=str, keep_default_na=False)
        assert rows == [list(saved), *saved.to_numpy().tolist()]
    assert "All (n = 22)" in tables[0][0]
    assert not re.search(r"Mx|s00\d\d", str(tables))
    assert "class not studied" in (untidy_run.folder / "figures/flow.svg").read_text("utf-8")


@pytest.mark.parametrize("subgroups", [[], ["site"]])
def test_each_tripod_item_is_listed_once(untidy_run, subgroups):
    run = type(untidy_run)(untidy_run.folder)
    del run.metrics["within_site"]
    answered, left = tripod_items(run, subgroups)
    numbers = ", ".join([*answered.Item, *left.Item]).split(", ")
    assert len(numbers) == len(set(numbers)) == 52
    assert {int(re.match(r"\d+", number)[0]) for number in numbers} == set(range(1, 28))
    assert ("12d, 23b" in set(answered.Item)) == bool(subgroups)


def test_a_number_is_tabulated_by_its_cut_at_the_first_visit(trained, tmp_path):
    manifest = write_cohort(tmp_path, subjects=12, visits=2, seed=1)
    task = ["task=regression", "cohort.label=lvef", "cohort.positive='<=45'", "cohort.visit=visit"]
    run = trained("model=medium_tree", *task, f"cohort.path={manifest}", "report=true")
    first = pd.read_csv(manifest).drop_duplicates("subject")
    low, cells = first.lvef[first.lvef <= 45], run_table_one(run).cells.set_index("Characteristic")
    assert list(cells)[:2] == [f"lvef >45 (n = {12 - len(low)})", f"lvef <=45 (n = {len(low)})"]
    assert cells.loc["lvef, mean (SD)"].iloc[1] == f"{low.mean():.1f} ({low.std():.1f})"


def test_ecg_files_clips_and_labels_out_of_range_are_counted(tmp_path):
    touch(tmp_path / "folders", "hf/p1.wav", "hf/p1_ecg.wav", "healthy/p2.wav", "more.zip")
    flow = listed_flow(load_cohort(tmp_path / "folders"))
    assert (flow["files"][0], flow["other_signal"][0], flow["archive"][0]) == (4, -1, -1)

    touch(tmp_path / "clips", "a.wav", "b.wav", "c.wav")
    rows = "a.wav,1,30,0,5", "a.wav,1,30,5,9", "b.wav,2,60,0,5", "c.wav,3,999,0,5"
    (sheet := tmp_path / "clips/m.csv").write_text(
        "\n".join(["file,subject,label,start,end", *rows])
    )
    flow = listed_flow(load_cohort(sheet, label_range=[5, 95], positive="<=40"))
    assert (flow["files"][0], flow["further_clips"][0]) == (3, 1)
    assert (flow["outside_label_range"], flow["scored"]) == ((-1, -1), (3, 2))


def test_the_second_hospital_is_counted(tmp_path):
    for part, subjects in {"fold_1": (1, 2), "test_set": (3, 4)}.items():
        touch(
            tmp_path / part, *(f"{k}_APEX_{kind}.wav" for k in subjects for kind in ("PCG", "ECG"))
        )
        (tmp_path / f"{part}_label.csv").write_text("{},0.3\n{},0.6\n".format(*subjects))
    flow = listed_flow(without_second_hospital(load_cohort(tmp_path)))
    assert (flow["files"][0], flow["other_signal"][0], flow["second_hospital"]) == (8, -4, (-2, -2))


def test_missing_subject_ids_are_a_recorded_fact(untidy_run, tmp_path):
    touch(tmp_path, "hf/a.wav", "healthy/b.wav")
    assert not load_cohort(tmp_path).has_subject_ids
    run = type(untidy_run)(untidy_run.folder)
    assert "subject IDs" not in verdict(run)[2]
    run.metrics["has_subject_ids"] = False
    assert "without subject IDs" in verdict(run)[2]
    del run.metrics["has_subject_ids"]
    run.metrics["notes"] = ["There are no subject IDs, so each recording is its own subject"]
    assert "without subject IDs" in verdict(run)[2]
