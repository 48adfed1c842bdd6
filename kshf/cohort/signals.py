"""Signals saved as bare numbers: MAT, NPY and one-column text."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kshf.cohort.containers import cut_short
from kshf.cohort.limits import check_bytes, check_extent
from kshf.cohort.text_signal import read_column
from kshf.cohort.wording import some_of
from kshf.dsp.types import Array
from kshf.errors import RecordingError

_MAX_CHANNELS = 2
_RATE_NAME = re.compile(r"fs|sr|rate|srate|sampl(e|ing)_?(rate|freq|frequency)", re.IGNORECASE)
_SIGNAL_NAME = re.compile(r"x|y|data|signal|sig|audio|sound|pcg|val", re.IGNORECASE)
_MAT_NUMBERS = re.compile(r"double|single|u?int\d+")


def _read_npy(path: Path, sample_rate: float | None) -> tuple[Array, int]:
    try:
        # Mapped, so that the shape is checked before any data is read; pickles cannot be mapped.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # A damaged header fails anywhere in Python's own parser.
        if "greater than file size" in str(error):
            raise cut_short("it holds fewer samples than its header promises") from error
        raise RecordingError("it is not an NPY file of plain numbers") from error
    return _as_channels(array, sample_rate)


def _read_mat(path: Path, sample_rate: float | None) -> tuple[Array, int]:
    from scipy.io import loadmat, whosmat

    try:
        with path.open("rb") as file:
            sizes = {
                name: int(np.prod(shape, dtype=float))
                for name, shape, kind in whosmat(file)
                if _MAT_NUMBERS.fullmatch(kind)
            }
            rates = [name for name in sizes if sizes[name] == 1 and _RATE_NAME.fullmatch(name)]
            signal = _signal_variable(sizes)
            check_bytes(8 * sizes[signal], "its signal")
            variables = loadmat(file, variable_names=[signal, *rates])
        own_rates = {float(variables[name].item()) for name in rates}
        array = np.asarray(variables[signal])
    except RecordingError:
        raise
    except NotImplementedError as error:
        raise RecordingError("it is a MAT 7.3 file; save it with save(..., '-v7')") from error
    except Exception as error:  # SciPy has no one error for a damaged file.
        if "could not read bytes" in str(error):
            raise cut_short("a variable breaks off") from error
        raise RecordingError(f"it is not a readable MAT file ({error})") from error
    if len(own_rates) > 1:
        raise RecordingError(f"its variables {some_of(rates)} give different sample rates")
    return _as_channels(array, own_rates.pop() if own_rates else sample_rate)


def _signal_variable(sizes: dict[str, int]) -> str:
    arrays = [name for name, size in sizes.items() if size > 1]
    named = arrays if len(arrays) == 1 else list(filter(_SIGNAL_NAME.fullmatch, arrays))
    if not arrays:
        raise RecordingError("it holds no numeric array outside a struct or cell", "empty")
    if len(named) != 1:
        raise RecordingError(f"any of {some_of(arrays)} could be the signal; save only that one")
    return named[0]


def _read_text(path: Path, sample_rate: float | None) -> tuple[Array, int]:
    return _as_channels(read_column(path), sample_rate)


def _as_channels(array: Array, sample_rate: float | None) -> tuple[Array, int]:
    """Shape ``(channels, samples)`` in float64, which keeps a faint signal on a large offset."""
    if array.dtype.kind not in "fiu":
        raise RecordingError(f"it holds {array.dtype} values, not real numbers")
    if array.size == 0:
        raise RecordingError("it holds no samples", "empty")
    channels = np.atleast_2d(array.squeeze())
    if channels.ndim > 2 or min(channels.shape) > _MAX_CHANNELS:
        raise RecordingError(f"an array of shape {array.shape} is not one or two channels")
    if len(channels) > channels.shape[1]:
        channels = channels.T
    if sample_rate is None:
        raise RecordingError(
            "it carries no sample rate; set cohort.sample_rate=... (in Hz)", "no_sample_rate"
        )
    check_extent(channels.shape[1], len(channels), sample_rate)
    with np.errstate(invalid="ignore", over="ignore"):
        samples = np.array(channels, dtype=np.float64)
    if len(samples) > 1 and any((row[1:] > row[:-1]).all() for row in samples):
        raise RecordingError("one of its two columns only rises, like time; save the signal alone")
    if array.dtype.kind == "i" and array.dtype.itemsize == 2:
        samples /= 2**15  # The scale that the same samples have in a WAV file.
    return samples, round(sample_rate)


TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
SIGNAL_READERS: dict[str, Callable[[Path, float | None], tuple[Array, int]]] = {
    ".mat": _read_mat,
    ".npy": _read_npy,
    **dict.fromkeys(TEXT_SUFFIXES, _read_text),
}
