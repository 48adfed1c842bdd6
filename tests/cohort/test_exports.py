"""Exports of REDCap, of statistics packages and of devices that record more than sound."""

import sys

import numpy as np
import pandas as pd
import pytest
import wfdb

from kshf.cohort import load_cohort, screen
from kshf.errors import KshfError

SOUNDS = ["a.wav", "b.wav", "c.wav"]
RIGHT = [["a.wav", "1", "hf", "ok"], ["b.wav", "1", "hf", "ok"], ["c.wav", "2", "healthy", "ok"]]
REDCAP = {
    "repeating form": """
record_id,redcap_repeat_instrument,redcap_repeat_instance,age,diagnosis,sound_file
1,,,51,hf,
1,sound,1,,,a.wav
1,sound,2,,,b.wav
2,,,62,healthy,
2,sound,1,,,c.wav
3,,,70,hf,
""",
    "labels as header": """
Record ID,Repeat Instrument,Repeat Instance,age,Diagnosis,Upload the sound
1,,,51,hf,
1,Sound,1,,,a.wav
1,Sound,2,,,b.wav
2,,,62,healthy,
2,Sound,1,,,c.wav
""",
    "columns moved": """
sound_file,diagnosis,age,redcap_repeat_instrument,record_id
,hf,51,,1
a.wav,,,sound,1
b.wav,,,sound,1
,healthy,62,,2
c.wav,,,sound,2
""",
    "events": """
screening_no,redcap_event_name,age,diagnosis,pcg_upload
1,enrolment_arm_1,51,hf,
1,visit_1_arm_1,,,a.wav
1,visit_2_arm_1,,,b.wav
2,enrolment_arm_1,62,healthy,
2,visit_1_arm_1,,,c.wav
2,visit_2_arm_1,,,
""",
    "a field for each position": """
record_id,redcap_repeat_instrument,redcap_repeat_instance,age,diagnosis,apex,base
1,,,51,,,
1,echo,1,,hf,,
1,echo,2,,HF,,
1,sound,1,,,a.wav,b.wav
2,,,62,,,
2,echo,1,,healthy,,
2,sound,1,,,c.wav,
""",
}


def rows(cohort):
    table = cohort.table.assign(label=cohort.table.label.str.lower())
    return table[["recording", "subject", "label", "status"]].to_numpy().tolist()


@pytest.mark.parametrize("export", REDCAP)
def test_a_redcap_export_gives_each_sound_its_records_values(study, export):
    root = study(SOUNDS, {"export.csv": REDCAP[export]})
    for path in (root, root / "export.csv"):
        for labelled in (True, False):
            cohort = load_cohort(path, labelled=labelled)
            assert (rows(cohort), list(cohort.table.age)) == (RIGHT, ["51", "51", "62"])


def test_a_label_that_each_event_asks_for_is_not_carried_to_another(study):
    export = (
        "record_id,redcap_event_name,redcap_repeat_instrument,diagnosis,file\n"
        "1,first,,healthy,\n1,first,sound,,a.wav\n1,second,,hf,\n1,second,sound,,b.wav\n"
        "2,first,,healthy,\n2,second,sound,,c.wav\n"
    )
    root = study(SOUNDS, {"export.csv": export})
    table = load_cohort(root).table
    assert (list(table.label), table.status[2]) == (["healthy", "hf", ""], "no_label")
    assert "c.wav" in load_cohort(root, labelled=False).warnings[0]


def test_repeated_forms_that_disagree_are_a_conflict(study):
    export = REDCAP["a field for each position"].replace(",HF,", ",healthy,")
    table = load_cohort(study(SOUNDS, {"export.csv": export})).table
    assert list(table.status) == ["label_conflict", "label_conflict", "ok"]


@pytest.mark.parametrize(
    ("names", "export"),
    [
        (["1.wav", "2.wav"], "record_id,diagnosis\n1,hf\n2,healthy\n"),
        (["1_apex.wav", "2_apex.wav"], "record_id,diagnosis\n1,hf\n2,healthy\n"),
        (["a.wav", "b.wav"], "record_id,diagnosis,pcg\n1,hf,a.wav\n2,healthy,b.wav\n"),
        (["1/apex.wav", "2/apex.wav"], "no,redcap_event_name,dx\n1,a,hf\n1,b,\n2,a,healthy\n"),
    ],
)
def test_a_record_id_is_a_file_or_a_subject_as_the_files_show(study, names, export):
    table = load_cohort(study(names, {"export.csv": export})).table
    assert (list(table.recording), list(table.label)) == (names, ["hf", "healthy"])


