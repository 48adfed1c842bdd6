import tracemalloc

import numpy as np
import pytest
from scipy.signal import chirp

from kshf.cohort import read_audio
from kshf.cohort.simulator import Arm, korotkoff_recording
from kshf.dsp.transforms.cwt import MorseTransform, centre_frequencies, full_scalogram
from kshf.errors import KshfError
from kshf.images import cwt_image
from kshf.images.colour import colour_image

RATE = 4000


def tone(hz, samples=8000):
    return np.sin(2 * np.pi * hz * np.arange(samples) / RATE).astype(np.float32)


def test_the_papers_length_gives_about_600_rows():
    frequencies = centre_frequencies(42_000, RATE)
    assert len(frequencies) == 597
    assert frequencies[[0, 48]] == pytest.approx([1736, 868])


def test_a_unit_sine_has_magnitude_one_and_the_bandwidth_of_beta_20():
    centres = 100 * 2 ** (np.arange(4, -4, -1) / 24)
    ratio = 100 / centres
    expected = ratio**20 * np.exp(20 / 3 * (1 - ratio**3))
    assert expected[4] == 1
    fast = MorseTransform(tone(100), RATE).envelopes(centres, 64)[:, 32]
    assert fast == pytest.approx(expected, abs=2e-3)
    assert full_scalogram(tone(100), RATE, centres)[:, 4000] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "signal",
    [
        korotkoff_recording(Arm(), seed=0).signal[20_000:37_003],
        chirp(np.arange(9001) / RATE, 5, 2.25, 1500),
        np.random.default_rng(0).normal(size=6007),
        np.eye(1, 3000, 1700)[0],
    ],
    ids=["korotkoff", "chirp", "noise", "click"],
)
@pytest.mark.parametrize("band", [{}, {"fmin": 20, "fmax": 900}], ids=["whole", "band"])
@pytest.mark.slow
def test_the_fast_image_is_ssqueezepys(signal, band):
    fast = cwt_image(signal, RATE, **band)
    assert (fast.shape, fast.dtype) == ((224, 224, 3), np.uint8)
    full = cwt_image(signal, RATE, engine="ssqueezepy", **band)
    assert np.abs(fast.astype(int) - full).mean() < 0.5


def test_the_fast_image_of_a_real_heart_sound(real_data):
    signal, rate = read_audio(real_data / "yaseen2018/MR/New_MR_001.wav")
    full = cwt_image(signal, rate, engine="ssqueezepy")
    assert np.abs(cwt_image(signal, rate).astype(int) - full).mean() < 0.5


def test_high_frequencies_are_on_top():
    image = cwt_image(tone(400), RATE, fmin=50, fmax=800)
    hot = np.flatnonzero(image[:, 112, 0] > 100)
    assert hot.mean() == pytest.approx(224 / 4, abs=3)  # one of four octaves down


def test_a_long_recording_never_needs_the_full_matrix():
    signal = np.random.default_rng(0).normal(size=100_003).astype(np.float32)
    cwt_image(signal[:4000], RATE)
    tracemalloc.start()
    cwt_image(signal, RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # the magnitudes alone would take 260 MB


def test_silence_is_one_colour():
    assert (cwt_image(np.zeros(4000), RATE) == [0, 0, 127]).all()


def test_a_band_beyond_nyquist_is_refused():
    with pytest.raises(KshfError, match="fmax <= 2000"):
        cwt_image(tone(100), RATE, fmax=3000)


def test_colouring_comes_before_resizing():
    stripes = np.tile([0.0, 1.0], (224, 2240))
    # The mean of dark blue and dark red, and not the green in the middle of jet.
    assert colour_image(stripes)[100, 100] == pytest.approx([64, 0, 64], abs=1)
