"""Filtering a pretrained encoder's ``config.json``, so that loading it cannot run foreign code.

Some settings can make the transformers library import code from a repository, download a kernel or
unpickle a file. So only sizes, switches and the names of a few functions are passed on, whether
they come from a published encoder or from a saved model.
"""

from collections.abc import Mapping
from typing import Any

from kshf.errors import KshfError

_OF_TRANSFORMER = "hidden_size num_hidden_layers num_attention_heads hidden_act layer_norm_eps"
_KEPT = {
    "whisper": "d_model encoder_layers encoder_attention_heads encoder_ffn_dim num_mel_bins "
    "max_source_positions activation_function dropout attention_dropout activation_dropout",
    "wav2vec2": f"{_OF_TRANSFORMER} intermediate_size conv_dim conv_kernel conv_stride conv_bias "
    "feat_extract_norm feat_extract_activation num_conv_pos_embeddings do_stable_layer_norm "
    "num_conv_pos_embedding_groups hidden_dropout attention_dropout activation_dropout "
    "feat_proj_dropout",
    "dinov2": f"{_OF_TRANSFORMER} mlp_ratio image_size patch_size qkv_bias use_swiglu_ffn "
    "use_mask_token layerscale_value hidden_dropout_prob attention_probs_dropout_prob",
}
_NAMES = ("gelu", "gelu_new", "gelu_pytorch_tanh", "relu", "silu", "swish", "group", "layer")
_ASK_FOR_CODE = ("auto_map", "custom_pipelines", "quantization_config", "transformers_weights")
_ATTENTION = ("attn_implementation", "_attn_implementation", "_attn_implementation_internal")


def plain_config(published: Any, where: str) -> dict[str, Any]:
    """Return only the safe settings of an encoder's ``config.json``, such as its layer sizes."""
    kept = _kept_keys(published, where)
    asking = [key for key in _ASK_FOR_CODE if published.get(key)]
    asking += [key for key in _ATTENTION if published.get(key) not in (None, "eager", "sdpa")]
    if asking:
        raise KshfError(
            f"{where} asks for code or files of its own ({asking[0]}), which kshf does not load"
        )
    config = {key: published[key] for key in ("model_type", *kept) if key in published}
    check_config(config, where)
    return config


def check_config(config: Mapping[str, Any], where: str) -> None:
    """Raise if an encoder's config holds anything but known sizes, switches and function names."""
    kept = _kept_keys(config, where)
    for key, value in config.items():
        items = value if isinstance(value, list) else [value]
        is_plain = value in _NAMES or all(isinstance(item, int | float) for item in items)
        if key != "model_type" and not (key in kept and is_plain):
            raise KshfError(f"{where} has the setting {key}={value!r}, which kshf does not accept")


def _kept_keys(config: Any, where: str) -> list[str]:
    family = config.get("model_type") if isinstance(config, Mapping) else None
    if not isinstance(family, str) or family not in _KEPT:
        raise KshfError(f"{where} has the model_type {family}. kshf runs: {', '.join(_KEPT)}")
    return _KEPT[family].split()
