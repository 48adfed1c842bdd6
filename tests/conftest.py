import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from kshf.__main__ import main
from kshf.cli.launch import compose
from kshf.cohort.simulator import write_cohort
from kshf.runtime.memory import defer_garbage_collection, freeze_imports
from kshf.train import train
from kshf.training import releases

pytest_plugins = ["tests.encoders", "tests.pages"]

os.environ["HF_HUB_OFFLINE"] = "1"

SLOW_FIXTURES = {"trained", "real_data", "browser_console", "tiny_encoder"}
FEW_BUT_LONG = ("test_extending", "test_notebooks", "test_survival", "test_scaling_out")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests of slow fixtures as slow, and run long files first to balance the workers."""
    for item in items:
        if not SLOW_FIXTURES.isdisjoint(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    counts = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.stem not in FEW_BUT_LONG, -counts[item.path]))


def pytest_sessionstart():
    """As a command does. Otherwise each fold's garbage collection would take most of a second."""
    defer_garbage_collection()


def pytest_collection_finish():
    freeze_imports()


@pytest.fixture(scope="session", autouse=True)
def downloads_only_from_loopback():
    """Fail a test that would download a benchmark from its publisher."""
    fetch = releases._fetch

    def guarded(benchmark, folder):
        assert benchmark.url.startswith("http://127.0.0.1:"), "set benchmark.url to a test server"
        fetch(benchmark, folder)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(releases, "_fetch", guarded)
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings that KSHF_DATA names."""
    folder = os.environ.get("KSHF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("KSHF_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cache_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="session")
def manifest(tmp_path_factory):
    """Twelve simulated subjects with two Korotkoff recordings each. Copy it before changing it."""
    return write_cohort(tmp_path_factory.mktemp("cohort"), subjects=12, recordings=2, seed=3)


@pytest.fixture(scope="session")
def tiny_cnn():
    """Overrides for a network that trains in a second."""
    network = ["model=test_resnet", "model.weights=none", "model.batch_size=16", "data.size=64"]
    return [*network, "trainer.max_epochs=2"]


@pytest.fixture(scope="session")
def trained(tmp_path_factory, cache_dir):
    """A function from overrides to a new run: three folds and no report, unless they say more."""

    def run(*overrides):
        places = [f"runs_dir={tmp_path_factory.mktemp('runs')}", f"cache_dir={cache_dir}"]
        other_protocol = any(override.startswith("protocol=") for override in overrides)
        usual = ["report=false", *["protocol.folds=3"] * (not other_protocol)]
        return train(compose("train", [*places, *usual, *overrides]))

    return run


@pytest.fixture(scope="session")
def cnn_run(trained, tiny_cnn, manifest):
    return trained(*tiny_cnn, f"cohort.path={manifest}", "report=true")


@pytest.fixture(scope="session")
def baseline_run(trained, manifest):
    svm = ["model=bo_svm", "model.estimator.n_trials=12", "model.estimator.n_folds=3"]
    return trained(*svm, f"cohort.path={manifest}", "report=true")


@pytest.fixture
def kshf_command(capsys, tmp_path, monkeypatch):
    """Run the command in this process, from an empty folder; gives all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        main([str(argument) for argument in arguments])
        return "".join(capsys.readouterr())

    return run
