"""``own_kernels=false`` reaches every kernel that replaces a layer, and changes only rounding."""

from functools import partial

import numpy as np
import pytest
import torch

import kshf
from kshf.cohort.simulator import write_cohort
from kshf.models.kernels import chain, depthwise
from kshf.runtime.accelerators import on_hardware

LITE0 = ["model=efficientnet_lite0", "data.size=64", "augment=none", "model.epochs=1"]


@pytest.fixture(scope="module")
def hearts(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("hearts"), kind="murmurs", subjects=15)


@pytest.fixture
def kernel_calls(monkeypatch):
    calls = []

    def counted(name, kernel, *arguments):
        calls.append(name)
        return kernel(*arguments)

    for module, name in ((chain, "run_steps"), (depthwise, "_weight_kernel")):
        monkeypatch.setattr(module, name, partial(counted, name, getattr(module, name)))
    return calls


@pytest.mark.parametrize(
    ("settings", "kernel"),
    [
        (["experiment=best"], "run_steps"),
        (["model=stack", "data.size=64"], "run_steps"),
        ([*LITE0, "trainer.precision=32-true", "model.learning_rate=1e-5"], "_weight_kernel"),
    ],
    ids=["blend", "stack", "fine_tuning"],
)
def test_a_run_and_its_saved_model_can_do_without(settings, kernel, trained, hearts, kernel_calls):
    settings = [*settings, f"cohort.path={hearts}", "cohort.sound=heart", "protocol=holdout"]
    files = sorted(hearts.parent.glob("*.wav"))[:2]
    in_torch = trained(*settings, "own_kernels=false")
    kshf.load(in_torch.folder).predict(files)
    assert not kernel_calls
    ours = trained(*settings)
    assert kernel in kernel_calls
    one, other = (run.predictions.filter(like="p_") for run in (in_torch, ours))
    np.testing.assert_allclose(one, other, atol=2e-3)


def test_predict_and_check_take_the_switch(kshf_command, hearts, kernel_calls, cache_dir):
    file = next(hearts.parent.glob("*.wav"))
    kshf_command("predict", "murmur", file, "--no-own-kernels")
    cohort = [f"cohort.path={hearts}", "cohort.sound=heart", f"cache_dir={cache_dir}"]
    kshf_command("check", *cohort, "pictures=false", "own_kernels=false")
    state = torch.get_rng_state()
    in_torch = kshf.load("murmur", own_kernels=False).predict(file)
    assert not kernel_calls
    assert torch.equal(state, torch.get_rng_state())
    assert kshf.load("murmur").predict(file).p_Present[0] == pytest.approx(
        in_torch.p_Present[0], abs=1e-5
    )
    assert kernel_calls


def test_int16_runs_in_fp32_and_says_so(capsys):
    settings = on_hardware({"accelerator": "cpu", "precision": "int16-mixed"})
    assert settings["precision"] == "32-true"
    assert "int16-mixed runs as 32-true" in " ".join(capsys.readouterr().err.split())
