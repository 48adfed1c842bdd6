"""A saved CNN as one ONNX graph."""

import json
import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import torch
from onnxscript import ir
from torch import Tensor, nn

from kshf.errors import KshfError
from kshf.images import cwt_image
from kshf.inference.saved import SavedModel
from kshf.models.network import as_input

_INPUT = "float32 RGB in [0, 1], shape (batch, 3, height, width); normalisation is inside the graph"
_OUTPUT = "probabilities (batch, classes), before pooling over a recording and calibration"
_NUMBER = "predicted (batch, 1), before pooling over a recording and calibration"
_FEWEST_QUANTISED = 10_000


class _FoldEnsemble(nn.Module):
    def __init__(self, model: SavedModel) -> None:
        super().__init__()
        self.task, self.scales, parts = model.task, model.target_scales, model.members.networks()
        self.networks: Any = nn.ModuleList(network for network, _ in parts)
        self.heads: Any = nn.ModuleList(nn.ModuleList(heads) for _, heads in parts)

    def forward(self, images: Tensor) -> Tensor:
        votes = []
        for network, heads in zip(self.networks, self.heads, strict=True):
            embeddings = network.features(images)
            votes += [self.task.activate_in_torch(head(embeddings)) for head in heads]
        for k, scale in enumerate(self.scales):
            votes[k] = scale.restore(votes[k])
        return torch.stack(votes).mean(dim=0)


def export_onnx(model: SavedModel, path: Path, *, int8: bool = False) -> float:
    """Write the model as ONNX, and return its largest difference from torch on a test image.

    Weights beyond ONNX's limit of 2 GB go into a second file, named as the first plus ``.data``.
    """
    if model.card["data"]["kind"] == "waveforms":
        raise KshfError("export needs a network on images, and this model reads waveforms")
    ensemble = _FoldEnsemble(model).eval()
    height, width = model.card.get("image_size") or [model.card["data"].get("size", 224)] * 2
    noise = np.random.default_rng(0).normal(size=8000).cumsum()
    image = cwt_image(noise, 4000, size=max(height, width))[:height, :width]
    images = as_input(torch.from_numpy(np.stack([image, image[:, ::-1]]))).contiguous()

    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program: Any = torch.onnx.export(
            ensemble,
            (images,),
            input_names=["images"],
            output_names=["probabilities" if model.classes else "predicted"],
            dynamic_shapes=({0: "batch"},),
            verbose=False,
        )
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # These hold stack traces with the user's local paths.
    if int8:
        _store_as_int8(program.model.graph)
    program.model.metadata_props.update(_metadata(model))

    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as draft:
        program.save(Path(draft) / path.name)
        weights = path.with_name(f"{path.name}.data")
        if (Path(draft) / weights.name).exists() and weights.exists() and not path.exists():
            raise KshfError(f"the output would overwrite {weights}; choose another output")
        for written in sorted(Path(draft).iterdir(), reverse=True):
            written.replace(path.with_name(written.name))
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    with torch.no_grad():
        expected = ensemble(images).numpy()
    return float(np.abs(session.run(None, {"images": images.numpy()})[0] - expected).max())


def _metadata(model: SavedModel) -> dict[str, str]:
    card = model.card
    calibration = {
        level: {k: v for k, v in vars(fitted).items() if k not in ("positive_scores", "unanswered")}
        for level, fitted in model.calibrator.calibrations.items()
    }
    entries = {name: card[name] for name in ("format_version", "classes", "positive", "pooling")}
    entries |= {"preprocessing": {"sound": card["sound"], **card["data"]}, "caveats": model.caveats}
    entries |= {"calibration": calibration, "threshold": model.threshold}
    entries |= {"input": _INPUT, "output": _OUTPUT if model.classes else _NUMBER}
    return {name: json.dumps(value, ensure_ascii=False) for name, value in entries.items()}


def _store_as_int8(graph: Any) -> None:
    """Round each large layer's weights to 8 bits, with a scale per output channel.

    Activations stay in floating point, so no calibration data is needed. The small layers, which
    include the depthwise ones, suffer most from rounding and save least.
    """
    for name, value in list(graph.initializers.items()):
        weights = value.const_value.numpy()
        if weights.dtype != np.float32 or weights.ndim < 2 or weights.size < _FEWEST_QUANTISED:
            continue
        rows = weights.reshape(len(weights), -1)
        scale = np.maximum(np.abs(rows).max(axis=1) / 127, np.finfo(np.float32).tiny)
        rounded = np.rint(rows / scale[:, None]).astype(np.int8).reshape(weights.shape)
        stored = [
            ir.val(f"{name}.{part}", const_value=ir.tensor(array, name=f"{name}.{part}"))
            for part, array in (("int8", rounded), ("scale", scale))
        ]
        restore = ir.node("DequantizeLinear", stored, {"axis": 0})
        graph.insert_before(graph[0], restore)
        value.replace_all_uses_with(restore.outputs[0])
        del graph.initializers[name]
        for each in stored:
            graph.register_initializer(each)
