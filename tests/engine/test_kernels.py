"""Each compiled routine against a plain NumPy twin."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from shrinkpath.design.compressed import SparseDesign
from shrinkpath.design.dense import DenseDesign
from shrinkpath.engine import cholesky
from shrinkpath.engine.active_set import chain, solve_exactly, unbounded
from shrinkpath.engine.certificate import Audit
from shrinkpath.engine.descent import Descent, sweep
from shrinkpath.engine.forms import Columnwise
from shrinkpath.resampling.shuffle import places

seeds = st.integers(0, 10**6)


@given(seed=seeds, size=st.integers(1, 70))
def test_the_factor_follows_appends_and_drops(seed, size):
    rng = np.random.default_rng(seed)
    Z, l2 = rng.normal(size=(100, size)), rng.random(size)
    gram, factor, panel = Z.T @ Z, cholesky.empty_factor(size), np.empty((cholesky.PANEL, size))
    for columns in np.array_split(rng.permutation(size), 3):
        cholesky.append_columns(factor, gram, l2, columns, 0, panel)
    right = rng.normal(size=size)
    half, solution = right[factor.members][None].copy(), np.empty(size)
    cholesky.solve_forward(factor.upper, size, half, 1)
    for _ in range(size // 2):
        cholesky.drop_column(factor, int(rng.integers(factor.size[0])), half[0])
    k = factor.size[0]
    cholesky.solve_backward(factor.upper, k, half[0], solution)
    kept = factor.members[:k]
    matrix = (gram + np.diag(l2))[np.ix_(kept, kept)]
    np.testing.assert_allclose(np.triu(factor.upper[:k, :k]), np.linalg.cholesky(matrix).T, atol=1e-10)
    np.testing.assert_allclose(solution[:k], np.linalg.solve(matrix, right[kept]), atol=1e-10)
    assert set(np.flatnonzero(factor.inside)) == set(kept)


def by_trying_every_sign(gram, pull, l1, l2):
    def solve(signs):
        b, on = np.zeros(len(pull)), signs != 0
        b[on] = np.linalg.solve((gram + np.diag(l2))[np.ix_(on, on)], (pull - l1 * signs)[on])
        return b

    candidates = (solve(np.array(signs)) for signs in itertools.product([-1, 0, 1], repeat=len(pull)))
    return min(candidates, key=lambda b: b @ gram @ b / 2 - pull @ b + l1 @ np.abs(b) + l2 @ b**2 / 2)


@given(seed=seeds, ridge=st.booleans())
def test_walk_finds_each_optimum_from_any_start(seed, ridge):
    rng = np.random.default_rng(seed)
    Z, start = (
        rng.normal(size=(8, 4)) + 2 * rng.normal(size=(8, 1)),
        rng.normal(size=4) * (rng.random(4) < 0.5),
    )
    gram, pull = Z.T @ Z, Z.T @ rng.normal(size=8)
    l1, l2 = rng.random((3, 4)) * (rng.random((3, 4)) < 0.8) * 3, rng.random((3, 4)) * ridge
    tasks = chain(start, gram @ start - pull, l1, l2, 0.0, unbounded(4))
    tasks = tasks._replace(steps=-np.ones(3), slopes=rng.normal(size=(2, 4)))
    solve_exactly(gram[None], cholesky.empty_factors(4), tasks)
    out = tasks.b
    np.testing.assert_allclose(
        out, [by_trying_every_sign(gram, pull, *pair) for pair in zip(l1, l2, strict=True)], atol=1e-9
    )
    np.testing.assert_allclose(tasks.gradient, out @ gram - pull, atol=1e-9)


def make_design(kind, X, weights, standardize, fit_intercept):
    if kind == "sparse":
        return SparseDesign(sparse.csc_array(X), weights, standardize, fit_intercept)
    return DenseDesign(np.array(X, order=kind), weights, standardize, fit_intercept)


@given(seed=seeds, largest=st.sampled_from([1, 127, 128, 1e30]), standardize=st.booleans())
def test_sparse_counts_multiply_as_floats_do(seed, largest, standardize):
    rng = np.random.default_rng(seed)
    X = rng.integers(-1, 2, size=(21, 40)) * (rng.random((21, 40)) < 0.4) * float(largest)
    design, b, v = (
        make_design("sparse", X, np.ones(21), standardize, True),
        rng.normal(size=40),
        rng.normal(size=21),
    )
    block, Z = design.block(np.arange(0)), (X - X.mean(0)) * design.multiplier
    block.extend(np.arange(40))
    assert design.fits_in_bytes == (largest < 128)
    size = 1e-12 * np.abs(Z).max()
    np.testing.assert_allclose(block.combine(b * (b > 0)), Z @ (b * (b > 0)), atol=size)
    np.testing.assert_allclose(block.correlate(v), v @ Z, atol=size)
    np.testing.assert_allclose(block.cross(design.weights), Z.T @ Z / 21, atol=size * np.abs(Z).max())


@pytest.mark.parametrize("kind", ["C", "F", "sparse"])
@given(
    seed=seeds,
    shift=st.sampled_from([0, 3, 1000]),
    weighted=st.booleans(),
    standardize=st.booleans(),
    fit_intercept=st.booleans(),
)
def test_designs_act_as_the_centred_and_scaled_matrix(
    kind, seed, shift, weighted, standardize, fit_intercept
):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(45, 6)) * (rng.random((45, 6)) < 0.6) + [shift, 0, 0, 0, 0, 0]
    weights, curvature = rng.uniform(1, 2, 45) ** weighted, rng.random(45)
    design = make_design(kind, X, weights, standardize, fit_intercept)
    Z = X - np.average(X, axis=0, weights=weights) * fit_intercept
    Z /= np.sqrt(np.average(Z**2, axis=0, weights=weights)) ** standardize
    centred = Z - np.average(Z, axis=0, weights=curvature) * fit_intercept
    H, b, v = centred.T * curvature @ centred / design.n, rng.normal(size=(2, 6)), rng.normal(size=(2, 45))
    block, index = design.block(np.array([4, 0])), [4, 0, 1, 5]
    block.extend(np.array([1, 5]))
    for found, expected in [
        (design.gram, Z.T * weights @ Z / design.n),
        (design.combine(b), b @ Z.T),
        (design.correlate(v), v @ Z),
        (design.outer(b[0]), Z * b[0] ** 2 @ Z.T),
        (block.combine(b[:, :4]), b[:, :4] @ Z[:, index].T),
        (block.correlate(v[0]), v[0] @ Z[:, index]),
        (block.cross(curvature), H[np.ix_(index, index)]),
        (block.cross(curvature, start=2), H[np.ix_(index[2:], index)]),
        (block.cross(curvature, design.block(np.arange(6))), H[index]),
        (block.diagonal(curvature), H.diagonal()[index]),
        (block.rows(3, 9), Z[3:9, index].T),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


@given(seed=seeds, kind=st.sampled_from(["C", "sparse"]))
def test_a_sweep_is_soft_thresholding_in_turn(seed, kind):
    rng = np.random.default_rng(seed)
    X, curvature = rng.normal(size=(30, 5)) * (rng.random((30, 5)) < 0.5), rng.random(30)
    block = make_design(kind, X, np.ones(30), True, True).block(np.arange(5))
    H, origin, l1, l2 = block.cross(curvature), rng.normal(size=5), rng.random(5), rng.random(5)
    expected, b = np.zeros(5), np.zeros(5)
    for j in range(5):
        pull = -(origin + H @ expected)[j]
        expected[j] = np.sign(pull) * max(abs(pull) - l1[j], 0) / (H[j, j] + l2[j])
    sweep(
        Descent(block, curvature).columns,
        np.arange(5),
        origin,
        (l1, l2, unbounded(5)),
        np.ones(5),
        b,
        np.zeros(31),
    )
    np.testing.assert_allclose(b, expected, atol=1e-12)


@given(seed=seeds)
def test_violations(seed):
    rng = np.random.default_rng(seed)
    gradients, lambdas, (rates, ridge, norms) = rng.normal(size=(3, 6)), rng.random(3), rng.random((3, 6))
    index, b = np.array([5, 1, 2]), np.zeros((3, 6))
    b[:, index] = rng.normal(size=(3, 3)) * (rng.random((3, 3)) < 0.7)
    l1, l2 = np.outer(lambdas, rates), np.outer(lambdas, ridge)
    excess = np.where(
        b != 0, np.abs(gradients + l2 * b + l1 * np.sign(b)), np.maximum(np.abs(gradients) - l1, 0)
    )
    audit = Audit(gradients, rng.normal(size=3), np.zeros(3), np.zeros(3))
    form = Columnwise(unbounded(6))
    found = form.worst_violations(audit, index, b[:, index], (lambdas, rates[None], ridge), norms)
    np.testing.assert_allclose(found, np.maximum(excess.max(1), np.abs(audit.intercept_gradients)))
    ratios = form.violation_ratios(gradients, b, l1, l2, np.tile(norms, (3, 1)))
    np.testing.assert_allclose(ratios, (excess / norms).max(axis=1))
    penalty = np.abs(b) @ l1[0] + b**2 @ l2[0] / 2
    assert form.changes(b[:1], b[1:2], l1[:1], l2[:1])[0] == pytest.approx(penalty[1] - penalty[0])


@pytest.mark.parametrize("field", ["gradients", "intercept_gradients", "noise"])
def test_nothing_that_overflowed_is_certified(field):
    audit = Audit(np.zeros((1, 2)), np.zeros(1), np.zeros(1), np.zeros(1))
    getattr(audit, field).flat[0] = np.inf if field == "noise" else np.nan
    weights = np.ones(1), np.ones((1, 2)), np.zeros(2)
    found = Columnwise(unbounded(2)).worst_violations(
        audit, np.arange(2), np.zeros((1, 2)), weights, np.ones(2)
    )
    assert found[0] == np.inf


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


def test_the_rough_block_follows_its_block_to_six_digits():
    rng = np.random.default_rng(0)
    design, v = (
        make_design("C", rng.normal(size=(2000, 500)), np.ones(2000), True, True),
        rng.normal(size=2000),
    )
    block = design.block(np.arange(10))
    assert block.rough() is block
    for stop in (70, 75, 500):
        block.extend(np.arange(len(block), stop))
        rough, b = block.rough(), rng.normal(size=stop)
        for found, exact in [(rough.combine(b), block.combine(b)), (rough.correlate(v), block.correlate(v))]:
            assert 0 < np.abs(found - exact).max() < 1e-5 * np.abs(exact).max()
