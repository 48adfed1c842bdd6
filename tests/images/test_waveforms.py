import numpy as np
import pytest

from kshf.errors import KshfError
from kshf.images.levels import level_windows
from kshf.images.waveforms import band_passed_waveform, waveform_windows

TIME = np.arange(8000) / 4000
CHORD = sum(np.sin(2 * np.pi * hz * TIME) for hz in (5, 200, 1600))


@pytest.mark.parametrize("seconds", [3, 21])
def test_the_windows_are_those_of_the_images(seconds):
    signal = np.random.default_rng(0).normal(size=seconds * 2000)
    settings = {"sound": "heart", "window_s": 8.0, "overlap": 0.25}
    windows = waveform_windows(signal, 2000, **settings)
    assert windows["waveform"].shape == (1 if seconds == 3 else 3, 32000)
    assert (np.abs(windows["waveform"]).max(axis=1) == 1).all()
    assert (windows["time_s"] == level_windows(signal, 2000, **settings)["time_s"]).all()


@pytest.mark.parametrize(
    ("band", "kept"),
    [
        ({}, [200]),
        ({"fmin": None}, [5, 200]),
        ({"fmax": None}, [200, 1600]),
        ({"fmin": None, "fmax": None}, [5, 200, 1600]),
    ],
)
def test_only_the_band_is_kept(band, kept):
    spectrum = np.abs(np.fft.rfft(band_passed_waveform(CHORD, 4000, 0, **band)["waveform"][0]))
    assert list(np.flatnonzero(spectrum > 0.05 * spectrum.max()) / 2) == kept


def test_a_band_beyond_the_rate_is_refused():
    with pytest.raises(KshfError, match=r"data.fmax < 500 Hz"):
        band_passed_waveform(CHORD, 1000, 0)
