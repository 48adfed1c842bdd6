import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import pdist

from kshf.dsp.complexity.entropy import sample_entropy
from kshf.errors import KshfError


@pytest.mark.parametrize(
    ("samples", "dimension"), [(300, 1), (2050, 2), (2051, 2), (4500, 5), (6000, 3), (3000, 40)]
)
@pytest.mark.slow
def test_equals_antropy(samples, dimension):
    import antropy  # It compiles for seconds, which each worker would do while it collects tests.

    signal = np.sin(np.arange(samples) / 9) + np.random.default_rng(0).normal(0, 0.05, samples)
    tolerance = float(0.2 * signal.std())
    expected = antropy.sample_entropy(signal, dimension, tolerance)
    assert sample_entropy(signal, dimension, tolerance) == pytest.approx(expected, abs=1e-9)


@given(st.lists(st.integers(0, 4), min_size=6, max_size=150), st.integers(1, 4), st.integers(0, 2))
def test_equals_the_count_of_all_pairs_when_distances_tie(values, dimension, tolerance):
    signal = np.array(values, dtype=float)
    templates = sliding_window_view(signal, dimension + 1)
    shorter = np.sum(pdist(templates[:, :-1], "chebyshev") <= tolerance)
    longer = np.sum(pdist(templates, "chebyshev") <= tolerance)
    with np.errstate(all="ignore"):
        expected = np.log(shorter / longer)
    np.testing.assert_allclose(sample_entropy(signal, dimension, tolerance), expected, atol=1e-12)


@pytest.mark.parametrize(
    "arguments",
    [
        (np.arange(3), 2, 1),
        (np.ones((9, 9)), 2, 1),
        (np.full(9, np.nan), 2, 1),
        (np.arange(9), 0, 1),
        (np.arange(9), 1.5, 1),
        (np.arange(9), 2, -1),
    ],
)
def test_refuses_bad_input(arguments):
    with pytest.raises(KshfError, match="sample entropy needs"):
        sample_entropy(*arguments)
