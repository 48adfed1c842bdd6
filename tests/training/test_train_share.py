"""Training on a share of the subjects, and the learning curve that compare draws from it."""

import re

import numpy as np
import pandas as pd
import pytest

from kshf.analysis.comparison import pairable_blocks
from kshf.analysis.learning_curve import LearningCurve, learning_curves
from kshf.cohort.simulator import write_cohort
from kshf.errors import KshfError
from kshf.evaluation.train_share import draw_train_share
from kshf.persistence.provenance import TrainingSubjects
from kshf.report.learning_curve import _trend


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    manifest = write_cohort(tmp_path_factory.mktemp("study"), subjects=36, sites=2, seed=2)
    sheet = pd.read_csv(manifest, dtype=str)
    sheet["split"] = np.resize(["train"] * 5 + ["test", "test", "val", "val"], len(sheet))
    sheet.to_csv(manifest, index=False)
    return f"cohort.path={manifest}"


@pytest.fixture(scope="module")
def sweep(trained, study):
    return {
        (seed, share): trained(
            "model=gaussian_nb", study, f"seed={seed}", f"protocol.train_share={share}"
        )
        for seed in (0, 1)
        for share in (0.5, 1)
    }


def test_shares_are_stratified_nested_and_keep_groups_whole():
    groups = np.repeat(np.arange(60), 2)
    table = pd.DataFrame({"group": groups.astype(str), "label": np.where(groups < 20, "a", "b")})
    small, large, other = (
        draw_train_share([table], share, seed, are_classes=True)[0]
        for share, seed in ((0.25, 0), (0.5, 0), (0.5, 1))
    )
    assert set(small) < set(large) != set(other)
    assert table.loc[small].groupby("label").group.nunique().to_dict() == {"a": 5, "b": 10}
    assert len(small) == 30


def test_a_share_leaves_the_test_folds_alone_and_stays_pairable(sweep):
    half, whole = sweep[0, 0.5], sweep[0, 1]
    (block,) = pairable_blocks([half, whole])
    assert [name.partition(", ")[2] for name in block.runs] == ["train_share=0.5", "train_share=1"]
    assert (half.metrics["training_sizes"], whole.metrics["training_sizes"]) == ([12] * 3, [24] * 3)
    for few, many in zip(half.folds, whole.folds, strict=True):
        assert set(few["training_subjects"]) < set(many["training_subjects"])
        assert few["samples"] == 12


@pytest.mark.parametrize("protocol", ["repeated_holdout", "leave_site_out", "fixed"])
def test_other_protocols_take_a_share(protocol, trained, study):
    settings = ["model=gaussian_nb", study, f"protocol={protocol}"]
    settings += ["protocol.repeats=2"] if protocol == "repeated_holdout" else []
    half, whole = trained(*settings, "protocol.train_share=0.5"), trained(*settings)
    assert len(pairable_blocks([half, whole])) == 1
    sizes = np.array(whole.metrics["training_sizes"])
    assert half.metrics["training_sizes"] == pytest.approx(sizes / 2, abs=1)


def test_a_networks_weights_name_only_the_drawn_subjects(trained, tiny_cnn, manifest):
    settings = ["protocol=holdout", "protocol.train_share=0.5", "refit=true", "augment=none"]
    run = trained(*tiny_cnn, f"cohort.path={manifest}", *settings)
    fold, refit = (
        TrainingSubjects.of_weights(run.model_folder / f"{name}.safetensors")
        for name in ("fold_0", "refit")
    )
    drawn = run.recordings.subject.isin(run.folds[0]["training_subjects"])
    assert fold.files == set(run.recordings.sha256[drawn])
    assert (len(fold.subjects), len(refit.subjects)) == (5, 6)


def test_what_cannot_be_drawn_is_refused_with_advice_that_works(trained, study):
    with pytest.raises(KshfError, match="Use protocol=subject_cv"):
        trained("model=gaussian_nb", study, "protocol=paper", "protocol.train_share=0.5")
    with pytest.raises(KshfError, match="which is too few") as error:
        trained("model=gaussian_nb", study, "protocol.train_share=0.05")
    advice = re.search(r"protocol.train_share=\S+$", str(error.value))[0]
    run = trained("model=gaussian_nb", study, advice)
    labels = run.subjects.set_index("subject").label
    assert min(labels[fold["training_subjects"]].value_counts().min() for fold in run.folds) == 2


@pytest.mark.parametrize(
    ("command", "share", "message"),
    [("train", 0, "above 0"), ("train", 50, "up to 1"), ("audit", 0.5, "all training subjects")],
)
def test_a_bad_share_is_refused(kshf_command, command, share, message):
    with pytest.raises(SystemExit, match=message):
        kshf_command(command, f"++protocol.train_share={share}")


def test_compare_draws_the_curve_over_seeds(sweep, kshf_command, tmp_path, read_page):
    for _ in range(2):  # The second command replaces the files of the first.
        printed = kshf_command("compare", *(run.folder for run in sweep.values()))
    points = pd.read_csv(path := tmp_path / "comparison/learning_curve.csv")
    assert points[["training_subjects", "seeds"]].to_numpy().tolist() == [[12, 2], [24, 2]]
    aucs = [np.mean([sweep[k, share].scores["auc"]["value"] for k in (0, 1)]) for share in (0.5, 1)]
    assert list(points.auc) == pytest.approx(aucs)
    assert "from 12 to 24 training subjects" in " ".join(printed.split())
    assert f"AUC is {aucs[1] - aucs[0]:+.3f}" in read_page(path.with_name("report.html")).text
    kshf_command("compare", sweep[0, 0.5].folder, sweep[1, 0.5].folder)
    assert not list(path.parent.rglob("learning_curve*"))


@pytest.mark.parametrize(
    ("task", "if_positive"),
    [
        (["task=regression", "cohort.label=lvef"], "was still rising"),
        (["task=ordinal", "cohort.label=stage", "cohort.classes=[A,B,C,D]"], "score fell"),
    ],
)
def test_numbers_and_stages_get_a_curve_that_knows_which_way_is_better(
    task, if_positive, trained, study, monkeypatch
):
    runs = [
        trained("model=medium_tree", study, *task, f"protocol.train_share={share}")
        for share in (0.75, 1)
    ]
    ((curve,),) = learning_curves(runs)
    assert "The paired change in" in _trend(curve)
    for low, words in ((0.1, if_positive), (-0.1, "do not show")):
        monkeypatch.setattr(LearningCurve, "last_step", lambda _, low=low: (0.2, low, 0.3))
        assert words in _trend(curve)


def test_shares_of_different_seeds_are_not_paired(sweep):
    ((curve,),) = learning_curves([sweep[0, 0.5], sweep[1, 1]])
    assert "needs both shares with one seed" in _trend(curve)
