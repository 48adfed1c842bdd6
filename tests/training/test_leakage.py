"""Nothing about a test fold reaches its model, and weights that have seen one are marked."""

import shutil

import pandas as pd
import pytest
from safetensors.torch import load_file, save_file

import kshf
from kshf.cohort.simulator import write_cohort
from kshf.errors import KshfError
from kshf.evaluation.caveats import caveats


def with_split(manifest, folder, flip=False, parts=("test", "Train", "train")):
    """A copy whose subjects take turns in ``parts``; ``flip`` swaps the test subjects' labels."""
    table = pd.read_csv(manifest).sort_values(["label", "subject"])
    table["Split"] = [parts[k % len(parts)] for k in pd.factorize(table.subject)[0]]
    if flip:
        tested = table.Split == "test"
        table.loc[tested, "label"] = table.label.map({"hf": "healthy", "healthy": "hf"})
    table.to_csv(path := shutil.copytree(manifest.parent, folder) / "manifest.csv", index=False)
    return path


@pytest.mark.parametrize(
    "steering",
    [
        ["callbacks=early_stopping", "callbacks.early_stopping.patience=1", "trainer.max_epochs=6"],
        ["search.space.model.learning_rate={low:1e-4,high:0.1,log:true}", "search.trials=4"],
        ["decision.sensitivity=0.6"],
    ],
    ids=["early stopping", "search", "threshold"],
)
def test_a_test_folds_labels_change_nothing_about_its_model(
    steering, trained, tiny_cnn, manifest, tmp_path
):
    job = [*tiny_cnn, "data.size=32", "protocol=fixed", "model.class_weight=balanced", *steering]
    true, flipped = (
        trained(*job, f"cohort.path={with_split(manifest, tmp_path / str(flip), flip)}")
        for flip in (False, True)
    )
    assert (true.predictions.label != flipped.predictions.label).all()
    assert list(true.predictions.p_hf) == list(flipped.predictions.p_hf)
    first, second = (run.model_folder / "fold_0.safetensors" for run in (true, flipped))
    assert first.read_bytes() == second.read_bytes()
    tried = [
        [t["score"] for t in r.folds[0].get("search", {}).get("trials", ())]
        for r in (true, flipped)
    ]
    assert tried[0] == tried[1]
    assert true.card["decision"] == flipped.card["decision"]


@pytest.mark.parametrize("model", ["network", "estimator"])
@pytest.mark.parametrize("task", ["regression", "ordinal"])
def test_a_test_folds_numbers_and_stages_change_nothing_about_its_model(
    task, model, trained, tiny_cnn, manifest, tmp_path
):
    job = [*tiny_cnn, "data.size=32", "callbacks=early_stopping"]
    job = job if model == "network" else ["experiment=best"]
    runs = []
    for shift in (0, 1):
        table = pd.read_csv(sheet := with_split(manifest, tmp_path / str(shift)))
        number = pd.factorize(table.subject)[0] // 3 + shift * (table.Split == "test")
        if task == "ordinal":
            number = table.groupby("Split").subject.transform(lambda s: pd.factorize(s)[0])
            number = (number + shift * (table.Split == "test")) % 3
        table.assign(value=number).to_csv(sheet, index=False)
        settings = [f"task={task}", "cohort.label=value", "protocol=fixed", f"cohort.path={sheet}"]
        runs.append(trained(*job, *settings))
    true, changed = runs
    assert (true.predictions.label != changed.predictions.label).all()
    assert true.predictions.drop(columns="label").equals(changed.predictions.drop(columns="label"))
    assert true.card.get("target_scales") == changed.card.get("target_scales")


