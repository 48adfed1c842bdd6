"""The manual: its commands and examples run, its references are current, and its site builds."""

import doctest
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from docs.scripts import api, reference

ROOT = Path(__file__).parents[1]
DOCUMENTED = list(api.documented())


@pytest.fixture(autouse=True)
def own_cache(cache_dir, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache_dir))


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def follow(page, kshf_command):
    """Run a page's kshf commands as they are written; gives the words that they print."""
    lines = "".join(blocks(page, "sh")).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("kshf ")]
    return " ".join(kshf_command(*command) for command in commands).split()


@pytest.mark.slow
def test_the_readme_runs(kshf_command):
    follow("README.md", kshf_command)
    assert list(pd.read_csv("predictions.csv").status) == ["ok"] * 4


@pytest.mark.slow
def test_the_study_gives_every_table_and_figure_that_it_lists(kshf_command, read_page):
    printed = " ".join(follow("docs/study.md", kshf_command))
    assert "does not show that the sound adds to age, sex and sbp" in printed
    table = (ROOT / "docs/study.md").read_text("utf-8").partition("| For the paper |")[2]
    files = re.findall(r"\| `(.+)` \|", table)
    assert len(files) == 12
    assert [name for name in files if not list(Path().glob(name))] == []
    titles = {
        read_page(page).text.split(" · kshf")[0].strip() for page in Path().glob("runs/*/*.html")
    }
    assert titles == {
        "Detecting simulated heart failure from Korotkoff sounds, age, sex and sbp",
        "Estimating a simulated ejection fraction from Korotkoff sounds",
        "Grading a simulated stage of heart failure (control to D) from Korotkoff sounds",
    }


@pytest.mark.slow
def test_the_page_on_numbers_and_stages_runs(kshf_command):
    printed = " ".join(follow("docs/numbers-and-stages.md", kshf_command))
    assert "Mean absolute error" in printed
    assert "Weighted kappa" in printed


@pytest.mark.slow
def test_the_sweep_of_shares_gives_a_learning_curve(kshf_command):
    follow("docs/reporting.md", kshf_command)
    assert list(pd.read_csv("curve/learning_curve.csv").train_share) == [0.25, 0.5, 1]


@pytest.mark.slow
def test_the_page_on_several_cohorts_runs(kshf_command):
    assert "Cohort south" in " ".join(follow("docs/several-cohorts.md", kshf_command))


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(kshf_command):
    printed = follow("docs/tutorial.md", kshf_command)
    manifest, *outputs = blocks("docs/tutorial.md", "text")
    assert Path("study/manifest.csv").read_text().startswith(manifest)
    words = [word for word in " ".join(outputs).split() if not re.search(r"\d\.\d|/", word)]
    assert not set(words) - set(printed)
    assert list(pd.read_csv("predictions.csv").predicted) == ["healthy", "hf"]
    assert len(list(Path("predictions.explained").iterdir())) == 2
    assert pd.read_csv("comparison/paired_tests.csv").auc_difference[0] > 0  # best, less knn


@pytest.mark.slow
def test_a_model_is_taken_to_another_clinic(kshf_command):
    printed = " ".join(follow("docs/another-clinic.md", kshf_command))
    assert "Note: The model was recalibrated on 30 subjects" in printed
    assert list(pd.read_csv("predictions.csv").status) == ["ok"] * 4


@pytest.mark.slow
def test_the_page_on_covariates_runs(kshf_command):
    assert "adds to age, sex and sbp." in " ".join(follow("docs/covariates.md", kshf_command))


@pytest.mark.parametrize(("module", "name", "thing"), DOCUMENTED, ids=[d[1] for d in DOCUMENTED])
@pytest.mark.slow
def test_each_public_name_has_parameters_and_an_example_that_runs(
    module, name, thing, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = vars(import_module(module)) | {name: thing}
    names |= {"np": np, "pd": pd, "torch": torch, "Path": Path}
    example = doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, None)
    result = doctest.DocTestRunner().run(example)
    assert (result.failed, result.attempted > 0, "Parameters" in thing.__doc__) == (0, True, True)


@pytest.mark.parametrize("path", reference.PAGES, ids=lambda path: path.name)
def test_the_reference_is_current(path):
    assert path.read_text("utf-8") == reference.PAGES[path](), "run make docs"


def test_the_site_builds_without_a_warning_or_a_dead_link(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    assert "overview.png" in (tmp_path / "index.html").read_text("utf-8")
    links = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert [link for link in links if not (ROOT / link).exists()] == []
