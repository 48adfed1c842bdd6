"""docs/extending.md, run as it is written, against the wheel and from another folder."""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.S)

# Commands share a process, since each would spend most of its time importing torch.
RUNNER = """
import glob, sys, kshf
from kshf.__main__ import main
assert kshf.__file__.startswith(sys.argv[1]), kshf.__file__
for command in {commands!r}:
    main([name for word in command[1:] for name in (glob.glob(word) if "*" in word else [word])])
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs a script beside the page's files, with only the wheel's kshf on the path."""
    folder, site = tmp_path_factory.mktemp("work"), tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", site]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(site.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for _, text in BLOCKS:
        if named := re.search(r"^# (mylib/.*)", text, re.M):
            path = folder / named[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)

    def run(script):
        # With -P the current folder is not on the path, as under the kshf script.
        done = subprocess.run(
            [sys.executable, "-P", "-c", script, site],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(folder / "cache")},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run.folder = folder
    return run


def shell_commands():
    lines = "".join(text for kind, text in BLOCKS if kind == "sh").replace("\\\n", "").splitlines()
    return [shlex.split(line) for line in lines]


def test_the_example_trains_sweeps_predicts_and_exports(python):
    commands = shell_commands()
    python(RUNNER.format(commands=commands[:3]))
    runs = python.folder / "runs"
    assert len(list(runs.glob("crossings-*/predictions.csv"))) == 4
    (mine,) = runs.glob("mine-*")
    assert "Grad-CAM" in (mine / "figures/case_0.svg").read_text()

    features = next(runs.glob("crossings-*"))
    more = [["kshf", "predict", str(features), "study", "--plugin", "mylib", "--out", "more.csv"]]
    more += [
        ["kshf", "train", "plugins=[mylib]", f"model={m}", "--cfg", "job"]
        for m in ("lda", "convnext")
    ]
    printed = python(RUNNER.format(commands=[*commands[3:5], *more]))
    assert "LinearDiscriminantAnalysis" in printed
    for name in ("predictions.csv", "more.csv"):
        assert list(pd.read_csv(python.folder / name).status) == ["ok"] * 16
    session = onnxruntime.InferenceSession(python.folder / "mine.onnx")
    (found,) = session.run(None, {"images": np.zeros((3, 3, 64, 64), np.float32)})
    assert found.sum(axis=1) == pytest.approx([1] * 3)


def test_a_method_of_ones_own_trains_saves_and_predicts(python):
    simulate, *_, train, predict = shell_commands()
    needed = [] if (python.folder / "study").exists() else [simulate]
    python(RUNNER.format(commands=[*needed, train, predict]))
    (run,) = (python.folder / "runs").glob("centres-*")
    assert (run / "report.html").is_file()
    tested = pd.read_csv(run / "predictions.csv").query("fold == 0")
    again = pd.read_csv(python.folder / "centres.csv").set_index("recording").loc[tested.recording]
    assert list(again.p_hf) == pytest.approx(list(tested.p_hf))
    assert tested.p_hf.nunique() == len(tested)


def test_the_python_examples_run(python):
    script = "".join(t for kind, t in BLOCKS if kind == "python" and not t.startswith("# mylib/"))
    printed = python(
        f"{script}\nprint(scores, 'AUC', run.metrics['subject']['auc']['value'] > 0.9)"
    )
    assert "test_auc" in printed
    assert printed.endswith("AUC True\n")
