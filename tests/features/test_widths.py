from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from omegaconf import OmegaConf

from kshf.cohort import read_audio
from kshf.dsp.resampling import resample
from kshf.dsp.summaries.spectral_width import spectral_envelope, width_at
from kshf.errors import KshfError, SegmentationError
from kshf.features.widths import hs_widths


def heart_sound(rate):
    """Four cycles of Gaussian bursts: S1 at 120 Hz with an SD of 5 ms, S2 at 200 Hz with 4 ms."""
    t = np.arange(round(3.2 * rate)) / rate % 0.8
    return sum(
        np.exp(-0.5 * ((t - centre) / sd) ** 2) * np.cos(2 * np.pi * hz * (t - centre))
        for centre, sd, hz in [(0.2, 0.005, 120), (0.5, 0.004, 200)]
    )


def test_gaussian_bursts_have_their_analytic_widths():
    table = hs_widths(heart_sound(4000), 4000, sound="heart", smoothing=[])
    assert table.shape == (4, 8)
    for part, sd, hz in [("cs1", 0.005, 120), ("cs2", 0.004, 200)]:
        widths = np.sqrt(-2 * np.log([0.3, 0.5, 0.8])) / (np.pi * sd)
        np.testing.assert_allclose(table.filter(like=part), [[*widths, hz]] * 4, rtol=0.03)


@pytest.mark.parametrize("seconds", [1, 3])
def test_a_tone_is_smoothed_into_the_papers_trapezoid(seconds):
    envelope = spectral_envelope(np.sin(2 * np.pi * 100 * np.arange(1000 * seconds) / 1000), 1000)
    assert [width_at(envelope, level) for level in (0.3, 0.5, 0.8)] == pytest.approx(
        [42.6, 35, 23.6]
    )


def test_features_agree_between_4_and_44_khz():
    slow, fast = (hs_widths(heart_sound(rate), rate, sound="heart") for rate in (4000, 44100))
    np.testing.assert_allclose(slow, fast, atol=0.5)


def test_features_agree_between_copies_of_a_real_sound(real_data):
    signal, rate = read_audio(min((real_data / "yaseen2018/N").glob("*.wav")))
    slow, fast = (hs_widths(resample(signal, rate, to), to, sound="heart") for to in (4000, 44100))
    np.testing.assert_allclose(slow, fast, atol=1)


def test_the_config_holds_the_defaults():
    config = OmegaConf.to_container(
        OmegaConf.load(Path(__file__).parents[2] / "conf/data/hs_widths.yaml")
    )
    for key in ("name", "kind", "function", "simulates", "description"):
        del config[key]
    pd.testing.assert_frame_equal(
        hs_widths(heart_sound(4000), 4000, sound="heart", **config),
        hs_widths(heart_sound(4000), 4000, sound="heart"),
    )


@pytest.mark.parametrize("signal", [[], [0.0, 1.0], np.ones(8000), heart_sound(4000)[:1200]])
def test_no_cycle_is_a_segmentation_error(signal):
    with pytest.raises(SegmentationError):
        hs_widths(np.array(signal), 4000, sound="heart")


@pytest.mark.parametrize(
    "setting", [{"levels": [30]}, {"smoothing": 19}, {"bin_hz": 0}, {"windows_s": []}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(KshfError, match=next(iter(setting))):
        hs_widths(heart_sound(4000), 4000, sound="heart", **setting)
