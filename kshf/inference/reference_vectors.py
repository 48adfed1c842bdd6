"""Simulated recordings with kshf's predictions for them, to verify an exported ONNX model."""

import numpy as np
import torch

from kshf.cohort.simulator import Heart, heart_recording, korotkoff_recording
from kshf.dsp.types import Array
from kshf.inference.saved import SavedModel
from kshf.inference.waveform_graph import RATE
from kshf.models.network import as_input

# Diagnosis and seconds of each test recording. With 8 s windows, the first is repeated to fill one,
# and the others give two and three.
_HEART_SOUNDS = (("N", 5.0), ("AS", 13.0), ("MR", 20.0))


def reference_vectors(model: SavedModel, *, with_images: bool) -> dict[str, Array]:
    """Simulate recordings, and return each (``waveform_0``) with its prediction (``recording_0``).

    ``with_images`` adds the network's inputs (``images_0``) and its outputs for them
    (``outputs_0``).
    """
    if model.card["sound"] == "heart":
        simulated = [heart_recording(Heart(murmur=m), duration_s=s) for m, s in _HEART_SOUNDS]
    else:
        simulated = [korotkoff_recording(seed=seed) for seed in range(2)]
    signals = [each.signal.astype(np.float32) for each in simulated]
    table = model.predict_arrays(signals, RATE)
    vectors = {}
    for k, row in enumerate(np.flatnonzero(table.status == "ok")):
        vectors[f"waveform_{k}"] = signals[row][None]
        vectors[f"recording_{k}"] = model.task.outputs_in(table.iloc[[row]])
        if with_images:
            samples = model.renderer.render(signals[row], RATE)
            images = as_input(torch.from_numpy(np.array(samples["image"])))
            vectors[f"images_{k}"] = images.contiguous().numpy()
            outputs = [each.outputs for each in model.answers(model.members.inputs(samples))]
            vectors[f"outputs_{k}"] = np.mean(outputs, axis=0)
    return vectors
