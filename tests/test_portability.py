"""Other Pythons, systems and devices, through stand-ins for what this machine lacks."""

import argparse
import builtins
import json
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from contextlib import nullcontext

import av
import pandas as pd
import pytest
import torch
from sklearn.naive_bayes import GaussianNB
from torch.overrides import TorchFunctionMode

import kshf
from kshf.cohort import read_audio
from kshf.dsp.transforms import mfcc
from kshf.errors import KshfError
from kshf.models.cnn import FineTuned
from kshf.models.estimators.storage import load_estimator, save_estimator
from kshf.models.network import as_input
from kshf.runtime import accelerators, devices
from tests.io.audio.test_reading import encoded


@pytest.fixture
def no_memory_of_devices():
    devices.choose_device.cache_clear()
    yield
    devices.choose_device.cache_clear()


def test_pyav_19_has_no_metadata_errors(tmp_path, monkeypatch):
    (tmp_path / "a.m4a").write_bytes(encoded("MP4"))
    opened = av.open
    monkeypatch.setattr(av, "open", lambda file, mode, format: opened(file, mode, format=format))
    assert read_audio(tmp_path / "a.m4a")[1] == 8000


def test_python_3_14_checks_help_texts(kshf_command, monkeypatch):
    add = argparse.ArgumentParser.add_argument

    def check_help(parser, action):
        if not isinstance(action.help, str | None):
            raise ValueError("badly formed help string")

    def add_and_check(parser, *names, **options):
        parser._check_help(action := add(parser, *names, **options))
        return action

    monkeypatch.setattr(argparse.ArgumentParser, "_check_help", check_help, raising=False)
    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", add_and_check)
    assert "xception" in kshf_command("train", "--cfg", "job")


@pytest.mark.skipif(
    torch.cuda.is_available() or torch.backends.mps.is_available(), reason="a GPU works"
)
def test_a_gpu_that_is_counted_but_unusable(
    no_memory_of_devices, trained, tiny_cnn, manifest, monkeypatch, capsys
):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    job = [*tiny_cnn, f"cohort.path={manifest}", "protocol=holdout", "augment=none"]
    assert trained(*job).metrics["device"] == "cpu"
    printed = capsys.readouterr().err
    assert all(part in printed for part in ("GPU cannot be used", "Device: cpu", "Estimated time"))
    with pytest.raises(KshfError, match="cuda cannot be used"):
        trained(*job, "trainer.accelerator=gpu")


def test_torchaudio_of_another_build(monkeypatch):
    real = builtins.__import__

    def mismatched(name, *rest):
        if name.startswith("torchaudio"):
            raise RuntimeError("PyTorch has CUDA version 13.0 whereas TorchAudio has 12.8")
        return real(name, *rest)

    monkeypatch.setattr(builtins, "__import__", mismatched)
    with pytest.raises(KshfError, match=r"torchaudio cannot be loaded.*in one command"):
        mfcc._mel_filters.__wrapped__(512, 4000, 26, 0, 2000)


@pytest.mark.parametrize(
    ("chosen", "strategy", "first"),
    [([1], "auto", 1), ("1,", "auto", 1), ([2, 3], "ddp_spawn", 2), (2, "ddp_spawn", None)],
)
def test_one_listed_gpu_is_used_alone(chosen, strategy, first, monkeypatch):
    monkeypatch.setattr(accelerators, "choose_device", torch.device)
    settings = accelerators.on_hardware(
        {"accelerator": "cuda", "devices": chosen, "strategy": "auto"}
    )
    assert settings["strategy"] == strategy
    assert accelerators.main_device(settings).index == first


@pytest.mark.parametrize(("precision", "is_fused"), [("16-mixed", False), ("bf16-mixed", True)])
def test_sgd_is_not_fused_under_fp16(precision, is_fused, manifest, tiny_cnn, cache_dir, tmp_path):
    module, _ = kshf.fold_modules(manifest, *tiny_cnn, "protocol.folds=2", f"cache_dir={cache_dir}")
    module.hparams["scheduler"] = None
    module.trainer = argparse.Namespace(precision=precision, gradient_clip_val=None)
    assert bool(module.configure_optimizers().defaults["fused"]) == is_fused


