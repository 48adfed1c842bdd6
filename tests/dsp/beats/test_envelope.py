import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from kshf.dsp.beats.envelope import running_percentile


@pytest.mark.parametrize("length", [3, 150, 2000])
def test_the_running_median_is_each_windows_median(length):
    for seed in range(50):
        curve = np.random.default_rng(seed).normal(size=length)
        windows = sliding_window_view(np.pad(curve, 50, mode="symmetric"), 101)
        np.testing.assert_array_equal(
            running_percentile(curve, 50, 1.0), np.median(windows, axis=1)
        )
