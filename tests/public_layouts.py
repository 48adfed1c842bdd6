"""Small cohorts in the layouts of the public benchmarks, with invented IDs and noise for sound."""

import zlib

import numpy as np
import soundfile

LVEFS = [0.3, 0.6, 0.4, 0.55, 0.25, 0.41, 0.38, 0.66, 0.29, 0.58]
EXTERNAL = {"901": 0.35, "902": 0.45, "903": 0.63}
SECOND = "HFrEF_community_scenario_test_set"


def sound(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    random, time = np.random.default_rng(zlib.crc32(path.name.encode())), np.arange(6000) / 2000
    beats = np.exp(-30 * (time % random.uniform(0.6, 0.9)))
    soundfile.write(path, 0.2 * (beats + 0.05) * random.normal(size=len(time)), 2000)


def write_hfref(root, *, doubled=False, external=EXTERNAL):
    """Subjects 100 to 109, two in each fold, and the second hospital. Each has two positions."""
    main, second = (root.joinpath(*[name] * (1 + doubled)) for name in ("HFrEF_5_folds", SECOND))
    parts = {
        main / f"fold_{k}": {str(100 + i): LVEFS[i] for i in (2 * k, 2 * k + 1)} for k in range(5)
    }
    for folder, lvefs in (parts | {second / "test_set": external}).items():
        names = {f"{s}_{at}": lvef for s, lvef in lvefs.items() for at in ("APEX", "LUSB")}
        for name in names:
            sound(folder / f"{name}_PCG.wav")
            sound(folder / f"{name}_ECG.wav")
        rows = lvefs if folder.name == "test_set" else names
        text = "".join(f"{name},{lvef}\n" for name, lvef in rows.items())
        folder.with_name(f"{folder.name}_label.csv").write_text(text)
    return root


def write_circor(root):
    """Twelve patient IDs of eleven children: 1000 and 1003 are two visits of one."""
    rows = ["Patient ID,Recording locations:,Murmur,Outcome,Campaign,Additional ID"]
    for k in range(12):
        murmur, outcome = ("Present", "Unknown", "Absent")[k % 3], ("Normal", "Abnormal")[k % 2]
        other = {0: 1003, 3: 1000}.get(k, "nan")
        rows.append(f"{1000 + k},MV,{murmur},{outcome},CC2015,{other}")
        sound(root / "training_data" / f"{1000 + k}_MV.wav")
    (root / "training_data.csv").write_text("\n".join(rows))
    return root


def write_cinc(root):
    """Eight recordings of site a, of which a9000 and a9001 are marked as noisy."""
    labels = {f"a{9000 + k}": (-1, 1)[k % 2] for k in range(8)}
    for name in labels:
        sound(root / "training-a" / f"{name}.wav")
    rows = [f"{name},{label}" for name, label in labels.items()]
    (root / "training-a/REFERENCE.csv").write_text("\n".join(rows))
    (updated := root / "annotations/updated/training-a").mkdir(parents=True)
    marks = (f"{row},{int(k > 1)}" for k, row in enumerate(rows))
    (updated / "REFERENCE_withSQI.csv").write_text("\n".join(marks))
    return root
