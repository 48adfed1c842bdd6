"""Runs on waveforms, with pretrained encoders, and with any network frozen."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import torch

import kshf
from kshf.cli.launch import compose
from kshf.config.checking import checked
from kshf.config.schema import TrainConfig
from kshf.errors import KshfError
from kshf.models.checkpoints import read_state

SOURCE = """
import numpy as np
from torch import nn

from kshf.images import waveform
from kshf.representation import representation


class Net(nn.Module):
    def __init__(self, classes):
        super().__init__()
        self.filters, self.last = nn.Conv1d(1, 6, 32, stride=16), nn.Linear(6, classes)

    def forward(self, sound):
        assert sound.ndim == 2 and sound.is_floating_point()
        return self.last(self.filters(sound[:, None]).abs().mean(dim=2))


@representation(version=1)
def opening(signal, sample_rate, *, sound, claimed=4000):
    return waveform(np.resize(signal, 2000), claimed)
"""
CUSTOM = ["plugins=[sound_ideas]", "model=custom", "model.network._target_=sound_ideas.Net"]
TASKS = {
    "classification": [],
    "regression": ["task=regression", "cohort.label=lvef"],
    "ordinal": ["task=ordinal", "cohort.label=grade", "cohort.classes=[low,mid,high]"],
}


@pytest.fixture(scope="module", autouse=True)
def plugin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    (folder / "sound_ideas.py").write_text(SOURCE)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield
    sys.modules.pop("sound_ideas", None)


@pytest.fixture(scope="module")
def train(trained, manifest, tmp_path_factory):
    folder = shutil.copytree(manifest.parent, tmp_path_factory.mktemp("graded") / "cohort")
    table = pd.read_csv(path := folder / manifest.name)
    grades = np.array(["low", "mid", "high"])[pd.factorize(table.subject)[0] % 3]
    table.assign(grade=grades).to_csv(path, index=False)
    return lambda *overrides: trained(f"cohort.path={path}", "protocol.folds=2", *overrides)


@pytest.fixture(scope="module")
def whisper_run(train, tiny_encoder, tmp_path_factory):
    """A frozen run whose encoder's folder is gone."""
    folder = shutil.copytree(tiny_encoder("whisper"), tmp_path_factory.mktemp("gone") / "mine")
    run = train("model=encoder", f"model.encoder={folder}", "report=true")
    shutil.rmtree(folder)
    return run


def assert_saved_model_repeats_its_fold(run, plugins=()):
    tested = run.predictions[run.predictions.fold == 0].head(3)
    paths = run.recordings.set_index("recording").path[tested.recording]
    again = kshf.load(run.folder, fold=0, plugins=plugins).predict(list(paths))
    columns = [name for name in tested if name.startswith("p_")] or ["predicted"]
    np.testing.assert_allclose(again[columns], tested[columns], atol=1e-3, rtol=1e-3)


def weights(run, name):
    return read_state(run.model_folder / f"{name}.safetensors")


def test_a_frozen_encoder_predicts_without_its_source_and_says_what_it_is(whisper_run):
    assert_saved_model_repeats_its_fold(whisper_run)
    card = whisper_run.card
    assert (card["format_version"], card["weights_source"]) == (2, "the folder mine")
    assert "no pretrained weights" not in kshf.load(whisper_run.folder).caveats
    page = (whisper_run.folder / "report.html").read_text("utf-8")
    assert "at 4 times its speed" in page
    assert "layers 1 and 2" in page


def test_what_needs_images_says_so(whisper_run, kshf_command):
    recording = whisper_run.recordings.path[0]
    for command in (["predict", recording, "--explain"], ["export", "--out", "model.onnx"]):
        with pytest.raises(SystemExit, match="this model reads waveforms"):
            kshf_command(command[0], whisper_run.folder, *command[1:])


@pytest.mark.parametrize(
    "change",
    [
        {"auto_map": {"AutoModel": "evil.Model"}},
        {"_attn_implementation": "someone/kernel"},
        {"model_type": "evil"},
    ],
)
def test_a_tampered_model_json_is_refused(whisper_run, tmp_path, change):
    folder = shutil.copytree(whisper_run.model_folder, tmp_path / "model")
    card = json.loads((folder / "model.json").read_text())
    card["model"]["encoder"]["config"] |= change
    (folder / "model.json").write_text(json.dumps(card))
    with pytest.raises(KshfError, match=f"encoder's config has .*{next(iter(change))}"):
        kshf.load(folder)


def test_embeddings_are_cached_for_each_speed(train, tiny_encoder, monkeypatch):
    from kshf.models.network import Network

    encoder = ["model=encoder", f"model.encoder={tiny_encoder('whisper')}", "fold=0"]
    train(*encoder)
    monkeypatch.setattr(Network, "embed", lambda *_: 1 / 0)
    train(*encoder, "seed=1")
    with pytest.raises(ZeroDivisionError):
        train(*encoder, "model.speed=2")


