"""Tiny encoders with random weights, saved by transformers as their publishers save them."""

import pytest

SIZES = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2}
WAV2VEC2 = SIZES | {"intermediate_size": 16, "conv_dim": [8] * 7, "num_conv_pos_embeddings": 8}
WAV2VEC2 |= {"num_conv_pos_embedding_groups": 2}
WHISPER = {"d_model": 16, "encoder_layers": 3, "decoder_layers": 1, "encoder_ffn_dim": 16}
WHISPER |= {"decoder_ffn_dim": 16, "encoder_attention_heads": 2, "decoder_attention_heads": 2}
MODELS = {
    "whisper": ("WhisperForConditionalGeneration", WHISPER),
    "wav2vec2": ("Wav2Vec2ForCTC", WAV2VEC2),
    "wav2vec2_large": (
        "Wav2Vec2Model",
        WAV2VEC2 | {"do_stable_layer_norm": True, "feat_extract_norm": "layer"},
    ),
    "dinov2": ("Dinov2Model", SIZES | {"image_size": 56, "patch_size": 14}),
}


@pytest.fixture(scope="session")
def tiny_encoder(tmp_path_factory):
    """A function from a name in MODELS to the encoder's folder. Copy it before changing it."""
    import torch

    transformers = pytest.importorskip("transformers")
    root = tmp_path_factory.mktemp("encoders")

    def folder(name):
        if not (root / name).is_dir():
            cls = getattr(transformers, MODELS[name][0])
            torch.manual_seed(7)
            model = cls(cls.config_class(**MODELS[name][1]))
            with torch.no_grad():  # Otherwise a norm that was not loaded would go unnoticed.
                for weight in model.parameters():
                    weight += 0.1 * torch.randn_like(weight)
            model.save_pretrained(root / name)
        return root / name

    return folder
