import numpy as np
import pytest

from kshf.dsp.transforms.spectra import filtered_power


@pytest.mark.parametrize(("kind", "tolerance"), [("f4", 1e-4), ("f8", 1e-11)])
@pytest.mark.parametrize("size", [2, 4, 8, 100, 256, 2048])
def test_the_power_is_that_of_numpys_fft(size, kind, tolerance):
    random = np.random.default_rng(size)
    for count in range(1, 20):
        signal, remove_mean = (3 + random.normal(size=3 * size)).astype(kind), count % 2 == 0
        window = random.random(random.integers(2, size + 1))
        filters = random.random((size // 2 + 1, 5)) * (random.random((size // 2 + 1, 5)) < 0.5)
        starts = random.integers(0, len(signal) - len(window) + 1, count)
        frames = np.array([signal[k : k + len(window)] for k in starts], float)
        frames -= remove_mean * frames.mean(axis=1, keepdims=True)
        expected = (np.abs(np.fft.rfft(frames * window, size)) ** 2 @ filters).T
        found = filtered_power(signal, starts, window, filters, size, remove_mean=remove_mean)
        assert found.dtype == kind
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance / 10)


@pytest.mark.parametrize(
    ("start", "length", "bins"), [(-1, 8, 5), (13, 8, 5), (0, 9, 5), (0, 8, 6)]
)
def test_nothing_is_read_past_its_end(start, length, bins):
    with pytest.raises(ValueError, match="must fit"):
        filtered_power(np.ones(20), np.array([start]), np.ones(length), np.ones((bins, 2)), 8)
