"""Exporting a trained network to an ONNX file, which takes images or a recording's waveform."""

import json
import logging
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from onnxscript import ir
from torch import Tensor, nn

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.inference import waveform_graph
from kshf.inference.reference_vectors import reference_vectors
from kshf.inference.saved import SavedModel
from kshf.io.atomic import atomic_path

_IMAGES = (
    "float32 RGB in [0, 1], shape (batch, 3, height, width); normalisation is inside the graph"
)
_WAVEFORM = "float32 at 4000 Hz and any gain, shape (1, samples)"
_FEWEST_QUANTISED = 10_000


class _PerFoldOutputs(nn.Module):
    """Runs every fold's model on the images, giving shape ``(models, images, outputs)``."""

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
        return torch.stack(votes)


class _AveragedFoldModels(_PerFoldOutputs):
    def forward(self, images: Tensor) -> Tensor:
        return super().forward(images).mean(dim=0)


def export_onnx(
    model: SavedModel, path: Path, *, int8: bool = False, waveform: bool = False
) -> float:
    """Write the ONNX file and test inputs; return how far its outputs differ from kshf's on them.

    Weights beyond ONNX's limit of 2 GB go into a second file, named as the first plus ``.data``.
    """
    if model.card["data"]["kind"] == "waveforms":
        raise KshfError("export needs a network on images, and this model reads waveforms")
    network: nn.Module = (_PerFoldOutputs if waveform else _AveragedFoldModels)(model)
    if waveform:
        waveform_graph.check_waveform_export(model)
    vectors = reference_vectors(model, with_images=not waveform)
    if waveform:
        network = waveform_graph.WindowsToPredictionNetwork(model, network)
        example = torch.ones(2, waveform_graph.window_length(model))
    else:
        example = torch.from_numpy(vectors["images_0"][[0, 0]])

    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program: Any = torch.onnx.export(
            network.eval(),
            (example,),
            input_names=["windows" if waveform else "images"],
            output_names=["probabilities" if model.classes else "predicted"],
            dynamic_shapes=({0: "batch"},),
            opset_version=waveform_graph.OPSET,
            verbose=False,
        )
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # These hold stack traces with the user's local paths.
    if int8:
        _store_as_int8(program.model.graph)
    if waveform:
        program.model = _joined(waveform_graph.windowing_graph(model), program.model_proto)
    program.model.metadata_props.update(_metadata(model, waveform=waveform))
    _save(program, path)
    with atomic_path(vectors_path(path)) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **vectors)  # type: ignore[arg-type]
    return _largest_difference(path, vectors)


def vectors_path(graph: Path) -> Path:
    return graph.with_suffix(".test_vectors.npz")


def _joined(windowing: onnx.ModelProto, network: onnx.ModelProto) -> ir.Model:
    windowing.ir_version = network.ir_version
    # Prefix the node names of the windowing graph, so that none clashes with the network's.
    windowing = onnx.compose.add_prefix(windowing, "windowing/", rename_inputs=False)
    links = [("windowing/windows", "windows")]
    return ir.from_proto(onnx.compose.merge_models(windowing, network, links))


def _save(program: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as draft:
        program.save(Path(draft) / path.name)
        weights = path.with_name(f"{path.name}.data")
        if (Path(draft) / weights.name).exists() and weights.exists() and not path.exists():
            raise KshfError(f"the output would overwrite {weights}; choose another output")
        for written in sorted(Path(draft).iterdir(), reverse=True):
            written.replace(path.with_name(written.name))


def _largest_difference(path: Path, vectors: Mapping[str, Array]) -> float:
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    given = session.get_inputs()[0].name
    expected = "recording" if given == "waveform" else "outputs"
    differences = [
        session.run(None, {given: inputs})[0] - vectors[name.replace(given, expected)]
        for name, inputs in vectors.items()
        if name.startswith(given)
    ]
    return float(np.abs(np.concatenate(differences)).max())


def _metadata(model: SavedModel, *, waveform: bool) -> dict[str, str]:
    card = model.card
    calibration = {
        level: {k: v for k, v in vars(fitted).items() if k not in ("positive_scores", "unanswered")}
        for level, fitted in model.calibrator.calibrations.items()
    }
    entries = {name: card[name] for name in ("format_version", "classes", "positive", "pooling")}
    entries |= {"preprocessing": {"sound": card["sound"], **card["data"]}, "caveats": model.caveats}
    entries |= {"calibration": calibration, "threshold": model.threshold}
    output = "probabilities ({}, classes)" if model.classes else "predicted ({}, 1)"
    entries["input"] = _WAVEFORM if waveform else _IMAGES
    if waveform:
        rule = model.calibrator.rule("recording")
        entries |= {"threshold": rule["threshold"], "decision": rule["text"]}
        entries["output"] = f"{output.format(1)} of the recording, as kshf predict gives"
    else:
        entries["output"] = (
            f"{output.format('batch')}, before pooling over a recording and calibration"
        )
    return {name: json.dumps(value, ensure_ascii=False) for name, value in entries.items()}


def _store_as_int8(graph: Any) -> None:
    """Round each large layer's weights to 8 bits, with a scale per output channel.

    Activations stay in floating point, so no calibration data is needed. The small layers, which
    include the depthwise ones, suffer most from rounding and save least.
    """
    for name, value in list(graph.initializers.items()):
        if name.startswith("images."):  # The Fourier matrix needs its full precision.
            continue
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
