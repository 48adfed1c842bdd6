"""``ks_features``: the 46 features of the BO-SVM paper (Zhang et al., 2022)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kshf.dsp import preparation
from kshf.dsp.resampling import resample
from kshf.dsp.summaries.moments import amplitude_entropy, signal_statistics, spectral_entropy
from kshf.dsp.transforms.mfcc import mfcc
from kshf.dsp.transforms.packets import packet_energies
from kshf.dsp.types import Array, Signal, Sound
from kshf.errors import KshfError, NoBeatsError
from kshf.features.cycles import heart_cycles
from kshf.representation import if_korotkoff, representation

FEATURE_SETS = ("A", "B", "C")

ENERGY_FEATURES = (
    *("std_enr", "std_enr_h", "std_TM", "std_Ep"),
    *("TM_max", "TM_min", "enr_max", "enr_min", "enr_h_max", "enr_h_min", "Ep_max", "Ep_min"),
    *(f"Total({low}-{low + 50})" for low in range(50, 400, 50)),
)
"""Names of the features of beat energy and timing, in percent (Zhang et al. 2022, table 2)."""

_PACKET_RATE = 800  # Hz; three levels of wavelet packets then give bands 50 Hz wide


@representation(version=1, uses_beats=if_korotkoff)
def ks_features(
    signal: Signal,
    sample_rate: int,
    *,
    sound: Sound,
    prepare: Mapping[str, Any] | None = None,
    feature_set: str = "C",
    wavelet: str = "db6",
    histogram_bins: int = 100,
    frame: int = 100,
    shift: int = 40,
    filters: int = 26,
    coefficients: int = 13,
    pre_emphasis: float = 0.97,
) -> pd.DataFrame:
    """The BO-SVM paper's features of a recording, as a table of one row.

    The beats are scaled together to an RMS of 1. Statistics and entropies are means over beats,
    and MFCCs over the frames of the joined beats.

    Parameters
    ----------
    signal : one channel, shape ``(samples,)``.
    sample_rate : in Hz.
    sound : ``korotkoff``, or ``heart``, whose cycles stand in for beats.
    prepare : settings of :func:`kshf.dsp.prepare`.
    feature_set : ``A`` leaves out the MFCCs, ``B`` the energy features, and ``C`` nothing.
    wavelet : of the packets that give the bands' energies.
    histogram_bins : of the amplitudes, for their entropy.
    frame, shift : of the MFCCs, in samples at the prepared rate.
    filters, coefficients, pre_emphasis : of the MFCCs.

    Examples
    --------
    >>> from kshf.cohort.simulator import korotkoff_recording
    >>> ks_features(korotkoff_recording().signal, 4000, sound="korotkoff").shape
    (1, 46)
    """
    if feature_set not in FEATURE_SETS:
        raise KshfError(f"feature_set must be {', '.join(FEATURE_SETS)}, not {feature_set!r}")
    counts = {"frame": frame, "shift": shift, "filters": filters, "coefficients": coefficients}
    for name, value in {**counts, "histogram_bins": histogram_bins}.items():
        if not isinstance(value, int) or value < 1:
            raise KshfError(f"{name} must be a whole number of at least 1, not {value!r}")
    if coefficients >= filters:
        raise KshfError(f"{filters} filters give at most {filters - 1} coefficients")

    prepared = preparation.prepare(signal, sample_rate, sound=sound, **(prepare or {}))
    rate = prepared.sample_rate
    spans = _beat_spans(prepared, sound)
    beats = [prepared.signal[start:end].astype(float) for start, _, end in spans]
    level = np.concatenate(beats).std() or 1
    beats = [beat / level for beat in beats]
    row: dict[str, float] = {}
    if feature_set != "B":
        row |= energy_features(beats, spans[:, 1], rate, wavelet=wavelet)
    shapes = [_beat_shape(beat, rate, histogram_bins) for beat in beats]
    row |= {name: float(np.mean([shape[name] for shape in shapes])) for name in shapes[0]}
    if feature_set != "A":
        # Leave out coefficient 0 (loudness), as the paper's equation 14 does.
        counts["coefficients"] += 1
        cepstra = mfcc(np.concatenate(beats), rate, pre_emphasis=pre_emphasis, **counts)[1:]
        row |= {f"mfcc_{n}": value for n, value in enumerate(cepstra.mean(axis=1), start=1)}
    return pd.DataFrame([row])


def energy_features(
    beats: list[Signal], anchors: Array, sample_rate: int, *, wavelet: str = "db6"
) -> dict[str, float]:
    """Compute the features of beat energy and timing; ``anchors`` are beat times in any unit.

    ``Total`` is a band's share of all beats' 50-400 Hz energy. Per beat, ``enr`` and ``enr_h`` are
    the shares of 50-100 Hz and 150-400 Hz; its energy ``Ep`` and interval ``TM`` are relative to
    their means. A single beat counts as perfectly regular.
    """

    def bands_from_50_hz(signal: Signal) -> Array:
        slow = resample(signal, sample_rate, _PACKET_RATE)
        return packet_energies(slow, wavelet=wavelet)[1:] + np.finfo(float).tiny

    bands = np.array([bands_from_50_hz(beat) for beat in beats])
    energy = bands.sum(axis=1)
    intervals = np.diff(anchors) if len(anchors) > 1 else np.ones(1)
    series = {
        "enr": bands[:, 0] / energy,
        "enr_h": bands[:, 2:].sum(axis=1) / energy,
        "Ep": energy / energy.mean(),
        "TM": intervals / intervals.mean(),
    }
    shares = dict(zip(ENERGY_FEATURES[-7:], bands.sum(axis=0) / energy.sum(), strict=True))
    for name, values in series.items():
        shares |= {f"std_{name}": values.std(), f"{name}_max": values.max()}
        shares[f"{name}_min"] = values.min()
    return {name: float(100 * shares[name]) for name in ENERGY_FEATURES}


def _beat_spans(prepared: preparation.PreparedRecording, sound: Sound) -> Array:
    """Return each beat's start, peak and end index. A heart cycle uses its start as its peak."""
    if sound == "heart":
        cycles = heart_cycles(prepared.signal, prepared.sample_rate)
        return np.round(cycles[:, [0, 0, 4]] * prepared.sample_rate).astype(int)
    if not len(prepared.beats):
        raise NoBeatsError
    return prepared.beats


def _beat_shape(beat: Signal, sample_rate: int, bins: int) -> dict[str, float]:
    return {
        **signal_statistics(beat, sample_rate),
        "signal_entropy": amplitude_entropy(beat, bins=bins),
        "frequency_entropy": spectral_entropy(beat),
    }
