"""Random changes to spectrograms in training, which imitate other recording conditions.

Colours are converted back to dB, changed as another chest, room or stethoscope would change them,
and coloured again. That is far cheaper than rendering the sound again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor, nn

from kshf.images.colour import jet
from kshf.runtime.devices import fast_layout

_LN_PER_DB = math.log(10) / 10
# Noise is drawn for at most this many bands and frames, and stretched to fit a larger image.
_NOISE_GRID = (32, 400)
_CUBE = 32  # cells per colour axis in the table that converts jet colours back to levels
_BURSTS = 2


@dataclass(frozen=True, kw_only=True)
class SoundAugmentation:
    """Randomly alters spectrograms in training; ``conf/augment/sound.yaml`` explains the settings.

    Each default here changes nothing. ``colours`` and ``range_db`` say how the images were coloured
    (:class:`kshf.representation.Shading`).
    """

    colours: str
    range_db: float | None
    crop: float = 1.0
    stretch: Sequence[float] = (1, 1)
    shift: float = 0.0
    warp: float = 0.0
    pitch: Sequence[float] = (1, 1)
    contrast: Sequence[float] = (1, 1)
    noise_db: Sequence[float] | None = None
    bursts: float = 0.0
    response_db: float = 0.0
    mask_bands: float = 0.0
    mask_time: float = 0.0
    mixup: float = 0.0

    def __call__(self, images: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """Augment images ``(batch, 3, height, width)`` in 0-1 and their class probabilities."""
        levels = self._warp(self._levels(images))
        usual = levels[..., ::3].median(dim=2, keepdim=True).values
        levels = (levels - usual) * _log_uniform(levels, self.contrast)
        levels = (
            self._mask(self._add_noise(levels))
            + usual
            + self.response_db * _random_response(levels)
        )
        if self.mixup:
            own = 1 - self.mixup * _uniform(levels, 0, 1) ** 2
            levels = torch.lerp(levels.roll(1, 0), levels, own)
            targets = torch.lerp(targets.roll(1, 0), targets, own[:, 0])
        return self._images(levels), targets

    def _levels(self, images: Tensor) -> Tensor:
        if self.colours == "grey":
            shade = images[:, 0]
        else:
            red, green, blue = (images.clamp(0, 1) * (_CUBE - 1)).round().long().unbind(1)
            shade = _jet_inverse().to(images.device)[red, green, blue]
        if self.range_db is None:
            return 20 * shade.clamp(min=1 / 512).log10()
        return (shade - 1) * self.range_db

    def _images(self, levels: Tensor) -> Tensor:
        levels = levels - levels.amax(dim=(1, 2), keepdim=True)
        shade = 10 ** (levels / 20) if self.range_db is None else 1 + levels / self.range_db
        if self.colours == "grey":
            return shade.clamp(min=0)[:, None].expand(-1, 3, -1, -1)
        colours = torch.tensor(jet(), device=levels.device) / 255
        images = colours[(shade.clamp(min=0) * 255).round().long()].permute(0, 3, 1, 2)
        return images.contiguous(memory_format=fast_layout(images.device))

    def _warp(self, levels: Tensor) -> Tensor:
        """Randomly crop, stretch and shift spectrograms; copy pixels, so noise is not blurred."""
        batch, height, width = levels.shape
        steps = torch.arange(max(1, round(self.crop * width)), device=levels.device)
        start = _uniform(levels, 0, width * (self.crop < 1))
        columns = (start + steps / _log_uniform(levels, self.stretch)).long() % width
        above = height - _rows(levels)  # Count rows from the bottom, starting at 1.
        lowest, highest = map(math.log, self.pitch)  # Reading higher rows lowers the pitch.
        above = above * _uniform(levels, -highest - self.warp, -lowest + self.warp).exp()
        above = above + height * _uniform(levels, -self.shift, self.shift)
        rows = (height - above).round().long().clamp(0, height - 1)
        places = (rows * width + columns).flatten(1)
        return levels.flatten(1).gather(1, places).view(batch, height, -1)

    def _add_noise(self, levels: Tensor) -> Tensor:
        """Add background noise and brief bursts, at levels relative to each band's median."""
        if self.noise_db is None and not self.bursts:
            return levels
        width, power = levels.shape[2], levels.new_zeros(())
        if self.noise_db is not None:
            power = _power(_uniform(levels, *self.noise_db) + 5 * _random_response(levels))
        time = torch.arange(width, device=levels.device) / width
        for _ in range(_BURSTS if self.bursts else 0):
            height = _power(_uniform(levels, 5, 25) + 6 * _random_response(levels))
            away = (time - _uniform(levels, 0, 1)) / _log_uniform(levels, (0.005, 0.055))
            happens = _uniform(levels, 0, 1) < self.bursts
            power = power + happens * height * (-away.square().clamp(max=30)).exp()
        return (_power(levels) + power * _noise_power(levels)).clamp(min=1e-20).log() / _LN_PER_DB

    def _mask(self, levels: Tensor) -> Tensor:
        """Replace a random range of bands by noise, and a range of time by the median level."""
        _, height, width = levels.shape
        if self.mask_bands:
            lost = _random_span(levels, _rows(levels) / height, self.mask_bands)
            levels = torch.where(lost, _noise_power(levels).log() / _LN_PER_DB, levels)
        if self.mask_time:
            time = torch.arange(width, device=levels.device) / width
            levels = levels.masked_fill(_random_span(levels, time, self.mask_time), 0)
        return levels


def _uniform(like: Tensor, low: float, high: float) -> Tensor:
    """Draw one uniform random number for each image of the batch ``like``."""
    return low + (high - low) * torch.rand(len(like), 1, 1, device=like.device)


def _log_uniform(like: Tensor, ends: Sequence[float]) -> Tensor:
    return _uniform(like, math.log(ends[0]), math.log(ends[1])).exp()


def _rows(like: Tensor) -> Tensor:
    return torch.arange(like.shape[1], device=like.device)[:, None]


def _random_span(like: Tensor, places: Tensor, longest: float) -> Tensor:
    start = _uniform(like, -longest, 1)
    return (places >= start) & (places < start + _uniform(like, 0, longest))


def _power(decibels: Tensor) -> Tensor:
    return (decibels * _LN_PER_DB).exp()


def _random_response(like: Tensor) -> Tensor:
    """Draw a smooth random frequency response for each image, with an SD of about 1."""
    orders = torch.arange(4, device=like.device)
    waves = torch.cos(orders * math.pi * _rows(like) / like.shape[1]) / (1 + orders).sqrt()
    weights = torch.randn(len(like), 1, len(orders), device=like.device)
    return (weights * waves).sum(dim=2, keepdim=True) / 1.2


def _noise_power(like: Tensor) -> Tensor:
    """Draw a spectrogram of noise with mean power 1; adjacent bands correlate, as real ones do."""
    height, width = map(min, like.shape[1:], _NOISE_GRID)
    power = -torch.rand(len(like), height + 1, width, device=like.device).clamp(1e-6, 0.999).log()
    power = (power[:, 1:] + power[:, :-1]) / 2
    if power.shape == like.shape:
        return power
    return nn.functional.interpolate(power[:, None], like.shape[1:], mode="bilinear")[:, 0]


@cache
def _jet_inverse() -> Tensor:
    """Return a table from quantised RGB to its position in the jet colour map, in 0-1."""
    cells = torch.cartesian_prod(*[torch.linspace(0, 255, _CUBE)] * 3)
    nearest = torch.cdist(cells, torch.tensor(jet()).float()).argmin(dim=1)
    return nearest.view(_CUBE, _CUBE, _CUBE) / 255