@pytest.mark.parametrize(
    ("name", "task", "settings"),
    [
        ("whisper", "regression", ["augment=waveform"]),
        ("wav2vec2", "ordinal", ["augment=waveform", "model.speed=16"]),
        ("dinov2", "classification", ["data=levels", "report=true"]),
    ],
)
def test_fine_tuning_changes_only_the_last_layers(train, tiny_encoder, name, task, settings):
    encoder = ["model=encoder", f"model.encoder={tiny_encoder(name)}", *TASKS[task]]
    tuning = ["model.frozen=false", "model.tuned_layers=1", "model.epochs=1"]
    run = train(*encoder, *tuning, *settings)
    assert_saved_model_repeats_its_fold(run)
    first, second = weights(run, "fold_0"), weights(run, "fold_1")
    changed = [n for n in first if "backbone" in n and not torch.equal(first[n], second[n])]
    assert changed
    assert all(".layers.1." in n or ".layer.1." in n for n in changed)


def test_marks_follow_an_encoders_weights(train, tiny_encoder):
    encoder = ["model=encoder", f"model.encoder={tiny_encoder('whisper')}"]
    tuned = train(*encoder, "model.weights=none", "model.frozen=false", "model.epochs=1")
    assert "no pretrained weights" in kshf.load(tuned.folder).caveats
    frozen = train(*encoder, f"model.weights={tuned.folder}")
    assert "leaky weights" in kshf.load(frozen.folder).caveats
    start = weights(tuned, "fold_0")
    assert all(
        torch.equal(t, start[f"backbone.{n}"]) for n, t in weights(frozen, "backbone").items()
    )


def test_a_search_over_layers_saves_each_folds_encoder(train, tiny_encoder):
    encoder = ["model=encoder", f"model.encoder={tiny_encoder('whisper')}"]
    run = train(*encoder, "search.space={model.layers:[[1],[3]]}", "search.trials=2")
    assert_saved_model_repeats_its_fold(run)


def test_an_encoder_refuses_the_other_kind_of_data(train, tiny_encoder):
    with pytest.raises(KshfError, match=r"learns from images, but data=waveform.*levels"):
        train("model=encoder", f"model.encoder={tiny_encoder('dinov2')}")


@pytest.mark.parametrize("task", TASKS)
def test_a_custom_network_learns_from_waveforms(train, task):
    settings = ["data=waveform", "augment=waveform", "model.epochs=1", *TASKS[task]]
    run = train(*CUSTOM, *settings, f"report={task == 'regression'}")
    assert_saved_model_repeats_its_fold(run, ["sound_ideas"])
    assert "changed at random (speed" in " ".join(run.metrics["methods"])


def test_a_plugin_gives_waveforms_and_its_network_can_be_frozen(train, capsys):
    own = [*CUSTOM, "data.function=sound_ideas.opening", "data.kind=waveforms"]
    first = train(*own, "model.epochs=1")
    assert "these waveforms are not augmented" in capsys.readouterr().err
    assert "copies" not in " ".join(first.metrics["methods"])
    frozen = train(*own, "model.frozen=true", f"model.weights={first.folder}")
    assert_saved_model_repeats_its_fold(frozen, ["sound_ideas"])
    assert weights(frozen, "fold_0")["weight"].shape == (2, 6)
    filters = weights(frozen, "backbone")["filters.weight"]
    assert torch.equal(filters, weights(first, "fold_0")["body.filters.weight"])
    assert frozen.card["leaks"] == ["weights"]
    with pytest.raises(KshfError, match=r"gave waveforms at 2000 Hz.*4000 Hz"):
        train(*own, "data.claimed=2000")


def test_a_tcn_can_be_frozen_under_other_classes(train):
    frozen = ["model=tcn", "model.frozen=true"]
    run = train(*frozen, "model.weights=murmur", *TASKS["ordinal"], "report=true")
    assert_saved_model_repeats_its_fold(run)
    assert (run.card["weights"], weights(run, "fold_0")["weight"].shape[1]) == ("murmur", 48)
    assert "no pretrained weights" in kshf.load(train(*frozen).folder).caveats
    with pytest.raises(KshfError, match="would be frozen at random values"):
        train(*frozen, "model.weights=murmur", "model.tcn.width=24")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("model=encoder model.frozen=false augment=sound", "Use augment=waveform"),
        ("model=encoder augment=symmetric", "Use augment=waveform"),
        ("model=encoder augment=waveform", "no effect.*frozen=true.*augment.waveform"),
        ("model=tcn augment=waveform", "use augment=sound"),
        ("model=tcn data=waveform", "learns from images, but data=waveform gives waveforms"),
        ("model=encoder data=ks_features", "These fit: waveform"),
        ("model=encoder model.tuned_layers=1", "needs model.frozen=false"),
        ("model=encoder model.frozen=false model.tuned_layers=3", "at most 2"),
        ("model=encoder model.layers=[0]", "one of them above 0"),
        ("model=encoder model.weights=imagenet", "or pretrained, none"),
        ("model=encoder data=logmel model.speed=2", "model.speed needs waveforms"),
    ],
)
def test_settings_that_do_not_fit_get_advice(settings, message):
    with pytest.raises(KshfError, match=message):
        checked(compose("train", settings.split()), TrainConfig)
