"""The channel is chosen only if nothing contradicts the choice, and the advice given works."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import soundfile

import kshf
from kshf.cohort import load_cohort, read_audio, screen
from kshf.cohort.simulator import write_cohort
from tests.io.audio.layouts import is_same, write_mat_73, write_text
from tests.io.audio.test_binary_exports import DOUBTFUL_MATS, PCM, record, tdms
from tests.io.audio.test_text_exports import (
    ECG,
    KNOWN,
    NOISE,
    PRESSURE,
    RATE,
    SOUND,
    TIME,
    check,
    fault,
    labchart_block,
)

ROOM = KNOWN["room"]
DRIFTING = SOUND + 30 * SOUND.std() * np.sin(1.5 * TIME)


@pytest.fixture
def table(tmp_path):
    return lambda names, *columns: write_text(tmp_path / "a.csv", [f"t,{names}"], TIME, *columns)


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("dynamic pressure", PRESSURE),
        ("Dynamic", PRESSURE),
        ("seismic", ECG),
        ("ECG (micro V)", ECG),
        ("lead (microV)", ECG),
        ("ambient mic", ROOM),
        ("RoomAudio", ROOM),
        ("audio trigger", KNOWN["switch"]),
        ("data", ECG),
        ("ch1", KNOWN["counter"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_misleading_name_does_not_win(table, name, other):
    check(table(f"{name},ch2", other, SOUND))


@pytest.mark.parametrize("name", ["mic", "Mic1", "cuffMic", "PCG_raw", "Sound pressure", "心音"])
def test_the_name_of_a_sound_wins(table, name):
    check(table(f"ch1,{name}", ROOM, SOUND))


def test_a_setting_matches_a_word_and_not_the_inside_of_one(table):
    check(table("dynamic pressure,Microphone", PRESSURE, SOUND), channel="mic")
    assert fault(table("dynamic pressure,b", PRESSURE, SOUND), channel="mic") == "unclear_channel"


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("pcg,ecg", (ECG, SOUND)),
        ("mic,pressure", (PRESSURE, SOUND)),
        ("noise mic,chest", (ROOM, SOUND)),
        ("ecg,ch2", (ECG, PRESSURE)),
        ("a,b", (ECG, PRESSURE)),
        ("a,b", (ECG, DRIFTING)),
        ("a,b", (1e-4 * NOISE, DRIFTING)),
        ("a,b", (PRESSURE + 0.5 * np.sin(1.5 * TIME), -DRIFTING)),
    ],
    ids=range(8),
)
def test_contradicted_or_weak_evidence_never_gives_another_signal(table, names, columns):
    path = table(names, *columns)
    (row,) = screen(load_cohort(path.parent, labelled=False), copies=False).table.itertuples()
    assert row.status == "unclear_channel" or (
        columns[1] is not PRESSURE and is_same(read_audio(path)[0], columns[1])
    )


@pytest.mark.parametrize("heading", [["ECG"], ["Cuff pressure", "mmHg"], ["acc_z (g)"]])
def test_one_column_that_is_named_as_another_signal(tmp_path, heading):
    assert fault(write_text(tmp_path / "a.csv", heading, ECG), sample_rate=RATE) == "not_sound"


def test_a_stated_rate_that_the_file_overrules_is_noted(tmp_path):
    soundfile.write(tmp_path / "a.wav", SOUND, RATE)
    notes = screen(load_cohort(tmp_path, sample_rate=4000, labelled=False)).notes
    assert any("own 2000 Hz, although cohort.sample_rate is 4000" in note for note in notes)


def promising_more(path):
    data = path.read_bytes()
    start = data.index(b"data") + 4
    path.write_bytes(data[:start] + (5 * len(data)).to_bytes(4, "little") + data[start + 4 :])


def truncated_wav(folder):
    soundfile.write(folder / "a.wav", SOUND, RATE, "FLOAT")
    promising_more(folder / "a.wav")


def csv(heading, *columns):
    return lambda folder: write_text(folder / "a.csv", heading, *columns)


TWO_BLOCKS = labchart_block(SOUND) + labchart_block(SOUND[::-1])
QUESTIONS = {
    "truncated": (truncated_wav, [SOUND]),
    "two sounds": (csv(["t,left,right"], TIME, SOUND, SOUND[::-1]), [SOUND, SOUND[::-1]]),
    "odd names": (csv(["t,a (1),null"], TIME, SOUND, SOUND[::-1]), [SOUND, SOUND[::-1]]),
    "swapped names": (csv(["t,pcg,ecg"], TIME, ECG, SOUND), [SOUND]),
    "misnamed": (lambda folder: record(folder, "a", PCM, ["ECG"]), [SOUND]),
    "two rates": (csv(["fs = 500", "t,pcg"], TIME, SOUND), [SOUND]),
    "whose rate": (
        lambda folder: write_mat_73(folder / "a.mat", DOUBTFUL_MATS["one for two lengths"]),
        [SOUND],
    ),
    "labchart": (lambda folder: (folder / "a.txt").write_text(TWO_BLOCKS), [SOUND, SOUND[::-1]]),
    "tdms": (
        lambda folder: tdms(folder / "a.tdms", [0, 1, 3600]),
        [SOUND[: 2 * RATE], SOUND[2 * RATE :]],
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.slow
def test_the_setting_that_check_prints_gives_the_sound(kshf_command, tmp_path, cache_dir, name):
    def run(*settings):
        usual = f"cohort.path={folder}", "cohort.sound=heart", f"cache_dir={cache_dir}"
        printed = kshf_command("check", *usual, "pictures=false", "out=checked", *settings)
        return printed, pd.read_csv("checked/recordings.csv").iloc[0]

    write, sounds = QUESTIONS[name]
    (folder := tmp_path / "study").mkdir()
    write(folder)
    printed, row = run()
    advice = re.findall(r"cohort\.(?:channel|sample_rate|accept_truncated)=\S+", printed)
    assert row.status != "ok"
    assert len(advice) >= len(sounds)
    for setting, sound in zip(advice, sounds, strict=False):
        row = run(*shlex.split(setting))[1]
        assert (row.status, row.sample_rate, row.duration_s) == ("ok", RATE, len(sound) / RATE)
        key, value = setting.removeprefix("cohort.").split("=")
        value = value if key == "channel" else json.loads(value)
        cohort = load_cohort(folder, labelled=False, **{key: value})
        assert is_same(cohort.read(cohort.table.path[0])[0], sound)


def test_a_model_that_was_trained_on_truncated_files_accepts_them(trained, kshf_command, tmp_path):
    sheet = write_cohort(tmp_path / "study", subjects=10)
    path = sorted(sheet.parent.glob("*.wav"))[0]
    whole = tmp_path / "whole.wav"
    whole.write_bytes(path.read_bytes())
    promising_more(path)
    settings = "model=small_mlp", "data=ks_features", f"cohort.path={sheet}"
    model = kshf.load(trained(*settings, "cohort.accept_truncated=true").folder)
    table = model.predict([path, whole])
    assert (list(table.status), table.p_hf[0]) == (["ok", "ok"], pytest.approx(table.p_hf[1]))
    assert model.predict(path, accept_truncated=False).status[0] == "truncated"

    printed = kshf_command("predict", "murmur", path, whole)
    (flag,) = re.findall(r"--accept-truncated", printed)
    kshf_command("predict", "murmur", path, flag, "--out", "out.csv")
    assert list(pd.read_csv("out.csv").status) == ["ok"]
