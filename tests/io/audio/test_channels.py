"""Files that hold more than the sound."""

import contextlib
import sys

import edfio
import h5py
import nptdms
import numpy as np
import pytest
import soundfile
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import kshf
from kshf.cohort import read_audio
from kshf.cohort.simulator import heart_recording, write_cohort
from kshf.dsp.resampling import resample
from kshf.errors import RecordingError

RATE = 2000
SOUND = resample(heart_recording(seed=0, duration_s=3).signal, 4000, RATE).astype(float)
TIME = np.arange(len(SOUND)) / RATE
PRESSURE = 160 - 3 * TIME + np.sin(2 * np.pi * 1.2 * TIME)
ECG = np.exp(-(((TIME % 0.83 - 0.1) / 0.012) ** 2)) + 0.3 * np.exp(
    -(((TIME % 0.83 - 0.4) / 0.05) ** 2)
)


def text(heading, *columns, separator=",", decimal="."):
    def write(path):
        rows = (
            separator.join(f"{v:.7f}".replace(".", decimal) for v in row)
            for row in zip(*columns, strict=True)
        )
        path.write_text("\n".join([*heading, *rows]), encoding="utf-8")

    return write


def clock_times(path):
    rows = (f"12:00:{t:07.4f},{v:.7f}" for t, v in zip(TIME, SOUND, strict=True))
    path.write_text("\n".join(["Timestamp,value", *rows]))


def mat(**variables):
    return lambda path: savemat(path, variables)


