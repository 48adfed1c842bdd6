import json
import shutil
import sys

import pandas as pd
import pytest

import kshf
from kshf.errors import KshfError

SOURCE = """
from os import system

import numpy as np
import pandas as pd
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import nn
from torch.utils.checkpoint import checkpoint

from kshf.images import picture
from kshf.representation import representation


class Net(nn.Module):
    def __init__(self, classes, extra=0):
        super().__init__()
        self.layer = nn.Linear(3 * 4 * 6, classes + extra)

    def forward(self, images):
        return self.layer(images.view(len(images), -1))


class Thrifty(nn.Module):
    def __init__(self, classes, saves=False):
        super().__init__()
        self.block = nn.Sequential(nn.Conv2d(3, 32, 3), nn.Conv2d(32, 32, 1, stride=2))
        self.last, self.saves = nn.Linear(32, classes), saves
        self.to(memory_format=torch.channels_last)

    def forward(self, images):
        if self.saves:
            return self.last(checkpoint(self.block, images, use_reentrant=False).mean((2, 3)))
        return self.last(self.block(images).mean((2, 3)))


class Nearest(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.centres_ = np.array([X[y == k].mean(axis=0) for k in self.classes_])
        return self

    def predict(self, X):
        return np.abs(X[:, None] - self.centres_).sum(axis=2).argmin(axis=1)


@representation(version=1)
def peak(signal, sample_rate, *, sound):
    return pd.DataFrame({"peak": [signal.max()]})


@representation(version=1)
def wide(signal, sample_rate, *, sound):
    spectrum = np.abs(np.fft.rfft(signal))[:768]
    return pd.DataFrame([spectrum], columns=[f"embedding_{k}" for k in range(768)])


@representation(version=1)
def strip(signal, sample_rate, *, sound):
    image = np.resize(signal * 1e4 % 256, (4, 6, 3)).astype(np.uint8)
    return picture(image, time_s=(0, 1), band=(1, 2), scale="log")
"""
NETWORK = ["model=custom", "model.network._target_=ideas.Net", "data.function=ideas.strip"]
ESTIMATOR = ["model=fine_knn", "~model.estimator.k", "~model.estimator.metric"]
ESTIMATOR += ["model.estimator._target_=ideas.Nearest", "data.function=ideas.peak"]


@pytest.fixture
def plugged(trained, manifest, tmp_path, monkeypatch):
    (tmp_path / "ideas.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ideas", raising=False)
    usual = ["plugins=[ideas]", f"cohort.path={manifest}", "protocol=holdout"]
    return lambda *overrides: trained(*usual, *overrides)


@pytest.mark.parametrize("job", [NETWORK, ESTIMATOR], ids=["network", "estimator"])
def test_a_model_loads_its_plugin_only_when_allowed_by_name(job, plugged):
    run = plugged(*job)
    assert run.card["plugins"] == ["ideas"]
    del sys.modules["ideas"]
    for allowed in ([], ["json"]):
        with pytest.raises(KshfError, match="--plugin ideas"):
            kshf.load(run.folder, plugins=allowed)
    # Nor does a model get it imported by leaving it off its list.
    card = run.card | {"plugins": []}
    (run.model_folder / "model.json").write_text(json.dumps(card))
    with pytest.raises(KshfError, match="plug-in"):
        kshf.load(run.folder)
    assert "ideas" not in sys.modules
    paths = run.recordings.set_index("recording").path[run.predictions.recording]
    found = kshf.load(run.folder, fold=0, plugins=["ideas"]).predict(paths)
    assert list(found.p_hf) == pytest.approx(list(run.predictions.p_hf), abs=1e-5)


def test_kshf_does_not_claim_that_a_users_network_started_from_random_weights(plugged):
    run = plugged(*NETWORK)
    assert run.metrics["weights"] == "own"
    assert "no pretrained weights" not in kshf.load(run.folder, plugins=["ideas"]).caveats
    assert "from the weights that its own code gave it" in " ".join(run.metrics["methods"])


