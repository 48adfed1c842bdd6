"""A network made of a pretrained encoder, such as Whisper, and a linear output layer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from kshf.errors import KshfError
from kshf.models.checkpoints import read_state
from kshf.models.encoders.configs import check_config
from kshf.models.encoders.sources import require_transformers
from kshf.models.network import Network


class EncoderNetwork(Network):
    """Classifies the mean and SD over time of the chosen ``layers`` of an encoder.

    ``config`` comes from :func:`kshf.models.encoders.sources.encoder_config`. Waveforms at
    ``sample_rate`` are played ``speed`` times as fast. Only the last ``tuned_layers`` can be
    trained. The weights are random until :meth:`load_backbone` is called.
    """

    batch_on_cpu = 8

    def __init__(
        self,
        classes: int,
        *,
        config: Mapping[str, Any],
        layers: Sequence[int],
        speed: float = 4.0,
        sample_rate: int = 4000,
        tuned_layers: int = 0,
    ) -> None:
        super().__init__()
        check_config(config, "the encoder's config")
        require_transformers()
        from kshf.models.encoders.families import FAMILIES, SOUND_RATE

        try:
            self.backbone = FAMILIES[config["model_type"]](config, max(layers))
            self.stretch = SOUND_RATE / (sample_rate * speed)
        except KshfError:
            raise
        except Exception as error:  # transformers rejects a bad size with errors of several types.
            raise KshfError(f"the encoder's config is not valid: {error}") from error
        self.takes, self.chosen_layers = self.backbone.takes, list(layers)
        self.backbone.requires_grad_(False)
        for block in list(self.backbone.blocks)[::-1][:tuned_layers]:
            block.requires_grad_(True)
        width = 2 * len(layers) * self.backbone.width
        # All windows have similar embeddings, which slows gradient descent, so standardise them for
        # fine-tuning. With a frozen encoder, LinearHead does that instead.
        self.standardise = (
            _EmbeddingBatchNorm(width, affine=False) if tuned_layers else nn.Identity()
        )
        self.head = nn.Linear(width, classes)

    @property
    def body(self) -> Any:
        return self.backbone

    def load_backbone(self, path: Path) -> None:
        """Load the encoder's weights from a downloaded or a kshf-trained ``.safetensors`` file."""
        if path.suffix != ".safetensors":
            raise KshfError(f"{path}: an encoder's weights must be a .safetensors file")
        state = {name.removeprefix("backbone."): t for name, t in read_state(path).items()}
        wanted = self.backbone.state_dict()
        try:
            if next(iter(wanted)) not in state:
                state = self.backbone.from_published(state)
            self.backbone.load_state_dict({name: state[name] for name in wanted})
        except (KeyError, RuntimeError) as error:
            cause = f"it has no fitting {error}" if isinstance(error, KeyError) else "sizes differ"
            raise KshfError(f"{path} holds another encoder's weights: {cause}") from error

    def features(self, inputs: Tensor) -> Tensor:
        if self.takes == "waveforms":
            inputs = _resampled(inputs, round(inputs.shape[1] * self.stretch))
        states, statistics = self.backbone(inputs), []
        for layer in self.chosen_layers:
            steps = self.backbone.over_time(states[layer], inputs).float()
            mean = steps.mean(dim=1)
            statistics += [mean, ((steps - mean[:, None]).square().mean(dim=1) + 1e-8).sqrt()]
        return self.standardise(torch.cat(statistics, dim=1))

    def trace(self, images: Tensor) -> tuple[Tensor | None, Tensor]:
        return None, self.features(images)


class _EmbeddingBatchNorm(nn.BatchNorm1d):
    """A batch norm that uses its running statistics for a batch of one, which has no variance."""

    def forward(self, rows: Tensor) -> Tensor:
        if len(rows) > 1:
            return super().forward(rows)
        return nn.functional.batch_norm(rows, self.running_mean, self.running_var, eps=self.eps)


def _resampled(sound: Tensor, length: int) -> Tensor:
    """Resample each window to ``length`` samples, by cutting or padding its spectrum."""
    if length == sound.shape[1]:
        return sound
    return torch.fft.irfft(torch.fft.rfft(sound, norm="forward"), max(length, 2), norm="forward")