def mat_73(path):
    with h5py.File(path, "w", userblock_size=512) as store:
        labels = np.array([[ord(letter) for letter in name] for name in ("ECG", "PCG")], np.uint16)
        for name, value in {"s/data": np.c_[ECG, SOUND], "s/fs": [[2e3]], "labels": labels}.items():
            kind = b"char" if name == "labels" else b"double"
            store.create_dataset(name, data=np.transpose(value)).attrs["MATLAB_class"] = np.bytes_(
                kind
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def physionet(path):
    signals = np.c_[ECG, SOUND]
    wfdb.wrsamp(
        path.stem,
        RATE,
        ["mV"] * 2,
        ["II", "PCG"],
        signals,
        fmt=["16"] * 2,
        write_dir=str(path.parent),
    )


def edf(path):
    slow = edfio.EdfSignal(PRESSURE[::20], RATE / 20, label="ch1", physical_dimension="mmHg")
    edfio.Edf([slow, edfio.EdfSignal(SOUND, RATE, label="ch2")]).write(path)


def tdms(path):
    with nptdms.TdmsWriter(path) as writer:
        about = {"wf_increment": 1 / RATE}
        pairs = (("Cuff", PRESSURE), ("Cuff mic", SOUND))
        writer.write_segment([nptdms.ChannelObject("run", name, x, about) for name, x in pairs])


def wav(*channels):
    return lambda path: soundfile.write(path, np.transpose(channels), RATE, "FLOAT")


def size_counts_header(path):
    soundfile.write(path, SOUND, RATE, "PCM_24")
    data = path.read_bytes()
    path.write_bytes(data[:40] + len(data).to_bytes(4, "little") + data[44:])


SIZE = len(SOUND)
FILES = {
    "logger.csv": text(["time_ms,cuff_mmHg,mic"], 1000 * TIME, PRESSURE, SOUND),
    "european.csv": text(
        ["Zeit;EKG;Stethoskop", "s;mV;mV"], TIME, ECG, SOUND, separator=";", decimal=","
    ),
    "bare.txt": text([], TIME, PRESSURE, SOUND, separator="  "),
    "labchart.txt": text(
        ["Interval=\t0.0005 s", "ChannelTitle=\tMic\tECG"], TIME, SOUND, ECG, separator="\t"
    ),
    "plux.txt": text(
        ["# Sampling Rate (Hz):= 2000", "# Labels:= ECG\tPCG"], ECG, SOUND, separator="\t"
    ),
    "column.txt": text(["# fs = 2 kHz"], SOUND),
    "clock.csv": clock_times,
    "biopac.mat": mat(
        data=np.c_[PRESSURE, SOUND],
        labels=["CH1", "CH2"],
        units=["mmHg", "mV  "],
        isi=0.5,
        isi_units="ms",
    ),
    "labchart.mat": mat(
        data=np.r_[PRESSURE, SOUND],
        datastart=[[1], [SIZE + 1]],
        dataend=[[SIZE], [2 * SIZE]],
        samplerate=[[RATE], [RATE]],
        titles=["Cuff", "Mic "],
    ),
    "variables.mat": mat(t=TIME, ecg=ECG, pcg=SOUND),
    "hdf5.mat": mat_73,
    "record.hea": physionet,
    "samples.dat": physionet,
    "rates.edf": edf,
    "labview.tdms": tdms,
    "pressure.wav": wav(PRESSURE, SOUND),
    "ecg.wav": wav(SOUND, 20 * ECG),
    "phone.wav": size_counts_header,
}


def is_the_sound(signal):
    return len(signal) == SIZE and np.corrcoef(signal, SOUND)[0, 1] > 0.999


@pytest.mark.parametrize("name", FILES)
def test_the_sound_is_found_at_the_files_own_rate(name, tmp_path):
    FILES[name](tmp_path / name)
    signal, rate = read_audio(tmp_path / name)
    assert (is_the_sound(signal), rate) == (True, RATE)


def test_two_different_sounds_are_a_question(tmp_path):
    wav(SOUND[::-1], SOUND)(path := tmp_path / "a.wav")
    for channel in (None, 3, "PCG"):
        with pytest.raises(RecordingError, match=r"cohort\.channel to one of: 1, 2"):
            read_audio(path, channel=channel)
    assert is_the_sound(read_audio(path, channel=2)[0])


def test_a_named_channel_beats_the_guess_and_an_ecg_alone_is_no_sound(tmp_path):
    physionet(path := tmp_path / "a.hea")
    assert np.corrcoef(read_audio(path, channel="ii")[0], ECG)[0, 1] > 0.999
    mat(ecg=ECG, fs=RATE)(path := tmp_path / "a.mat")
    with pytest.raises(RecordingError, match="none of its channels is a sound"):
        read_audio(path)


def test_two_microphones_apart_are_still_averaged(tmp_path):
    wav(SOUND, np.roll(SOUND, 8))(path := tmp_path / "a.wav")
    assert abs(np.corrcoef(SOUND, np.roll(SOUND, 8))[0, 1]) < 0.3
    assert read_audio(path)[0] == pytest.approx((SOUND + np.roll(SOUND, 8)) / 2, abs=1e-3)


def test_a_gap_in_time_is_not_closed_in_silence(tmp_path):
    text(["t,mic"], TIME + (TIME > 1), SOUND)(path := tmp_path / "a.csv")
    with pytest.raises(RecordingError, match="jumps from 1 to 2"):
        read_audio(path)


def test_a_saved_model_remembers_the_channel_and_the_cache_tells_channels_apart(trained, tmp_path):
    sheet = write_cohort(tmp_path, subjects=10)
    for path in tmp_path.glob("*.wav"):
        signal, rate = soundfile.read(path)
        soundfile.write(path, np.c_[signal, signal[::-1]], rate)
    one, two = (
        trained(
            "model=small_mlp", "data=ks_features", f"cohort.path={sheet}", f"cohort.channel={k}"
        )
        for k in (1, 2)
    )
    models, path = [kshf.load(run.folder) for run in (one, two)], one.recordings.path[0]
    assert models[0].predict(path).status[0] == "ok"
    assert models[0].samples(path) != models[1].samples(path)
    assert list(one.predictions.p_hf) != list(two.predictions.p_hf)


@pytest.mark.parametrize("name", ["samples.dat", "rates.edf", "labview.tdms", "hdf5.mat"])
def test_a_truncated_export_is_refused(name, tmp_path):
    FILES[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(RecordingError) as caught:
        read_audio(path)
    assert caught.value.status == "truncated"


@pytest.mark.parametrize(
    "name", ["record.hea", "rates.edf", "labview.tdms", "hdf5.mat", "logger.csv"]
)
def test_limits_come_before_reading(name, tmp_path, monkeypatch):
    FILES[name](tmp_path / name)
    monkeypatch.setattr("kshf.io.audio.limits.MAX_BYTES", 8 * SIZE - 1)
    monkeypatch.setattr("kshf.io.audio.reading.check_bytes", lambda *_: None)
    for reader in ("wfdb.rdrecord", "edfio.read_edf", "pandas.read_csv"):
        monkeypatch.setattr(reader, lambda *a, **k: sys.exit("it was read"))
    for kind in (nptdms.TdmsChannel, h5py.Dataset):
        monkeypatch.setattr(kind, "__getitem__", lambda *_: sys.exit("it was read"))
    with pytest.raises(RecordingError, match="the limit is"):
        read_audio(tmp_path / name)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".wav")])
@pytest.mark.slow
def test_any_bytes_give_a_result_or_a_clear_error(name, tmp_path):
    FILES[name](path := tmp_path / name)
    whole = path.read_bytes()
    last = len(whole) - 1
    positions = (
        st.integers(0, min(last, 300))
        | st.integers(0, min(last, 3000))
        | st.integers(max(0, last - 400), last)
    )
    patches = st.binary(max_size=4) | st.text("0123456789-.,e\n\t ", max_size=6).map(str.encode)

    @given(st.dictionaries(positions, patches, max_size=5), st.none() | positions)
    def damaged(edits, end):
        data = bytearray(whole)
        for position, patch in edits.items():
            data[position : position + len(patch)] = patch
        path.write_bytes(data[:end])
        with contextlib.suppress(RecordingError):
            signal, rate = read_audio(path, sample_rate=RATE)
            assert (signal.ndim, np.isfinite(signal).all(), 1000 <= rate <= 480_000) == (
                1,
                True,
                True,
            )

    damaged()


def test_a_flawed_first_row_is_not_taken_for_a_heading(tmp_path):
    text(["t,cuff,mic", "-0.0005,160,about 3"], TIME, PRESSURE, SOUND)(path := tmp_path / "a.csv")
    with pytest.raises(RecordingError, match="row 1 of its numbers holds 'about 3'"):
        read_audio(path)
