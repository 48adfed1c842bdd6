"""The pretrained encoders Whisper, wav2vec 2.0 and DINOv2, cut short after a chosen layer.

Each preprocesses its input as in its original training. kshf calls the layers itself, because in
the transformers library Whisper accepts only 30 s of sound, and wav2vec 2.0 masks its input with
random numbers that kshf does not seed.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import torch
import transformers
from torch import Tensor, nn
from torch.nn import functional
from transformers.models.whisper.modeling_whisper import WhisperEncoder

from kshf.errors import KshfError
from kshf.models.checkpoints import State

SOUND_RATE = 16_000
"""The sample rate in Hz at which Whisper and wav2vec 2.0 were trained."""

_FRAME, _HOP = 400, 160  # Window and hop length of Whisper's spectrogram, in samples.


class TruncatedEncoder(nn.Module):
    """A pretrained encoder, such as Whisper, cut short after its first ``depth`` layers."""

    takes: ClassVar[str] = "waveforms"
    library_class: ClassVar[Any]
    prefixes: ClassVar[tuple[str, ...]]
    """Prefixes to strip from the weights' names in a downloaded file, such as ``encoder.``."""
    overrides: ClassVar[dict[str, Any]] = {}

    def __init__(self, config: Mapping[str, Any], depth: int) -> None:
        super().__init__()
        settings = {key: value for key, value in config.items() if key != "model_type"}
        self.config = self.library_class.config_class(**settings | self.overrides)
        if depth > (total := self.config.num_hidden_layers):
            raise KshfError(f"model.layers: this encoder's layers are 0 to {total}, not {depth}")
        self.config.num_hidden_layers, self.is_whole = depth, depth == total
        self.width: int = self.config.hidden_size
        self.model: Any = self.trim(self.library_class(self.config))

    @property
    def blocks(self) -> nn.ModuleList:
        """The encoder's transformer layers, in order from input to output."""
        raise NotImplementedError

    def trim(self, model: Any) -> Any:
        """Remove the parts of the Hugging Face model that kshf never runs, and return the rest."""
        raise NotImplementedError

    def tokens(self, inputs: Tensor) -> Tensor:
        """Convert sound or images to the first transformer layer's ``(batch, tokens, width)``."""
        raise NotImplementedError

    def finish(self, state: Tensor) -> Tensor:
        """Apply the encoder's final layer norm, if it has one, to the last layer's output."""
        return state

    def over_time(self, state: Tensor, inputs: Tensor) -> Tensor:
        """Arrange a layer's output as a time series, ``(batch, time steps, width)``."""
        return state

    def forward(self, inputs: Tensor) -> list[Tensor]:
        """Return the first transformer layer's input, followed by the output of every layer."""
        states = [self.tokens(inputs)]
        for block in self.blocks:
            states.append(block(states[-1], attention_mask=None))
        return [*states[:-1], self.finish(states[-1])]

    def from_published(self, state: State) -> State:
        """Rename downloaded weights to fit this module; raise ``KeyError`` if one is missing."""
        for prefix in self.prefixes:
            inside = {n.removeprefix(prefix): t for n, t in state.items() if n.startswith(prefix)}
            state = inside or state
        # Let transformers rename the weights of older files. Pass it tensors rather than a path, so
        # that it opens no file itself, and silence its warning about the layers that were cut off.
        logging = transformers.utils.logging
        verbosity, shows_progress = logging.get_verbosity(), logging.is_progress_bar_enabled()
        logging.set_verbosity_error()
        logging.disable_progress_bar()
        try:
            model, report = self.library_class.from_pretrained(
                None,
                config=self.config,
                state_dict=state,
                dtype=torch.float32,
                ignore_mismatched_sizes=True,
                output_loading_info=True,
            )
        finally:
            logging.set_verbosity(verbosity)
            if shows_progress:
                logging.enable_progress_bar()
        if unfit := [*report["missing_keys"], *(name for name, *_ in report["mismatched_keys"])]:
            raise KeyError(min(unfit))
        return self.trim(model).state_dict(prefix="model.")


