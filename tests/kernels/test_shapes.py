import numpy as np

from daskbt.kernels.alignment import last_positions
from daskbt.kernels.shapes import mark_new_curves


def test_a_curve_is_new_unless_it_is_the_last_usable_one_times_a_factor():
    scale = np.random.default_rng(0).uniform(1, 2, (2, 2, 8, 1))
    values = scale * np.arange(1.0, 10)
    values[1, 0, 4:, 7] *= 1.001
    values[1, 1, 6, 0] = np.nan
    trading = np.ones((2, 8), bool)
    trading[1, 2] = False
    positions = last_positions(trading, 8)
    reference = np.where(positions < 0, np.nan, values[:, [[0], [1]], positions, 3]).reshape(4, 8)
    reference[2, 4] = np.nan
    is_new = np.zeros((4, 8), bool)
    mark_new_curves(values, positions, reference, is_new)
    assert [np.flatnonzero(row).tolist() for row in is_new] == [[0], [0, 1], [0, 5], [0, 1, 6, 7]]
