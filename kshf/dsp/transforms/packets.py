"""Band energies and band-passing by discrete wavelets."""

import numpy as np
import pywt

from kshf.dsp.resampling import resample
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError


def packet_energies(signal: Signal, *, wavelet: str = "db6", levels: int = 3) -> Array:
    """Return the wavelet-packet energy in ``2**levels`` equal frequency bands, lowest first.

    The signal is taken as silent beyond its ends, so an orthogonal wavelet keeps its energy.
    """
    tree = pywt.WaveletPacket(np.array(signal, float), _wavelet(wavelet), "zero", maxlevel=levels)
    # Ask for order="freq": PyWavelets' default order of the bands is not from low to high.
    return np.array([node.data @ node.data for node in tree.get_level(levels, order="freq")])


def wavelet_band_pass(
    signal: Signal,
    sample_rate: float,
    *,
    high_hz: float = 689.0,
    octaves: int = 5,
    wavelet: str = "db10",
) -> tuple[Signal, int]:
    """Keep the ``octaves`` below ``high_hz``; return the signal and its new rate, ``4 * high_hz``.

    Wavelet bands are fractions of the sample rate. Resampling first puts their edges at the same
    frequencies whatever the recorder's rate.
    """
    rate = round(4 * high_hz)
    filters = _wavelet(wavelet)
    smooth = resample(np.asarray(signal - np.mean(signal), float), sample_rate, rate)
    length = len(smooth)
    smooth = np.pad(smooth, (0, max(0, filters.dec_len * 2 ** (octaves + 1) - length)))
    below, *kept, above = pywt.wavedec(smooth, filters, "symmetric", level=octaves + 1)
    return pywt.waverec([0 * below, *kept, 0 * above], filters, "symmetric")[:length], rate


def _wavelet(name: str) -> pywt.Wavelet:
    if name not in pywt.wavelist(kind="discrete"):
        raise KshfError(f"unknown wavelet {name!r}; choose from db1-db38, sym2-sym20, coif1-coif17")
    return pywt.Wavelet(name)
