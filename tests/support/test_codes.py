"""Sums over coded columns, against sparse products and interpolation."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from shrinkpath.support.codes import Codes, add_readings, between, cross_tabulation, crossed, totals

seeds = st.integers(0, 10**6)


@given(seed=seeds, each=st.tuples(*[st.sampled_from([1, 2, 4])] * 2))
def test_a_cross_tabulation_is_a_product_of_sparse_matrices(seed, each):
    rng = np.random.default_rng(seed)
    first, second = (
        Codes(rng.integers(0, 5 + k, (40, k), np.int32), rng.random((40, k)), 5 + k) for k in each
    )
    weights = rng.normal(size=40)
    expected = first.matrix.toarray().T * weights @ second.matrix.toarray()
    np.testing.assert_allclose(cross_tabulation(first, second, weights), expected, atol=1e-12)
    for sides in [first], [first, second]:
        matrix, out = crossed(sides).matrix, weights.copy()
        add_readings(out, sides, table := rng.normal(size=matrix.shape[1]))
        np.testing.assert_allclose(out, weights + matrix @ table, atol=1e-12)
        np.testing.assert_allclose(totals(sides, weights), weights @ matrix, atol=1e-12)


@given(seed=seeds, count=st.integers(2, 70))
def test_reading_between_knots_is_interpolation(seed, count):
    rng = np.random.default_rng(seed)
    knots, table = np.sort(rng.normal(size=count)), rng.normal(size=count)
    x = np.append(knots, 2 * rng.normal(size=600))
    np.testing.assert_allclose(
        between(x, knots, count, False).matrix @ table, np.interp(x, knots, table), atol=1e-9
    )
    np.testing.assert_allclose(between(x, knots, count, True).matrix @ knots, x, atol=1e-7)
