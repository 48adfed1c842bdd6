import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile

from kshf.cohort.simulator import write_cohort

pytestmark = pytest.mark.slow


@pytest.fixture
def audit(kshf_command, cache_dir):
    def run(*overrides):
        printed = kshf_command("audit", f"cache_dir={cache_dir}", "permutations=100", *overrides)
        result = json.loads(Path("audit/audit.json").read_text())
        assert f"Verdict: {result['verdict']}" in printed
        return result

    return run


def test_a_clean_cohort_passes(audit, read_page):
    result = audit("data.size=128")
    assert result["verdict"] == "passed"
    assert result["permuted_auc"] == pytest.approx(0.5, abs=0.06)
    assert result["paper_protocol_auc"] > result["auc"]
    assert {"duration_s", "loudness_db", "site", "age", "sex", "sbp"} < set(result["confounds"])
    assert not {"lvef", "stage"} & set(result["confounds"])
    assert "Verdict: passed" in read_page(Path("audit/report.html")).text


def test_random_labels_have_no_signal(audit):
    assert audit("data=ks_features", "cohort.shuffle_labels=true")["verdict"] == "no signal"


@pytest.mark.parametrize("protocol", ["protocol.folds=2", "protocol=holdout"])
def test_a_cohort_too_small_for_five_folds(audit, protocol):
    result = audit("data=ks_features", "cohort.synthetic.subjects=10", protocol)
    assert result["subjects"] == 10
    assert 0 <= result["paper_protocol_auc"] <= 1


def test_one_class_recorded_longer_is_caught(audit, tmp_path):
    manifest = write_cohort(tmp_path / "cohort", subjects=30)
    for name in pd.read_csv(manifest).query("label == 'hf'").path:
        signal, rate = soundfile.read(manifest.parent / name)
        soundfile.write(
            manifest.parent / name, np.append(signal, np.tile(signal[: rate // 2], 20)), rate
        )
    result = audit("data=ks_features", f"cohort.path={manifest}")
    assert result["verdict"] == "confounded"
    assert "duration_s" in result["explanation"]


def test_older_patients_are_caught_unless_the_column_is_ignored(audit, tmp_path):
    table = pd.read_csv(manifest := write_cohort(tmp_path / "cohort", subjects=40))
    table.assign(age=table.age + 35 * (table.label == "hf")).to_csv(manifest, index=False)
    assert " age (AUC 0.9" in audit("data=ks_features", f"cohort.path={manifest}")["explanation"]
    assert (
        audit("data=ks_features", f"cohort.path={manifest}", "ignore=[age]")["verdict"] == "passed"
    )


def test_the_best_recipe_is_audited_and_its_advice_works(audit, kshf_command, cache_dir):
    write_cohort("study", subjects=24, age_gap=40)
    explanation = audit("experiment=best", "cohort.path=study")["explanation"]
    advice = shlex.split(explanation.partition("train with ")[2])
    job = ["experiment=best", "cohort.path=study", f"cache_dir={cache_dir}", "protocol=holdout"]
    assert "the sound adds to age" in kshf_command("train", *job, "report=false", *advice)


def test_a_gap_at_one_site_is_named_although_the_other_hides_it(kshf_command, cache_dir):
    sheet = write_cohort("study", subjects=60, healthy_share=0.5)
    table = pd.read_csv(sheet)
    is_old = (table.label == "hf") == (table.site == "site1")
    table.assign(age=table.age // 10 + np.where(is_old, 60, 20)).to_csv(sheet, index=False)
    job = ["audit", "cohort.path=study", "data=ks_features", f"cache_dir={cache_dir}"]
    assert "age at site site1 (AUC 1.00; median" in kshf_command(*job, "permutations=19")
