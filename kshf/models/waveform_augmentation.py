"""Random changes to windows of sound, using torch's generator, which each training step seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

_OCTAVES = 7  # A simulated frequency response varies over this many octaves, down from Nyquist.


@dataclass(frozen=True, kw_only=True)
class WaveformAugmentation:
    """Randomly alters waveforms in training; ``conf/augment/waveform.yaml`` explains the settings.

    Each default here changes nothing.
    """

    speed: Sequence[float] = (1, 1)
    shift: float = 0.0
    noise_db: Sequence[float] | None = None
    response_db: float = 0.0
    mixup: float = 0.0
    gain_db: float = 0.0

    def __call__(self, sound: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """Augment waveforms ``(batch, samples)`` and their class probabilities."""
        peak = _peak(sound)
        sound = self._replayed(sound)
        if self.noise_db is not None:
            # Colour the noise: power falls as 1 / f**k, for a random k from 0 (white) to 2 (brown).
            slope = _uniform(sound, 0, 2) * _octaves(sound)
            noise = _filtered(torch.randn_like(sound), 2 ** (-slope / 2))
            level = _rms(sound) * _amplitude(_uniform(sound, *self.noise_db))
            sound = sound + noise * level / _rms(noise)
        if self.response_db:
            sound = _filtered(sound, _amplitude(self.response_db * _random_response(sound)))
        if self.mixup:
            own = 1 - self.mixup * _uniform(sound, 0, 1) ** 2
            sound = sound / _peak(sound)
            sound = torch.lerp(sound.roll(1, 0), sound, own)
            targets = torch.lerp(targets.roll(1, 0), targets, own)
        # Restore each window's peak amplitude, so that only the random gain changes its loudness.
        gain = _amplitude(_uniform(sound, -self.gain_db, self.gain_db))
        return sound * (gain * peak / _peak(sound)), targets

    def _replayed(self, sound: Tensor) -> Tensor:
        """Resample each window at a random speed from a random start, wrapping round at its end."""
        length = sound.shape[1]
        speed = _uniform(sound, *map(math.log, self.speed)).exp()
        start = (_uniform(sound, -self.shift, self.shift) * length).round()
        places = start + speed * torch.arange(length, device=sound.device)
        before = places.floor()
        left, right = (sound.gather(1, (before.long() + step) % length) for step in (0, 1))
        return torch.lerp(left, right, places - before)


def _uniform(like: Tensor, low: float, high: float) -> Tensor:
    """Draw one uniform random number for each window of the batch ``like``."""
    return low + (high - low) * torch.rand(len(like), 1, device=like.device)


def _amplitude(decibels: Tensor) -> Tensor:
    return 10 ** (decibels / 20)


def _peak(sound: Tensor) -> Tensor:
    return sound.abs().amax(dim=1, keepdim=True).clamp(min=1e-12)


def _rms(sound: Tensor) -> Tensor:
    return sound.square().mean(dim=1, keepdim=True).sqrt()


def _filtered(sound: Tensor, response: Tensor) -> Tensor:
    return torch.fft.irfft(torch.fft.rfft(sound) * response, sound.shape[1])


def _octaves(like: Tensor) -> Tensor:
    """Return each FFT bin's frequency on a log2 scale, clipped at 0; Nyquist is ``_OCTAVES``."""
    frequencies = torch.fft.rfftfreq(like.shape[1], device=like.device)
    return (frequencies * 2 ** (_OCTAVES + 1)).clamp(min=1).log2()


def _random_response(like: Tensor) -> Tensor:
    """Draw a smooth random frequency response for each window, with an SD of about 1."""
    orders = torch.arange(1, 5, device=like.device)[:, None]
    waves = torch.cos(orders * math.pi * _octaves(like) / _OCTAVES) / orders.sqrt()
    return torch.randn(len(like), len(orders), device=like.device) @ waves
