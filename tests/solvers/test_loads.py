"""Compiled arithmetic on blocks of lanes gives what numpy gives."""

import numba
import numpy as np
import pytest

from ulsgeo.solvers.compiling.jit import table
from ulsgeo.solvers.compiling.lanes import LANES, aligned_zeros
from ulsgeo.solvers.kernels import loads
from ulsgeo.solvers.kernels.data import Rules


@numba.njit
def worked(rules, prices, load, more, difference):
    loads.copy_load(difference, load)
    loads.add_load(difference, more, -1.0)
    peaks = loads.governing(rules[0], load), loads.governing_with(rules[0], load, more)
    return loads.priced(prices, load), *peaks


@pytest.mark.parametrize(("priced_blocks", "fitted_blocks"), [(1, 0), (1, 1), (3, 4)])
def test_every_lane_of_every_block_counts(priced_blocks, fitted_blocks):
    rng, first, size = np.random.default_rng(0), priced_blocks * LANES, fitted_blocks * LANES
    rules = table(Rules, first_fit=first if size else 0)
    fitted = slice(first, None) if size else slice(1)
    for highest in range(first + size):
        prices, (load, more) = rng.random(first), rng.random((2, first + size))
        load[highest], rows = 5, aligned_zeros(2, first + size)
        expected = prices @ load[:first], load[fitted].max(), (load + more)[fitted].max()
        assert worked(rules, prices, load, more, rows[0]) == pytest.approx(expected)
        assert (rows[0] == load - more).all()
        assert not rows[1].any()
