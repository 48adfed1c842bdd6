"""The 33 heart-sound features of Zheng et al. (2022) for heart-failure staging."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.fft import rfft, rfftfreq

from kshf.dsp.complexity.embedding import cao_dimension
from kshf.dsp.complexity.entropy import sample_entropy
from kshf.dsp.complexity.mfdfa import multifractal_width
from kshf.dsp.cycles.segmentation import segment_states, whole_cycles
from kshf.dsp.denoising.broadband import hankel_denoise, sparse_denoise
from kshf.dsp.denoising.interference import remove_drift, remove_hum
from kshf.dsp.resampling import resample
from kshf.dsp.step_settings import Settings, configured
from kshf.dsp.transforms.emd import ceemd
from kshf.dsp.transforms.tqwt import lowest_subbands
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import KshfError, SegmentationError
from kshf.features.cycles import shipped_segmenter
from kshf.representation import representation

_KEPT = 4  # components used from each decomposition: empirical modes (CEEMD), wavelets (TQWT)
_COMPONENTS = [f"{kind}{number}_" for kind in ("IMF", "Sub") for number in range(1, _KEPT + 1)]
_TIME_RATIOS = ["S1/S2", "D/S", "IntS1/D", "IntS1/S", "IntS2/D", "IntS2/S"]
_ALL = [
    *_TIME_RATIOS,
    "LF_EF",
    *(f"{prefix}EF" for prefix in _COMPONENTS),
    *(f"{prefix}{name}" for name in ("SampEn", "MFPwidth") for prefix in ["", *_COMPONENTS]),
]
_MULTI_DOMAIN = [*_TIME_RATIOS, "LF_EF", "SampEn", "MFPwidth"]
FEATURE_SETS = {
    "all": _ALL,
    "multi_domain": _MULTI_DOMAIN,
    "multi_scale": [name for name in _ALL if name not in _MULTI_DOMAIN],
}


@representation(version=1, feature_sets=FEATURE_SETS)
def hs_multiscale(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound = "heart",
    feature_set: str = "all",
    rate: int = 2000,
    frame_s: float = 20.0,
    max_frames: int = 5,
    low_band_hz: float = 200.0,
    min_correlation: float | None = None,
    highpass: Settings = None,
    notch: Settings = None,
    hankel: Settings = None,
    sparse: Settings = None,
    segmenter: Settings = None,
    emd: Settings = None,
    tqwt: Settings = None,
    cao: Settings = None,
    entropy: Settings = None,
    mfdfa: Settings = None,
) -> pd.DataFrame:
    """The LS-SVM paper's features, with a row for each frame that holds a whole heart cycle.

    It raises ``SegmentationError`` if no frame does.

    Parameters
    ----------
    signal : one channel, shape ``(samples,)``.
    sample_rate : in Hz.
    sound : not used; the recording is always taken for a heart sound.
    feature_set : ``all`` 33, the signal's own 9 (``multi_domain``), or the 24 of ``multi_scale``.
    rate : at which the features are computed, in Hz.
    frame_s, max_frames : a frame's length in seconds, and how many are used at most.
    low_band_hz : the upper edge of ``LF_EF``.
    min_correlation : use the first four modes that correlate this well with the frame.
    highpass, notch, hankel, sparse, segmenter, emd, tqwt, cao, entropy, mfdfa : each step's
        settings, as in ``conf/data/hs_multiscale.yaml``.

    Examples
    --------
    >>> from kshf.cohort.simulator import heart_recording
    >>> hs_multiscale(heart_recording().signal, 4000, emd={"pairs": 5}).shape
    (1, 33)
    """
    if feature_set not in FEATURE_SETS:
        raise KshfError(f"feature_set must be one of {', '.join(FEATURE_SETS)}, not {feature_set}")
    if not (frame_s >= 1 and max_frames >= 1 and 0 < low_band_hz < rate / 2):
        raise KshfError("hs_multiscale needs frame_s, max_frames >= 1, 0 < low_band_hz < rate / 2")
    filters = [
        configured(remove_drift, "highpass", highpass),
        configured(remove_hum, "notch", notch),
    ]
    denoisers = [
        configured(hankel_denoise, "hankel", hankel),
        configured(sparse_denoise, "sparse", sparse),
    ]
    segment = partial(
        configured(segment_states, "segmenter", segmenter), segmenter=shipped_segmenter()
    )
    modes, subbands = (
        configured(ceemd, "emd", emd, modes=_KEPT if min_correlation is None else 2 * _KEPT),
        configured(lowest_subbands, "tqwt", tqwt),
    )
    complexity = partial(
        configured(_capped_entropy, "entropy", entropy), configured(cao_dimension, "cao", cao)
    )
    width = configured(multifractal_width, "mfdfa", mfdfa)

    rows, fault = [], SegmentationError()
    for raw in _frames(signal, round(frame_s * sample_rate), max_frames):
        try:
            frame = _standard_frame(raw, sample_rate, rate)
            for stage in filters:
                frame = stage(frame, rate)
            # Segment before denoising, because the segmenter was fitted on noisy recordings.
            cycles = whole_cycles(segment(frame, rate))
            if not len(cycles):
                raise SegmentationError()
        except SegmentationError as error:
            fault = error
            continue
        for stage in denoisers:
            frame = stage(frame, rate)

        row = {**time_ratios(frame, rate, cycles), "LF_EF": _low_share(frame, rate, low_band_hz)}
        series = {} if feature_set == "multi_scale" else {"": frame}
        if feature_set != "multi_domain":
            components = [
                *chosen_modes(modes(frame)[:-1], frame, min_correlation),
                *subbands(frame, _KEPT),
            ]
            series |= zip(_COMPONENTS, components, strict=True)
        for prefix, values in series.items():
            row[f"{prefix}EF"] = float(values @ values / (frame @ frame))
            row[f"{prefix}SampEn"] = complexity(values)
            row[f"{prefix}MFPwidth"] = width(values)
        rows.append(row)
    if not rows:
        raise fault
    return pd.DataFrame(rows, columns=FEATURE_SETS[feature_set])


def chosen_modes(modes: Array, frame: Signal, min_correlation: float | None) -> Array:
    """Pick the first four EMD modes whose correlation with the signal exceeds the minimum.

    If too few do, add the best of the rest. Without ``min_correlation``, return the first four.
    """
    if min_correlation is None:
        return modes[:_KEPT]
    correlation = np.nan_to_num([np.corrcoef(mode, frame)[0, 1] for mode in modes])
    rank = np.where(
        correlation > min_correlation, np.arange(len(modes)), len(modes) + 1 - correlation
    )
    return modes[np.sort(np.argsort(rank)[:_KEPT])]


def time_ratios(signal: Signal, sample_rate: int, cycles: Array) -> dict[str, float]:
    """Return the S1/S2 amplitude ratio and five duration ratios, such as diastole/systole.

    Systole (S) runs from the start of S1 to the start of S2, and diastole (D) on to the next S1.
    """
    s1, after_s1, s2, after_s2 = np.diff(cycles).mean(axis=0)
    systole, diastole = s1 + after_s1, s2 + after_s2
    edges = np.round(cycles * sample_rate).astype(int)
    first, second = (
        np.median([np.abs(signal[start:end]).max() for start, end in edges[:, at : at + 2]])
        for at in (0, 2)
    )
    # A completely silent S1 or S2 counts as 60 dB under the peak, which keeps the ratio finite.
    faintest = 1e-3 * np.abs(signal).max()
    amplitude = max(first, faintest) / max(second, faintest)
    lengths = [diastole / systole, s1 / diastole, s1 / systole, s2 / diastole, s2 / systole]
    return dict(zip(_TIME_RATIOS, [amplitude, *lengths], strict=True))


def _frames(signal: Signal, size: int, most: int) -> list[Signal]:
    count = min(max(signal.size // size, 1), most)
    return [signal[index * size : (index + 1) * size] for index in range(count)]


def _standard_frame(raw: Signal, sample_rate: int, rate: int) -> Signal:
    frame = raw.astype(float)
    if frame.size < sample_rate / 10 or not np.isfinite(frame).all() or np.ptp(frame) == 0:
        raise SegmentationError("the recording is empty, silent or has samples that are not finite")
    return resample((frame - frame.mean()) / frame.std(), sample_rate, rate)


def _low_share(signal: Signal, sample_rate: int, below_hz: float) -> float:
    power = np.abs(rfft(signal)) ** 2
    return power[rfftfreq(signal.size, 1 / sample_rate) < below_hz].sum() / power.sum()


def _capped_entropy(
    choose_dimension: Callable[[Signal], int],
    signal: Signal,
    *,
    tolerance_sd: float = 0.2,
    dimension: int | None = None,
) -> float:
    """Return the sample entropy. If it is infinite, return the most that this length allows."""
    if dimension is None:
        dimension = choose_dimension(signal)
    entropy = sample_entropy(signal, dimension, tolerance_sd * signal.std())
    templates = signal.size - dimension
    return np.fmin(entropy, np.log(templates * (templates - 1) / 2))
