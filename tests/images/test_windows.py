import numpy as np
import pytest

from kshf.cohort.simulator import Heart, heart_recording
from kshf.dsp.preparation import prepare
from kshf.dsp.summaries.over_time import cycle_levels, modulation_shares
from kshf.features.profiles import logmel_profiles, recording_views
from kshf.images.windows import cwt_windows, logmel_windows


def tone(seconds, rate=4000):
    return np.sin(2 * np.pi * 300 * np.arange(int(seconds * rate)) / rate).astype(np.float32)


@pytest.mark.parametrize(
    ("seconds", "overlap", "starts"), [(1.5, 0, [0]), (12, 0, [0, 4, 8]), (9, 0.5, [0, 2.5, 5])]
)
def test_windows_span_the_recording(seconds, overlap, starts):
    pictures = logmel_windows(tone(seconds), 4000, sound="heart", overlap=overlap)
    assert pictures["time_s"] == pytest.approx(np.column_stack([starts, np.add(starts, 4)]))


@pytest.mark.parametrize(("seconds", "rate"), [(2, 8000), (11, 2000)])
@pytest.mark.parametrize(
    ("render", "warp"), [(logmel_windows, lambda hz: np.log(700 + hz)), (cwt_windows, np.log)]
)
def test_a_tone_has_its_row_whatever_the_length_and_rate(render, warp, seconds, rate):
    image = render(tone(seconds, rate), rate, sound="heart", fmin=20, fmax=900)["image"][0]
    expected = 224 * (warp(900) - warp(300)) / (warp(900) - warp(20))
    hot = (image[:, 60, 0] > 100) & (image[:, 60, 1] < 60)
    assert np.flatnonzero(hot).mean() == pytest.approx(expected, abs=4)


def test_cycle_slices_follow_the_states():
    times = np.arange(0, 3, 0.001)
    cycles = np.array([[0, 0.1, 0.5, 0.6, 1.0], [1.0, 1.2, 1.6, 1.8, 2.6]])
    centres = cycle_levels(times[None], times, cycles)[0]
    assert centres[0] == pytest.approx(np.arange(0.05, 1, 0.1))
    assert centres[1] == pytest.approx([1.1, 1.25, 1.35, 1.45, 1.55, 1.7, 1.9, 2.1, 2.3, 2.5])


def test_modulation_finds_the_rate():
    levels = np.sin(2 * np.pi * 4 * np.arange(1000) / 100)[None]
    shares = np.exp(modulation_shares(levels, 100, np.array([0, 3, 5])))
    assert shares[:, 0] == pytest.approx([0, 1, 0], abs=0.02)


def test_a_systolic_murmur_shows_in_the_systolic_slices():
    def contrast(murmur):
        made = heart_recording(Heart(murmur=murmur), seed=0)
        views = recording_views(prepare(made.signal, made.sample_rate, sound="heart"), "heart")
        return views["cycle_contrast"][2:5, 2:4].mean()

    assert contrast("MR") > 2 + abs(contrast("N"))


@pytest.mark.parametrize("sound", ["heart", "korotkoff"])
def test_profiles_of_a_sound_without_beats_are_finite(sound):
    samples = logmel_profiles(tone(0.6), 4000, sound=sound)
    assert (samples["image"] == logmel_windows(tone(0.6), 4000, sound=sound)["image"]).all()
    assert all(np.isfinite(samples["views"][name]).all() for name in samples["views"].dtype.names)
