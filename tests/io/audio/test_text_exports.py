"""Text as loggers, LabVIEW, LabChart, BIOPAC and OpenSignals write it."""

import json

import numpy as np
import pytest

from kshf.cohort import load_cohort, read_audio
from kshf.errors import RecordingError
from kshf.io.audio.text_signal import looks_like_signal
from tests.io.audio.layouts import is_same, signals, write_text

RATE = 2000
KNOWN = signals(RATE)
SOUND, ECG, PRESSURE, PPG = (KNOWN[name] for name in ("sound", "ecg", "pressure", "ppg"))
SIZE = len(SOUND)
ROWS = np.arange(SIZE)
TIME = ROWS / RATE


def text(form, values):
    return [format(value, form) for value in values]


def counts(values, scale=400, offset=0):
    return text("d", np.round(offset + scale * values / np.abs(values).max()).astype(int))


def every(step, values):
    return np.where(ROWS % step == 0, values, np.nan)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.txt"


def check(path, truth=SOUND, rate=RATE, **settings):
    signal, read_rate = read_audio(path, **settings)
    assert (read_rate, len(signal)) == (rate, len(truth))
    assert is_same(signal, truth)


def fault(path, match=None, **settings):
    with pytest.raises(RecordingError, match=match) as caught:
        read_audio(path, **settings)
    return caught.value.status


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        *((f"Sample rate: {n} Hz", 44_100) for n in ("44,100", "44.100", "44 100", "44'100")),
        ("Sampling frequency = 44,1 kHz", 44_100),
        ("Sample rate (kHz): 44.100", 44_100),
        ("fs=4,000.0", 4000),
        ("Sample rate;4000,00", 4000),
        ("sample_rate,4000", 4000),
        ("Abtastrate: 4.000 Hz", 4000),
        ("Sample interval: 250 us", 4000),
        ("Interval (ms): 0,25", 4000),
        ("Delta_X\t0.000023", 44_100),
        ("4000 samples/sec", 4000),
        ("RR interval: 0.8 s\nSample rate: 4000", 4000),
        ("ECG sample rate: 500 Hz, PCG sample rate: 4000 Hz", 4000),
        ("Sample rate (ECG): 1000\nSample rate (mic): 4000", 4000),
        ("fs_pcg = 4000; fs_ecg = 1000", 4000),
        ("Sample rate: 1000 Hz (ECG) / 4000 Hz (PCG)", 4000),
        ("Sampling rates: ECG 1 kHz, microphone 4 kHz", 4000),
        ("ECG and PCG, sample rate 4000", 4000),
        ("fs: 4000, 1024 samples per block, low-pass 500 Hz", 4000),
        ("Blood pressure study; Fs = 4000", 4000),
    ],
)
def test_a_rate_in_the_heading(path, line, rate):
    check(write_text(path, [line], SOUND), rate=rate)


@pytest.mark.parametrize(
    "line",
    [
        "# ECG sample rate: 1000 Hz",
        "Sampling rate of the ECG: 1 kHz",
        "fs = 1000 Hz (PPG)",
        "PCG study, ECG fs 1000",
    ],
)
def test_the_rate_of_another_signal_is_never_the_sounds(path, line):
    check(write_text(path, [line, "time,pcg"], TIME, SOUND))
    assert fault(write_text(path, [line, "pcg"], SOUND)) == "no_sample_rate"


def test_a_heading_that_contradicts_the_time_column_is_a_question(path):
    write_text(path, ["Sample rate: 1000", "time,pcg"], TIME, SOUND)
    for setting in (None, 8000):
        assert fault(path, "gives 1000 Hz.* gives 2000 Hz", sample_rate=setting) == "no_sample_rate"
    check(path, sample_rate=RATE)


def stamps(form, start_s):
    parts = (divmod(round(start_s + time, 4) % 86_400, 60) for time in TIME)
    return [form.format(*divmod(int(minutes), 60), seconds) for minutes, seconds in parts]