def test_labels_only_on_rows_without_a_file_are_explained(study):
    root = study(SOUNDS[:2], {"m.csv": "subject,label,file\n1,hf,\n1,,a.wav\n2,n,\n2,,b.wav\n"})
    with pytest.raises(KshfError, match=r"no recording has both a file and a label.*a\.wav"):
        load_cohort(root)


@pytest.mark.parametrize("suffix", ["dta", "sav", "zsav", "xpt"])
def test_the_files_of_statistics_packages_are_tables(study, suffix):
    pyreadstat = pytest.importorskip("pyreadstat")
    path = study(SOUNDS) / f"patients.{suffix}"
    frame = pd.DataFrame({"file": SOUNDS, "subject": [1, 1, 2], "kg": [71.5, None, 80]})
    if suffix == "dta":
        frame = frame.assign(label=pd.Categorical(["hf", "hf", "healthy"]))
        frame.astype({"kg": "float32"}).to_stata(path, write_index=False)
    elif suffix == "xpt":
        pyreadstat.write_xport(frame.assign(label=["hf", "hf", "healthy"]), str(path))
    else:
        pyreadstat.write_sav(
            frame.assign(label=[1, 1, 2]).fillna(999),
            str(path),
            compress=suffix == "zsav",
            variable_value_labels={"label": {1: "hf", 2: "healthy"}},
            missing_ranges={"kg": [999]},
        )
    for cohort in (load_cohort(path), load_cohort(path.parent)):
        assert (rows(cohort), list(cohort.table.kg)) == (RIGHT, ["71.5", "", "80"])
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(KshfError, match=rf"patients\.{suffix}: it is not a readable S"):
        load_cohort(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.dta", "Stata file; install kshf's 'readstat' extra"),
        ("a.sas7bdat", "SAS file; install"),
        ("a.rds", "an R file; save"),
    ],
)
def test_a_table_that_cannot_be_read_is_named_for_what_it_is(study, monkeypatch, name, message):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    root = study(["hf/a.wav", "normal/b.wav"], {name: "\0x" * 99})
    with pytest.raises(KshfError, match=message):
        load_cohort(root / name)
    assert name in " ".join(load_cohort(root).notes)


@pytest.mark.parametrize(
    ("sounds", "others"),
    [
        (["P1/PCG.wav", "P2/PCG.wav"], ["P1/ECG.wav", "P1/ECG1.wav", "P2/ECG_lead2.wav"]),
        (["7_apex_pcg.wav", "8_apex.wav"], ["7_apex_ecg.wav", "8_acc.wav", "8_PPG.mat"]),
        (["P1/PCG.wav"], ["P1/ECG.wav", "P2/ECG.wav"]),
        (["PCG/1.wav", "PCG/2.wav"], ["ECG/1.wav", "ECG/2.wav"]),
        (["1_pcg_ecg.wav", "1_with_ecg.wav", "2_ecg.wav", "1_cuff.wav", "1_accepted.wav"], []),
        (["1_ecg.wav", "2_ecg.wav"], []),
    ],
)
def test_files_named_as_other_signals_are_left_out_in_one_note(study, sounds, others):
    cohort = load_cohort(study([*sounds, *others]), labelled=False)
    assert list(cohort.table.recording) == sorted(sounds)
    assert ("Read as sounds" in " ".join(cohort.notes)) == ("2_ecg.wav" in sounds)
    notes = [note for note in cohort.notes if any(name in note for name in others)]
    assert [all(name in note for name in others) for note in notes] == [True] * bool(others)


def test_a_signal_that_the_user_names_is_kept(study):
    root = study(["1_ecg.wav", "1_pcg.wav"], {"../m.csv": "file\nstudy/1_ecg.wav\n"})
    assert list(load_cohort(root.parent / "m.csv", labelled=False).table.status) == ["ok"]
    assert load_cohort(root, pattern="{subject}_ecg", labelled=False).table.status[0] == "ok"


def test_records_whose_channels_are_no_sound_are_left_out_of_a_folder(tmp_path):
    for seed, (name, channel) in enumerate({"a": "PCG", "b": "ECG", "c": "ECG"}.items()):
        samples = np.random.default_rng(seed).normal(size=(2000, 1))
        wfdb.wrsamp(name, 2000, ["mV"], [channel], samples, fmt=["16"], write_dir=str(tmp_path))
    cohort = screen(load_cohort(tmp_path, labelled=False))
    assert list(cohort.table.recording) == ["a.dat"]
    assert "2 records (b.dat, c.dat)" in cohort.notes[-1]
    (tmp_path / "manifest.csv").write_text("file\na\nb\n")
    assert list(screen(load_cohort(tmp_path, labelled=False)).table.status) == ["ok", "not_sound"]
