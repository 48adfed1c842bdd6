"""Optimisers, schedulers, losses, callbacks, loggers and Trainer arguments."""

import json
import sys
from importlib.util import find_spec
from types import ModuleType

import pandas as pd
import pytest
import torch
from hydra.core.plugins import Plugins
from lightning.pytorch import Callback

from kshf.errors import KshfError
from kshf.models.cnn import FineTuned


@pytest.fixture
def cnn(trained, tiny_cnn, manifest):
    usual = [*tiny_cnn, f"cohort.path={manifest}", "augment=none", "protocol=holdout"]
    return lambda *overrides: trained(*usual, *overrides)


@pytest.fixture
def steps(monkeypatch):
    """The optimiser, and its rates, at each training step."""
    seen = []

    def note(module, batch, index):
        optimizer = module.trainer.optimizers[0]
        seen.append((optimizer, [group["lr"] for group in optimizer.param_groups]))

    monkeypatch.setattr(FineTuned, "on_train_batch_start", note)
    return seen


def test_adamw_under_one_cycle_is_what_trains_and_what_the_report_says(cnn, steps):
    run = cnn("optimizer=adamw", "optimizer.eps=1e-6", "scheduler=one_cycle", "model.batch_size=4")
    assert (type(steps[0][0]), steps[0][0].defaults["eps"]) == (torch.optim.AdamW, 1e-6)
    peer = torch.optim.SGD([{"params": [torch.zeros(1)]} for _ in range(2)])
    cycle = torch.optim.lr_scheduler.OneCycleLR(peer, [1e-3, 1e-2], total_steps=len(steps))
    for _, rates in steps:
        assert rates == pytest.approx(cycle.get_last_lr())
        peer.step()
        cycle.step()
    assert all(word in run.metrics["methods"][0] for word in ("AdamW", "OneCycleLR"))


def test_any_scheduler_steps_once_an_epoch(cnn, steps):
    cnn("scheduler._target_=torch.optim.lr_scheduler.StepLR", "scheduler.step_size=1")
    assert [rates[0] for _, rates in steps] == pytest.approx([1e-3, 1e-3, 1e-4, 1e-4])


def test_the_loss_has_the_training_folds_class_weights_and_smoothing(cnn, monkeypatch):
    modules = []
    monkeypatch.setattr(FineTuned, "on_fit_start", lambda module: modules.append(module))
    cnn("model.class_weight=balanced", "model.label_smoothing=0.1")
    cnn("model.class_weight={HF:3}")
    # Three healthy subjects and six patients are trained on.
    assert [module.class_weight for module in modules] == [[1.5, 0.75], [1, 3]]
    logits, targets = torch.tensor([[1.0, 0], [2, 0]]), torch.tensor([0, 1])
    peer = torch.nn.CrossEntropyLoss(torch.tensor([1.5, 0.75]), label_smoothing=0.1)
    assert modules[0].loss(logits, targets) == peer(logits, targets)


def test_class_weights_move_a_frozen_head(trained, manifest):
    job = [
        "model=test_resnet",
        "model.weights=none",
        "model.frozen=true",
        "data.size=32",
        "model.head.penalty=10",
    ]
    job += [f"cohort.path={manifest}", "augment=none", "protocol=holdout"]
    low, high = (trained(*job, f"model.class_weight={{{name}:50}}") for name in ("healthy", "hf"))
    assert low.predictions.p_hf.mean() < 0.2 < 0.8 < high.predictions.p_hf.mean()


class Spy(Callback):
    seen = None

    def on_fit_start(self, trainer, pl_module):
        data = trainer.datamodule
        Spy.seen = data.train_samples, data.validation_samples, data.test_samples


def test_a_callback_is_served_validation_subjects_and_no_test_subject(cnn, monkeypatch):
    monkeypatch.setitem(sys.modules, "spies", sys.modules[__name__])
    run = cnn("callbacks.spy._target_=spies.Spy", "validation.share=0.3", "augment=paper")
    train, validation, test = Spy.seen
    assert test.empty
    assert set(validation["transform"]) == {"original"}
    assert sorted(set(validation.group)) == run.folds[0]["validation_subjects"]
    groups = [set(part.group) for part in (train, validation, run.predictions)]
    assert [len(each) for each in groups] == [6, 3, 3]
    assert len(set.union(*groups)) == 12


