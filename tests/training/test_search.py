import subprocess
import sys

import pytest
import torch
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

import kshf
from kshf.errors import KshfError
from kshf.models.estimators import NearestNeighbours
from kshf.training.isolation import unless_killed
from kshf.training.run import Run


@pytest.fixture
def knn(trained, manifest):
    return lambda *more: trained("model=medium_knn", f"cohort.path={manifest}", *more)


def test_each_fold_is_refitted_with_its_best_trial(knn, read_page):
    run = knn("search.space.model.estimator.k=[1,5,0]", "search.metric=brier", "report=true")
    for number, fold in enumerate(run.folds):
        *finished, failed = fold["search"]["trials"]
        best = min(finished, key=lambda trial: trial["score"])["settings"]
        assert (fold["search"]["best"], "problem" in failed) == (best, True)
        plain = knn(f"model.estimator.k={best['model.estimator.k']}").predictions
        assert plain[plain.fold == number].equals(run.predictions[plain.fold == number])
    text = read_page(run.report_path).text
    assert text.count("(chosen)") == 3
    assert "each fold chose model.estimator.k among [1, 5, 0]" in text


def test_an_interrupted_search_ends_as_an_unbroken_one(knn, tmp_path, monkeypatch):
    job = ["search.space.model.estimator.k={low:1,high:12}", "search.trials=6", "protocol=holdout"]
    calls, fit = [], NearestNeighbours.fit

    def counted(estimator, X, y):
        calls.append(1)
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return fit(estimator, X, y)

    monkeypatch.setattr(NearestNeighbours, "fit", counted)
    stop_at = 0
    whole, needed = knn(*job), len(calls)
    stop_at = needed + 3
    with pytest.raises(SystemExit):  # Lightning turns the interrupt into an exit.
        knn(*job, f"runs_dir={tmp_path}")
    resumed = knn(*job, f"runs_dir={tmp_path}")
    assert len(calls) == 2 * needed + 1
    tried = [[t["settings"] for t in r.folds[0]["search"]["trials"]] for r in (whole, resumed)]
    assert tried[0] == tried[1]
    assert whole.predictions.equals(resumed.predictions)


@pytest.mark.parametrize(
    "job",
    [
        [
            "model=test_resnet",
            "trainer.max_epochs=1",
            "search.space.model.backbone=[test_efficientnet]",
        ],
        [
            "model=test_resnet",
            "model.frozen=true",
            "search.space.model.backbone=[test_efficientnet]",
        ],
        ["model=stack", "data=logmel", "search.space.model.bands=[1,2]"],
    ],
    ids=["fine-tuned", "frozen", "stack"],
)
def test_a_saved_model_keeps_the_architecture_that_each_fold_chose(job, trained, manifest):
    small = ["model.weights=none", "data.size=32", "augment=none", "protocol=holdout"]
    run = trained(*job, *small, f"cohort.path={manifest}")
    assert run.card["members"]
    paths = run.recordings.set_index("recording").path[run.predictions.recording]
    found = kshf.load(run.folder, fold=0).predict(paths)
    assert list(found.p_hf) == pytest.approx(list(run.predictions.p_hf), abs=1e-4)


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ("model.estimator.k=3", "must be a list of values, or a range"),
        ("model.estimator.k={low:5,high:2}", "low under high"),
        ("model.estimator.kk=[1,2]", "every trial of fold_0 failed.*kk"),
        ("model.batch_size=[1,2]", "unknown setting 'model.batch_size'"),
        ("optimizer.lr=[0.1]", "no effect"),
        ("seed=[1,2]", "cannot tune seed"),
    ],
)
def test_a_space_that_cannot_be_searched_is_refused(space, message, knn):
    with pytest.raises(KshfError, match=message):
        knn(f"search.space.{space}")


def from_a_rank(last_line):
    frames = 'Traceback (most recent call last):\n  File "a.py", line 1\n    out of memory\n'
    return ProcessRaisedException(f"\n\n-- Process 1 terminated:\n{frames}{last_line}\n", 1, 0)


@pytest.fixture
def failing(knn, monkeypatch):
    """A search in which the trial with k=1 raises an error."""

    def run(error):
        def fit(estimator, X, y, real=NearestNeighbours.fit):
            if estimator.k == 1:
                raise error
            return real(estimator, X, y)

        monkeypatch.setattr(NearestNeighbours, "fit", fit)
        return knn("search.space.model.estimator.k=[1,3]", "protocol=holdout")

    return run


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB"),
        RuntimeError("DefaultCPUAllocator: can't allocate memory: you tried to allocate 9 bytes"),
        RuntimeError("DefaultCPUAllocator: not enough memory: you tried to allocate 9 bytes"),
        RuntimeError("MPS backend out of memory (MPS allocated: 8 GB)"),
        from_a_rank("numpy._core._exceptions._ArrayMemoryError: Unable to allocate 1 TiB"),
        from_a_rank("torch.OutOfMemoryError: CUDA out of memory."),
        ProcessExitedException("process 1 terminated", 1, 0, -9, "SIGKILL"),
    ],
    ids=lambda error: type(error).__name__,
)
@pytest.mark.slow
def test_a_trial_that_runs_out_of_memory_is_passed_over(error, failing):
    result = failing(error).folds[0]["search"]
    assert "memory" in result["trials"][0]["problem"]
    assert result["best"] == {"model.estimator.k": 3}


@pytest.mark.parametrize("error", [RuntimeError("a bug"), from_a_rank("RuntimeError: a bug")])
def test_a_fault_in_the_code_still_ends_the_search(error, failing):
    with pytest.raises(type(error), match="a bug"):
        failing(error)


GREEDY = """
import os, pathlib, signal
from sklearn.neighbors import KNeighborsClassifier

class Greedy(KNeighborsClassifier):
    def fit(self, X, y):
        once = pathlib.Path("killed_once")
        if self.n_neighbors == 1 or (self.n_neighbors == 2 and not once.exists()):
            if self.n_neighbors == 2:
                once.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return super().fit(X, y)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")
@pytest.mark.slow
def test_a_resume_repeats_a_killed_trial_and_survives_a_second_kill(manifest, cache_dir, tmp_path):
    (tmp_path / "greedy.py").write_text(GREEDY)
    job = ["model=fine_knn", "~model.estimator.k", "~model.estimator.metric", "plugins=[greedy]"]
    job += ["model.estimator._target_=greedy.Greedy", "+model.estimator.n_neighbors=3"]
    job += ["search.space.model.estimator.n_neighbors=[1,2]", "protocol=holdout", "report=false"]
    job += [f"cohort.path={manifest}", f"cache_dir={cache_dir}"]
    command = [sys.executable, "-m", "kshf.train", *job]
    done = [subprocess.run(command, cwd=tmp_path, capture_output=True, text=True) for _ in range(3)]
    assert [each.returncode for each in done] == [-9, -9, 0], done[-1].stderr
    assert not [each.stderr for each in done if "Traceback" in each.stderr]
    (folder,) = tmp_path.glob("runs/*-*")
    always, once = Run(folder).folds[0]["search"]["trials"]
    assert ("killed" in always["problem"], "score" in once) == (True, True)
    assert not list(folder.glob("folds/*.unfinished"))


def test_a_trial_that_took_the_whole_job_down_twice_is_not_tried_again(tmp_path):
    (record := tmp_path / "attempts.json").write_text("2")
    assert unless_killed(pytest.fail, record) is None
