"""The subjects that a run's report shows as its worst mistakes and clearest successes."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kshf.cohort.edited_beats import edited_beats
from kshf.cohort.stores import RecordingStore
from kshf.cohort.types import VISIT_ORDER
from kshf.dsp.preparation import PreparedRecording, prepare
from kshf.dsp.types import Array, Signal
from kshf.errors import RecordingError
from kshf.images.contrast import contrast
from kshf.images.levels import level_picture
from kshf.inference.explanation import Explanation, explain, without_saliency
from kshf.inference.saved import SavedModel
from kshf.methods.registry import saved_method
from kshf.training.run import Run

_SUBJECTS = 4
_RECORDINGS = 6
_LONGEST_SPECTROGRAM_S = 60


class PlayableSound(NamedTuple):
    """A signal to play, and the stretch of it that the model used."""

    signal: Signal
    rate: int
    start_s: float
    end_s: float


class ExampleSubject(NamedTuple):
    """A subject's row of the predictions, and the rows of their recordings.

    The recording that most favoured the subject's answer comes first, and ``explanation`` is of
    it. ``sounds`` lacks the files that can no longer be read. ``joined_beats`` is the explained
    sound, if the model's image is of the beats alone.
    """

    row: dict[str, Any]
    recordings: list[dict[str, Any]]
    sounds: dict[str, PlayableSound]
    explanation: Explanation | None = None
    joined_beats: PlayableSound | None = None


def judged(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    """Add the columns ``answered``, ``wrong`` and ``belief``, and sort the worst row first."""
    table = table.assign(answered=run.task.is_answered(table), **run.task.judge(table))
    severity = "distance" if "distance" in table else "wrong"
    return table.sort_values([severity, "belief"], ascending=[False, True], kind="stable")


class ExampleFinder:
    """Chooses a run's example subjects, reads their recordings, and explains one of each."""

    def __init__(
        self,
        run: Run,
        store: RecordingStore,
        samples_of: Callable[[str], Array],
        plugins: Sequence[str],
    ) -> None:
        self.run, self.store, self.samples_of = run, store, samples_of
        self.listed = run.recordings.drop_duplicates("recording").set_index("recording")
        self.method = saved_method(run.card["model"], plugins)
        self.model_of = lru_cache(1)(lambda k: SavedModel(run.folder, fold=k, plugins=plugins))

    def examples(self) -> list[ExampleSubject]:
        """Return the worst mistakes, then each class's most confident success."""
        subjects = judged(self.run, self.run.subjects)
        mistakes = subjects[subjects.wrong].drop_duplicates("subject").head(_SUBJECTS)
        successes = subjects[~subjects.wrong & ~subjects.subject.isin(mistakes.subject)]
        successes = successes.drop_duplicates("label", keep="last").tail(_SUBJECTS)
        return [self._example(row) for _, row in pd.concat([mistakes, successes]).iterrows()]

    def _example(self, subject: pd.Series) -> ExampleSubject:
        table = self.run.predictions
        keys = [key for key in ("subject", VISIT_ORDER, "label", "fold") if key in subject]
        own = judged(self.run, table[(table[keys] == subject[keys]).all(axis=1)])
        own = own.sort_values(["answered", "belief"], ascending=[False, bool(subject.wrong)])
        rows: list[Any] = own.head(_RECORDINGS).to_dict("records")
        sounds, explanation, joined_beats = {}, None, None
        for row in rows:
            try:
                listed = self.listed.loc[row["recording"]]
                signal, rate = self.store.read(listed.path)
                prepared = self._prepared(signal, rate, edited_beats(listed))
                sounds[row["recording"]] = PlayableSound(
                    signal, rate, prepared.start_s, prepared.end_s
                )
                if row is rows[0]:
                    explanation, joined_beats = self._explained(row, prepared)
            except RecordingError:  # The file has moved since it was trained on.
                continue
        facts = {str(name): value for name, value in subject.items()} | {"recordings": len(own)}
        return ExampleSubject(facts, rows, sounds, explanation, joined_beats)

    def _prepared(self, signal: Signal, rate: int, beats: Any) -> PreparedRecording:
        data = self.run.card["data"]
        settings = {**(data.get("prepare") or {}), "beat_times_s": beats}
        if not data.get("segmented"):  # Denoising is slow, and does not change the kept stretch.
            settings["denoise"] = False
        return prepare(signal, rate, sound=self.run.metrics["sound"], **settings)

    def _explained(
        self, row: dict[str, Any], prepared: PreparedRecording
    ) -> tuple[Explanation, PlayableSound | None]:
        card = self.run.card
        if card["data"]["kind"] != "images" or not row["answered"]:
            return _spectrogram(prepared), None
        samples = self.samples_of(row["recording"])
        if self.method.has_saliency:
            explanation = explain(self.model_of(row["fold"]), samples, row["predicted"])
        else:
            explanation = without_saliency(card, self.method, samples, row["predicted"])
        if not card["data"].get("segmented"):
            return explanation, None
        beats, rate = prepared.segmented(), prepared.sample_rate
        return explanation, PlayableSound(beats, rate, 0, len(beats) / rate)


def _spectrogram(prepared: PreparedRecording) -> Explanation:
    """Draw the recording, for a model whose input is no image."""
    rate = prepared.sample_rate
    signal = np.asarray(prepared.signal[: _LONGEST_SPECTROGRAM_S * rate])
    picture = level_picture(signal, rate, prepared.start_s, fmax=min(800, rate / 2))
    return Explanation(picture[0], contrast_db=10 * contrast(picture["image"])[0])
