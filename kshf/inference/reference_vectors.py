"""The test vectors of an export: simulated recordings, and what kshf itself makes of them."""

import numpy as np
import torch

from kshf.cohort.simulator import Heart, heart_recording, korotkoff_recording
from kshf.dsp.types import Array
from kshf.inference.saved import SavedModel
from kshf.inference.waveform_graph import RATE
from kshf.models.network import as_input

# With windows of 8 s, these recordings are repeated, cut in two and cut in three.
_HEART_SOUNDS = (("N", 5.0), ("AS", 13.0), ("MR", 20.0))


def reference_vectors(model: SavedModel, *, with_images: bool) -> dict[str, Array]:
    """Return ``waveform_K`` and ``predict``'s answer ``recording_K``, for a few recordings.

    ``with_images`` adds each one's ``images_K``, and the network's ``outputs_K`` for those.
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
