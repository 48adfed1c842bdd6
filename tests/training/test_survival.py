import errno
import multiprocessing
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import torch

from kshf.__main__ import main
from kshf.models.cnn import FineTuned

pytestmark = pytest.mark.slow

# Children of a server that has done the start-up spend their short lives at work.
if "forkserver" in multiprocessing.get_all_start_methods():
    CONTEXT = multiprocessing.get_context("forkserver")
    CONTEXT.set_forkserver_preload(["tests.training.started"])
else:
    CONTEXT = multiprocessing.get_context("spawn")


@pytest.fixture(params=["cnn", "baseline"])
def job(request, tiny_cnn, manifest):
    cnn = [*tiny_cnn, "trainer.max_epochs=4", "model.schedule=cosine"]
    baseline = ["model=bo_svm", "model.estimator.n_trials=10", "model.estimator.n_folds=3"]
    chosen = cnn if request.param == "cnn" else baseline
    return [
        "train",
        *chosen,
        f"cohort.path={manifest}",
        "protocol.folds=3",
        "report=false",
        "threads=1",
    ]


def start(job, folder, cache=None):
    places = [f"runs_dir={folder}/runs", f"cache_dir={cache or folder}/cache"]
    process = CONTEXT.Process(target=main, args=([*job, *places],))
    process.start()
    return process


def finish(job, folder):
    (process := start(job, folder)).join()
    assert process.exitcode == 0
    return predictions(folder)


def predictions(folder):
    (path,) = folder.glob("runs/*/predictions.csv")
    return path.read_text()


def files(folder):
    return {os.path.join(root, name) for root, _, names in os.walk(folder) for name in names}  # noqa: PTH118


def test_killed_ten_times_a_run_ends_as_an_unbroken_one(job, tmp_path):
    expected = finish(job, tmp_path / "whole")
    random, broken, kills = np.random.default_rng(0), tmp_path / "broken", 0
    for _ in range(40):
        # Each kill comes a moment after some new file has appeared, so that it falls in mid-work.
        before, wanted, process = files(broken), random.integers(1, 9), start(job, broken)
        while process.is_alive() and len(files(broken) - before) < wanted:
            time.sleep(0.002)
        time.sleep(random.uniform(0, 0.03))
        process.kill()
        process.join()
        if list(broken.glob("runs/*/metrics.json")):
            assert finish(job, broken) == expected
            broken = broken.with_name(f"{broken.name}+")
        elif (kills := kills + (process.exitcode < 0)) == 10:
            break
    assert kills == 10
    assert finish(job, broken) == expected
    assert not list(broken.rglob("*.ckpt"))


def test_two_processes_share_a_cache_and_a_run(job, tmp_path):
    pair = [start(job, tmp_path), start(job, tmp_path)]
    for process in pair:
        process.join()
    assert [process.exitcode for process in pair] == [0, 0]
    assert predictions(tmp_path) == finish(job, tmp_path / "alone")


@pytest.mark.parametrize("fault", ["full disk", "ctrl-c"])
def test_a_fold_resumes_from_its_last_epoch(
    fault, kshf_command, cnn_run, tiny_cnn, manifest, cache_dir, monkeypatch
):
    job = [
        "train",
        *tiny_cnn,
        f"cohort.path={manifest}",
        f"cache_dir={cache_dir}",
        "protocol.folds=3",
        "report=false",
    ]
    epochs, save = [], torch.save

    def count(module):
        epochs.append(module.current_epoch)
        if fault == "ctrl-c" and len(epochs) == 4:
            raise KeyboardInterrupt

    def save_until_full(content, file):
        if fault == "full disk" and len(epochs) == 4:
            file.write(b"half")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        save(content, file)

    monkeypatch.setattr(FineTuned, "on_train_epoch_start", count)
    monkeypatch.setattr(torch, "save", save_until_full)
    handler = signal.getsignal(signal.SIGINT)  # Lightning ignores it once it has been interrupted.
    with pytest.raises(SystemExit) as stopped:
        kshf_command(*job)
    signal.signal(signal.SIGINT, handler)
    assert stopped.value.code
    assert fault == "ctrl-c" or "last.ckpt: No space left" in stopped.value.code
    kshf_command(*job)
    assert epochs == [0, 1, 0, 1, 1, 0, 1]
    assert predictions(Path()) == (cnn_run.folder / "predictions.csv").read_text()


@pytest.mark.parametrize("has_handler", [False, True], ids=["alone", "under submitit"])
@pytest.mark.skipif(os.name == "nt", reason="Windows cannot catch SIGTERM")
def test_sigterm_in_a_sweep_is_never_a_silent_success(
    has_handler, kshf_command, tiny_cnn, manifest, cache_dir, monkeypatch
):
    job = ["train", "-m", *tiny_cnn, f"cohort.path={manifest}", f"cache_dir={cache_dir}"]
    job += ["protocol=holdout", "report=false", "augment=none"]
    monkeypatch.setattr(FineTuned, "on_train_epoch_start", lambda _: signal.raise_signal(15))
    heard = []
    before = signal.signal(15, (lambda *_: heard.append(1)) if has_handler else signal.SIG_DFL)
    try:
        if has_handler:  # It waits for Slurm's next signal, on which it requeues the job.
            kshf_command(*job)
            assert heard
            assert predictions(Path())
        else:
            with pytest.raises(SystemExit, match="143"):
                kshf_command(*job)
    finally:
        signal.signal(15, before)
