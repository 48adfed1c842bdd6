import inspect
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from benchmarks.beats import f1, labelled_cycles
from kshf.cohort import read_audio
from kshf.cohort.simulator import Arm, Heart, components, cuff, heart_recording, korotkoff_recording
from kshf.dsp.beats.deflation import find_deflation
from kshf.dsp.beats.locator import locate_beats
from kshf.dsp.beats.pulse import pulse_train
from kshf.dsp.denoising.wiener import wiener_filter
from kshf.dsp.preparation import prepare
from kshf.dsp.resampling import resample
from kshf.errors import KshfError, NoBeatsError, RecordingError

RATE = 4000


def korotkoff(signal, sample_rate=RATE, **settings):
    return prepare(signal, sample_rate, sound="korotkoff", **settings)


def is_whole(prepared, signal, sample_rate=RATE):
    return (prepared.start_s, prepared.end_s) == (0, len(signal) / sample_rate)


@pytest.fixture(scope="module")
def cycles(real_data):
    return labelled_cycles(real_data / "korotkoff")


def pump_end(signal):
    """The last sample of the last second-long stretch that is nearly as loud as any."""
    power = (signal[: len(signal) // 400 * 400].reshape(-1, 400) ** 2).mean(axis=1)
    lasting = np.lib.stride_tricks.sliding_window_view(power, 10).min(axis=1)
    return 400 * (np.flatnonzero(lasting > lasting.max() / 4)[-1] + 10)


def test_real_beats_are_found_where_the_papers_locator_takes_the_pump(cycles):
    def score(**settings):
        return f1((korotkoff(x, **settings).beat_times_s, *truth) for x, *truth in cycles)

    assert score() >= 0.95
    assert score(trim=False, locator="paper") < 0.6


def test_real_cycles_lose_the_pump_and_the_handling(cycles):
    for signal, clear, _ in cycles:
        prepared = korotkoff(signal)
        assert 0 < prepared.start_s - pump_end(signal) / RATE < 0.7
        assert clear[-1] + 0.4 < prepared.end_s < len(signal) / RATE - 2


def test_the_phones_file_gives_the_beats_of_its_wav(real_data):
    folder = real_data / "korotkoff"
    wav = korotkoff(*read_audio(folder / "sub1_rec01.wav"))
    mp4 = korotkoff(*read_audio(folder / "as_recorded" / "sub1_rec01.mp4"))
    np.testing.assert_allclose(mp4.beat_times_s, wav.beat_times_s, atol=0.03)


INFLATIONS = {
    "none": lambda pump, quiet: pump[:0],
    "digital silence only": lambda pump, quiet: np.zeros(3 * RATE),
    "no silence first": lambda pump, quiet: pump,
    "short": lambda pump, quiet: pump[: 2 * RATE],
    "long": lambda pump, quiet: np.tile(pump, 7),
    "soft": lambda pump, quiet: np.resize(quiet, len(pump)) + pump * 2 * quiet.std() / pump.std(),
    "bulb": lambda pump, quiet: (
        (squeezes := cuff.bulb(np.random.default_rng(0))) * quiet.std()
        + np.resize(quiet, len(squeezes))
    ),
}


@pytest.mark.parametrize("inflation", INFLATIONS)
@pytest.mark.slow
def test_real_deflations_after_other_inflations(cycles, inflation):
    cases = []
    for signal, clear, faint in cycles:
        end = pump_end(signal)
        deflation = signal[end + RATE // 2 :]
        head = INFLATIONS[inflation](signal[end - 5 * RATE : end], deflation[RATE : 6 * RATE])
        spliced = np.r_[head, deflation]
        prepared = korotkoff(spliced)
        if head.any():
            assert abs(prepared.start_s - len(head) / RATE) < 0.7
        else:
            assert is_whole(prepared, spliced)
        cases.append((prepared.beat_times_s + (len(signal) - len(spliced)) / RATE, clear, faint))
    assert f1(cases) >= 0.95


def test_a_cycle_stopped_before_the_valve_keeps_its_end(cycles):
    for signal, clear, _ in cycles:
        stopped = signal[: round((clear[-1] + 0.5) * RATE)]
        assert korotkoff(stopped).end_s == len(stopped) / RATE


@pytest.mark.parametrize("pump", [False, "motor", "bulb"])
@pytest.mark.parametrize(
    ("arm", "stepwise"),
    [
        (Arm(bpm=40), False),
        (Arm(bpm=150, weakness=1), False),
        (Arm(bpm=55, irregular=True), False),
        (Arm(bpm=120, irregular=True), False),
        (Arm(gap=True), False),
        (Arm(), True),
    ],
    ids=["slow", "fast", "slow AF", "fast AF", "gap", "stepwise"],
)
@pytest.mark.slow
def test_simulated_pulses_and_cuffs(arm, stepwise, pump):
    cases = []
    for seed in range(4):
        made = korotkoff_recording(arm, seed=seed, pump=pump, stepwise=stepwise)
        prepared = korotkoff(made.signal)
        cases.append((prepared.beat_times_s, made.times_of("beat"), np.array([])))
        if pump:
            assert abs(prepared.start_s - made.times_of("deflation")[0]) < 0.6
            assert made.times_of("beat")[-1] < prepared.end_s < made.times_of("release")[0] + 0.1
        else:
            assert is_whole(prepared, made.signal)
    assert f1(cases) >= 0.95


def test_long_murmurs_before_a_gap_are_not_taken_for_a_bulb():
    made, rng = korotkoff_recording(Arm(gap=True)), np.random.default_rng(0)
    for time in made.times_of("beat")[:4]:
        components.add(made.signal, time, 0.03 * components.burst(rng, 0.4, 80, 400))
    assert is_whole(korotkoff(made.signal), made.signal)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (3e4, 0), (1, 0.5)])
def test_gain_polarity_and_dc_change_nothing(gain, offset):
    signal = korotkoff_recording(pump=True).signal
    plain, changed = korotkoff(signal), korotkoff(gain * signal + offset)
    assert changed.signal.dtype == np.float32
    np.testing.assert_allclose(changed.signal / gain, plain.signal, atol=1e-5)
    np.testing.assert_array_equal(changed.beats, plain.beats)


@pytest.mark.parametrize(("recorded", "rate"), [(1000, 4000), (44100, 4000), (4000, 800)])
def test_beat_times_do_not_depend_on_the_rates(recorded, rate):
    made = korotkoff_recording(pump=True)
    prepared = korotkoff(resample(made.signal, RATE, recorded), recorded, rate=rate)
    np.testing.assert_allclose(prepared.beat_times_s, made.times_of("beat"), atol=0.03)


def test_segmented_keeps_the_energy_and_drops_the_pauses():
    prepared = korotkoff(korotkoff_recording().signal)
    assert len(prepared.segmented()) < 0.3 * len(prepared.signal)
    assert np.sum(prepared.segmented() ** 2) > 0.9 * np.sum(prepared.signal**2)


def test_heart_sounds_are_neither_trimmed_nor_denoised():
    signal = korotkoff_recording(pump=True).signal
    prepared = prepare(signal, RATE, sound="heart")
    np.testing.assert_allclose(prepared.signal, signal - signal.mean(), atol=1e-7)


def assert_survives_as_korotkoff(signal, sample_rate):
    prepared = korotkoff(signal, sample_rate)
    assert is_whole(prepared, signal, sample_rate)
    assert np.corrcoef(prepared.signal, resample(signal, sample_rate, RATE))[0, 1] > 0.95
    assert len(prepared.beats) >= 2


@pytest.mark.parametrize("murmur", ["MR", "MS", "AS", "AR"])
def test_loud_murmurs_survive_as_korotkoff(murmur):
    made = heart_recording(Heart(murmur=murmur, murmur_level=0.8), duration_s=15)
    assert_survives_as_korotkoff(made.signal, RATE)


def test_real_heart_clips_survive_as_korotkoff(real_data):
    paths = sorted((real_data / "yaseen2018").glob("*/*.wav"))[::4]
    assert paths
    for path in paths:
        assert_survives_as_korotkoff(*soundfile.read(path))


@pytest.mark.parametrize("seconds", [2, 30])
@pytest.mark.parametrize("kind", ["white", "rumble", "tone", "silence"])
def test_steady_sounds_have_no_pulse(kind, seconds):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        signal = {
            "white": rng.normal(size=seconds * RATE),
            "rumble": components.room(rng, seconds),
            "tone": np.sin(np.arange(seconds * RATE) * rng.uniform(0.03, 1)),
            "silence": np.zeros(seconds * RATE),
        }[kind]
        prepared = korotkoff(signal)
        assert prepared.beats.shape == (0, 3)
        with pytest.raises(NoBeatsError):
            prepared.segmented()


@given(st.integers(0, 10**6), st.integers(1, 60000), st.sampled_from(["pulse", "paper"]))
def test_any_signal_gives_finite_samples_and_ordered_beats(seed, samples, locator):
    rng = np.random.default_rng(seed)
    loudness = np.repeat(rng.choice([0, 0.01, 0.01, 1], 600), rng.integers(100, 9000))[:samples]
    prepared = korotkoff(rng.normal(size=samples) * loudness, locator=locator)
    assert np.isfinite(prepared.signal).all()
    assert (np.diff(np.r_[0, prepared.beats.ravel(), len(prepared.signal)]) >= 0).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sound": "lung"}, "korotkoff, heart"),
        ({"locator": "papers"}, "pulse, paper"),
        ({"rate": 0}, "rate"),
        ({"wiener": {"window": 1}}, "window_s"),
        ({"beats": {"threshold": "high"}}, "beats.threshold"),
        ({"pulse": {"min_bpm": 200}}, "min_bpm"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(KshfError, match=message):
        prepare(np.ones(RATE), RATE, **{"sound": "korotkoff", **settings}).segmented()


@pytest.mark.parametrize("signal", [[], [0.0, np.nan]])
def test_unusable_signals_are_refused(signal):
    with pytest.raises(RecordingError):
        korotkoff(np.array(signal))


def test_the_config_holds_every_default():
    def defaults(function):
        parameters = inspect.signature(function).parameters.values()
        return {p.name: p.default for p in parameters if isinstance(p.default, int | float | str)}

    steps = {
        "deflation": find_deflation,
        "wiener": wiener_filter,
        "pulse": pulse_train,
        "beats": locate_beats,
    }
    config = OmegaConf.load(Path(__file__).parents[2] / "conf" / "prepare.yaml")
    assert config == defaults(prepare) | {name: defaults(step) for name, step in steps.items()}


def test_knocks_in_step_after_the_valve_are_no_beats():
    for seed in range(5):
        made = korotkoff_recording(Arm(bpm=70), seed=seed, pump="motor", duration_s=16)
        signal, (release,) = made.signal.astype(float), made.times_of("release")
        first = round(made.times_of("beat")[5] * RATE)
        for k in range(4):
            components.add(signal, release + 2 + k * 6 / 7, made.signal[first - 100 : first + 500])
        prepared = korotkoff(signal)
        assert made.times_of("beat")[-1] < prepared.end_s < release + 0.2


def test_a_real_cycle_whose_handling_noise_keeps_time(real_data):
    if not (folder := real_data.parent / "cases/beats-after-valve").is_dir():
        pytest.skip("the case is not beside KSHF_DATA")
    expected = np.loadtxt(folder / "beats.csv", delimiter=",", skiprows=1, usecols=0)
    assert korotkoff(*read_audio(folder / "cuff.flac")).beat_times_s == pytest.approx(
        expected, abs=0.05
    )
