"""``benchmark=`` on small copies in the publishers' layouts."""

import json
import shlex

import pandas as pd
import pytest

from kshf.cli.launch import compose
from kshf.cohort import load_cohort
from kshf.config.checking import checked
from kshf.config.schema import TrainConfig
from kshf.errors import KshfError
from kshf.tasks import Classification
from kshf.training.benchmark_scores import benchmark_metrics
from kshf.training.run import Run
from tests.public_layouts import SECOND, write_cinc, write_circor, write_hfref

QUICK = ("experiment=best",)
WEIGHTS = {"Present": 5, "Unknown": 3, "Absent": 1}


def configured(*overrides):
    return checked(compose("train", overrides), TrainConfig)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "weights"),
    [
        (["experiment=best"], WEIGHTS),
        (["cohort.label=murmur", "cohort.classes=[Present,Unknown,Absent]"], WEIGHTS),
        (["decision.weights=null"], None),
        (["cohort.label=Outcome"], None),
        (["cohort.negative=Absent", "decision.sensitivity=0.9"], None),
        (["cohort.classes=[Absent,Present]"], None),
        (["cohort.label=Outcome", "decision.weights={Abnormal:4}"], {"Abnormal": 4}),
    ],
)
def test_circors_weights_yield_to_the_users_settings(overrides, weights):
    assert configured("benchmark=circor2022", *overrides).decision.weights == weights


def test_a_copy_of_another_data_set_is_refused(trained, tmp_path):
    with pytest.raises(KshfError, match="has the cinc2016 layout"):
        trained("benchmark=circor2022", f"cohort.path={write_cinc(tmp_path)}")


def scored(name, cohort, answers):
    """The benchmark's metrics, if the recordings get these answers."""
    table = cohort.table[["recording", "subject", "label"]].assign(predicted=answers, fold=0)
    table = table.assign(group=table.subject)
    table = table.assign(**{f"p_{c}": (table.predicted == c) * 1.0 for c in cohort.classes})
    config, task = configured(f"benchmark={name}"), Classification(cohort.classes)
    return benchmark_metrics(config, cohort, task, table, crossed=False)


def test_circor_counts_each_patient_id_of_a_child(tmp_path):
    cohort = load_cohort(write_circor(tmp_path), classes=WEIGHTS)
    # The child's second visit is the only error: (5 * 3 + 3 * 4 + 4) / (5 * 4 + 3 * 4 + 4).
    answers = cohort.table.label.mask(cohort.table.patient_id == "1003", "Absent")
    metrics = scored("circor2022", cohort, answers)
    assert metrics["official"]["weighted_accuracy"]["value"] == pytest.approx(31 / 36)
    assert "12 of the release's 942 patient IDs" in metrics["benchmark"]["notes"][0]


def test_the_cost_belongs_to_the_outcome_and_two_murmur_classes_have_no_score(tmp_path):
    cohort = load_cohort(write_circor(tmp_path), label="Outcome")
    ((name, cost),) = scored("circor2022", cohort, cohort.table.label)["official"].items()
    assert (name, cost["value"]) == ("cost", pytest.approx(10 + 500 + 5000))
    metrics = scored("circor2022", load_cohort(tmp_path), "Absent")
    assert metrics["official"] == {}
    assert "not the benchmark's" in metrics["benchmark"]["notes"][0]


def test_cinc_reads_the_organisers_marks_or_says_that_it_lacks_them(tmp_path):
    cohort = load_cohort(write_cinc(tmp_path))
    answers = cohort.table.label.mask(cohort.table.index < 3, "unknown")
    assert scored("cinc2016", cohort, answers)["official"]["macc"]["value"] == (3 / 4 + 1) / 2
    next(tmp_path.rglob("*SQI.csv")).unlink()
    metrics = scored("cinc2016", cohort, answers)
    assert metrics["official"]["macc"]["value"] == (2 / 4 + 3 / 4) / 2
    assert "every unsure answer counts as wrong" in metrics["benchmark"]["notes"][0]


@pytest.mark.slow
def test_circor_trains_on_three_weighted_classes_and_can_be_repeated(
    trained, kshf_command, tmp_path
):
    run = trained("benchmark=circor2022", f"cohort.path={write_circor(tmp_path / 'c')}", *QUICK)
    assert run.metrics["decision_weights"] == [1, 5, 3]
    assert list(run.metrics["official"]["weighted_accuracy"]) == ["value", "low", "high"]
    printed = kshf_command("train", run.folder / "config.yaml")
    assert all(text in printed for text in ("finished already", "HearHeart", "hidden test set"))


@pytest.mark.slow
def test_the_advised_hfref_run_keeps_the_folds_and_validates_on_the_second_hospital(
    kshf_command, cache_dir, tmp_path
):
    root, cache = write_hfref(tmp_path / "hfref", doubled=True), f"cache_dir={cache_dir}"
    settings = ["benchmark=hfref", f"cohort.path={root}", cache]
    lines = kshf_command("check", *settings, "pictures=false").splitlines()
    (advice,) = (line for line in lines if line.startswith("kshf train"))
    assert "External validation" in kshf_command(*shlex.split(advice)[1:], cache)

    run = Run(next((tmp_path / "runs").iterdir()))
    assert list(run.predictions.fold) == [(int(s) - 100) // 2 for s in run.predictions.subject]
    assert len(run.predictions) == 20
    validation = json.loads((run.folder / "second_hospital.validation.json").read_text())
    assert (validation["subject"]["count"], validation["in_training"]) == (3, [])
    page = run.report_path.read_text("utf-8")
    assert all(
        text in page
        for text in ("Second hospital", "tested a subset", "the official folds", "Sound and ECG")
    )

    kshf_command("predict", run.folder, root / SECOND, "--out", "again.csv")
    own, again = (pd.read_csv(path) for path in (run.second_hospital_path, "again.csv"))
    assert list(own.p_reduced) == pytest.approx(list(again.p_reduced))


@pytest.mark.slow
def test_the_users_cut_and_protocol_win_and_the_run_says_so(trained, tmp_path):
    own = ["cohort.positive=<=50", "protocol=holdout", *QUICK]
    run = trained("benchmark=hfref", f"cohort.path={write_hfref(tmp_path)}", *own)
    assert (run.metrics["classes"], run.metrics["folds"]) == ([">0.5", "<=0.5"], 1)
    assert run.metrics["benchmark"]["score"] is None
    assert "These are not the official folds." in run.metrics["benchmark"]["notes"]
    assert set(run.recordings.part) == set("01234")


@pytest.mark.slow
def test_the_audit_leaves_out_the_lvef_and_the_second_hospital(kshf_command, cache_dir, tmp_path):
    cohort = ["benchmark=hfref", f"cohort.path={write_hfref(tmp_path / 'hfref')}"]
    kshf_command("audit", *cohort, "data=ks_features", "permutations=19", f"cache_dir={cache_dir}")
    audit = json.loads((tmp_path / "audit/audit.json").read_text())
    assert audit["subjects"] == 10
    assert "lvef" not in audit["confounds"]
