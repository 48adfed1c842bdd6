"""The preprocessing and calibration that ``export --waveform`` adds to the ONNX network.

Each step of ``kshf predict`` is rewritten in ONNX operators. The export checks that both agree.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import onnx
import torch
from onnxscript import DOUBLE, FLOAT, INT64, opset20, script
from torch import Tensor, nn

from kshf.dsp.preparation import prepare
from kshf.errors import KshfError
from kshf.evaluation.calibration import LOWEST_PROBABILITY
from kshf.evaluation.pooling import POWER
from kshf.images.levels import RANGE_DB, level_frames, level_picture, level_windows
from kshf.images.windows import draw_windows
from kshf.inference.saved import SavedModel
from kshf.messages.wording import listed

RATE = 4000
OPSET = 20
op: Any = opset20  # Typed Any, because onnxscript's hints reject plain constants as arguments.


def check_waveform_export(model: SavedModel) -> None:
    """Raise if the model needs preprocessing that ONNX cannot do, such as finding the beats."""
    data, steps = model.card["data"], []
    settings = _with_defaults(prepare, data.get("prepare") or {})
    if settings["rate"] != RATE:
        steps.append(f"resampling to {settings['rate']} Hz")
    if model.card["sound"] == "korotkoff" and settings["trim"]:
        steps.append("trimming to the cuff's deflation")
    if model.card["sound"] == "korotkoff" and settings["denoise"]:
        steps.append("the Wiener filter")
    if model.renderer.uses_beats:
        steps.append("locating the beats")
    if model.renderer.representation.function is not level_windows:
        steps.append(f"drawing the images of data={data['name']}")
    if steps:
        raise KshfError(
            f"--waveform cannot put into the graph: {listed(steps)}. It takes murmur, model=tcn "
            "and experiment=cnn on heart sounds. Without --waveform, the graph takes images"
        )


def window_length(model: SavedModel) -> int:
    return round(_with_defaults(draw_windows, model.renderer.settings)["window_s"] * RATE)


def windowing_graph(model: SavedModel) -> onnx.ModelProto:
    """Return an ONNX graph that cuts a waveform into windows, as :func:`draw_windows` does.

    It is written directly in ONNX, because torch cannot export a window count that is computed by
    rounding.
    """
    length = window_length(model)
    step_share = 1.0 - _with_defaults(draw_windows, model.renderer.settings)["overlap"]

    @script(default_opset=op)
    def windowing(waveform: FLOAT[1, "samples"]) -> FLOAT["count", length]:  # type: ignore  # noqa: F821
        signal = op.Cast(op.Reshape(waveform, [-1]), to=DOUBLE.dtype)
        signal = op.Cast(signal - op.ReduceMean(signal), to=FLOAT.dtype)
        size = op.Size(signal)
        spare = op.Cast(op.Max(size - length, 0), to=DOUBLE.dtype)
        gaps = op.Round(spare / length / step_share)
        starts = op.Range(0.0, gaps + 1.0, 1.0) * spare / op.Max(gaps, 1.0)
        indices = op.Unsqueeze(op.Cast(starts, to=INT64.dtype), [1]) + op.Range(0, length, 1)
        windows = op.Gather(signal, op.Mod(indices, size))  # The modulus repeats a short signal.
        return windows

    return windowing.to_model_proto()


class WindowsToPredictionNetwork(nn.Module):
    """Maps one recording's windows to its calibrated prediction, ``(1, outputs)``.

    ``members`` runs every fold's model on images, giving shape ``(models, windows, outputs)``.
    """

    def __init__(self, model: SavedModel, members: nn.Module) -> None:
        super().__init__()
        self.members, self.images = members, _SpectrogramLayer(model)
        self.pooling = model.card["pooling"]["recording"] if len(model.classes) == 2 else "mean"
        self.has_classes = bool(model.classes)
        self.calibration = (
            model.calibrator.calibrations["recording"] if model.fold is None else None
        )

    def forward(self, windows: Tensor) -> Tensor:
        outputs = self._pooled(self.members(self.images(windows))).mean(dim=0, keepdim=True)
        if (fitted := self.calibration) is None:
            return outputs
        if not self.has_classes:
            return fitted.slope * outputs + fitted.intercept
        logs = outputs.clamp(min=LOWEST_PROBABILITY).log()
        return (fitted.slope * logs + torch.tensor(fitted.offsets)).softmax(dim=1)

    def _pooled(self, outputs: Tensor) -> Tensor:
        if self.pooling == "mean":
            return outputs.mean(dim=1)
        if self.pooling == "max":
            positive = outputs[..., 1].amax(dim=1)
        else:
            positive = (outputs[..., 1] ** POWER).mean(dim=1) ** (1 / POWER)
        return torch.stack([1 - positive, positive], dim=1)


class _SpectrogramLayer(nn.Module):
    """Computes :func:`level_picture` spectrograms in torch, by matrix product instead of FFT."""

    def __init__(self, model: SavedModel) -> None:
        super().__init__()
        length = window_length(model)
        frames = level_frames(
            length, RATE, **_with_defaults(level_picture, model.renderer.settings)
        )
        bins = np.flatnonzero(frames.bank.any(axis=1))
        offsets = np.arange(len(frames.window))
        angles = 2 * np.pi * offsets[:, None] * bins / frames.fft_size
        fourier = frames.window[:, None] * np.hstack([np.cos(angles), np.sin(angles)])
        self.padding = frames.padding
        self.starts, self.offsets = (
            nn.Buffer(torch.tensor(frames.starts)),
            nn.Buffer(torch.tensor(offsets)),
        )
        self.fourier = nn.Buffer(torch.tensor(fourier, dtype=torch.float32))
        self.bank = nn.Buffer(torch.tensor(np.tile(frames.bank[bins, ::-1], (2, 1))))

    def forward(self, windows: Tensor) -> Tensor:
        tiny = torch.finfo(torch.float32).tiny
        # Scale to a peak of 1, so that the power of a very quiet recording does not underflow.
        windows = windows / windows.abs().amax(dim=1, keepdim=True).clamp(min=tiny)
        padded = nn.functional.pad(windows, self.padding, "reflect")
        frames = padded[:, self.starts[:, None] + self.offsets]
        power = ((frames @ self.fourier) ** 2 @ self.bank).transpose(1, 2)
        power = power / power.amax(dim=(1, 2), keepdim=True).clamp(min=tiny)
        decibels = (10 * power.log10()).clamp(min=-RANGE_DB)
        grey = (255 * (1 + decibels / RANGE_DB)).round() / 255
        return grey[:, None].expand(-1, 3, -1, -1)


def _with_defaults(function: Callable[..., Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments with which ``function`` runs, given a model's data settings."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: settings.get(p.name, p.default) for p in parameters if p.default is not p.empty}