def test_early_stopping_tests_the_best_epoch(cnn):
    job = ["model.learning_rate=0.03", "model.batch_size=4"]
    stopped = cnn(
        *job,
        "callbacks=early_stopping",
        "callbacks.early_stopping.patience=1",
        "trainer.max_epochs=20",
    )
    losses = [epoch["val_loss"] for epoch in stopped.folds[0]["curves"]]
    best = losses.index(min(losses)) + 1
    assert best + 1 == len(losses) < 20
    plain = cnn(*job, "validation.share=0.2", f"trainer.max_epochs={best}")
    assert list(plain.predictions.p_hf) == list(stopped.predictions.p_hf)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            "callbacks=early_stopping callbacks.early_stopping.monitor=held_out_loss",
            "cannot monitor",
        ),
        ("scheduler=plateau scheduler.monitor=test_loss", "cannot monitor"),
        ("scheduler=plateau trainer.limit_val_batches=0", "nothing to monitor"),
        ("scheduler=cosine scheduler.monitor=val_loss", "read by no other"),
        ("optimizer.nestrov=true", "optimizer: .*nestrov"),
        ("callbacks.x._target_=torch.nn.ReLU", "no Callback"),
        ("model.class_weight={sick:2}", "model.class_weight names sick"),
    ],
)
def test_what_cannot_work_is_refused(cnn, overrides, message):
    with pytest.raises(KshfError, match=message):
        cnn(*overrides.split())


@pytest.mark.slow
def test_csv_and_mlflow_get_each_folds_curves_and_the_runs_scores(cnn):
    from mlflow import MlflowClient

    run = cnn("logger=[csv,mlflow]", "scheduler=plateau", "name=both")
    losses = [epoch["val_loss"] for epoch in run.folds[0]["curves"]]
    auc = run.metrics["subject"]["auc"]["value"]
    assert list(pd.read_csv(run.folder / "csv/fold_0/metrics.csv").val_loss) == pytest.approx(
        losses
    )
    assert list(pd.read_csv(run.folder / "csv/summary/metrics.csv")["subject/auc"]) == [auc]

    client = MlflowClient(f"sqlite:///{run.folder.parent.as_posix()}/mlflow.db")
    experiment = client.get_experiment_by_name("kshf").experiment_id
    found = {each.info.run_name.split("/")[1]: each for each in client.search_runs([experiment])}
    history = client.get_metric_history(found["fold_0"].info.run_id, "val_loss")
    assert [point.value for point in history] == pytest.approx(losses)
    assert found["summary"].data.metrics["subject/auc"] == auc
    assert found["summary"].data.params["name"] == "both"
    assert list(run.board_folder.glob("events*"))


@pytest.mark.skipif(find_spec("wandb") is not None, reason="wandb is installed")
def test_a_missing_logger_names_its_extra(cnn):
    with pytest.raises(KshfError, match="'wandb' extra"):
        cnn("logger=wandb")


@pytest.mark.slow
def test_a_fast_dev_run_is_marked_everywhere(cnn, capsys, read_page):
    run = cnn("trainer.fast_dev_run=true", "report=true")
    assert "development run]" in capsys.readouterr().out
    assert "Development run" in read_page(run.report_path).text
    assert run.card["development_run"]


@pytest.mark.slow
def test_a_sweeper_that_optimises_is_warned_and_its_runs_are_marked(
    kshf_command, manifest, cache_dir, tmp_path, monkeypatch
):
    # Stands in for an optimising plug-in, of which Hydra allows only those in hydra_plugins.
    name = "hydra_plugins.optimising.Sweeper"
    classes, module = Plugins.instance().class_name_to_class, ModuleType("hydra_plugins.optimising")
    basic = classes["hydra._internal.core_plugins.basic_sweeper.BasicSweeper"]
    module.Sweeper = type("Sweeper", (basic,), {"__module__": module.__name__})
    monkeypatch.setitem(sys.modules, "hydra_plugins", ModuleType("hydra_plugins"))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(classes, name, module.Sweeper)
    job = ["train", "-m", "model=gaussian_nb", f"cohort.path={manifest}", f"cache_dir={cache_dir}"]
    job += ["report=false", "protocol=holdout"]
    assert "search.space" not in kshf_command(*job, "runs_dir=plain")
    printed = kshf_command(*job, f"hydra.sweeper._target_={name}")
    assert "optimises a score of the test folds" in printed
    assert "tuned on test folds]" in printed
    assert json.loads(next(tmp_path.glob("runs/*/metrics.json")).read_text())["tuned_on_test"]
