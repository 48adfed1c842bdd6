"""One known sound, written beside other signals in the ways that instruments and people do."""

import random
from dataclasses import dataclass

import h5py
import numpy as np
import soundfile
from scipy.io import savemat

from kshf.cohort.simulator import heart_recording
from kshf.dsp.resampling import resample

HEART = heart_recording(seed=0, duration_s=3).signal
SOUND_NAMES = ["PCG", "mic", "Stethoscope (mV)", "Cuff mic", "heartSound", "audio_in", "ch2", "AI0"]
OTHER_NAMES = {
    "ecg": ["ECG", "ECG (micro V)", "EKG_II", "lead II", "ch1", "data"],
    "pressure": ["Cuff pressure", "dynamic pressure", "P (mmHg)", "ch3", "signal"],
    "ppg": ["PPG", "pleth", "ch4"],
    "room": ["ambient mic", "Room sound"],
    "counter": ["nSeq", "packet", "ch5"],
    "switch": ["trigger", "button", "ch6"],
}
TIME_UNITS = {"time": 1, "Time (s)": 1, "t": 1e3, "time_ms": 1e3, "micros": 1e6, "timestamp": 1e9}


def signals(rate, sound=None, seed=0):
    """The sound and each of the other signals, at one rate."""
    sound = resample(HEART, 4000, rate).astype(float) if sound is None else sound
    time = np.arange(len(sound)) / rate
    noise = np.random.default_rng(seed).normal(size=(4, len(time)))
    phase = time % 0.83
    ecg = np.exp(-(((phase - 0.1) / 0.012) ** 2)) + 0.3 * np.exp(-(((phase - 0.4) / 0.05) ** 2))
    return {
        "sound": sound,
        "ecg": ecg + 0.005 * noise[0],
        "pressure": 160 - 3 * time + np.sin(2 * np.pi * 1.2 * time) + 0.002 * noise[1],
        "ppg": 500 + 80 * np.exp(-(((phase - 0.3) / 0.12) ** 2)) + 0.2 * noise[2],
        "room": 0.3 * noise[3] * (1 + 3 * (time % 0.7 < 0.1)),
        "counter": np.arange(len(time)) % 16.0,
        "switch": 5.0 * (time % 1 < 0.2),
    }


def is_same(signal, truth):
    """Whether a signal is the true one, up to its scale."""
    return len(signal) == len(truth) and np.corrcoef(signal, truth)[0, 1] > 0.999


def write_text(path, heading, *columns, separator=",", decimal=".", encoding="utf-8", end="\n"):
    """A column is numbers, in which NaN is a blank cell, or is text already."""

    def cells(column):
        if isinstance(column[0], str):
            return column
        return ["" if v != v else f"{v:.6f}".replace(".", decimal) for v in column.tolist()]

    rows = map(separator.join, zip(*map(cells, columns), strict=True))
    path.write_bytes(end.join([*heading, *rows, ""]).encode(encoding))
    return path