class LikeMps(TorchFunctionMode):
    """Makes the meta device refuse float64 and any mixing with the CPU, and hand back zeros."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        tensors = [a for a in (*args, *(kwargs or {}).values()) if isinstance(a, torch.Tensor)]
        if function is torch.Tensor.cpu and args[0].is_meta:
            return torch.zeros(args[0].shape, dtype=args[0].dtype)
        result = function(*args, **(kwargs or {}))
        if getattr(result, "is_meta", False):
            assert result.dtype != torch.float64, function
            assert function is torch.Tensor.to or all(t.is_meta or not t.ndim for t in tensors), (
                function
            )
        return result


SMALL = ["model=test_resnet", "model.weights=none", "data.size=32"]


@pytest.mark.parametrize(
    "settings",
    [SMALL, [*SMALL, "data=logmel", "augment=sound"], ["model=tcn", "model.epoch_size=null"]],
    ids=["cnn", "augmented", "tcn"],
)
def test_training_steps_keep_to_their_device(settings, manifest, cache_dir, monkeypatch):
    job = [*settings, "protocol.folds=2", "model.class_weight=balanced", f"cache_dir={cache_dir}"]
    module, data = kshf.fold_modules(manifest, *job)
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: nullcontext())  # It refuses meta.
    batch = [part.to("meta") for part in next(iter(data.train_dataloader()))]
    module.to("meta").trainer = argparse.Namespace(
        accumulate_grad_batches=1, global_step=0, global_rank=0
    )
    monkeypatch.setattr(FineTuned, "log_scores", lambda *_: None)
    with LikeMps():
        module.training_step(batch, 0).backward()
        with torch.no_grad():
            assert module.predict_step(batch, 0)[0].shape == (len(batch[0]), 2)


@pytest.mark.parametrize(
    "settings",
    [
        [*SMALL, "trainer.max_epochs=1"],
        [*SMALL, "model.frozen=true"],
        ["model=stack", "data.size=32"],
    ],
    ids=["cnn", "frozen", "stack"],
)
def test_prediction_keeps_to_its_device(settings, trained, manifest, monkeypatch):
    run = trained(*settings, f"cohort.path={manifest}", "protocol=holdout")
    monkeypatch.setattr("kshf.methods.network_predictor.choose_device", torch.device)
    with pytest.warns(UserWarning, match="meta"):
        model = kshf.load(run.folder, device="meta")
    samples = model.samples(run.recordings.path[0])
    with LikeMps():
        (answers,) = model.members.answer(model.members.inputs(samples))
    assert answers.outputs.shape[1] == len(model.classes)
    assert model.members.device.type == "meta"


def test_mps_gets_no_channels_last(monkeypatch):
    assert devices.fast_layout(torch.device("mps")) == torch.contiguous_format
    monkeypatch.setattr("kshf.models.network.fast_layout", lambda _: torch.contiguous_format)
    network = FineTuned({"backbone": "test_resnet"}, 2, optimizer={}).network
    network.move(torch.device("cpu"))
    assert as_input(torch.zeros(2, 8, 8, 3)).is_contiguous()
    assert all(weight.is_contiguous() for weight in network.parameters())


def test_a_saved_models_files_never_reach_an_unpickler(cnn_run, tmp_path, monkeypatch):
    folder = shutil.copytree(cnn_run.model_folder, tmp_path / "model")
    (folder / "fold_0.safetensors").write_bytes(pickle.dumps({}))
    monkeypatch.setattr(torch, "load", lambda *a, **k: pytest.fail("it was unpickled"))
    with pytest.raises(KshfError, match="plain tensors"):
        kshf.load(folder)


@pytest.mark.parametrize("loader", ["ObjectNode", "LossNode"])
def test_an_estimators_file_cannot_have_a_module_imported(loader, tmp_path, monkeypatch):
    # skops 0.13 imported the module of a LossNode before it checked any type.
    (tmp_path / "planted.py").write_text("raise SystemExit('it was imported')")
    monkeypatch.syspath_prepend(tmp_path)
    save_estimator(GaussianNB(), path := tmp_path / "model.skops")
    with zipfile.ZipFile(path) as source:
        schema = json.loads(source.read("schema.json"))
    with zipfile.ZipFile(path, "w") as changed:
        planted = {"__module__": "planted", "__loader__": loader}
        changed.writestr("schema.json", json.dumps(schema | planted))
    with pytest.raises(KshfError, match=r"model\.skops"):
        load_estimator(path)


def test_a_chinese_name_under_a_code_page_and_a_star_that_no_shell_expands(manifest, tmp_path):
    shutil.copy(manifest.with_name("s0001_1.wav"), tmp_path / "心音.wav")
    shutil.copytree(kshf.load("murmur").folder, tmp_path / "runs/tcn-123")
    command = [sys.executable, "-m", "kshf", "predict", "runs/tcn-*", "*.wav", "--out", "p.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert list(pd.read_csv(tmp_path / "p.csv").recording) == ["心音.wav"]
