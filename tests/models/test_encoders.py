"""The encoders agree with transformers, and refuse files that could run code."""

import json
import shutil
import sys

import numpy as np
import pytest
import torch

from kshf.errors import KshfError
from kshf.models.creation import create_network
from kshf.models.encoders.sources import encoder_config, encoder_weights

PUBLISHED = ["openai/whisper-tiny", "facebook/wav2vec2-base-960h", "facebook/dinov2-small"]


def loaded(name, layers, **options):
    spec = {"config": encoder_config(str(name)), "layers": layers, **options}
    network = create_network({"encoder": spec}, 2).eval()
    network.load_backbone(encoder_weights(str(name))[0])
    return network


def noise(samples, windows=1):
    return np.random.default_rng(0).normal(0, 0.1, (windows, samples)).astype(np.float32)


@torch.no_grad()
def assert_same_as_library(name, depth):
    import transformers

    library = transformers.AutoModel.from_pretrained(name).eval()
    if library.config.model_type == "whisper":
        library, inputs = library.encoder, noise(30 * 16000)
        extractor = transformers.WhisperFeatureExtractor()
        prepared = extractor(inputs, sampling_rate=16000, return_tensors="pt").input_features
    elif library.config.model_type == "wav2vec2":
        inputs, extractor = noise(8000, 2) + 0.3, transformers.Wav2Vec2FeatureExtractor()
        prepared = extractor(inputs, sampling_rate=16000, return_tensors="pt").input_values
    else:
        from timm.data import IMAGENET_DEFAULT_MEAN, IMAGENET_DEFAULT_STD
        from torchvision.transforms.functional import normalize

        inputs = torch.rand(2, 3, 28, 70)
        prepared = normalize(inputs, IMAGENET_DEFAULT_MEAN, IMAGENET_DEFAULT_STD)
    expected = library(prepared, output_hidden_states=True)
    states = loaded(name, [depth]).backbone(torch.as_tensor(inputs))
    assert len(states) == depth + 1
    for own, theirs in zip(states, expected.hidden_states, strict=False):
        torch.testing.assert_close(own, theirs, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("depth", [2, 3])
@pytest.mark.parametrize("name", ["whisper", "wav2vec2", "wav2vec2_large", "dinov2"])
def test_hidden_states_are_those_of_the_library(tiny_encoder, name, depth):
    assert_same_as_library(tiny_encoder(name), depth)


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_weights_give_the_hidden_states_of_the_library(name):
    try:
        encoder_weights(name)
    except KshfError:
        pytest.skip(f"{name} is not cached")
    assert_same_as_library(name, 2)


def test_whisper_gets_the_log_mel_of_its_extractor_without_padding(tiny_encoder):
    from transformers import WhisperFeatureExtractor

    whisper, sound = loaded(tiny_encoder("whisper"), [1]).backbone, noise(32000, 2)
    sound[1] = 1e-3 * np.sin(np.arange(32000) / 9)
    expected = WhisperFeatureExtractor()(list(sound), sampling_rate=16000, padding="longest")
    sound = torch.from_numpy(sound)
    np.testing.assert_allclose(whisper.log_mel(sound), expected.input_features, atol=1e-4)
    assert whisper(sound)[1].shape == (2, 100, 16)


def test_an_embedding_is_each_layers_mean_and_sd_and_later_layers_are_dropped(tiny_encoder):
    network, sound = loaded(tiny_encoder("whisper"), [0, 2]), noise(8000, 3)
    first, _, last = (state.numpy() for state in network.backbone(torch.from_numpy(sound)))
    expected = np.hstack([first.mean(1), first.std(1), last.mean(1), last.std(1)])
    np.testing.assert_allclose(network.embed(sound), expected, atol=1e-4)
    assert not [name for name in network.state_dict() if "layers.2" in name or "decoder" in name]


@pytest.mark.parametrize(("speed", "rate"), [(1, 4000), (4, 4000), (8, 4000), (4, 2000)])
def test_the_encoder_gets_a_tone_that_is_higher_and_shorter_by_the_speed(tiny_encoder, speed, rate):
    network = loaded(tiny_encoder("whisper"), [1], speed=speed, sample_rate=rate)
    given = []
    network.backbone.register_forward_pre_hook(lambda module, inputs: given.append(inputs[0][0]))
    network.embed(np.sin(2 * np.pi * 100 * np.arange(2 * rate) / rate)[None].astype(np.float32))
    expected = np.sin(2 * np.pi * 100 * speed * np.arange(32000 // speed) / 16000)
    np.testing.assert_allclose(given[0], expected, atol=1e-3)


def test_a_window_that_whisper_cannot_hold_is_refused(tiny_encoder):
    with pytest.raises(KshfError, match=r"lasts 32 s.*at most 30 s.*data.window_s"):
        loaded(tiny_encoder("whisper"), [1], speed=1).embed(noise(32 * 4000))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"auto_map": {"AutoModel": "evil.Model"}}, r"asks for code.*auto_map"),
        ({"attn_implementation": "someone/kernel"}, "asks for code.*attn_implementation"),
        ({"transformers_weights": "adapter_model.bin"}, "asks for code"),
        ({"activation_function": "evil.f"}, "activation_function='evil.f'"),
        ({"model_type": "bert"}, "model_type bert. kshf runs: whisper"),
        ({"encoder_attention_heads": 5}, "config is not valid"),
        ({"encoder_ffn_dim": 24}, "another encoder's weights: it has no fitting.*fc1"),
        ({"encoder_layers": 4}, "another encoder's weights: it has no fitting.*layers.3"),
        ({}, "layers are 0 to 3, not 4"),
    ],
)
def test_a_tampered_config_is_refused(tiny_encoder, tmp_path, change, message):
    folder = shutil.copytree(tiny_encoder("whisper"), tmp_path / "encoder")
    config = json.loads((folder / "config.json").read_text()) | change
    (folder / "config.json").write_text(json.dumps(config))
    with pytest.raises(KshfError, match=message):
        loaded(folder, [3 if change and "encoder_layers" not in change else 4])


def test_pickled_weights_are_never_read(tiny_encoder, tmp_path):
    folder = shutil.copytree(tiny_encoder("whisper"), tmp_path / "encoder")
    network = loaded(folder, [1])
    torch.save(network.backbone.state_dict(), pickled := folder / "pytorch_model.bin")
    with pytest.raises(KshfError, match=r"must be a \.safetensors file"):
        network.load_backbone(pickled)
    (folder / "model.safetensors").unlink()
    with pytest.raises(KshfError, match="pickled weights are never read"):
        loaded(folder, [1])
    pickled.rename(folder / "model.safetensors")
    with pytest.raises(KshfError, match="not a readable file of plain tensors"):
        loaded(folder, [1])


def test_an_encoder_that_is_out_of_reach_gets_advice():
    with pytest.raises(KshfError, match=r"(?s)HF_HUB_OFFLINE is set.*model.encoder=FOLDER"):
        encoder_config("nobody/nothing")
    with pytest.raises(KshfError, match="neither a folder nor a name"):
        encoder_config("../no/such/folder")


def test_without_transformers_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(KshfError, match="'encoders' extra"):
        encoder_config("openai/whisper-tiny")
    with pytest.raises(KshfError, match="'encoders' extra"):
        create_network({"encoder": {"config": {"model_type": "whisper"}, "layers": [1]}}, 2)
