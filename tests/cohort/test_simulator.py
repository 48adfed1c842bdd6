import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from omegaconf import OmegaConf
from scipy.signal import welch
from sklearn.metrics import roc_auc_score

from kshf.cohort.simulator import (
    KINDS,
    Arm,
    Heart,
    heart_recording,
    korotkoff_recording,
    write_cohort,
)
from kshf.errors import KshfError

RATE = 4000


def load(folder, **settings):
    manifest = pd.read_csv(write_cohort(folder, **settings))
    return manifest, [soundfile.read(folder / path)[0] for path in manifest.path]


def share(signal, low_hz, high_hz):
    hz, power = welch(signal, RATE, nperseg=800)
    return power[(hz >= low_hz) & (hz < high_hz)].sum() / power[(hz >= 50) & (hz < 400)].sum()


def states(made):
    """The name and samples of each whole state of a heart recording."""
    pieces = np.split(made.signal, np.round(made.times_s * RATE).astype(int))[1:-1]
    return list(zip(made.events, pieces, strict=False))


def mean_of(made, state, measure):
    return np.mean([measure(piece) for name, piece in states(made) if name == state])


def test_the_classes_overlap_and_differ_in_sound_alone(tmp_path):
    manifest, signals = load(tmp_path, subjects=120)
    ill = manifest.label == "hf"
    assert list(manifest) == [
        *("path", "label", "subject", "site", "age", "sex"),
        *("sbp", "dbp", "lvef", "stage", "synthetic"),
    ]
    assert manifest.synthetic.all()
    assert ill.mean() == pytest.approx(249 / 365, abs=0.01)
    assert all(14 <= len(signal) / RATE <= 25 for signal in signals)
    assert 0.85 < roc_auc_score(ill, [share(signal, 250, 400) for signal in signals]) < 0.99
    assert np.corrcoef(manifest.lvef, [share(signal, 100, 200) for signal in signals])[0, 1] > 0.7
    nuisances = [manifest.sbp, manifest.age, manifest.sex == "F", manifest.site == "site1"]
    nuisances += [[measure(signal) for signal in signals] for measure in (len, np.std, np.ptp)]
    for values in nuisances:
        assert roc_auc_score(ill, values) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_subject_depends_on_the_seed_and_not_on_the_cohorts_size(tmp_path, kind):
    small, first = load(tmp_path / "small", kind=kind, subjects=3)
    large, second = load(tmp_path / "large", kind=kind, subjects=6, recordings=2)
    _, other = load(tmp_path / "other", kind=kind, subjects=1, seed=1)
    assert small.equals(large[:6:2].reset_index(drop=True))
    assert all(map(np.array_equal, first, second[::2]))
    assert not np.array_equal(second[0], second[1])
    assert not np.array_equal(first[0], other[0])


def test_the_listed_beats_are_where_the_taps_are(tmp_path):
    manifest, signals = load(tmp_path, subjects=4, pump=True, irregular_share=1, snr_db=40)
    beats = pd.read_csv(tmp_path / "beats.csv")
    for path, signal in zip(manifest.path, signals, strict=True):
        times = beats.time_s[beats.recording == path]
        assert len(times) >= 5
        for at in (times * RATE).astype(int):
            assert abs(np.abs(signal[at - 400 : at + 400]).argmax() - 400) < 0.025 * RATE


def test_valsalva_moves_the_bands_as_published(tmp_path):
    manifest, signals = load(tmp_path, subjects=8, valsalva=True)
    assert list(manifest.condition) == ["before", "after"] * 8
    for low_hz, sign in {50: 1, 100: -1, 150: -1, 250: 1, 300: 1, 350: 1}.items():
        shares = np.array([share(signal, low_hz, low_hz + 50) for signal in signals])
        assert np.sign(np.mean(shares[1::2] - shares[::2])) == sign


def test_rhythms():
    def intervals(**traits):
        return np.diff(korotkoff_recording(Arm(bpm=100, **traits)).times_of("beat"))

    assert intervals().mean() == pytest.approx(0.6, rel=0.06)
    assert intervals().std() < 0.03 < 0.08 < intervals(irregular=True).std()
    assert intervals(gap=True).max() > 2


@pytest.mark.parametrize(
    ("murmur", "loud", "quiet"),
    [
        ("MR", "systole", "diastole"),
        ("AS", "systole", "diastole"),
        ("MS", "diastole", "systole"),
        ("AR", "diastole", "systole"),
    ],
)
def test_a_murmur_fills_its_own_phase(murmur, loud, quiet):
    made = heart_recording(Heart(murmur=murmur))
    assert mean_of(made, loud, np.std) > 2 * mean_of(made, quiet, np.std)


def test_the_stages_follow_the_published_trends():
    rows = []
    for stage in range(5):
        made = heart_recording(Heart(stage=stage), duration_s=20)
        s1, systole, diastole = (mean_of(made, s, len) for s in ("S1", "systole", "diastole"))
        heights = mean_of(made, "S1", np.ptp) / mean_of(made, "S2", np.ptp)
        rows.append([diastole / systole, s1 / systole, heights, share(made.signal, 50, 200)])
    assert (np.diff(rows, axis=0) < 0).all()


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for target in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(KshfError, match=tmp_path.name):
            write_cohort(target)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "lungs"},
        {"subjects": 0},
        {"subjects": 2.5},
        {"seed": -1},
        {"pump": "foot"},
        {"gap_share": 2},
        {"visits": 0},
        {"age_gap": -1},
        {"beyond_covariates": 2},
        {"beyond_covariates": 0, "kind": "murmurs"},
        {"valsalva": True, "kind": "staging"},
    ],
)
def test_bad_settings_are_named_before_anything_is_written(tmp_path, settings):
    with pytest.raises(KshfError, match=next(iter(settings))):
        write_cohort(tmp_path / "new", **settings)
    assert not (tmp_path / "new").exists()


def test_the_config_holds_every_default():
    config = OmegaConf.load(Path(__file__).parents[2] / "conf" / "simulator.yaml")
    _, *settings = inspect.signature(write_cohort).parameters.values()
    assert OmegaConf.to_container(config, resolve=True) == {p.name: p.default for p in settings}


def test_each_site_has_its_own_microphone_and_the_same_people(tmp_path):
    plain, varied = (
        write_cohort(tmp_path / str(m), subjects=6, sites=3, microphones=m) for m in (False, True)
    )
    assert plain.read_text() == varied.read_text()
    tilts = {}
    for row in pd.read_csv(plain).itertuples():
        before, after = (
            welch(soundfile.read(p.parent / row.path)[0], 4000, nperseg=400)[1]
            for p in (plain, varied)
        )
        gain_db = 10 * np.log10(after / before)
        tilts.setdefault(row.site, []).append(gain_db[20] - gain_db[5])  # 200 Hz over 50 Hz
    assert max(map(np.ptp, tilts.values())) < 3
    assert np.diff(sorted(map(np.mean, tilts.values()))).min() > 4
