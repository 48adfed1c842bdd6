import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import torch

import kshf
from kshf.errors import KshfError
from kshf.runtime.accelerators import on_hardware
from kshf.training.history import EpochScoreLogger
from kshf.training.trainers import fit_trainer

pytestmark = pytest.mark.slow


def run_command(folder, *arguments):
    command = [sys.executable, "-m", "kshf.train", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def predictions(folder):
    return {path.parent.name: path.read_text() for path in folder.glob("*/predictions.csv")}


@pytest.fixture
def common(manifest, cache_dir):
    return [f"cohort.path={manifest}", f"cache_dir={cache_dir}", "protocol.folds=2", "report=false"]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_sweep_gives_the_same_predictions_under_each_launcher(
    launcher, kshf_command, common, tmp_path
):
    sweep = [
        "-m",
        "model=test_resnet,gaussian_nb",
        "model.weights=none",
        "trainer.max_epochs=1",
        "augment=none",
    ]
    kshf_command("train", *sweep, *common, "threads=1")
    printed = run_command(
        tmp_path, *sweep, *common, "threads=1", f"launcher={launcher}", "runs_dir=launched"
    )
    assert len(predictions(tmp_path / "runs")) == 2
    assert predictions(tmp_path / "launched") == predictions(tmp_path / "runs")
    assert printed.endswith("kshf compare launched --out comparison\n")


def test_each_fold_can_be_a_job(kshf_command, common, tmp_path):
    kshf_command("train", "model=gaussian_nb", *common, "runs_dir=whole")
    assert "once its other folds are done" in kshf_command(
        "train", "model=gaussian_nb", *common, "fold=1"
    )
    assert not predictions(tmp_path / "runs")
    kshf_command("train", "model=gaussian_nb", *common, "fold=0")
    assert predictions(tmp_path / "runs") == predictions(tmp_path / "whole") != {}


def test_one_failed_job_does_not_lose_the_rest(kshf_command, common, tmp_path):
    with pytest.raises(SystemExit, match="Ways out"):
        kshf_command("train", "-m", "model=alexnet,gaussian_nb", *common)
    assert [name.split("-")[1] for name in predictions(tmp_path / "runs")] == ["gaussian_nb"]


@pytest.mark.skipif(not torch.distributed.is_gloo_available(), reason="this torch has no gloo")
def test_under_ddp_every_recording_is_predicted_once(
    tiny_cnn, common, manifest, tmp_path, monkeypatch
):
    if sys.platform == "linux":
        monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    ranks = [
        "trainer.accelerator=cpu",
        "trainer.devices=2",
        "trainer.strategy=ddp_find_unused_parameters_true",
    ]
    run_command(tmp_path, "-m", *tiny_cnn, *common, *ranks)
    (path,) = tmp_path.glob("runs/*/predictions.csv")
    assert list(pd.read_csv(path).recording) == sorted(pd.read_csv(manifest).path)
    curves = pd.read_json(path.parent / "folds/fold_1.json", typ="series")["curves"]
    assert len(curves) == 2


def two_ranks(strategy, folder):
    settings = on_hardware({"accelerator": "cpu", "devices": 2, "strategy": strategy})
    return fit_trainer(settings, EpochScoreLogger(folder / "history.json", "fold_0"))


DDP = {"_target_": "lightning.pytorch.strategies.DDPStrategy", "find_unused_parameters": True}


@pytest.mark.parametrize(
    ("strategy", "finds_unused"),
    [
        ("ddp", None),
        ("ddp_find_unused_parameters_true", True),
        ("ddp_find_unused_parameters_false", False),
        (DDP, True),
    ],
)
def test_every_form_of_ddp_spawns_its_ranks(strategy, finds_unused, tmp_path):
    built = two_ranks(strategy, tmp_path).strategy
    assert (built._start_method, built._ddp_kwargs.get("find_unused_parameters")) == (
        "spawn",
        finds_unused,
    )


def test_a_strategy_that_would_start_the_command_again_is_refused(tmp_path):
    with pytest.raises(KshfError, match=r"Use trainer\.strategy=ddp_spawn"):
        two_ranks(DDP | {"start_method": "popen"}, tmp_path)


@pytest.mark.skipif(not torch.distributed.is_gloo_available(), reason="this torch has no gloo")
def test_a_search_goes_on_after_a_trial_diverges_under_ddp(tiny_cnn, common, tmp_path, monkeypatch):
    if sys.platform == "linux":
        monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    job = ["trainer.accelerator=cpu", "search.space.trainer.devices=[2,1]", "trainer.strategy=auto"]
    job += ["search.space.model.learning_rate=[1e30]", "fold=0", "trainer.precision=32-true"]
    command = [sys.executable, "-m", "kshf.train", *tiny_cnn, *common, *job]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    for number in (1, 2):
        assert f"trial {number}/2: fold_0_trial_{number} diverged in epoch" in done.stderr
    assert "Traceback" not in done.stderr


def test_jobs_in_threads_give_the_predictions_of_jobs_run_alone(tiny_cnn, common, tmp_path):
    def job(seed, folder):
        settings = [*tiny_cnn, *common, "augment=none", "data.size=32", f"seed={seed}"]
        return kshf.cross_validate(None, *settings, f"runs_dir={tmp_path / folder}").predictions

    alone = [job(seed, "alone") for seed in (0, 1)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(job, (0, 1), ["together"] * 2))
    for expected, actual in zip(alone, together, strict=True):
        pd.testing.assert_frame_equal(actual, expected, check_exact=True)


START_LOGGER = """
import pathlib, sys, time
import mlflow.store.tracking.sqlalchemy_store
from kshf.config.catalogue import shipped
from kshf.training.run import Run
from kshf.training.hooks import CallbacksAndLoggers

pathlib.Path(f"ready_{sys.argv[1]}").touch()
deadline = time.monotonic() + 120
while len(list(pathlib.Path().glob("ready_*"))) < 2 and time.monotonic() < deadline:
    time.sleep(0.01)
run = Run(pathlib.Path("runs", sys.argv[1]))
with CallbacksAndLoggers(run, {}, shipped("logger/mlflow"), {"seed": 1}).loggers("fold_0"):
    pass
"""


def test_two_jobs_can_start_one_mlflow_database_at_once(tmp_path):
    from mlflow import MlflowClient

    (tmp_path / "runs").mkdir()
    command = [sys.executable, "-c", START_LOGGER]
    jobs = [subprocess.Popen([*command, name], cwd=tmp_path) for name in "ab"]
    assert [job.wait() for job in jobs] == [0, 0]
    client = MlflowClient(f"sqlite:///{tmp_path.as_posix()}/runs/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("kshf").experiment_id])
    assert sorted(run.info.run_name for run in runs) == ["a/fold_0", "b/fold_0"]
