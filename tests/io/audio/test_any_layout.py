"""Whatever the layout, the result is the sound at its rate, or a question."""

import pytest

from kshf.cohort import read_audio
from kshf.errors import RecordingError
from tests.io.audio.layouts import is_same, random_layout

SEEDS = range(200)
QUESTIONS = ("unclear_channel", "no_sample_rate")


@pytest.mark.slow
def test_a_layout_gives_the_sound_or_a_question_and_most_give_the_sound(tmp_path):
    wrong, asked = [], []
    for seed in SEEDS:
        layout = random_layout(tmp_path, seed)
        try:
            signal, rate = read_audio(layout.path, sample_rate=layout.sample_rate)
        except RecordingError as error:
            (asked if error.status in QUESTIONS else wrong).append(str(error))
            continue
        if rate != layout.rate or not is_same(signal, layout.sound):
            wrong.append(f"{layout.path} gave {len(signal)} samples at {rate} Hz")
    assert wrong == []
    assert len(asked) < 0.15 * len(SEEDS), asked