def write_mat_73(path, variables):
    """As MATLAB does: a dict is a struct, a list a cell array, and a tuple a struct array."""

    def references(values):
        made = [put(store.require_group("#refs#"), f"r{next(numbers)}", v) for v in values]
        return np.array([[item.ref] for item in made], h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict | tuple):
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(item, field, value[field])
                else:
                    item[field] = references(each[field] for each in value)
        elif isinstance(value, list):
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            letters = np.array([[ord(letter)] for letter in value], np.uint16)
            item, kind = group.create_dataset(name, data=letters), "char"
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float))
            kind = "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as store:
        for name, value in variables.items():
            put(store, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def write_mat_5(path, variables):
    """The same variables as :func:`write_mat_73` takes, in the older format."""

    def convert(value):
        if isinstance(value, dict):
            return {name: convert(field) for name, field in value.items()}
        if isinstance(value, tuple):
            rows = [tuple(map(convert, each.values())) for each in value]
            return np.array(rows, [(name, object) for name in value[0]])
        if isinstance(value, list):
            cells = np.empty(len(value), object)
            for k, item in enumerate(value):
                cells[k] = convert(item)
            return cells
        return value

    savemat(path, convert(variables), do_compression=len(variables) % 2 == 0)
    return path


@dataclass
class Layout:
    """A file, what it truly holds, and the rate that its owner would have to give."""

    path: object
    sound: np.ndarray
    rate: int
    sample_rate: int | None = None


def random_layout(folder, seed, make_signals=signals):
    """A file in a layout that follows from the seed."""
    draw = random.Random(seed)
    rate = draw.choice([1000, 2000, 4000])
    known = make_signals(rate)
    kinds = ["sound", *draw.sample(sorted(OTHER_NAMES), draw.randint(0, 3))]
    draw.shuffle(kinds)
    names = [draw.choice(OTHER_NAMES.get(kind, SOUND_NAMES)) for kind in kinds]
    scales = {"sound": draw.choice([0.02, 1, 1000]), "ecg": draw.choice([1, 1000])}
    columns = [known[kind] * scales.get(kind, 1) for kind in kinds]
    layout = Layout(folder / str(seed), known["sound"], rate)
    write = draw.choice([_as_text] * 6 + [_as_mat] * 2 + [_as_array])
    write(layout, draw, kinds, names, columns)
    return layout


def _as_text(layout, draw, kinds, names, columns):
    rate, size = layout.rate, len(layout.sound)
    separator, decimal = draw.choice([",.", ",.", "\t.", "\t,", ";,", ";.", " ."])
    heading = draw.choice([[], [], ["Exported from the logger", ""], ["# subject 12, seated"]])
    has_names = draw.random() < 0.8 and separator != " "
    time_name = draw.choice([*TIME_UNITS, "clock", None, None, None])
    stated = [f"# Sample rate: {rate:,} Hz", f"fs = {rate / 1000:g} kHz", f"Interval= {1 / rate} s"]
    if draw.random() < 0.5:
        heading.append(draw.choice(stated))
    elif not time_name:
        layout.sample_rate = rate
    if draw.random() < 0.15:
        heading.insert(0, "# ECG sample rate: 500 Hz")
    if separator != " " and len(columns) > 1:
        if "ecg" in kinds and draw.random() < 0.4:
            ecg = columns[kinds.index("ecg")]
            ecg[np.arange(size) % 4 > 0] = np.nan
        elif time_name and draw.random() < 0.2:
            columns[kinds.index("sound")][:37], layout.sound = np.nan, layout.sound[37:]
    time = np.arange(size) / rate
    if time_name:
        if time_name == "clock":
            stamps = [f"2024-03-01 09:59:{t + 20:09.6f}" for t in time]
        elif (per_s := TIME_UNITS[time_name]) >= 1e6:
            stamps = [str(17 * int(per_s) * 10**8 + round(t * per_s)) for t in time]
        else:
            stamps = per_s * (time + draw.choice([0, 12.5]))
        place = draw.choice([0, 0, 0, len(names)])
        names.insert(place, time_name)
        columns.insert(place, stamps)
        if has_names and draw.random() < 0.2:
            place = draw.randint(0, len(names))
            names.insert(place, "state")
            columns.insert(place, ["rest" if t < 1 else "hold" for t in time])
    layout.path = write_text(
        layout.path.with_suffix(draw.choice([".csv", ".txt", ".dat"])),
        heading + [separator.join(names)] * has_names,
        *columns,
        separator=separator,
        decimal=decimal,
        encoding=draw.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]),
        end=draw.choice(["\n", "\r\n"]),
    )


def _as_mat(layout, draw, kinds, names, columns):
    rate = layout.rate
    steps = [1 if kind == "sound" else draw.choice([1, 2, 4]) for kind in kinds]
    keys = ["".join(filter(str.isalnum, name)) for name in names]
    slower = list(zip(keys, names, columns, steps, strict=True))
    shapes = [
        {"data": np.transpose(columns), "labels": names, "Fs": rate},
        {"time": np.arange(len(layout.sound)) / rate} | dict(zip(keys, columns, strict=True)),
        {"rec": dict(zip(keys, columns, strict=True)), "info": {"sample_rate": rate}},
        {key: {"data": x[::k], "fs": rate / k} for key, _, x, k in slower},
        {key: x[::k] for key, _, x, k in slower} | {f"fs_{key}": rate / k for key, *_, k in slower},
        {"channels": [{"name": n, "data": x[::k], "fs": rate / k} for _, n, x, k in slower]},
        {"ch": tuple({"label": n, "y": x[::k], "srate": rate / k} for _, n, x, k in slower)},
    ]
    write = draw.choice([write_mat_5, write_mat_73])
    layout.path = write(layout.path.with_suffix(".mat"), draw.choice(shapes))


def _as_array(layout, draw, kinds, names, columns):
    layout.path = layout.path.with_suffix(draw.choice([".wav", ".npy"]))
    if layout.path.suffix == ".wav":
        soundfile.write(layout.path, np.transpose(columns), layout.rate, "FLOAT")
    else:
        np.save(layout.path, draw.choice([np.array, np.transpose])(columns))
        layout.sample_rate = layout.rate