NOISE = np.random.default_rng(0).uniform(-1, 1, SIZE)
CLOCKS = {
    "nanoseconds": ("timestamp", text("d", 1_700_000_000 * 10**9 + ROWS * 500_000)),
    "named nanoseconds": ("time_ns", text("d", ROWS * 500_000)),
    "unix seconds": ("unix_time", 1.7e9 + TIME),
    "whole milliseconds": ("millis", text("d", ROWS // 2)),
    "five digits": ("t", text(".5g", 9 + TIME)),
    "jitter": ("time", TIME + 0.4 * NOISE / RATE),
    "batches": ("time", ROWS // 32 * 32 / RATE),
    "bursts": ("time", (ROWS // 16 * 16 + ROWS % 16 * (0.05 + 0.001 * NOISE)) / RATE),
    "every 16th row": ("time", every(16, TIME)),
    "thousands marks": ("time_ms", [f'"{1000 * time:,.1f}"' for time in TIME]),
    "german": ("Zeit", TIME),
    "midnight": ("when", stamps("{:02}:{:02}:{:07.4f}", 86_399)),
    "day first": ("date", stamps("31/01/2024 {:02}:{:02}:{:07.4f}", 36_000)),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_time_column_gives_the_rate(path, name):
    title, times = CLOCKS[name]
    check(write_text(path, [f"{title},value"], times, SOUND))


@pytest.mark.parametrize(("rate", "form"), [(8000, ".4f"), (8000, ".5g"), (44_100, ".5f")])
def test_rounded_times_are_no_gaps(path, rate, form):
    sound = np.tile(SOUND, 3)
    write_text(path, ["t,pcg"], text(form, np.arange(len(sound)) / rate), sound)
    check(path, sound, rate)


@pytest.mark.parametrize("true_rate", [999.78, 997])
def test_a_clock_just_under_the_lowest_rate(path, true_rate):
    check(write_text(path, ["t,pcg"], text(".2f", 1000 * ROWS / true_rate), SOUND), rate=1000)


@pytest.mark.parametrize("step", [0.004, 4, 1 / 900])
def test_a_slow_clock_is_not_taken_for_a_fast_one_in_another_unit(path, step):
    fault(write_text(path, ["time,value"], step * ROWS, SOUND), "rate of (250|900) Hz is outside")


@pytest.mark.parametrize(
    "is_kept",
    [ROWS % 100 >= 10, ROWS % 10 > 0, ROWS != 3000, (ROWS < 1000) | (ROWS > 4000)],
    ids=["blocks", "every tenth", "one", "half"],
)
@pytest.mark.parametrize(
    ("heading", "clock"),
    [(["time,pcg"], TIME), ([], TIME), (["fs=2000", "sample,pcg"], 1.0 * ROWS)],
    ids=["named", "bare", "counter"],
)
def test_dropped_rows_are_a_fault_that_names_the_gaps(path, is_kept, heading, clock):
    write_text(path, heading, clock[is_kept], SOUND[is_kept])
    fault(path, r"has \d+ gaps?, .* jumps from \d", sample_rate=RATE)


@pytest.mark.parametrize("name", ["whole milliseconds", "nanoseconds", "jitter", "midnight"])
def test_dropped_rows_show_on_any_clock(path, name):
    title, times = CLOCKS[name]
    is_kept = ROWS % 100 >= 10
    write_text(path, [f"{title},pcg"], np.array(times)[is_kept], SOUND[is_kept])
    fault(path, "gaps")


def test_blank_cells(path):
    late = np.where(ROWS < 41, np.nan, SOUND)
    write_text(path, ["time,pressure,pcg"], TIME, PRESSURE, late)
    check(path, SOUND[41:])
    check(path, SOUND[41:], channel="pcg")
    check(write_text(path, ["t,ecg,pcg"], TIME, every(2, ECG), SOUND))
    check(write_text(path, ["t,a,pcg"], TIME, ECG, every(2, SOUND)), SOUND[::2], RATE // 2)
    check(write_text(path, ["t,ecg,t,pcg"], every(4, TIME), every(4, ECG), TIME, SOUND))
    holed = np.where(ROWS == 500, np.nan, SOUND)
    assert fault(write_text(path, ["t,a,pcg"], TIME, PRESSURE, holed)) == "non_finite"


def test_a_sound_column_that_stays_blank_has_no_stand_in(path):
    fault(write_text(path, ["t,a,pcg"], TIME, KNOWN["room"], np.nan * SOUND), "pcg")


def test_a_sound_that_starts_far_down(path):
    late = np.where(ROWS < SIZE - 100, np.nan, SOUND)
    check(write_text(path, ["t,cuff,ecg,pcg"], TIME, PRESSURE, ECG, late), SOUND[-100:])


def test_a_column_that_ends_early_may_be_slower(path):
    packed = np.r_[SOUND[::2], np.full(SIZE // 2, np.nan)]
    assert fault(write_text(path, ["t,ecg,pcg"], TIME, ECG, packed)) == "no_sample_rate"
    check(path, SOUND[::2], RATE // 2, sample_rate=RATE // 2)


def test_a_missing_cell_between_spaces_is_refused(path):
    write_text(path, ["t a b"], TIME, every(2, ECG), SOUND, separator=" ")
    fault(path, "which cell is missing")


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", "\t,", " ."])
def test_a_column_of_words_is_left_out(path, place, separator, decimal):
    names, columns = ["time", "value"], [TIME, SOUND]
    names.insert(place, "state")
    columns.insert(place, ["rest"] * SIZE)
    write_text(path, [separator.join(names)], *columns, separator=separator, decimal=decimal)
    check(path)
    assert looks_like_signal(path)


@pytest.mark.parametrize(
    "heading", ["file,label,age,id", "recording,sound,visit_time,patient", "a,b,c,d"]
)
def test_a_long_manifest_is_not_a_signal(path, heading):
    files, labels = [f"r{k}.wav" for k in ROWS], text("d", ROWS % 2)
    write_text(path, [heading], files, labels, counts(NOISE, 20, 60), text("d", ROWS))
    assert not looks_like_signal(path)


@pytest.mark.parametrize("offset", [0, 512, 2048])
def test_two_bare_columns_of_integers(path, offset):
    write_text(path, [], counts(PRESSURE, 900), counts(SOUND, offset=offset))
    check(path, sample_rate=RATE)
    write_text(path, [], counts(SOUND, offset=offset), counts(PRESSURE, 900))
    check(path, sample_rate=RATE)


@pytest.mark.parametrize("heading", [[], ["Subject 12, seated"]])
@pytest.mark.parametrize("offset", [0, 3])
def test_one_column_with_decimal_commas(path, heading, offset):
    check(write_text(path, heading, SOUND + offset, decimal=","), sample_rate=RATE)


def test_columns_that_pandas_numbered(path):
    check(write_text(path, ["0,1"], PRESSURE, SOUND), sample_rate=RATE)
    check(write_text(path, [",0"], text("d", ROWS), SOUND), sample_rate=RATE)


@pytest.mark.parametrize("name", ["a.dat", "a.DAT", "a.asc"])
def test_text_under_another_suffix(tmp_path, name):
    path = write_text(tmp_path / name, [], SOUND, ECG, PRESSURE, separator="\t")
    check(path, sample_rate=RATE)
    assert list(load_cohort(tmp_path, labelled=False).table.recording) == [name]


def biopac(path, channels, *, with_time=False, count=SIZE, separator="\t"):
    about = [line for name, (unit, _) in channels.items() for line in (name, unit)]
    numbered = ["min"] * with_time + [f"CH{k + 1}" for k in range(len(channels))]
    sizes = [""] * with_time + [str(count)] * len(channels)
    heading = ["x.acq", "0.5 msec/sample", f"{len(channels)} channels", *about]
    heading += [separator.join([*cells, ""]) for cells in (numbered, sizes)[: 1 + bool(count)]]
    columns = [text(".6g", TIME / 60)] * with_time + [values for _, values in channels.values()]
    return write_text(path, heading, *columns, [""] * SIZE, separator=separator)


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize("with_time", [False, True])
@pytest.mark.parametrize("count", [SIZE, 0])
def test_biopac(path, separator, with_time, count):
    layout = {"with_time": with_time, "count": count, "separator": separator}
    check(biopac(path, {"Stethoscope": ("Volts", SOUND)}, **layout))
    biopac(path, {"EMG": ("mV", KNOWN["room"]), "Stethoscope": ("Volts", SOUND)}, **layout)
    check(path)
    check(path, channel="CH2")


def test_a_biopac_export_that_is_cut_short(path):
    biopac(path, {"Stethoscope": ("Volts", SOUND)}, count=2 * SIZE)
    assert fault(path) == "truncated"
    check(path, accept_truncated=True)


def test_a_bare_number_above_the_samples(path):
    check(write_text(path, [str(SIZE)], SOUND), sample_rate=RATE)
    fault(write_text(path, ["2000"], SOUND), "first number, 2000,", sample_rate=RATE)


def opensignals(path, sensor, values, rows=ROWS):
    device = {"column": ["nSeq", "I1", "O1", "A1"], "label": ["A1"], "sensor": [sensor]}
    device |= {"sync interval": 2, "comments": "x" * 600, "sampling rate": RATE}
    heading = ["# OpenSignals Text File Format", f"# {json.dumps({'00:01': device})}"]
    columns = text("d", rows % 16), ["1"] * len(rows), ["0"] * len(rows), counts(values[rows])
    return write_text(path, [*heading, "# EndOfHeader"], *columns, [""] * len(rows), separator="\t")


def test_opensignals(path):
    check(opensignals(path, "RAW", SOUND))
    check(path, channel="A1")
    assert fault(opensignals(path, "RAW", PPG)) == "unclear_channel"
    fault(opensignals(path, "RAW", SOUND, ROWS[ROWS % 1000 > 2]), "5 gaps")
    assert fault(opensignals(path, "ECG", ECG)) in ("not_sound", "unclear_channel")


def labchart_block(sound, start_s=0):
    heading = "Interval=\t0.0005 s\nTimeFormat=\tStartOfBlock\nChannelTitle=\tCuff\tCardio Mic\n"
    rows = (
        f"{start_s + t:g}\t{p:.3f}\t{x:.6f}" for t, p, x in zip(TIME, PRESSURE, sound, strict=True)
    )
    return heading + "Range=\t300.0 mmHg\t2.000 V\n" + "\t#* inflate\n".join(rows) + "\n"


def test_labchart_blocks_are_named_and_never_mixed(path):
    path.write_text(labchart_block(SOUND) + labchart_block(SOUND + SOUND[::-1] / 4))
    assert fault(path, r"2 \(Cardio Mic block 1\).* 4 \(Cardio Mic block 2\)") == "unclear_channel"
    assert fault(path, channel="Cardio Mic") == "unclear_channel"
    check(path, channel="block 1")
    check(path, SOUND + SOUND[::-1] / 4, channel="Cardio Mic block 2")
    path.write_text(labchart_block(SOUND))
    check(path, channel="Cardio Mic block 1")


def test_a_repeated_heading_is_no_block_if_the_time_runs_on(path):
    path.write_text(labchart_block(SOUND) + labchart_block(SOUND[::-1], SIZE / RATE))
    check(path, np.r_[SOUND, SOUND[::-1]])


def lvm(path, x_columns, *, starts=(0,), separator="\t", decimal="."):
    def line(*cells):
        return separator.join(str(cell).replace(".", decimal) for cell in cells)

    def per_channel(key, one, two):
        return line(key, one, "", two, "") if x_columns == "Multi" else line(key, one, two, "")

    lines = [
        line("LabVIEW Measurement", ""),
        line("Separator", "Tab" if separator == "\t" else "Comma"),
    ]
    lines += [line("Decimal_Separator", "."), line("X_Columns", x_columns)]
    lines += [line("***End_of_Header***", "")]
    for start_s in starts:
        clock = f"09:{int(start_s // 60):02}:{start_s % 60:06.3f}"
        lines += [separator, per_channel("Channels", 2, ""), per_channel("Samples", SIZE, SIZE)]
        lines += [per_channel("Time", clock, clock), per_channel("Y_Unit_Label", "mmHg", "Volts")]
        lines += [per_channel("X0", start_s, start_s), per_channel("Delta_X", 0.0005, 0.0005)]
        own = ["X_Value"] * (x_columns == "Multi")
        lines += [line("***End_of_Header***", ""), line("X_Value", "ai0", *own, "ai1", "Comment")]
        for time, pressure, sound in zip(TIME + start_s, PRESSURE, SOUND, strict=True):
            stamp = "" if x_columns == "No" else f"{time:.6f}"
            lines.append(line(stamp, f"{pressure:.4f}", *[stamp] * len(own), f"{sound:.6f}"))
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize(("separator", "decimal"), ["\t.", "\t,", ",."])
@pytest.mark.slow
def test_labview(tmp_path, x_columns, separator, decimal):
    path, layout = tmp_path / "a.lvm", {"separator": separator, "decimal": decimal}
    check(lvm(path, x_columns, **layout))
    check(path, PRESSURE, channel="ai0")
    check(lvm(path, x_columns, starts=(0, SIZE / RATE), **layout), np.r_[SOUND, SOUND])
    fault(lvm(path, x_columns, starts=(0, 600), **layout), "several blocks")
    check(path, channel="ai1 block 2")
    assert [file.name for file in tmp_path.iterdir()] == ["a.lvm"]


@pytest.mark.parametrize("x_columns", ["No", "Multi"])
def test_labview_with_trimmed_lines(tmp_path, x_columns):
    path = lvm(tmp_path / "a.txt", x_columns)
    path.write_text("\n".join(filter(None, map(str.rstrip, path.read_text().split("\n")))))
    check(path)


def test_labview_without_times_counts_its_channels_from_the_first_name(tmp_path):
    check(lvm(tmp_path / "a.lvm", "No"), channel=2)
