"""A saved model's predictions for the recordings given to ``kshf predict``."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kshf.cohort.edited_beats import edited_beats, with_edited_beats
from kshf.cohort.published import published_id
from kshf.cohort.stores import RecordingStore
from kshf.cohort.types import SCORED, VISIT_ORDER
from kshf.cohort.visits import name_visits, visit_and_position
from kshf.errors import RecordingError
from kshf.inference.explanation import Explanation, explain
from kshf.inference.inputs import RecordingsToPredict
from kshf.inference.saved import SavedModel
from kshf.messages.console import err, warn
from kshf.messages.wording import some_of
from kshf.persistence.public_sets import is_public, named_among


@dataclass(frozen=True)
class CohortPredictions:
    """A model's predictions by recording and by subject, each computed on first use."""

    model: SavedModel
    inputs: RecordingsToPredict
    calibrate: bool | None = None
    sensitivity: float | None = None
    beats: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Beat times in seconds that the user corrected in ``beats.csv``, by the recording's path."""

    def __post_init__(self) -> None:
        if self.sensitivity is not None:  # Raise now if the target sensitivity is unreachable.
            self.model.calibrator.threshold("recording", self.sensitivity)

    def with_beats(self, path: Path) -> "CohortPredictions":
        """Use the beats of an edited ``beats.csv``, or warn if the model uses no beats."""

        def duration_of(row: Any) -> float | None:
            try:
                signal, rate = self._store.read(row.path)
            except RecordingError:  # The fault is reported with the predictions.
                return None
            return len(signal) / rate

        table, note = with_edited_beats(self.inputs.table, path, duration_of)
        if not self.model.renderer.uses_beats:
            warn(self.model.renderer.why_beats_are_unused("--beats"))
            return self
        times = {row.path: edited_beats(row) for row in table.itertuples()}
        return replace(
            self,
            inputs=replace(self.inputs, notes=(*self.inputs.notes, note)),
            beats={file: own for file, own in times.items() if own is not None},
        )

    @cached_property
    def raw(self) -> pd.DataFrame:
        """The uncalibrated predictions, with each recording's ``subject`` and any ``problem``.

        ``in_training`` marks recordings that the model was trained on. ``namesake`` marks those
        with the same ID as a public training recording, but a different sound.
        """
        table = self.inputs.table
        findable = table[~table.status.isin(["ambiguous", "bad_row"])]
        given = findable[[*self.inputs.covariates]] if self.model.covariates else None
        if given is not None and (findable.site != "").any():
            given = given.assign(site=findable.site)
        raw = self.model.raw_predictions(list(findable.path), self._store, self.beats, given)
        raw = raw.set_axis(findable.index).reindex(table.index)
        raw = raw.fillna(
            {
                "flags": "",
                "choice": "",
                "status": table.status,
                "problem": table.problem,
            }
        )
        raw = self.model.task.typed(raw)
        trained_on = set(self.model.card["trained_on"])
        usable = zip(table.path, raw.status == "ok", strict=True)
        seen = [ok and self._store.sha256(file) in trained_on for file, ok in usable]
        named = named_among(table.recording, self.model.card.get("trained_on_ids", ()))
        in_training = np.array(seen, bool)
        if named.any():
            public = any(seen) or is_public(table, self._store, self.inputs.layouts)
            in_training = in_training | (named & public)
        return raw.assign(
            recording=table.recording,
            **table.filter(["subject", VISIT_ORDER]),
            in_training=in_training,
            namesake=named & ~in_training,
        )

    @property
    def is_labelled(self) -> bool:
        return bool((self.inputs.written_labels(self.model.task) != "").any())

    @cached_property
    def labelled(self) -> pd.DataFrame:
        """The uncalibrated predictions, with each recording's ``site`` and true ``label``.

        Labels are matched to the model's classes; a recording with no match gets status
        ``no_label``.
        """
        task, inputs = self.model.task, self.inputs
        raw = self.raw.assign(label=inputs.labels_for(task), site=inputs.table.site)
        if foreign := sorted(set(inputs.written_labels(task)[raw.label == ""]) - {""}):
            known = some_of(task.classes) or "numbers"
            err.print(f"Note: not scored, as the model knows only {known}: {some_of(foreign)}.")
        stray = (raw.label == "") & raw.status.isin(SCORED)
        raw.loc[stray, "problem"] = raw.recording + ": it has none of the model's labels"
        raw.loc[stray, "status"] = "no_label"
        # As in training, a recording that cannot be cut into beats is scored as a mistake.
        uncut = raw.status == "unsegmented"
        raw.loc[uncut, task.columns] = task.table(task.no_answers(uncut.sum())).set_axis(
            raw.index[uncut]
        )
        return raw

    def identities(self, rows: pd.Index) -> tuple[set[str], set[str]]:
        """Return these recordings' file hashes and public IDs, to detect their later reuse."""
        table, store = self.inputs.table.loc[rows], self._store
        public = table.recording[is_public(table, store, self.inputs.layouts)]
        return set(map(store.sha256, table.path)), set(map(published_id, public))

    @cached_property
    def recordings(self) -> pd.DataFrame:
        columns = ["recording", *self.model.task.columns, "status", "flags"]
        table = self.decide(self.raw[columns], "recording")
        for name, values in visit_and_position(self.inputs.table, self.inputs.visits).items():
            table.insert(list(table).index("status"), name, values)
        return table

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """The prediction for each subject or visit, with its number of usable ``recordings``."""
        task, raw = self.model.task, self.raw.assign(usable=self.raw.status == "ok")
        unit = list(raw.filter(["subject", VISIT_ORDER]))
        if self.inputs.visits:
            raw = raw.sort_values(unit, kind="stable")
        by_unit = raw.groupby(unit, sort=False)
        counts, flags = by_unit.usable.sum(), by_unit["flags"].agg(_all_flags)
        table = self.subjects_of(raw.loc[raw.usable, [*unit, *task.columns]])
        table = task.typed(table.set_index(unit).reindex(counts.index))
        status = counts.map(lambda count: "ok" if count else "no_usable_recording")
        table = table.assign(status=status, recordings=counts, flags=flags).reset_index()
        return name_visits(table, self.inputs.visits).drop(columns=unit[1:])

    def subjects_of(self, raw: pd.DataFrame, *, by_site: bool = False) -> pd.DataFrame:
        """Combine each subject's recordings, then apply the calibration and threshold."""
        return self.decide(self.pooled(raw, by_site=by_site), "subject").drop(columns="recordings")

    def pooled(self, raw: pd.DataFrame, *, by_site: bool = False) -> pd.DataFrame:
        """Combine each subject's uncalibrated predictions, and count the ``recordings`` used."""
        task, pooling = self.model.task, self.model.card["pooling"]["subject"]
        pooled = task.subjects(raw, pooling, by_site=by_site)
        keys = [key for key in ("subject", VISIT_ORDER, "label", "site") if key in pooled]
        counts = raw[task.is_answered(raw)].groupby(keys).size().rename("recordings")
        # With pyarrow installed, pandas cannot join two empty tables on text.
        return pooled.join(counts, on=keys) if len(pooled) else pooled.assign(recordings=0)

    @property
    def _store(self) -> RecordingStore:
        inputs = self.inputs
        return self.model.files(inputs.sample_rate, inputs.channel, inputs.accept_truncated)

    def decide(self, raw: pd.DataFrame, level: str) -> pd.DataFrame:
        """Apply the requested calibration and threshold to raw predictions."""
        return self.model.calibrator(
            raw, level, calibrate=self.calibrate, sensitivity=self.sensitivity
        )

    def rule(self, level: str) -> dict[str, Any]:
        """Describe how a ``"recording"`` or ``"subject"`` is classified: text and threshold."""
        return self.model.calibrator.rule(
            level, calibrate=self.calibrate, sensitivity=self.sensitivity
        )

    def explanations(self) -> Iterator[tuple[int, str, Explanation]]:
        """Yield the row number (from 1), name and saliency map of each predicted recording."""
        answered = self.recordings[self.model.task.is_answered(self.recordings)]
        for row in answered.itertuples():
            file = self.inputs.table.path[row.Index]
            samples = self.model.samples(file, self._store, self.beats.get(file))
            yield row.Index + 1, row.recording, explain(self.model, samples, row.predicted)


def _all_flags(flags: pd.Series) -> str:
    return " ".join(dict.fromkeys(" ".join(flags).split()))
