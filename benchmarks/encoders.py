"""Whisper-tiny's embeddings without padding, beside the library's padding of each window to 30 s.

Run as ``python -m benchmarks.encoders``, on Linux. Both sides get the same windows, weights, layers
and batch size, in fp32 on one thread. Then whole runs show how memory grows with the cohort.
"""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from transformers import WhisperFeatureExtractor, WhisperModel

from benchmarks.common import print_markdown, processor
from benchmarks.scaling import measure
from kshf.cohort.simulator import Heart, heart_recording, write_cohort
from kshf.dsp.types import Array
from kshf.images.waveforms import waveform_windows
from kshf.models.encoders.network import EncoderNetwork
from kshf.models.encoders.sources import encoder_config, encoder_weights

ENCODER = "openai/whisper-tiny"
ROUNDS = 3
COHORTS = (50, 500)


@torch.inference_mode()
def padded_embeddings(extractor: Any, encoder: Any, layers: list[int], windows: Array) -> Array:
    """Embed as the library's manual does, and pool only the frames that are not padding."""
    features = extractor(list(windows), sampling_rate=16000, return_tensors="pt").input_features
    states = encoder(features, output_hidden_states=True).hidden_states
    heard = [states[layer][:, : windows.shape[1] // 320] for layer in layers]
    return torch.cat([part for s in heard for part in (s.mean(dim=1), s.std(dim=1))], 1).numpy()


def milliseconds(embed: Callable[[Array], Array], windows: Array) -> float:
    """CPU time for each window, which other work on the machine changes less than elapsed time."""
    start = time.process_time()
    embed(windows)
    return 1000 * (time.process_time() - start) / len(windows)


def speed_row(layers: list[int], windows: Array) -> list[str]:
    weights, _ = encoder_weights(ENCODER)
    network = EncoderNetwork(2, config=encoder_config(ENCODER), layers=layers)
    network.load_backbone(weights)
    encoder = WhisperModel.from_pretrained(weights.parent, dtype=torch.float32).encoder.eval()
    encoder.layers = encoder.layers[: max(layers)]
    sides = network.embed, partial(padded_embeddings, WhisperFeatureExtractor(), encoder, layers)
    times = [[milliseconds(side, windows) for side in sides] for _ in range(ROUNDS)]
    own, padded = np.median(times, axis=0)
    return [f"1 to {max(layers)}", f"{own:.1f}", f"{padded:.0f}", f"{padded / own:.1f}x"]


def memory_row(recordings: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        manifest = write_cohort(Path(folder) / "cohort", subjects=recordings)
        places = [f"cohort.path={manifest}", f"cache_dir={folder}/cache", f"runs_dir={folder}"]
        run = ["-m", "kshf.train", "model=encoder", "report=false", "threads=1", *places]
        return [f"{recordings:,}", f"{measure(run)[1]:,.0f}"]


def main() -> None:
    torch.set_num_threads(1)
    print(f"{processor()}, load {os.getloadavg()[0]:.1f}\n")
    # Memory comes first, because a child process's peak includes its parent's size when it began.
    print_markdown(["Synthetic recordings", "Peak MB"], map(memory_row, COHORTS))
    sound = np.resize(heart_recording(Heart(murmur="AS")).signal, 64 * 4000)
    windows = waveform_windows(sound, 4000, sound="heart", window_s=8.0)["waveform"].copy()
    header = ["Layers", "kshf, ms a window", "Padded to 30 s", "Ratio"]
    print_markdown(header, (speed_row(layers, windows) for layers in ([1, 2], [1, 2, 3, 4])))


if __name__ == "__main__":
    main()
