"""Loading a trained model from a run's ``model`` folder, and predicting new recordings with it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from kshf.cohort.stores import ArrayStore, FileStore, RecordingStore
from kshf.data.rendering import SampleRenderer
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError, RecordingError
from kshf.evaluation.caveats import caveats
from kshf.inference.covariates import GivenCovariates, covariates_for_model
from kshf.inference.flags import QualityChecker
from kshf.io.audio.channel_choice import Channel, DecodedAudio
from kshf.messages.console import err
from kshf.methods.combination import CovariateRegression
from kshf.methods.covariate_terms import CovariateValues
from kshf.methods.predictor import SavedModelFolder
from kshf.methods.registry import saved_method
from kshf.persistence.card import CARD, model_folder, read_card, recalibration_sentence
from kshf.representation import find_representation
from kshf.runtime.plugins import import_plugin, plugin_of
from kshf.runtime.threads import map_threads
from kshf.tasks import load_task
from kshf.tasks.batches import Answers, TargetScale

PathLike = str | os.PathLike[str]

_RECORDINGS_AT_ONCE = 32
_REMARKS = ["problem", "choice"]


class SavedModel:
    """Predicts new recordings by averaging a run's fold models, or by its ``refit`` model if any.

    With ``fold`` it is that fold's model alone, uncalibrated, as it was when the run was scored.
    ``plugins`` names the modules of your own that the model may import. ``device`` is where its
    networks run; ``auto`` takes a GPU if there is one, except for the small ``tcn``.
    ``own_kernels=False`` runs every layer in torch; by default the model does as it was trained.

    For a copy made by ``kshf recalibrate``, ``recalibration`` holds the numbers of ``subjects`` and
    ``recordings``, and the scores ``before`` and ``after``. Otherwise it is ``None``.
    ``covariates`` lists the columns, such as age, that the model needs beside the sound.
    """

    def __init__(
        self,
        run: PathLike,
        *,
        fold: int | None = None,
        plugins: Sequence[str] = (),
        device: str = "auto",
        own_kernels: bool | None = None,
    ) -> None:
        self.folder = model_folder(run)
        self.card = card = read_card(self.folder)
        plugins = [plugins] if isinstance(plugins, str) else list(plugins)
        if barred := [str(n) for n in card.get("plugins", ()) if not plugin_of(str(n), plugins)]:
            raise KshfError(
                f"{run} needs code from outside kshf: {', '.join(barred)}. If you trust it, allow "
                f"it with --plugin {' --plugin '.join(barred)}, or kshf.load(..., plugins={barred})"
            )
        for name in plugins:
            import_plugin(name)
        self.fold, self.recalibration = fold, card.get("recalibration")
        if self.recalibration and fold is not None:
            raise KshfError(
                f"{run} was recalibrated as a whole; for a single fold's model, use the original"
            )
        self.own_kernels = card.get("own_kernels", True) if own_kernels is None else own_kernels
        try:
            self.classes: list[str] = card["classes"]
            self.caveats = caveats(card)
            self.task, names = load_task(card), self._names()
            self.calibrator: Any = self.task.calibrator(card, None if fold is None else names[0])
            self.renderer = SampleRenderer(card["data"], card["sound"])
            if (
                find_representation(card["data"]["function"], plugins).version
                != card["data_version"]
            ):
                raise KshfError(f"{run} was trained on a version of its data that this kshf lacks")
            specs = {n: card.get("members", {}).get(n, card["model"]) for n in names}
            scales = card.get("target_scales")
            self.target_scales = [TargetScale(*scales[name]) for name in names] if scales else []
            self.covariates: list[str] = list(card.get("needed_covariates", ()))
            self.combinations = [
                CovariateRegression.from_spec(card["combinations"][n])
                for n in names
                if self.covariates
            ]
            self.method = saved_method(card["model"], plugins)
            self.members = self.method.load(
                SavedModelFolder(self.folder, specs, self.task, plugins, device, self.own_kernels)
            )
            if self.recalibration:
                err.print(f"Note: {recalibration_sentence(self.recalibration)}")
        except (KeyError, TypeError, AttributeError) as error:
            raise KshfError(f"{self.folder / CARD} is damaged ({error!r})") from error

    def predict(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        calibrate: bool | None = None,
        sensitivity: float | None = None,
        sample_rate: int | None = None,
        channel: Channel = None,
        accept_truncated: bool | None = None,
        covariates: GivenCovariates | None = None,
    ) -> pd.DataFrame:
        """Predict recordings from sound files.

        Parameters
        ----------
        paths : one file or several.
        calibrate : false gives the model's own probabilities. A single fold's are uncalibrated.
        sensitivity : use the threshold at which this share of new patients should be caught.
        sample_rate : in Hz, of files that carry no rate.
        channel : the sound's channel, by name or by number from 1. By default it is as in training.
        accept_truncated : read what a file holds although its header promises more. By default it
            is as in training.
        covariates : for a model trained with them, a table with a row for each file, or a dict
            such as ``{"age": [71, 64], "sex": "F"}``, in which a single value holds for all files.

        Returns
        -------
        A row for each file, with ``recording``, ``predicted``, ``p_<class>``, ``status`` and
        ``flags``. An unusable file has no prediction, and its status says why. ``flags`` names the
        reasons, if any, not to trust a prediction.

        Examples
        --------
        >>> list(SavedModel("murmur").predict("nowhere.wav").status)
        ['missing']
        """
        paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        store = self.files(sample_rate, channel, accept_truncated)
        raw = self.raw_predictions(paths, store, None, covariates).drop(columns=_REMARKS)
        return self.calibrator(raw, "recording", calibrate=calibrate, sensitivity=sensitivity)

    def predict_arrays(
        self,
        signals: Iterable[ArrayLike],
        sample_rate: float | Iterable[float],
        *,
        calibrate: bool | None = None,
        sensitivity: float | None = None,
        covariates: GivenCovariates | None = None,
    ) -> pd.DataFrame:
        """Predict signals in memory, like :meth:`predict`. The column ``recording`` numbers them.

        It prints nothing, so it suits a loop or a service.

        Parameters
        ----------
        signals : one array of shape ``(samples,)``, or several, whose lengths may differ.
        sample_rate : in Hz, for all signals or for each.
        calibrate, sensitivity, covariates : as for :meth:`predict`.

        Examples
        --------
        >>> from kshf.cohort.simulator import Heart, heart_recording
        >>> signals = [heart_recording(Heart(murmur=name)).signal for name in ("N", "AS")]
        >>> list(SavedModel("murmur").predict_arrays(signals, 4000).predicted)
        ['Absent', 'Present']
        """
        is_single = (
            isinstance(signals, np.ndarray) and signals.ndim == 1 and signals.dtype != object
        )
        store = ArrayStore.numbered([np.asarray(signals)] if is_single else signals, sample_rate)
        raw = self.raw_predictions(list(store.signals), store, None, covariates, quiet=True)
        raw = raw.drop(columns=_REMARKS)
        return self.calibrator(raw, "recording", calibrate=calibrate, sensitivity=sensitivity)

    @property
    def threshold(self) -> float | None:
        """A recording's uncalibrated decision threshold; ``None`` if the run set no target."""
        return self.calibrator.threshold("recording")

    def files(
        self,
        sample_rate: int | None = None,
        channel: Channel = None,
        accept_truncated: bool | None = None,
    ) -> RecordingStore:
        """Return a reader of sound files. Arguments left at ``None`` are as in training."""
        if accept_truncated is None:
            accept_truncated = self.card.get("accept_truncated", False)
        channel = channel or self.card.get("channel")
        return FileStore(sample_rate or self.card["sample_rate"], channel, accept_truncated)

    def raw_predictions(
        self,
        paths: Sequence[PathLike],
        store: RecordingStore,
        beats: Mapping[str, Sequence[float]] | None = None,
        covariates: GivenCovariates | None = None,
        *,
        quiet: bool = False,
    ) -> pd.DataFrame:
        """Return a row of uncalibrated predictions for each file.

        The column ``problem`` says why a file was unusable, and ``choice`` which of its channels
        was used. ``beats`` holds edited beat times in seconds, by path. ``quiet`` hides the
        progress bar.
        """
        needed = self.card.get("needed_covariates", {})
        values = covariates_for_model(needed, covariates, len(paths))
        checker = QualityChecker(self.card["sound"], self.card.get("familiar"), self.own_kernels)

        def read_and_check(path: PathLike) -> tuple[dict[str, Any], Array | None]:
            row = {"recording": str(path), "status": "ok", "flags": "", "problem": "", "choice": ""}
            try:
                (channels, rate, row["choice"]), signal = self._read(path, store)
                times_s = (beats or {}).get(str(path))
                row["flags"] = " ".join(checker.with_beats(channels, signal, rate, times_s).flags)
                return row, self.members.inputs(self._rendered(signal, rate, times_s))
            except RecordingError as error:
                return row | {"status": error.status, "problem": str(error)}, None

        rows, answers, waiting = [], [], {}
        results = map_threads(read_and_check, paths, None if quiet else "Predicting")
        for number, (row, inputs) in enumerate(results):
            rows.append(row)
            if inputs is not None:
                waiting[number] = inputs
            if waiting and (len(waiting) == _RECORDINGS_AT_ONCE or number == len(paths) - 1):
                answers.append(self._pooled(waiting, values))
                waiting = {}
        table = pd.DataFrame(rows).join(pd.concat(answers)) if answers else pd.DataFrame(rows)
        columns = ["recording", *self.task.columns]
        table = table.reindex(columns=[*columns, "status", "flags", "problem", "choice"])
        return self.task.typed(table)

    def samples(
        self,
        path: PathLike,
        store: RecordingStore | None = None,
        beat_times_s: Sequence[float] | None = None,
    ) -> Array:
        """Return a file's images or feature rows, made exactly as in training."""
        audio, signal = self._read(path, store or self.files())
        return self._rendered(signal, audio.rate, beat_times_s)

    def answers(self, inputs: Array) -> list[Answers]:
        """Return each fold model's outputs for these inputs; in regression, in the label's unit."""
        answers = self.members.answer(inputs)
        for k, scale in enumerate(self.target_scales):
            answers[k] = Answers(scale.restore(answers[k].outputs), answers[k].answered)
        return answers

    def _read(self, path: PathLike, store: RecordingStore) -> tuple[DecodedAudio, Signal]:
        audio, signal = store.read_all(str(path))
        if (seconds := len(signal) / audio.rate) < self.card["min_duration_s"]:
            raise RecordingError(f"{path} lasts only {seconds:.2f} s", "too_short")
        return audio, signal

    def _rendered(self, signal: Signal, rate: int, beat_times_s: Sequence[float] | None) -> Array:
        return self.renderer.select(self.renderer.with_beats(beat_times_s).render(signal, rate))

    def _pooled(self, inputs: Mapping[int, Array], covariates: CovariateValues) -> pd.DataFrame:
        """Return one prediction per recording: combine its images, then average the fold models."""
        numbers = np.repeat(list(inputs), [len(each) for each in inputs.values()])
        answers = self.answers(np.concatenate(list(inputs.values())))
        table = self.task.table(Answers(*map(np.concatenate, zip(*answers, strict=True))))
        table["number"] = np.tile(numbers, len(answers))
        table["member"] = np.repeat(range(len(answers)), len(numbers))
        members = self.task.pool(table, ["number", "member"], self.card["pooling"]["recording"])
        if self.combinations:
            combined = []
            for k, combination in enumerate(self.combinations):
                sound = members[members.member == k]
                values = {name: column[sound.number] for name, column in covariates.items()}
                combined.append(combination.applied(self.task, values, sound))
            members = pd.concat(combined, ignore_index=True)
        return self.task.pool(members, ["number"]).set_index("number")

    def _names(self) -> list[str]:
        folds = self.card["folds"]
        if self.fold is None:
            return [self.card["refit"]] if self.card["refit"] else folds
        if self.fold not in range(len(folds)):
            raise KshfError(f"there is no fold {self.fold}; the folds are 0 to {len(folds) - 1}")
        return [folds[self.fold]]
