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
    """A recording to play in the report, and the start and end of the part that the model used."""

    signal: Signal
    rate: int
    start_s: float
    end_s: float


class ExampleSubject(NamedTuple):
    """A subject shown as an example in the report, with their predictions and recordings.

    ``recordings`` starts with the one that most supported the prediction, which ``explanation``
    illustrates. ``sounds`` omits files that can no longer be read. ``joined_beats`` is that first
    recording with the pauses cut out, if the model saw only the beats.
    """

    row: dict[str, Any]
    recordings: list[dict[str, Any]]
    sounds: dict[str, PlayableSound]
    explanation: Explanation | None = None
    joined_beats: PlayableSound | None = None


def judged(run: Run, table: pd.DataFrame) -> pd.DataFrame:
    """Mark which predictions are ``answered`` and ``wrong``, and sort the worst mistakes first."""
    table = table.assign(answered=run.task.is_answered(table), **run.task.judge(table))
    severity = "distance" if "distance" in table else "wrong"
    return table.sort_values([severity, "belief"], ascending=[False, True], kind="stable")


class ExampleFinder:
    """Picks the report's worst and best predicted subjects, and loads their sounds and images."""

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
        if not data.get("segmented"):  # Skip slow denoising; it cannot move the start or end.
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
    """Return a plain spectrogram of the recording, for when the model gives no image to show."""
    rate = prepared.sample_rate
    signal = np.asarray(prepared.signal[: _LONGEST_SPECTROGRAM_S * rate])
    picture = level_picture(signal, rate, prepared.start_s, fmax=min(800, rate / 2))
    return Explanation(picture[0], contrast_db=10 * contrast(picture["image"])[0])
