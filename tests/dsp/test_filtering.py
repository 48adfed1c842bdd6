import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from kshf.dsp.filtering import ZeroPhase


@pytest.mark.parametrize(("order", "band"), [(1, 8), (3, 50), (2, (25, 400)), (4, (40, 60))])
def test_the_filter_is_scipys(order, band):
    kind = "bandpass" if np.ndim(band) else "lowpass"
    sections = butter(order, band, kind, fs=1000, output="sos")
    apply = ZeroPhase(sections)
    for length in (apply.margin + 1, 3000):
        signal = 2 + np.random.default_rng(0).normal(size=length)
        np.testing.assert_allclose(apply(signal), sosfiltfilt(sections, signal), atol=1e-11)
    with pytest.raises(ValueError, match="needs more"):
        apply(signal[: apply.margin])