class TruncatedWhisper(TruncatedEncoder):
    """Whisper's speech encoder, changed to accept short sounds without padding them to 30 s."""

    library_class, prefixes = WhisperEncoder, ("model.", "encoder.")
    mel_filters: Tensor
    window: Tensor

    def __init__(self, config: Mapping[str, Any], depth: int) -> None:
        super().__init__(config, depth)
        filters = transformers.WhisperFeatureExtractor(self.config.num_mel_bins).mel_filters
        self.register_buffer("mel_filters", torch.tensor(filters.T).float(), persistent=False)
        self.register_buffer("window", torch.hann_window(_FRAME), persistent=False)

    @property
    def blocks(self) -> nn.ModuleList:
        return self.model.layers

    def trim(self, model: Any) -> Any:
        if not self.is_whole:
            model.layer_norm = nn.Identity()
        return model

    def log_mel(self, sound: Tensor) -> Tensor:
        """Compute Whisper's log-mel spectrogram in torch, as ``(batch, bands, frames)``."""
        with torch.autocast(sound.device.type, enabled=False):
            spectra = torch.stft(sound, _FRAME, _HOP, window=self.window, return_complex=True)
            power = (spectra.real.square() + spectra.imag.square())[..., :-1].contiguous()
            levels = (self.mel_filters @ power).clamp(min=1e-10).log10()
        return (torch.maximum(levels, levels.amax(dim=(1, 2), keepdim=True) - 8) + 4) / 4

    def tokens(self, inputs: Tensor) -> Tensor:
        model, positions = self.model, self.model.embed_positions.weight
        _check_length(inputs, longest=2 * _HOP * len(positions))
        maps = functional.gelu(model.conv2(functional.gelu(model.conv1(self.log_mel(inputs)))))
        return maps.transpose(1, 2).contiguous() + positions[: maps.shape[2]]

    def finish(self, state: Tensor) -> Tensor:
        return self.model.layer_norm(state)


class TruncatedWav2Vec2(TruncatedEncoder):
    """The speech encoder wav2vec 2.0. Each input window is scaled to mean 0 and SD 1 first."""

    library_class, prefixes = transformers.Wav2Vec2Model, ("wav2vec2.",)
    overrides: ClassVar[dict[str, Any]] = {"mask_time_prob": 0.0}

    @property
    def blocks(self) -> nn.ModuleList:
        return self.model.encoder.layers

    def trim(self, model: Any) -> Any:
        model.freeze_feature_encoder()
        # This convolution is never trained, so replace its weight normalisation by fixed weights.
        nn.utils.parametrize.remove_parametrizations(model.encoder.pos_conv_embed.conv, "weight")
        # In this variant the layer norm follows the last layer, whose raw output kshf reads.
        if self.config.do_stable_layer_norm:
            model.encoder.layer_norm = nn.Identity()
        return model

    def tokens(self, inputs: Tensor) -> Tensor:
        _check_length(inputs)
        model, sound = self.model, functional.layer_norm(inputs, inputs.shape[1:], eps=1e-7)
        state, _ = model.feature_projection(model.feature_extractor(sound).transpose(1, 2))
        state = state + model.encoder.pos_conv_embed(state)
        return state if self.config.do_stable_layer_norm else model.encoder.layer_norm(state)


class TruncatedDinov2(TruncatedEncoder):
    """The image encoder DINOv2. Images are first stretched to a whole number of its patches."""

    takes, library_class, prefixes = "images", transformers.Dinov2Model, ("dinov2.",)

    @property
    def blocks(self) -> nn.ModuleList:
        return self.model.encoder.layer

    def trim(self, model: Any) -> Any:
        model.layernorm = nn.Identity()
        return model

    def tokens(self, inputs: Tensor) -> Tensor:
        size = tuple(count * self.config.patch_size for count in self._patches(inputs))
        if size != inputs.shape[2:]:
            inputs = functional.interpolate(inputs, size, mode="bilinear")
        imagenet = inputs.new_tensor([[0.485, 0.456, 0.406], [0.229, 0.224, 0.225]])
        mean, std = imagenet[..., None, None]
        return self.model.embeddings((inputs - mean) / std)

    def over_time(self, state: Tensor, inputs: Tensor) -> Tensor:
        """Turn a spectrogram's patch tokens into a time series, by averaging over frequency."""
        return state[:, 1:].unflatten(1, self._patches(inputs)).mean(dim=1)

    def _patches(self, images: Tensor) -> list[int]:
        return [-(-side // self.config.patch_size) for side in images.shape[2:]]


FAMILIES: dict[str, type[TruncatedEncoder]] = {
    "whisper": TruncatedWhisper,
    "wav2vec2": TruncatedWav2Vec2,
    "dinov2": TruncatedDinov2,
}


def _check_length(sound: Tensor, longest: int | None = None) -> None:
    length = sound.shape[1]
    played = f"played at model.speed, a window lasts {length / SOUND_RATE:.3g} s"
    if length < _FRAME:
        raise KshfError(f"{played}, which is less than one frame. Raise data.window_s")
    if longest and length > longest:
        raise KshfError(
            f"{played}, but this encoder takes at most {longest / SOUND_RATE:g} s. "
            "Lower data.window_s, or raise model.speed"
        )
