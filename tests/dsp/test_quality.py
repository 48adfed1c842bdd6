import numpy as np
import pytest
import soundfile

from kshf.cohort.simulator import heart_recording, korotkoff_recording
from kshf.dsp.preparation import prepare
from kshf.dsp.quality import quality_flags


def judge(signal, sample_rate=4000, sound="korotkoff"):
    prepared = prepare(signal, sample_rate, sound=sound)
    return quality_flags(signal, sample_rate, prepared, sound=sound)


def test_only_the_spoilt_real_recording_is_flagged(real_data):
    folder = real_data / "korotkoff"
    clean = [judge(*soundfile.read(path)) for path in folder.glob("*.wav")]
    spoilt = judge(*soundfile.read(folder / "noisy" / "handling_noise.wav"))
    assert {quality.flags for quality in clean} == {()}
    assert "noise" in spoilt.flags
    assert spoilt.badness > max(quality.badness for quality in clean)


@pytest.mark.parametrize("cohort", ["cinc2016", "circor2022", "yaseen2018"])
def test_most_real_heart_recordings_pass(real_data, cohort):
    paths = sorted((real_data / cohort).rglob("*.wav"))[::12]
    assert np.mean([not judge(*soundfile.read(path), "heart").flags for path in paths]) > 0.7


@pytest.mark.parametrize(
    ("sound", "record"), [("korotkoff", korotkoff_recording), ("heart", heart_recording)]
)
def test_badness_grows_with_noise(sound, record):
    clean, fair, bad = (judge(record(snr_db=db).signal, sound=sound) for db in (40, 25, -10))
    assert clean.badness < fair.badness < 1 < bad.badness
    assert "noise" in bad.flags


def test_four_beats_are_too_few():
    made = korotkoff_recording(duration_s=40)
    signal = made.signal[: round((made.times_of("beat")[3] + 0.4) * 4000)]
    assert judge(signal).flags == ("few_beats",)