def test_a_model_can_call_only_what_its_plugin_defines(plugged, tmp_path):
    run = plugged(*NETWORK, "trainer.max_epochs=1")
    folder = shutil.copytree(run.model_folder, tmp_path / "model")
    for network, message in (
        ({"_target_": "ideas.system"}, "defines no system"),
        ({"_target_": "ideas.Net", "extra": {"_target_": "os.getpid"}}, "outside the allowed"),
        ({"_target_": "ideas.Net", "extra": "${oc.env:HOME}"}, "interpolation"),
    ):
        card = run.card | {"model": run.card["model"] | {"network": network}}
        (folder / "model.json").write_text(json.dumps(card))
        with pytest.raises(KshfError, match=message):
            kshf.load(folder, plugins=["ideas"])


def test_an_own_network_starts_from_an_earlier_run_and_is_exported(plugged, kshf_command):
    first = plugged(*NETWORK, "trainer.max_epochs=1")
    second = plugged(
        *NETWORK, f"model.weights={first.folder}", "model.learning_rate=0", "trainer.max_epochs=1"
    )
    assert first.predictions.equals(second.predictions)
    assert "ONNX Runtime is within" in kshf_command(
        "export", first.folder, "--plugin", "ideas", "--out", "m.onnx"
    )


def test_an_own_network_learns_the_same_with_a_checkpoint(plugged):
    job = [*NETWORK, "model.network._target_=ideas.Thrifty", "trainer.max_epochs=2"]
    job += ["trainer.precision=32-true", "model.learning_rate=0.1"]
    plain, saving = plugged(*job), plugged(*job, "model.network.saves=true")
    pd.testing.assert_frame_equal(plain.predictions, saving.predictions, atol=1e-4)


def test_editing_a_plugin_gives_a_new_run_and_new_features(plugged, tmp_path):
    before = plugged(*ESTIMATOR, f"runs_dir={tmp_path}")
    (tmp_path / "ideas.py").write_text(SOURCE.replace("signal.max()", "float(signal[100])"))
    del sys.modules["ideas"]
    after = plugged(*ESTIMATOR, f"runs_dir={tmp_path}")
    centres = [
        kshf.load(r.folder, plugins="ideas").members.estimators[0].centres_ for r in (before, after)
    ]
    assert (centres[0] > 10 * abs(centres[1])).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([*NETWORK, "model.network.extra=1"], r"logits of shape \(batch, 2\)"),
        ([*NETWORK, "model.network.depth=1"], "model.network: .*depth"),
        ([*NETWORK, "data.function=ideas.peak"], "gave a DataFrame"),
        ([*ESTIMATOR, "data.level=1"], "unexpected keyword argument 'level'"),
        ([*NETWORK[:2], "plugins=[]"], r"plugins=\[ideas\]"),
        (["model=gaussian_nb", "model._target_=ideas.Net"], "not a subclass of kshf.methods"),
        (["model=gaussian_nb", "model._target_=kshf.methods.Estimater"], "Choose from: kshf"),
        (["model=gaussian_nb", "model._target_=os.getpid"], "outside the allowed"),
        (["plugins=[idaes]"], "idaes cannot be imported"),
    ],
)
def test_a_plugin_that_does_not_fit_gets_a_clear_error(overrides, message, plugged):
    with pytest.raises(KshfError, match=message):
        plugged(*overrides)


def test_a_feature_function_may_give_768_columns(plugged):
    run = plugged("model=gaussian_nb", "data.function=ideas.wide", "report=true")
    paths = run.recordings.set_index("recording").path[run.predictions.recording]
    again = kshf.load(run.folder, fold=0, plugins=["ideas"]).predict(paths)
    assert list(again.p_hf) == pytest.approx(list(run.predictions.p_hf))
