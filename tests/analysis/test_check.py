import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

from kshf.cohort.simulator import Arm, korotkoff_recording

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(tmp_path):
    """Unlabelled: a whole cuff cycle, the same clipped, noise, and a broken file."""
    (folder := tmp_path / "recordings").mkdir()
    made = korotkoff_recording(Arm(), seed=0, pump="motor")
    signal = made.signal / np.abs(made.signal).max()
    soundfile.write(folder / "a_clean.wav", signal, 4000, "FLOAT")
    soundfile.write(folder / "b_clipped.wav", np.clip(8 * signal, -1, 1), 4000)
    soundfile.write(folder / "c_noise.wav", np.random.default_rng(0).normal(0, 0.1, 40_000), 2000)
    (folder / "d_broken.wav").write_bytes(b"")
    return folder


def test_check_lists_every_recording_worst_first(kshf_command, folder, read_page, browser_console):
    printed = kshf_command("check", f"cohort.path={folder}", "out=out")
    assert "[empty] d_broken.wav" in printed
    table = pd.read_csv("out/recordings.csv", keep_default_na=False)
    assert list(table)[:6] == [
        "recording",
        "subject",
        "label",
        "duration_s",
        "sample_rate",
        "status",
    ]
    assert list(table.status) == ["ok", "ok", "no_beats", "empty"]
    assert list(table.sample_rate) == ["4000", "4000", "2000", ""]
    assert ["clipping" in flags for flags in table["flags"]] == [False, True, False, False]

    found = pd.read_csv("out/beats.csv").query("recording == 'a_clean.wav'").time_s.to_numpy()
    true = korotkoff_recording(Arm(), seed=0, pump="motor").times_of("beat")
    assert len(found) >= 0.9 * len(true)
    assert np.abs(found[:, None] - true).min(axis=1).max() < 0.1

    page = read_page(Path("out/report.html"))
    assert page.tags.count("img") == 3
    rows = page.text.partition("worst first")[2]
    assert rows.index("c_noise") < rows.index("b_clipped") < rows.index("a_clean")
    assert browser_console(Path("out/report.html")) == ["probe 0 0"]


def test_tables_alone_need_no_drawing_and_no_torch(folder, read_page, tmp_path):
    command = ["-X", "importtime", "-m", "kshf.check", f"cohort.path={folder}", "pictures=false"]
    done = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert not [name for name in ("torch", "matplotlib") if f" {name}\n" in done.stderr]
    assert "img" not in read_page(tmp_path / "check/report.html").tags
    assert len(pd.read_csv(tmp_path / "check/recordings.csv")) == 4


def test_of_the_real_recordings_only_the_spoilt_one_is_flagged(kshf_command, real_data):
    kshf_command("check", f"cohort.path={real_data}/korotkoff", "pictures=false")
    table = pd.read_csv("check/recordings.csv")
    assert list(table.recording[table["flags"].notna()]) == ["noisy/handling_noise.wav"]


def test_the_command_has_as_many_folds_as_fit_or_as_are_asked_for(kshf_command, manifest):
    settings = ["check", f"cohort.path={manifest}", "pictures=false"]
    fewest = pd.read_csv(manifest).groupby("label").subject.nunique().min()
    assert f"protocol.folds={fewest}\n" in kshf_command(*settings)
    printed = kshf_command(*settings, "protocol.folds=7")
    assert "recordings of 7 subjects or more" in printed
    assert printed.count("protocol.folds=7") == 1
