"""The SNR that the heart-sound denoiser leaves, after noise is added to real recordings at 5 dB.

Run as ``KSHF_DATA=FOLDER python -m benchmarks.denoising``. A recording's own noise counts as
signal here, so the gain is understated.
"""

import numpy as np
from scipy.signal import lfilter

from benchmarks.common import data_folder
from kshf.cohort import load_cohort, read_audio
from kshf.dsp.denoising.broadband import hankel_denoise, sparse_denoise
from kshf.dsp.denoising.interference import remove_drift
from kshf.dsp.resampling import resample
from kshf.dsp.types import Signal
from kshf.messages.console import show_table

RATE, RECORDINGS = 2000, 20
POLES = {"White": 0.0, "Low-pass": 0.9}


def snr_after(clean: Signal, pole: float) -> float:
    noise = lfilter([1], [1, -pole], np.random.default_rng(0).normal(size=len(clean)))
    noisy = clean + noise * clean.std() / noise.std() * 10 ** (-5 / 20)
    error = sparse_denoise(hankel_denoise(noisy, RATE), RATE) - clean
    return 10 * np.log10(np.sum(clean**2) / np.sum(error**2))


def main() -> None:
    rows = []
    for name in ("circor2022", "cinc2016", "yaseen2018"):
        paths = load_cohort(data_folder() / name).table.path
        chosen = paths[:: len(paths) // RECORDINGS][:RECORDINGS]
        signals = [
            remove_drift(resample(*read_audio(path), RATE).astype(float), RATE) for path in chosen
        ]
        medians = (np.median([snr_after(x, pole) for x in signals]) for pole in POLES.values())
        rows.append((name, *(f"{median:.1f}" for median in medians)))
    show_table(f"Median SNR in dB over {RECORDINGS} recordings, from 5 dB", ("", *POLES), rows)


if __name__ == "__main__":
    main()
