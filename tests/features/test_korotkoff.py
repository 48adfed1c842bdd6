from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from scipy import stats

from kshf.cohort import read_audio
from kshf.dsp.summaries.moments import amplitude_entropy, signal_statistics, spectral_entropy
from kshf.errors import KshfError, NoBeatsError
from kshf.features import korotkoff
from kshf.features.korotkoff import ENERGY_FEATURES, energy_features, ks_features

RATE = 4000


def burst(hz, height=1.0):
    return height * np.hanning(800) * np.sin(2 * np.pi * hz * np.arange(800) / RATE)


def recording(count=12):
    signal = np.random.default_rng(0).normal(0, 0.003, 14 * RATE)
    for start in 2 * RATE + 3200 * np.arange(count):
        signal[start : start + 800] += burst(75)
    return signal


def test_the_sets_have_the_papers_sizes():
    a, b, c = (ks_features(recording(), RATE, sound="korotkoff", feature_set=s) for s in "ABC")
    assert (a.shape, b.shape, c.shape) == ((1, 33), (1, 27), (1, 46))
    assert tuple(c.columns[:19]) == ENERGY_FEATURES
    assert c[a.columns].equals(a)
    assert c[b.columns].equals(b)
    assert c["dominant_hz"].item() == pytest.approx(75, abs=3)
    assert c["Total(50-100)"].item() > 85


def test_energy_features_of_known_beats():
    row = energy_features([burst(75), burst(75, 2), burst(75)], np.array([0, 9, 20]), RATE)
    expected = {"Ep_max": 200, "Ep_min": 50, "TM_max": 110, "TM_min": 90, "std_TM": 10}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert sum(row[name] for name in ENERGY_FEATURES[-7:]) == pytest.approx(100)

    row = energy_features([burst(75), burst(275)], np.array([0, 1]), RATE)
    assert min(row["enr_max"], row["enr_h_max"]) > 85
    assert max(row["enr_min"], row["enr_h_min"]) < 2


def test_statistics_and_entropies_have_known_values():
    rng = np.random.default_rng(0)
    skewed = rng.gamma(2, size=5000)
    row = signal_statistics(skewed, RATE)
    assert row["skewness"] == pytest.approx(stats.skew(skewed))
    assert row["kurtosis"] == pytest.approx(stats.kurtosis(skewed, fisher=False))
    assert row["iqr"] == pytest.approx(stats.iqr(skewed))

    sine = 0.5 * np.sin(2 * np.pi * 60 * np.arange(RATE) / RATE)
    assert list(signal_statistics(sine, RATE).values())[-3:] == pytest.approx([60, 0.5, 1])
    assert spectral_entropy(sine) == pytest.approx(0, abs=1e-9)
    assert spectral_entropy(np.eye(1, 4000)[0]) == pytest.approx(1, abs=1e-3)
    assert amplitude_entropy(np.arange(1000.0)) == pytest.approx(np.log(100))


def test_the_recorders_gain_changes_nothing():
    loud, quiet = (ks_features(recording() * gain, RATE, sound="korotkoff") for gain in (1, 0.01))
    np.testing.assert_allclose(loud, quiet, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_beats_give_finite_features(count, monkeypatch):
    beats = 2 * RATE + 3200 * np.arange(count)[:, None] + [0, 400, 800]
    prepared = korotkoff.preparation.PreparedRecording(recording(), RATE, 0, 14, lambda: beats)
    monkeypatch.setattr(korotkoff.preparation, "prepare", lambda *_, **__: prepared)
    table = ks_features(recording(), RATE, sound="korotkoff")
    assert np.isfinite(table.to_numpy()).all()
    assert table["std_TM"].item() == 0


def test_no_beats_is_an_error():
    with pytest.raises(NoBeatsError):
        ks_features(np.zeros(5 * RATE), RATE, sound="korotkoff")


def test_the_config_holds_the_defaults():
    with initialize_config_dir(str(Path(__file__).parents[2] / "conf"), version_base="1.3"):
        config = OmegaConf.to_container(compose("data/ks_features").data)
    for key in ("name", "kind", "function", "simulates", "description"):
        del config[key]
    configured = ks_features(recording(), RATE, sound="korotkoff", **config)
    assert configured.equals(ks_features(recording(), RATE, sound="korotkoff"))


@pytest.mark.parametrize("setting", [{"feature_set": "D"}, {"shift": 0}, {"coefficients": 40}])
def test_a_bad_setting_is_named(setting):
    with pytest.raises(KshfError, match=next(iter(setting))):
        ks_features(recording(), RATE, sound="korotkoff", **setting)


@pytest.mark.parametrize(
    ("pattern", "sound"), [("korotkoff/*.wav", "korotkoff"), ("cinc2016/*/a*.wav", "heart")]
)
def test_a_real_recording_has_a_steady_pulse_and_finite_features(real_data, pattern, sound):
    table = ks_features(*read_audio(min(real_data.glob(pattern))), sound=sound)
    assert np.isfinite(table.to_numpy()).all()
    assert 0 < table["std_TM"].item() < 50
