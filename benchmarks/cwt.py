"""CWT images: kshf beside ssqueezepy and PyWavelets, each with colouring and resizing.

Run as ``python -m benchmarks.cwt``. Every recording has another length, as in a real cohort. They
are real if ``KSHF_DATA`` names the folder of public recordings, and otherwise simulated.
"""

import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pywt
import ssqueezepy

from kshf.cohort import read_audio
from kshf.cohort.simulator import write_cohort
from kshf.dsp.preparation import prepare
from kshf.dsp.transforms.cwt import centre_frequencies
from kshf.dsp.types import Array, Signal
from kshf.images import cwt_image
from kshf.images.colour import colour_image
from kshf.messages.console import show_table

RATE = 4000
LENGTHS = (33_001, 38_500, 42_000, 47_777, 54_321, 61_003)
Draw = Callable[[Signal], Array]


def recordings() -> tuple[str, list[Signal]]:
    """The ends of deflations, where the beats are, and heart sounds."""
    real = Path(os.environ.get("KSHF_DATA", "-"))
    with tempfile.TemporaryDirectory() as folder:
        if real.is_dir():
            hearts = (p for p in sorted(real.glob("circor2022/*/*.wav")) if p.stat().st_size > 2e5)
            files = [(path, "korotkoff") for path in sorted(real.glob("korotkoff/*.wav"))[::3]]
            files += [(next(hearts), "heart") for _ in range(3)]
        else:
            write_cohort(folder, subjects=len(LENGTHS))
            files = [(path, "korotkoff") for path in sorted(Path(folder).glob("*.wav"))]
        signals = [prepare(*read_audio(path), sound=sound).signal for path, sound in files]
    cut = [signal[-length:] for signal, length in zip(signals, LENGTHS, strict=True)]
    return "real" if real.is_dir() else "synthetic", cut


def ours(signal: Signal) -> Array:
    return cwt_image(signal, RATE)


def reference(signal: Signal) -> Array:
    return cwt_image(signal, RATE, engine="ssqueezepy")


def ssqueezepy_own_padding(signal: Signal) -> Array:
    """Padded to a power of two, which suits its FFT but changes the lowest rows a little."""
    scales = (20 / 3) ** (1 / 3) * RATE / (2 * np.pi * centre_frequencies(len(signal), RATE))
    wavelet = ("gmw", {"gamma": 3, "beta": 20})
    return colour_image(np.abs(ssqueezepy.cwt(signal, wavelet, scales, padtype="symmetric")[0]))


def pywavelets(signal: Signal) -> Array:
    """It has no Morse wavelet; this Morlet has the same bandwidth."""
    scales = RATE / centre_frequencies(len(signal), RATE)
    rows, _ = pywt.cwt(signal, scales, "cmor3.04-1.0", method="fft")
    return colour_image(np.abs(rows) / np.sqrt(scales, dtype=np.float32)[:, None])


def measure(draw: Draw, signals: list[Signal]) -> tuple[float, list[Array], float]:
    """Seconds per image after a warm-up on another length, the images, and peak megabytes."""
    draw(signals[0][:5000])
    start = time.perf_counter()
    images = [draw(signal) for signal in signals]
    seconds = (time.perf_counter() - start) / len(signals)
    tracemalloc.start()
    draw(signals[2])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, images, peak / 1e6


def main() -> None:
    kind, signals = recordings()
    engines: dict[str, Draw] = {
        "kshf": ours,
        "ssqueezepy, padded by N/2": reference,
        "ssqueezepy, its own padding": ssqueezepy_own_padding,
        "PyWavelets (Morlet)": pywavelets,
    }
    results = {name: measure(draw, signals) for name, draw in engines.items()}
    exact, rows = np.array(results["ssqueezepy, padded by N/2"][1], dtype=int), []
    for name, (seconds, images, peak) in results.items():
        errors = np.abs(exact - np.array(images)).mean(axis=(1, 2, 3))
        speed = (f"{seconds * 1e3:.0f}", f"{seconds / results['kshf'][0]:.0f}x")
        rows.append((name, *speed, f"{errors.mean():.2f}", f"{errors.max():.2f}", f"{peak:.0f}"))
    header = ("", "ms per image", "Over kshf", "Mean error", "Worst image", "MB at 42,000 samples")
    show_table(
        f"CWT images of {len(signals)} {kind} recordings; errors of 255 levels", header, rows
    )


if __name__ == "__main__":
    main()
