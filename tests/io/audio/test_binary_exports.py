"""MAT, WFDB, TDMS, EDF and ACQ files, and files that are cut short."""

import struct
import sys
import tracemalloc

import h5py
import nptdms
import numpy as np
import pytest

from kshf.cohort import load_cohort, read_audio
from kshf.cohort.stores import FileStore
from tests.io.audio.layouts import write_mat_5, write_mat_73
from tests.io.audio.test_channels import FILES
from tests.io.audio.test_reading import encoded, sweep
from tests.io.audio.test_text_exports import ECG, PRESSURE, RATE, SIZE, SOUND, TIME, check, fault

SLOW_ECG = ECG[::2]
MATS = {
    "a struct each": {"ecg": {"data": SLOW_ECG, "fs": 1000}, "pcg": {"data": SOUND, "fs": RATE}},
    "named rates": {"ecg": SLOW_ECG, "pcg": SOUND, "fs_ecg": 1000, "pcgSampleRate": RATE},
    "one named rate": {"ecg": SLOW_ECG, "x": SOUND, "ecg_fs": 1000, "Fs": RATE},
    "an inner rate": {"ecg": {"data": SLOW_ECG, "fs": 1000}, "pcg": SOUND, "fs": RATE},
    "a time each": {"ecg": SLOW_ECG, "t_ecg": TIME[::2], "pcg": SOUND, "t_pcg": TIME},
    "bioread": {
        "samples_per_second": 4000,
        "channels": [
            {"name": "ECG", "units": "mV", "samples_per_second": 1000, "data": SLOW_ECG},
            {"name": "Stethoscope", "units": "mV", "samples_per_second": RATE, "data": SOUND},
        ],
    },
    "a struct array": {
        "ch": (
            {"label": "ECG", "y": SLOW_ECG, "fs": 1000},
            {"label": "mic", "y": SOUND, "fs": RATE},
        )
    },
    "cells": {"data": [SLOW_ECG, SOUND], "labels": ["ECG", "PCG"], "fs": np.array([1000, RATE])},
    "fieldtrip": {
        "d": {"trial": [np.array([ECG, SOUND])], "time": [TIME], "label": ["ECG", "PCG"]}
        | {"fsample": RATE}
    },
    "spike2": {
        "Ch1": {"title": "ECG", "interval": 0.001, "values": SLOW_ECG},
        "Ch2": {"title": "Phono", "interval": 1 / RATE, "values": SOUND},
    },
    "other rates": {"pcg": SOUND, "fs": RATE, "heart_rate": 72, "filter": {"rate": 0.1}},
    "a header": {"signal": SOUND, "header": {"patient": "P1", "SamplingRate": RATE}},
    "labchart": {
        "data": np.r_[SLOW_ECG, SOUND],
        "datastart": np.array([[1], [SIZE // 2 + 1]]),
        "dataend": np.array([[SIZE // 2], [SIZE // 2 + SIZE]]),
        "samplerate": np.array([[1000], [RATE]]),
        "titles": ["ECG", "Mic"],
    },
}
DOUBTFUL_MATS = {
    "the ecg's struct": {"ecg": {"data": SLOW_ECG, "fs": 1000}, "pcg": {"data": SOUND}},
    "the ecg's name": {"ecg": SLOW_ECG, "pcg": SOUND, "fs_ecg": 1000},
    "one for two lengths": {"ecg": SLOW_ECG, "pcg": SOUND, "fs": 1000},
    "two rates": {"pcg": SOUND, "fs": 1000, "sample_rate": RATE},
    "against the time": {"pcg": SOUND, "fs": 1000, "t": TIME},
}


@pytest.mark.parametrize("write", [write_mat_5, write_mat_73])
@pytest.mark.parametrize("name", MATS)
def test_each_channel_of_a_mat_file_has_its_own_rate(tmp_path, write, name):
    check(write(tmp_path / "a.mat", MATS[name]))


@pytest.mark.parametrize("write", [write_mat_5, write_mat_73])
@pytest.mark.parametrize("name", DOUBTFUL_MATS)
def test_a_rate_that_may_be_another_channels_is_a_question(tmp_path, write, name):
    path = write(tmp_path / "a.mat", DOUBTFUL_MATS[name])
    assert fault(path) == "no_sample_rate"
    check(path, sample_rate=RATE)


@pytest.mark.parametrize("code", [0, 8, 14, 255])
def test_a_damaged_type_code_inside_a_struct_does_not_crash_the_interpreter(tmp_path, code):
    path = write_mat_5(tmp_path / "a.mat", {"s": {"pcg": SOUND, "fs": RATE}})
    data = bytearray(path.read_bytes())
    data[data.index(struct.pack("<II", 9, 8 * SIZE))] = code
    path.write_bytes(data)
    fault(path, "damaged")


@pytest.mark.parametrize(
    ("variables", "setting"), [({"fs": 4000}, None), ({}, 4000), ({}, None)], ids=range(3)
)
def test_a_long_mat_file_is_refused_before_it_is_read(tmp_path, variables, setting):
    with h5py.File(path := write_mat_73(tmp_path / "a.mat", variables), "r+") as store:
        samples = store.create_dataset("s/pcg", (1, 17 * 3600 * 4000), float, chunks=(1, 10**5))
        samples.attrs["MATLAB_class"] = np.bytes_("double")
    tracemalloc.start()
    status = fault(path, "minutes", sample_rate=setting)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, peak < 10**8) == ("too_large", True)


def record(folder, name, digital, names=("PCG",), unit="mV"):
    np.asarray(digital, "<i2").T.tofile(folder / f"{name}.dat")
    lines = [f"{name}.dat 16 200(7)/{unit} 16 0 0 0 0 {title}" for title in names]
    size = np.shape(digital)[-1]
    (folder / f"{name}.hea").write_text(
        "\n".join([f"{name} {len(names)} {RATE} {size}", *lines, ""])
    )
    return folder / f"{name}.hea"


PCM = np.round(20_000 * SOUND / np.abs(SOUND).max())


def test_a_clipped_wfdb_sample_is_a_sample(tmp_path):
    clipped = np.clip(4 * PCM, -32_768, 32_767)
    clipped[100] = -32_768
    signal, _ = read_audio(record(tmp_path, "a", clipped))
    np.testing.assert_allclose(signal, (clipped - clipped.mean()) / 200, atol=1e-3)


def test_a_stretch_that_wfdb_marks_as_missing_is_a_fault(tmp_path):
    holed = np.where((TIME >= 1) & (TIME < 1.2), -32_768, PCM)
    assert fault(record(tmp_path, "a", holed), "400 samples .* from 1.000 s") == "non_finite"


@pytest.mark.parametrize(
    "names", [("UP.HEA", "UP.DAT"), ("UP.HEA", "UP.dat"), ("UP.hea", "up.dat")]
)
def test_a_wfdb_record_in_capitals(tmp_path, names):
    header = record(tmp_path, "UP", PCM)
    for old, new in zip((header, header.with_suffix(".dat")), names, strict=True):
        old.rename(tmp_path / new)
    check(tmp_path / names[0])
    (path,) = load_cohort(tmp_path, labelled=False).table.path
    check(path)
    assert FileStore().sha256(path) == FileStore().sha256(str(tmp_path / names[0]))


def test_the_hash_of_a_multi_segment_record_covers_its_samples(tmp_path):
    half = SIZE // 2
    (path := tmp_path / "whole.hea").write_text(
        f"whole/2 1 {RATE} {SIZE}\none {half}\ntwo {half}\n"
    )
    record(tmp_path, "one", PCM[:half])
    record(tmp_path, "two", PCM[half:])
    check(path)
    before = FileStore().sha256(str(path))
    record(tmp_path, "two", -PCM[half:])
    assert FileStore().sha256(str(path)) != before


def test_a_folder_lists_a_multi_segment_record_without_its_segments(tmp_path):
    (tmp_path / "whole.hea").write_text(f"whole/2 1 {RATE} {2 * SIZE}\none {SIZE}\ntwo {SIZE}\n")
    for name in ("one", "two", "other"):
        record(tmp_path, name, PCM)
    cohort = load_cohort(tmp_path, labelled=False)
    assert list(cohort.table.recording) == ["other.dat", "whole.hea"]
    assert not [note for note in cohort.notes if "one." in note]


def test_a_multi_segment_record_with_a_gap(tmp_path):
    lines = [
        f"whole/4 1 {RATE} {2 * SIZE + 500}",
        "layout 0",
        f"one {SIZE}",
        "~ 500",
        f"one {SIZE}",
    ]
    (path := tmp_path / "whole.hea").write_text("\n".join(lines))
    (tmp_path / "layout.hea").write_text(f"layout 1 {RATE} 0\n~ 0 200/mV 16 0 0 0 0 PCG\n")
    record(tmp_path, "one", PCM)
    fault(path, "gaps: 500 samples")


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        (["I", "II", "aVR", "V4"], "mV"),
        (["V5"], "mV"),
        (["az"], "g"),
        (["z"], "g"),
        (["X", "Y", "Z"], "au"),
        (["carotid_880nm", "brachial_660nm"], "au"),
        (["AccelX"], "au"),
        (["ambient_mic"], "mV"),
    ],
)
def test_a_record_of_other_signals_is_no_sound(tmp_path, names, unit):
    path = record(tmp_path, "a", [np.round(9000 * ECG)] * len(names), names, unit)
    assert fault(path, "cohort.channel=") == "not_sound"
    check(path, ECG, channel=names[0])


def tdms(path, starts_s, steps=None):
    chunks = np.array_split(np.arange(SIZE), len(starts_s))
    with nptdms.TdmsWriter(path) as writer:
        for k, (start_s, rows) in enumerate(zip(starts_s, chunks, strict=True)):
            about = {"wf_increment": steps[k] if steps else 1 / RATE}
            if start_s is not None:
                elapsed = np.timedelta64(round(1e6 * start_s), "us")
                about["wf_start_time"] = np.datetime64("2024-01-01T09:00") + elapsed
            for name, values in (("Cuff", PRESSURE), ("Mic", SOUND)):
                writer.write_segment([nptdms.ChannelObject("run", name, values[rows], about)])
    return path


@pytest.mark.parametrize("starts_s", [[0, 1, 2], [0, 1.02, 1.99], [0, 0, 0], [0, None, None]])
def test_tdms_segments_that_follow_on_are_joined(tmp_path, starts_s):
    check(tdms(tmp_path / "a.tdms", starts_s))


@pytest.mark.parametrize(
    ("starts_s", "steps"),
    [([0, 1, 3600], None), ([0, None, 4], None), ([0, 1, 2], [1 / RATE, 1 / RATE, 0.001])],
)
def test_tdms_segments_that_do_not_are_blocks(tmp_path, starts_s, steps):
    path = tdms(tmp_path / "a.tdms", starts_s, steps)
    assert fault(path, r"Mic block 1.*Mic block 2") == "unclear_channel"
    check(path, SOUND[: 2 * RATE], channel="block 1")
    check(path, SOUND[2 * RATE :], 1000 if steps else RATE, channel="Mic block 2")


def acq(path):
    """A file of AcqKnowledge 3.7 with two channels of doubles, by BIOPAC's application note 156."""

    def block(size, *fields):
        data = bytearray(size)
        for offset, form, value in fields:
            struct.pack_into(f"<{form}", data, offset, value)
        return bytes(data)

    parts = [block(2000, (2, "i", 38), (6, "i", 2000), (10, "h", 2), (16, "d", 1000 / RATE))]
    for number, name in enumerate((b"ECG", b"Stethoscope")):
        about = (4, "h", number), (6, "40s", name), (68, "20s", b"mV"), (88, "i", SIZE)
        parts.append(block(252, (0, "i", 252), *about, (92, "d", 1), (250, "h", 1)))
    parts += [struct.pack("<hh", 4, 0), struct.pack("<4h", 8, 1, 8, 1)]
    no_markers_or_journal = bytes(8) + bytes.fromhex("44332211") + bytes(6)
    path.write_bytes(
        b"".join([*parts, np.c_[ECG, SOUND].astype("<f8").tobytes(), no_markers_or_journal])
    )
    return path


def test_acq_needs_its_extra(tmp_path, monkeypatch):
    check(path := acq(tmp_path / "a.acq"))
    monkeypatch.setitem(sys.modules, "bioread", None)
    fault(path, "install kshf's 'biopac' extra")


@pytest.mark.parametrize("kind", ["WAV", "RF64", "FLAC", "AIFF", "OGG", "MP3", "NPY"])
def test_truncated_audio_is_read_as_far_as_it_goes(tmp_path, kind):
    whole = np.tile(sweep(), 20) * np.linspace(0.5, 1, 20 * len(sweep()))
    data = encoded(kind, signal=whole)
    (path := tmp_path / f"a.{kind}").write_bytes(data[: len(data) * 2 // 3 + 1])
    assert fault(path, "cohort.accept_truncated=true", sample_rate=8000) == "truncated"
    signal, rate = read_audio(path, sample_rate=8000, accept_truncated=True)
    assert (rate, 0.4 < len(signal) / len(whole) < 0.75) == (8000, True)
    assert np.corrcoef(signal, whole[: len(signal)])[0, 1] > 0.99


@pytest.mark.parametrize("name", ["samples.dat", "rates.edf", "labview.tdms"])
def test_a_truncated_export_is_read_as_far_as_it_goes(tmp_path, name):
    FILES[name](path := tmp_path / name)
    whole, _ = read_audio(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 8 + 1])
    assert fault(path, "cohort.accept_truncated=true") == "truncated"
    size = len(read_audio(path, accept_truncated=True)[0])
    assert SIZE / 2 < size < SIZE
    check(path, whole[:size], accept_truncated=True)


@pytest.mark.parametrize("kind", ["MAT", "MP4"])
def test_the_setting_is_not_advised_where_it_cannot_help(tmp_path, kind):
    (path := tmp_path / f"a.{kind}").write_bytes(encoded(kind)[: len(encoded(kind)) // 2])
    assert fault(path, "export it again$", accept_truncated=True) == "truncated"