def test_a_test_folds_labels_and_covariates_change_nothing_about_its_combination(
    trained, manifest, tmp_path
):
    sheets = [with_split(manifest, tmp_path / str(flip), flip) for flip in (False, True)]
    table = pd.read_csv(sheets[1])
    tested = table.Split == "test"
    table.loc[tested, ["age", "sex"]] = [130, "other"]
    table.assign(sbp=table.sbp.mask(tested)).to_csv(sheets[1], index=False)
    job = ["model=gaussian_nb", "protocol=fixed", "covariates=[age,sex,sbp]"]
    true, changed = (trained(*job, "decision.sensitivity=0.6", f"cohort.path={s}") for s in sheets)
    assert list(true.predictions.p_hf) != list(changed.predictions.p_hf)
    for name in ("combination", "covariates_alone", "threshold"):
        assert true.folds[0][name] == changed.folds[0][name]
    assert true.card["combinations"] == changed.card["combinations"]
    first, second = (run.fold_path("fold_0", ".sound.csv") for run in (true, changed))
    assert first.read_bytes() == second.read_bytes()


def test_a_fixed_split_is_followed_and_a_leaky_one_refused(trained, manifest, tmp_path):
    sheet = with_split(manifest, tmp_path / "cohort", parts=("test", "val", "train", "train"))
    job, table = ["model=gaussian_nb", "protocol=fixed", f"cohort.path={sheet}"], pd.read_csv(sheet)
    run = trained(*job)
    assert set(run.predictions.recording) == set(table.path[table.Split == "test"])
    assert run.folds[0]["validation_subjects"] == sorted(set(table.subject[table.Split == "val"]))
    assert run.folds[0]["samples"] == (table.Split == "train").sum()
    for value, message in (("train", "would leak.*s00"), ("holdout", "holds 'holdout'")):
        table.loc[0, "Split"] = value
        table.to_csv(sheet, index=False)
        with pytest.raises(KshfError, match=message):
            trained(*job)
    with pytest.raises(KshfError, match="needs a column split"):
        trained(*job, f"cohort.path={manifest}")


@pytest.fixture
def from_weights(trained, tiny_cnn, manifest):
    usual = [*tiny_cnn, f"cohort.path={manifest}", "augment=none", "trainer.max_epochs=1"]
    return lambda weights, *more: trained(*usual, f"model.weights={weights}", *more)


def test_weights_that_saw_the_test_subjects_are_marked_however_they_are_named(
    from_weights, cnn_run, tmp_path
):
    inside = cnn_run.model_folder / "fold_0.safetensors"
    # As the first release wrote it: without a list of its own, beside its model.json.
    unlisted = shutil.copytree(cnn_run.model_folder, tmp_path / "model") / inside.name
    save_file(load_file(inside), unlisted)
    for weights in (cnn_run.folder, shutil.copy(inside, tmp_path / "moved.bin"), unlisted):
        run = from_weights(weights, "model.frozen=true")
        assert run.metrics["leaky"]
        assert "leaky weights" in caveats(run.metrics)
        assert "leaky weights" in kshf.load(run.folder).caveats


def test_what_weights_have_seen_is_handed_down(from_weights, cnn_run, tmp_path, capsys):
    others = write_cohort(tmp_path / "others", subjects=10, seed=8)
    child = from_weights(cnn_run.folder, f"cohort.path={others}", "protocol=holdout")
    assert not child.metrics["leaky"]
    assert "If they are the same people" in capsys.readouterr().err
    assert from_weights(child.folder, "model.frozen=true").metrics["leaky"]


def test_weights_of_the_same_training_subjects_are_no_leak(from_weights):
    first = from_weights("none", "protocol=holdout")
    second = from_weights(first.folder, "protocol=holdout", "model.learning_rate=0")
    assert not second.metrics["leaky"]
    before, after = (load_file(r.model_folder / "fold_0.safetensors") for r in (first, second))
    assert before["backbone.conv1.0.weight"].equal(after["backbone.conv1.0.weight"])


def test_an_estimator_has_no_weights_to_start_from(from_weights, baseline_run):
    with pytest.raises(KshfError, match="has no network"):
        from_weights(baseline_run.folder)
