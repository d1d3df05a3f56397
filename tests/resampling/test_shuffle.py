"""The shuffle that can be looked up, against a plain NumPy twin."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shrinkpath.resampling.shuffle import places

seeds = st.integers(0, 10**6)


def places_by_numpy(count, seed):
    bits, keys = max((count - 1).bit_length(), 8), np.random.SeedSequence(seed).generate_state(8, np.uint64)
    widths, values = [bits - bits // 2, bits // 2], np.arange(2**bits, dtype=np.uint64)
    halves = [values >> widths[1], values % 2 ** widths[1]]
    for r, key in enumerate(keys):
        mixed = (halves[1 - r % 2] + key) * np.uint64(0x9E3779B97F4A7C15)
        halves[r % 2] ^= ((mixed ^ (mixed >> 32)) * np.uint64(0xD6E8FEB86659FD93)) >> (64 - widths[r % 2])
    once = (halves[0] << widths[1]) | halves[1]
    found = once[:count]
    while (found >= count).any():
        found = np.where(found >= count, once[found], found)
    return found


@given(seed=seeds, count=st.integers(1, 3000))
def test_the_shuffle_is_a_permutation_that_can_be_looked_up(seed, count):
    whole = places(0, count, count, [seed])
    assert np.array_equal(whole, places_by_numpy(count, [seed]))
    assert np.array_equal(np.sort(whole), np.arange(count))
    assert np.array_equal(places(count // 3, count // 2, count, [seed]), whole[count // 3 : count // 2])


def test_the_shuffle_is_fair_to_rows_and_to_their_neighbours():
    orders = np.array([places(0, 4, 4, [seed]) for seed in range(4800)])
    assert stats.chisquare(np.unique(orders, axis=0, return_counts=True)[1], np.full(24, 200)).pvalue > 1e-3
    folds = places(0, 100_000, 100_000, [0]) % 10
    for lag in (1, 2, 256, 512):
        assert stats.chisquare(np.bincount(10 * folds[lag:] + folds[:-lag])).pvalue > 1e-3
