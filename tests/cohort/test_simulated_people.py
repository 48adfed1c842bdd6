from dataclasses import asdict
from itertools import islice

import numpy as np
import pandas as pd
import pytest

from kshf.cohort import load_cohort
from kshf.cohort.simulator import write_cohort
from kshf.cohort.simulator.cohort import _labels
from kshf.cohort.simulator.heart_sounds import STAGES
from kshf.cohort.simulator.people import Population


def people(kind, count, **settings):
    """A row for each visit: its columns, and under ``sound_`` what its recording is made of."""
    usual = {"sites": 2, "visits": 1, "overlap": 0.4, "irregular_share": 0.15, "gap_share": 0.1}
    usual |= {"age_gap": 19, "pressure_gap": 18, "beyond_covariates": 1}
    population = Population(kind, pump=False, stepwise=False, valsalva=False, **usual | settings)
    rng, rows = np.random.default_rng(0), []
    for label, rank in islice(_labels(kind, 0.5), count):
        for columns, recorders in population.draw_visits(label, rank, rng, rng):
            traits = asdict(recorders[""].args[0]) | recorders[""].keywords
            rows.append(columns | {f"sound_{name}": value for name, value in traits.items()})
    return pd.DataFrame(rows).assign(stage=lambda table: table.stage.map(STAGES.index))


def largest_partial_correlation(table):
    """Between any trait of the sound and any outcome, given age and pressures."""
    sound = table.filter(like="sound_").select_dtypes(exclude=[object, "string"]).astype(float)
    outcomes = np.c_[table.lvef, table.stage, table.stage > 0]
    values, given = np.c_[outcomes, sound], np.c_[table[["age", "sbp", "dbp"]], np.ones(len(table))]
    residuals = values - given @ np.linalg.lstsq(given, values, rcond=None)[0]
    residuals = residuals[:, residuals.std(axis=0) > 1e-6]
    return np.abs(np.corrcoef(residuals.T)[:3, 3:]).max()


@pytest.mark.parametrize(("kind", "trait"), [("korotkoff", "weakness"), ("staging", "stage")])
def test_the_sound_knows_as_much_beyond_the_covariates_as_is_asked(kind, trait):
    echo, half, whole = (people(kind, 1500, beyond_covariates=k) for k in (0, 0.5, 1))
    assert np.corrcoef(echo[f"sound_{trait}"], echo.age)[0, 1] > 0.6
    none, some, most = map(largest_partial_correlation, (echo, half, whole))
    assert none < 0.08 and 0.5 < some < most


def test_patients_are_older_and_have_higher_pressures():
    means = people("korotkoff", 1500).groupby("label")[["age", "sbp", "dbp", "lvef"]].mean()
    assert list(means.loc["hf"] - means.loc["healthy"]) == pytest.approx([19, 18, 0, -24], abs=2)


def test_the_sound_changes_with_the_ejection_fraction_and_stage():
    table = people("korotkoff", 200, visits=2).query("label == 'hf'")
    change = table[["lvef", "stage", "sound_weakness"]].diff()[1::2]
    assert change.lvef.mean() > 2
    assert change.corr().sound_weakness.lvef < -0.7
    assert change.corr().sound_weakness.stage > 0.4


def test_a_second_visit_leaves_the_first_as_it_was(tmp_path):
    one, two = (write_cohort(tmp_path / str(n), subjects=2, visits=n) for n in (1, 2))
    single, both = pd.read_csv(one), pd.read_csv(two)
    assert list(both.visit) == [1, 2, 1, 2]
    assert list(both.lvef[::2]) == list(single.lvef)
    for alone, first in zip(single.path, both.path[::2], strict=True):
        assert (one.parent / alone).read_bytes() == (two.parent / first).read_bytes()
    assert load_cohort(two).outcomes == ("lvef", "stage")
