"""The continuous wavelet transform (CWT) as an image: high frequencies on top, time rightwards."""

import numpy as np

from kshf.dsp.transforms.cwt import MorseTransform, centre_frequencies, full_scalogram
from kshf.dsp.types import Array, Signal
from kshf.errors import KshfError
from kshf.images.colour import SIZE, colour_image, jet, resize
from kshf.runtime.compiling import compiled

# engine="fast" samples the scalogram on a grid coarser than the signal but finer than the image.
# These grid densities keep the mean error well under half of one of the 256 colour steps.
_COLUMNS_PER_PIXEL = 4
_ROWS_PER_BANDWIDTH = 4.0
_STEPS_PER_DETAIL = 8.0
_BLOCK_SAMPLES = 1 << 17
_LONGEST_SPAN = 4096  # most time steps averaged into one pixel; more overflow the colour sums


def cwt_image(
    signal: Signal,
    sample_rate: int,
    *,
    gamma: float = 3,
    time_bandwidth: float = 60,
    voices: int = 48,
    fmin: float | None = None,
    fmax: float | None = None,
    size: int = SIZE,
    engine: str = "fast",
) -> Array:
    """The CNN paper's Morse scalogram of a signal, which is not denoised first.

    Parameters
    ----------
    signal : one channel, shape ``(samples,)``.
    sample_rate : in Hz.
    gamma, time_bandwidth : of the wavelet, whose beta is ``time_bandwidth / gamma``.
    voices : rows to the octave.
    fmin, fmax : in Hz. By default they are 3.3 cycles in the signal, and 0.434 of the sample rate.
    size : the image's side in pixels.
    engine : ``ssqueezepy`` builds the full matrix, which takes gigabytes for a whole recording.

    Returns
    -------
    Jet colours, uint8 of shape ``(size, size, 3)``, with high frequencies on top.

    Examples
    --------
    >>> cwt_image(np.sin(np.arange(8000) / 5), 4000).shape
    (224, 224, 3)
    """
    signal = np.asarray(signal, dtype=np.float32)
    wavelet = {"gamma": gamma, "time_bandwidth": time_bandwidth}
    frequencies = centre_frequencies(len(signal), sample_rate, voices=voices, fmin=fmin, fmax=fmax)
    if engine == "ssqueezepy":
        return colour_image(full_scalogram(signal, sample_rate, frequencies, **wavelet), size)
    if engine != "fast":
        raise KshfError(f"unknown CWT engine '{engine}'; choose fast or ssqueezepy")

    transform = MorseTransform(signal, sample_rate, **wavelet)
    rows = _thinned(frequencies, time_bandwidth, size)
    finest = _STEPS_PER_DETAIL * transform.detail(rows)[0]
    columns = size * max(_COLUMNS_PER_PIXEL, int(finest / _LONGEST_SPAN / size) + 1)
    blocks = _envelope_blocks(transform, rows, columns)
    low = min(block.min() for block in blocks)
    high = _highest(transform, blocks, rows, frequencies, columns)
    scale = 255 / (high - low) if high > low else 0.0
    # Pack red, green and blue into one integer, 21 bits each, so that one addition sums all three.
    colours = (jet().astype(np.uint64) << np.array([0, 21, 42], np.uint64)).sum(axis=1)
    coloured = [_mean_colours(block, low, scale, colours, columns) for block in blocks]
    return resize(np.concatenate(coloured), size)


def _thinned(frequencies: Array, time_bandwidth: float, size: int) -> Array:
    """Pick fewer wavelet frequencies to compute: at 48 per octave, neighbours are nearly equal."""
    bandwidths = np.log(frequencies[0] / frequencies[-1]) * time_bandwidth**0.5
    count = max(int(_ROWS_PER_BANDWIDTH * bandwidths), size)
    if count >= len(frequencies):
        return frequencies
    positions = (np.arange(count) + 0.5) * len(frequencies) / count - 0.5
    return frequencies[0] * (frequencies[1] / frequencies[0]) ** positions


def _steps(detail: Array, columns: int) -> Array:
    """Return at how many time points to compute each scalogram row; high frequencies need more.

    The counts are rounded up to ``columns`` times 1, 2, 3, 4, 6, 8, 12...
    """
    multiples = np.sort(np.append(2 ** np.arange(30), 3 * 2 ** np.arange(30)))
    return columns * multiples[np.searchsorted(multiples, _STEPS_PER_DETAIL * detail / columns)]


def _envelope_blocks(transform: MorseTransform, rows: Array, columns: int) -> list[Array]:
    """Compute the wavelet magnitudes at the frequencies ``rows``, from the highest down.

    The result is a list of arrays, each a few adjacent rows of one length that fit the CPU cache.
    """
    steps = _steps(transform.detail(rows), columns)
    blocks = []
    for count in np.unique(steps)[::-1]:
        alike, height = rows[steps == count], max(8, _BLOCK_SAMPLES // count // 8 * 8)
        for top in range(0, len(alike), height):
            blocks.append(transform.envelopes(alike[top : top + height], count))
    return blocks


def _highest(
    transform: MorseTransform, blocks: list[Array], rows: Array, frequencies: Array, columns: int
) -> float:
    """Estimate the scalogram's true maximum on a finer grid, since it sets the colour scale."""
    peaks = np.concatenate([block.max(axis=1) for block in blocks])
    nearest = np.abs(np.log(frequencies / rows[peaks.argmax()])).argmin()
    around = frequencies[max(0, nearest - 3) : nearest + 5]
    steps = _steps(6 * transform.detail(around[:1]), columns)[0]
    return max(transform.envelopes(around, steps).max(), peaks.max())


@compiled(fastmath=True)
def _mean_colours(block: Array, low: float, scale: float, colours: Array, columns: int) -> Array:
    """Convert scalogram rows to RGB, and average neighbouring times into ``columns`` pixels."""
    span = (block.shape[1] - 1) // columns
    image = np.empty((len(block), columns, 3), np.uint8)
    levels = np.empty(block.shape[1], np.uint8)
    weight, offset, factor = np.float32(0.5 / span), np.float32(low), np.float32(scale)
    for row in range(len(block)):
        for k in range(len(levels)):
            levels[k] = np.uint8((block[row, k] - offset) * factor + np.float32(0.5))
        for column in range(columns):
            inside = levels[column * span : (column + 1) * span + 1]
            total = colours[inside[0]] + colours[inside[span]]
            for k in range(1, span):
                total += colours[inside[k]] << np.uint64(1)
            for channel in range(3):
                part = np.int32((total >> np.uint64(21 * channel)) & np.uint64(0x1FFFFF))
                image[row, column, channel] = np.uint8(np.float32(part) * weight + np.float32(0.5))
    return image
