from itertools import groupby, product

import numpy as np
import pytest

from kshf.dsp.cycles.hsmm import decode_rings, pack_durations


def likelihood(path, emission, pmf):
    stays = [(state, len(list(steps))) for state, steps in groupby(path)]
    chance = np.exp(emission[np.arange(len(path)), path].sum())
    for index, (state, length) in enumerate(stays):
        cut = index in (0, len(stays) - 1)
        chance *= pmf[state, length - 1 : None if cut else length].sum()
    return chance


@pytest.mark.parametrize("seed", range(5))
def test_finds_the_best_of_all_paths(seed):
    generator = np.random.default_rng(seed)
    emission, pmf = generator.normal(size=(9, 3)), generator.dirichlet(np.ones(4), size=3)
    paths = [np.cumsum(moves) % 3 for moves in product(range(3), *[(0, 1)] * 8)]
    best = max(paths, key=lambda path: likelihood(path, emission, pmf))

    (path,), (score,) = decode_rings(emission, pack_durations([pmf]))
    np.testing.assert_array_equal(path, best)
    assert score == pytest.approx(np.log(likelihood(best, emission, pmf)))
