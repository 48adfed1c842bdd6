"""Drawing one simulated subject: their manifest columns and their sound at each visit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from kshf.cohort.simulator.components import Simulated
from kshf.cohort.simulator.examinations import (
    LAST_STAGE,
    Examination,
    korotkoff_stage,
    next_examination,
)
from kshf.cohort.simulator.heart_sounds import (
    STAGES,
    Heart,
    draw_heart,
    draw_heart_rate,
    heart_recording,
)
from kshf.cohort.simulator.korotkoff_sounds import (
    Arm,
    draw_arm,
    draw_pressures,
    korotkoff_recording,
)

Recorders = dict[str, Callable[..., Simulated]]
"""Functions that simulate one subject's recording: "before" and "after" Valsalva, or just ""."""


@dataclass(frozen=True)
class Population:
    """The settings of :func:`write_cohort` that say who the subjects are and how they sound."""

    kind: str
    sites: int
    visits: int
    overlap: float
    irregular_share: float
    gap_share: float
    age_gap: float
    pressure_gap: float
    beyond_covariates: float
    pump: bool | str
    stepwise: bool
    valsalva: bool

    @property
    def is_matched(self) -> bool:
        """Whether age, duration and loudness are spread evenly within each class.

        Even spreading links them to each other through the class, so a cohort that is meant to
        test what the sound adds to its covariates draws them independently instead.
        """
        return self.beyond_covariates == 1 and not (self.age_gap or self.pressure_gap)

    def draw_visits(
        self, label: str, rank: int, rng: Generator, clinic_rng: Generator
    ) -> Iterator[tuple[dict[str, object], Recorders]]:
        """Yield the columns and the recorders of each visit of subject ``rank`` of a class.

        ``rng`` draws the sound. ``clinic_rng`` draws the rest, so that it cannot shift those draws.
        """
        source: Arm | Heart
        if self.kind == "korotkoff":
            shares = {"irregular_share": self.irregular_share, "gap_share": self.gap_share}
            source = draw_arm(rng, float(label == "hf"), overlap=self.overlap, **shares)
            duration_s = 14 + 11 * self._spread(rng, rank, 2**0.5)
        else:
            source = draw_heart(rng, label, overlap=self.overlap)
            duration_s = 20 if self.kind == "staging" else 8
        age = 28 + 60 * self._spread(rng, rank, (1 + 5**0.5) / 2)
        level = 0.014 * 2 ** self._spread(rng, rank, 3**0.5)
        if not self.is_matched:
            age = clinic_rng.normal(50, 12)
        turn, site = divmod(rank, self.sites)
        state = self._first_examination(source, label, age, clinic_rng)
        for visit in range(self.visits):
            if visit:
                state = next_examination(state, clinic_rng, self.kind)
            columns: dict[str, object] = {
                "label": STAGES[state.stage] if self.kind == "staging" else label,
                "site": f"site{site + 1}",
                "age": state.age,
                "sex": "FM"[(turn + site) % 2],
            }
            if visit or not self.is_matched:
                source = self._sounding_like(source, state, clinic_rng)
            yield columns | state.columns(clinic_rng), self._recorders(source, duration_s, level)

    def _spread(self, rng: Generator, rank: int, irrational: float) -> float:
        """Return a number from 0 to 1, which in a matched cohort is evenly spread over a class.

        In a small cohort, independent draws would often correlate age or loudness with the class.
        """
        draw = rng.random()
        return 0.9 * ((0.5 + rank * irrational) % 1) + 0.1 * draw if self.is_matched else draw

    def _first_examination(
        self, source: Arm | Heart, label: str, age: float, rng: Generator
    ) -> Examination:
        if isinstance(source, Arm):
            systolic, diastolic = source.systolic_mmhg, source.diastolic_mmhg
            severity, gap_part = source.weakness, float(label == "hf")
            stage = korotkoff_stage(severity) if label == "hf" else 0
        else:
            systolic, diastolic = draw_pressures(rng)
            severity = source.stage / LAST_STAGE
            if self.kind == "staging":
                stage = STAGES.index(label)
                gap_part = stage / LAST_STAGE
            else:
                stage, gap_part = int(np.clip(round(source.stage), 0, LAST_STAGE)), label != "N"
        years = max(round(age + gap_part * self.age_gap), 18)
        systolic += gap_part * self.pressure_gap
        return Examination(years, systolic, diastolic, severity, stage)

    def _sounding_like(
        self, source: Arm | Heart, state: Examination, rng: Generator
    ) -> Arm | Heart:
        """Return ``source`` with every trait that depends on the disease set from ``state``."""
        severity = state.audible_severity(rng, self.beyond_covariates)
        if isinstance(source, Arm):
            return replace(
                source,
                systolic_mmhg=round(state.systolic_mmhg),
                diastolic_mmhg=round(state.diastolic_mmhg),
                weakness=severity,
            )
        stage = float(np.clip(LAST_STAGE * severity, -1, 5))
        return replace(source, stage=stage, bpm=draw_heart_rate(rng, stage))

    def _recorders(self, source: Arm | Heart, duration_s: float, level: float) -> Recorders:
        if isinstance(source, Heart):
            return {"": partial(heart_recording, source, duration_s=duration_s, level=level)}
        record = partial(
            korotkoff_recording,
            duration_s=duration_s,
            pump=self.pump,
            stepwise=self.stepwise,
            level=level,
        )
        if not self.valsalva:
            return {"": partial(record, source)}
        strained = replace(source, weakness=source.weakness + 1)
        return {"before": partial(record, source), "after": partial(record, strained)}
