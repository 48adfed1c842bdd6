"""Cohorts in the shapes in which they are published."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import soundfile

from benchmarks import copies
from kshf.cli.launch import compose
from kshf.cohort import from_arrays, load_cohort, screen
from kshf.cohort.simulator import heart_recording, write_cohort
from kshf.errors import KshfError


@pytest.fixture
def tree(tmp_path):
    def tree(names, **texts):
        for name, text in {**dict.fromkeys(names, ""), **texts}.items():
            (path := tmp_path / name.replace("__", ".")).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        return tmp_path

    return tree


def people(cohort):
    """How many subjects each class has."""
    assert set(cohort.table.status) == {"ok"}
    return cohort.table.groupby("label").subject.nunique().to_dict()


def offered(root):
    with pytest.raises(KshfError, match="would fit") as caught:
        load_cohort(root)
    return shlex.split(str(caught.value).partition("cohort.pattern=")[2])[0]


SIX = [("hf", k) for k in (11, 12, 13)] + [("normal", k) for k in (21, 22, 23)]
PLACES = ("apex", "base")


@pytest.mark.parametrize(
    "shape",
    [
        "{c}_{p}/{k}.wav",
        "{c}/{p}/{k}.wav",
        "{p}/{c}/p{k}.wav",
        "BP{k}_{c},{p} ,50,F.wav",
        "{k}/{c}/{p}.wav",
        "{c}_{k}/{p}.wav",
    ],
)
def test_a_doubtful_layout_stops_with_the_pattern_that_fits(shape, tree):
    root = tree(shape.format(c=c, k=k, p=p) for c, k in SIX for p in PLACES)
    assert people(load_cohort(root, pattern=offered(root))) == {"hf": 3, "normal": 3}
    assert load_cohort(root, labelled=False).warnings


def test_numbers_that_restart_in_each_class_are_other_people_but_share_a_fold(tmp_path):
    for seed, name in enumerate(
        f"{c}_{p}/{k}.wav" for c in ("HF", "Healthy") for p in PLACES for k in range(3)
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        soundfile.write(tmp_path / name, heart_recording(seed=seed, duration_s=1).signal, 4000)
    cohort = screen(load_cohort(tmp_path, pattern="{label}_{position}/{subject}.wav"))
    assert (cohort.table.subject.nunique(), cohort.table.group.nunique()) == (6, 3)
    assert cohort.covariates == ("position",)


def test_a_file_that_a_pattern_misses_is_a_fault(tree):
    root = tree(["hf_1.wav", "normal_2.wav", "stray.wav"])
    assert list(load_cohort(root, pattern="{label}_{subject}").table.status) == [
        "ok",
        "ok",
        "no_match",
    ]
    for pattern, message in (
        ("{label}/x", "fits none"),
        ("{label", "stray brace"),
        ("*", "no field"),
    ):
        with pytest.raises(KshfError, match=message):
            load_cohort(root, pattern=pattern)


def test_ids_in_file_names_are_pointed_out_and_mere_counters_are_not(tree):
    root = tree(
        [f"ids/{c}/rec_{k}_{p}.wav" for c, k in SIX for p in PLACES]
        + [f"counted/{c}/New_{c}_{n:03}.wav" for c in ("hf", "normal") for n in range(9)]
    )
    pattern = load_cohort(root / "ids").advice["pattern"]
    assert people(load_cohort(root / "ids", pattern=pattern)) == {"hf": 3, "normal": 3}
    assert not load_cohort(root / "counted").advice


@pytest.mark.parametrize(
    "shape", ["{k}/xRec{k}{p}.wav", "audio/{k}_1b1_{p}.wav", "audio/P0{k}{p}.wav"]
)
@pytest.mark.parametrize("header", ["", "Patient ID,Diagnosis\n"])
def test_a_sheet_of_subjects_is_joined(shape, header, tree):
    rows = "".join(f"{k},{c}\n" for c, k in SIX)
    root = tree(
        (shape.format(k=k, p=p) for _, k in SIX for p in PLACES),
        people__csv=f"{header}{rows}Total,6\n",
    )
    for cohort in (
        load_cohort(root),
        load_cohort(root, sheet="people.csv"),
        load_cohort(root / "people.csv"),
    ):
        assert people(cohort) == {"hf": 3, "normal": 3}
        assert any("Skipped row" in note for note in cohort.notes)


def test_a_threshold_on_the_ejection_fraction(tree):
    sheet = "id;EF;sex\n(number);%;-\n11;4.0E+01;F\n12;40,5;M\n13;25 %;F\n14;high;M\n99;60;F\n"
    root = tree([f"{k}/a.wav" for k in (11, 12, 13, 14, 15)], echo__csv=sheet)
    cohort = load_cohort(root, sheet=root / "echo.csv", label="ef", positive="<=40")
    assert (cohort.classes, list(cohort.table.label[:3])) == (
        (">40", "<=40"),
        ["<=40", ">40", "<=40"],
    )
    assert list(cohort.table.status[3:]) == ["no_label"] * 2
    assert any("no recording: 99" in note for note in cohort.notes)


def test_several_sheets_and_one_class_against_the_rest(tree):
    root = tree(
        ["a/1.wav", "a/2.wav", "b/3.wav"],
        train__csv="file,diagnosis\n1,NORMAL\n2,ASD\n",
        test__csv="fileName;dx\n3;VSD\nTotal;1\n",
    )
    for path in (root, root / "*.csv", [root / "train.csv", root / "test.csv"]):
        cohort = load_cohort(path, negative="normal")
        assert cohort.table[["label", "split", "original_label"]].to_numpy().tolist() == [
            ["NORMAL", "train", "NORMAL"],
            ["disease", "train", "ASD"],
            ["disease", "test", "VSD"],
        ]
        assert cohort.positive == "disease"


@pytest.mark.parametrize(
    "settings",
    [{}, {"file": "recording_*", "negative": 1}, {"file": ["recording_1", "recording_2"]}],
)
def test_a_row_with_several_files_and_a_column_that_marks_the_healthy(settings, tree):
    root = tree(
        [f"{n}.wav" for n in "abc"],
        m__csv="patient_id,N,recording_1,recording_2\n1,1,a,b\n2,0,c,\n",
    )
    cohort = load_cohort(root, label="N", **settings)
    assert (list(cohort.table.label), cohort.positive) == (
        ["normal", "normal", "abnormal"],
        "abnormal",
    )


def test_circor_without_its_table(tree):
    patient = "{0} 1 4000\nAV {0}_AV.hea {0}_AV.wav {0}_AV.tsv\n#Murmur: {1}\n#Additional ID: {2}\n"
    rows = [(1, "Present", "nan"), (2, "Absent", 3), (3, "Absent", 2)]
    root = tree(
        (f"{k}_AV.{s}" for k, *_ in rows for s in ("wav", "hea")),
        **{f"{r[0]}.txt": patient.format(*r) for r in rows},
    )
    assert people(load_cohort(root)) == {"Absent": 1, "Present": 1}


def test_a_missing_file_names_the_nearest(tree):
    root = tree(
        ["b/normal_901_A.wav", "b/normal_901_B.wav"],
        m__csv="file,label\nBtrain_normal_901_B.wav,0\nx,1\n",
    )
    assert "the nearest is b/normal_901_B.wav" in load_cohort(root).table.problem[0]


def test_no_file_vanishes(tree):
    strays = ["hf/a.mat", "hf/b.acq", "hf/c.dat", "more.zip"]
    cohort = load_cohort(tree(["hf/a.wav", "normal/d.edf", "README.md", *strays]))
    assert [name for name in (*strays, "README") if name in " ".join(cohort.notes)] == strays
    with pytest.raises(KshfError, match="unpack it"):
        load_cohort(cohort.root / "more.zip")


def test_clips_are_cut_and_stay_in_one_fold(tree):
    sheet = "file,start_time,end_time,label\na,1,2.5,hf\na,0:03,,hf\na,7,9,hf\na,3,2,normal\n"
    root, signal = tree([], m__csv=sheet), heart_recording(duration_s=6).signal
    soundfile.write(root / "a.wav", signal, 4000, "FLOAT")
    cohort = screen(load_cohort(root))
    table = cohort.table.set_index("recording")
    assert list(table.status) == ["bad_row", "ok", "ok", "bad_row"]
    assert cohort.read(table.path["a.wav#t=1,2.5"])[0] == pytest.approx(
        signal[4000:10_000], abs=1e-3
    )
    assert (table.duration_s["a.wav#t=3,"], table.group.nunique()) == (3, 1)
    assert table.sha256[1:3].is_unique
    tree([], m__csv="file,start_time,label\na,10:31:00,hf\nb,2024-05-01,normal\n")
    assert load_cohort(root).table.recording[0] == "a.wav"


@pytest.mark.parametrize("change", copies.CHANGES)
def test_altered_copies_share_a_fold(change):
    sounds = [(heart_recording(seed=seed).signal, 4000) for seed in range(8)]
    assert copies.share_found(sounds, change) == 1


def test_different_people_are_not_joined_and_the_search_can_be_turned_off(real_data):
    table = screen(load_cohort(real_data / "circor2022")).table
    assert list(table.group) == list(table.subject)
    signal = heart_recording().signal
    cohort = from_arrays([signal, signal[999:]], 4000, [0, 1])
    assert [screen(cohort, copies=flag).table.group.nunique() for flag in (True, False)] == [1, 2]
    assert "under different labels" in screen(cohort).notes[-1]


@pytest.mark.slow
def test_check_ends_with_a_command_that_trains_and_its_table_is_a_manifest(kshf_command, cache_dir):
    table = pd.read_csv(write_cohort("made", subjects=10, recordings=2, kind="murmurs"))
    for row in table.itertuples():
        label = "normal" if row.label in ("N", "MS") else "hf"
        (folder := Path("my study") / label / ["apex", "base"][row.Index % 2]).mkdir(
            parents=True, exist_ok=True
        )
        Path("made", row.path).rename(folder / f"{row.subject}.wav")
    printed = kshf_command("check", "cohort.path=my study", "cohort.sound=heart", "pictures=false")
    command = shlex.split(re.search("^kshf (train .*)", printed, re.MULTILINE)[1])
    assert "cohort.pattern={label}/{position}/{subject}" in command
    assert "per subject (10)" in kshf_command(
        *command, "protocol.folds=2", "report=false", f"cache_dir={cache_dir}"
    )

    kshf_command("check", *command[2:], "pictures=false")
    again, first = (
        load_cohort("check/recordings.csv"),
        load_cohort("my study", pattern="{label}/{position}/{subject}"),
    )
    pd.testing.assert_frame_equal(again.table, first.table)
    assert again.sound == "heart"


def test_the_new_settings_need_no_quoting_beyond_the_shells():
    typed = ["cohort.pattern=*P{subject}_{label},*", "cohort.positive=<=40", "cohort.file=[a b,c]"]
    cohort = compose("train", typed).cohort
    assert [cohort.pattern, cohort.positive, cohort.file] == [
        "*P{subject}_{label},*",
        "<=40",
        ["a b", "c"],
    ]
