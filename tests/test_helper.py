import os
import subprocess
import sys
import time
import warnings
from functools import partial

import pytest

from kshf.helper import Helper


def wait_for(helper, path):
    """Returns once the helper has done all that it was offered before."""
    helper.offer([path.touch])
    deadline = time.monotonic() + 60
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_another_process_does_the_work_and_results_keep_their_order(tmp_path):
    with Helper() as helper:
        calls = helper.offer([*(partial(pow, k, 2) for k in range(100)), os.getpid])
        wait_for(helper, tmp_path / "done")
        *squares, process = (call() for call in calls)
    assert squares == [k * k for k in range(100)]
    assert process != os.getpid()


def test_the_caller_does_not_wait_for_what_the_helper_has_not_begun():
    with Helper() as helper:
        _, call = helper.offer([partial(time.sleep, 600), os.getpid])
        assert call() == os.getpid()


def test_errors_and_warnings_arise_in_the_caller_and_printing_does_no_harm(tmp_path):
    offered = [partial(int, "x"), partial(warnings.warn, "mind"), partial(os.write, 1, b"noise")]
    with Helper() as helper:
        fails, warns, _, later = helper.offer([*offered, os.getpid])
        wait_for(helper, tmp_path / "done")
        with pytest.raises(ValueError, match="invalid literal"):
            fails()
        with pytest.warns(UserWarning, match="mind"):
            warns()
        assert later() != os.getpid()


@pytest.mark.parametrize("fatal", [partial(os._exit, 1), lambda: None])
def test_the_caller_takes_over_from_a_helper_that_is_lost(fatal):
    with Helper() as helper:
        _, *calls = helper.offer([fatal, os.getpid, os.getpid])
        helper._process.wait(60)
        assert [call() for call in calls] == [os.getpid()] * 2


@pytest.mark.parametrize("executable", ["", "no-such-python"])
def test_no_python_to_start_is_no_fault(executable, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    with Helper() as helper:
        assert helper.offer([os.getpid])[0]() == os.getpid()


def test_a_helper_ends_when_its_pipe_closes_as_when_its_caller_is_killed():
    command = [sys.executable, "-m", "kshf.helper"]
    assert subprocess.run(command, input=b"", capture_output=True, timeout=60).stdout == b""


COUNTING = """
import kshf.helper, kshf.train

def claim(future, place, call):
    claimed.append(call)
    return future.result()[place]

kshf.helper._claim, claimed = claim, []
kshf.train.main()
print(len(claimed))
"""


def test_a_helped_command_writes_what_an_unhelped_one_does(trained, manifest, tmp_path):
    settings = ["model=bo_svm", "model.estimator.n_trials=2", "model.estimator.n_folds=2"]
    settings += [f"cohort.path={manifest}", "protocol.folds=2", "threads=2"]
    places = [f"runs_dir={tmp_path}", f"cache_dir={tmp_path / 'cache'}"]
    command = [sys.executable, "-c", COUNTING, *settings, *places]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    alone = trained(*settings, "report=true").folder
    cases = list(alone.glob("figures/case_*.svg"))
    assert int(done.stdout.split()[-1]) == 24 + len(cases) > 24
    for path in (alone / "predictions.csv", *cases):
        assert (tmp_path / alone.name / path.relative_to(alone)).read_bytes() == path.read_bytes()
