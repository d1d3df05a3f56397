"""Each compiled routine against a plain NumPy twin."""

import itertools
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special, stats

from shrinkpath.design.compressed import SparseDesign
from shrinkpath.design.curvature import Curvature
from shrinkpath.design.dense import DenseDesign
from shrinkpath.design.small_grams import in_tiles, weighted_grams
from shrinkpath.design.sparse_gram import sparse_gram
from shrinkpath.design.stacked import StackedDesign
from shrinkpath.engine.certificate import Audit, violations
from shrinkpath.engine.forms.columnwise import Columnwise
from shrinkpath.engine.forms.groupwise import Groupwise
from shrinkpath.engine.newton.secants import Secants
from shrinkpath.engine.quadratic import cholesky
from shrinkpath.engine.quadratic.active_set import solve_exactly
from shrinkpath.engine.quadratic.anderson import DEPTH
from shrinkpath.engine.quadratic.block_step import NEW
from shrinkpath.engine.quadratic.descent import Descent
from shrinkpath.engine.quadratic.group_newton import along_step, newton_step, newton_workspace
from shrinkpath.engine.quadratic.hessian_columns import from_grams, from_rows, move
from shrinkpath.engine.quadratic.tasks import chain, unbounded
from shrinkpath.families import compiled
from shrinkpath.problem.softmax_curvature import SoftmaxCurvature
from shrinkpath.resampling.shuffle import places
from shrinkpath.support.codes import Codes, add_readings, between, cross_tabulation, crossed, totals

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


@given(
    seed=seeds, kind=st.sampled_from(["C", "sparse"]), classes=st.sampled_from([1, 3]), centred=st.booleans()
)
def test_a_sweep_is_soft_thresholding_in_turn(seed, kind, classes, centred):
    rng = np.random.default_rng(seed)
    X, m = rng.normal(size=(30, 5)) * (rng.random((30, 5)) < 0.5), 5 * classes
    design, curvature = make_design(kind, X, np.ones(30), True, centred), Curvature(rng.random(30))
    if classes > 1:
        design, curvature = StackedDesign(design, classes), SoftmaxCurvature(rng.random((classes, 30)))
    block, form = design.block(rng.permutation(m)), Columnwise(unbounded(m))
    H, origin, l1, l2 = curvature.cross(block), rng.normal(size=m), rng.random(m), rng.random(m)
    expected = np.zeros(m)
    for j in range(m):
        pull = -(origin + H @ expected)[j]
        expected[j] = np.sign(pull) * max(abs(pull) - l1[j], 0) / (H[j, j] + l2[j])
    for columns in from_rows(block, curvature, np.arange(m)), from_grams(H[None], np.arange(m)):
        tasks = chain(np.zeros(m), origin, l1[None], l2[None], 0.0, form.bounds)
        Descent(columns, form.groups, np.ones(m)).solve(tasks, form.shares, np.array([1e-14]), 1)
        np.testing.assert_allclose(tasks.b[0], expected, atol=1e-11)
        np.testing.assert_allclose(tasks.gradient[0], origin + H @ expected, atol=1e-11)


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


@given(seed=seeds, rows=st.integers(1, 700), size=st.integers(1, 15))
def test_small_grams(seed, rows, size):
    rng = np.random.default_rng(seed)
    columns, weights = rng.normal(size=(size, rows)), rng.random((2, rows))
    expected = columns * weights[:, None] @ columns.T
    np.testing.assert_allclose(weighted_grams(in_tiles(columns), weights), expected, atol=1e-11)


@given(seed=seeds, size=st.sampled_from([1e-8, 1, 30, 200]))
def test_the_fused_families(seed, size):
    rng = np.random.default_rng(seed)
    etas, weights = size * rng.uniform(-1, 1, (3, 37)), rng.random(37)
    shares, counts = rng.integers(3, size=37) / 2, 1.0 * rng.poisson(1, 37)
    both, totals = np.empty((2, 3, 37)), np.empty(3)
    close = {"rtol": 1e-12, "atol": 1e-15}

    compiled.logistic_derivatives(shares, etas, weights, both)
    mean = special.expit(etas)
    np.testing.assert_allclose(both, weights * [mean - shares, mean * special.expit(-etas)], **close)
    compiled.logistic_losses(shares, etas, weights, totals)
    np.testing.assert_allclose(totals, (np.logaddexp(0, etas) - shares * etas) @ weights, **close)

    compiled.poisson_derivatives(counts, etas, weights, both)
    np.testing.assert_allclose(both, weights * [np.exp(etas) - counts, np.exp(etas)], **close)
    compiled.poisson_losses(counts, np.log(np.maximum(counts, 1)), etas, weights, totals)
    np.testing.assert_allclose(totals, special.kl_div(counts, np.exp(etas)) @ weights, **close)

    y, both = rng.dirichlet(np.ones(3), 37).T.copy(), np.empty((2, 1, 3, 37))
    compiled.softmax_derivatives(y, etas[None], weights, both, np.empty((2, 37)))
    mean = special.softmax(etas, axis=0)
    np.testing.assert_allclose(both[:, 0], weights * [mean - y, mean * (1 - mean)], **close)
    compiled.softmax_losses(y, etas[None], weights, totals, np.empty((3, 37)))
    np.testing.assert_allclose(
        totals[0], -(y * special.log_softmax(etas, axis=0)).sum(axis=0) @ weights, **close
    )


@given(seed=seeds, steps=st.integers(2, 12))
def test_a_correction_is_a_least_squares_fit_of_the_recent_answers(seed, steps):
    rng = np.random.default_rng(seed)
    secants, slot, weights = Secants(2, 20), np.ones(1, np.int64), rng.uniform(1, 2, 20)
    surprises, shifts = rng.normal(size=(steps, 20)), []
    for surprise in surprises:
        shifts.append(surprise + secants.corrections(slot)[0])
        secants.learn(slot, surprise[None], weights[None])
    answers = np.diff(surprises, axis=0)[-DEPTH:]
    shares = np.linalg.lstsq((answers * weights).T, -surprises[-1] * weights)[0]
    np.testing.assert_allclose(secants.corrections(slot)[0], shares @ shifts[1:][-DEPTH:], atol=1e-9)


def by_proximal_steps(gram, pull, shrink):
    b, step = np.zeros(len(pull)), 1 / np.linalg.norm(gram, 2)
    for _ in range(1500):
        b = shrink(b - step * (gram @ b - pull), step)
    return b


@pytest.mark.parametrize("rows", [100, 400])
@pytest.mark.parametrize("fall", [0.99, 0.9, 0.1, 1.5])
def test_walk_with_old_l2_weights(rows, fall):
    rng = np.random.default_rng(rows)
    Z = rng.normal(size=(rows, 300)) + rng.normal(size=(rows, 1))
    gram, pull = Z.T @ Z / rows, Z.T @ rng.normal(size=rows) / rows
    l1, l2 = np.full((8, 300), 0.003), np.outer(fall ** np.arange(8), rng.uniform(0.5, 1, 300))
    exact, lagging = (chain(np.zeros(300), -pull, l1, l2, 0.0, unbounded(300)) for _ in range(2))
    solve_exactly(gram[None], cholesky.empty_factors(300), exact)
    solve_exactly(gram[None], cholesky.empty_factors(300), lagging, np.full(8, 1e-7))
    gradients = lagging.b @ gram - pull
    np.testing.assert_allclose(lagging.gradient, gradients, atol=1e-11)
    assert violations(gradients, lagging.b, l1, l2, unbounded(300)).max() < 1.001e-7
    np.testing.assert_allclose(lagging.b, exact.b, atol=1e-4)
    assert np.array_equal(lagging.b, exact.b) == (fall > 1)


@given(seed=seeds)
def test_walk_within_bounds(seed):
    rng = np.random.default_rng(seed)
    Z, l1 = rng.normal(size=(40, 7)), rng.random(7) * 3
    gram, pull = Z.T @ Z, Z.T @ rng.normal(size=40)
    bounds = rng.choice([0, 0.05, np.inf], (2, 7)) * [[-1], [1]]
    tasks = chain(np.zeros(7), -pull, l1[None], np.zeros((1, 7)), 0.0, bounds)
    solve_exactly(gram[None], cholesky.empty_factors(7), tasks)
    expected = by_proximal_steps(gram, pull, lambda b, t: (b - b.clip(-t * l1, t * l1)).clip(*bounds))
    np.testing.assert_allclose(tasks.b[0], expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("m", [14, 400])  # of which some groups are too large to keep their Hessians
def test_each_way_to_minimize_with_groups(seed, m):
    rng, n = np.random.default_rng(seed), 6 * m
    block = DenseDesign(rng.normal(size=(n, m)), np.ones(n), True, True).block(np.arange(m))
    gram, pull = block.cross(np.ones(n)), block.correlate(rng.normal(size=n)) / n
    labels = rng.permutation(np.r_[np.arange(5), rng.integers(5, size=m - 5)])
    form, weights = Groupwise(labels, np.ones(m)), rng.uniform(0, 0.3, 5) * (np.arange(5) > 0)

    def shrink(b, step):
        return b * np.maximum(1 - step * weights / np.sqrt(np.bincount(labels, b**2)), 0)[labels]

    def after(columns, sweeps, workspace=None):
        tasks = chain(np.zeros(m), -pull, weights[None, labels], np.zeros((1, m)), 0.0, unbounded(m))
        descent = Descent(columns, form.groups, np.ones(m))
        descent.solve(tasks, form.shares, np.array([1e-12]), sweeps, workspace)
        return tasks.b[0], descent

    expected, order = by_proximal_steps(gram, pull, shrink), form.groups.order
    on_gram = from_grams(gram[None], order)
    for columns in on_gram, from_rows(block, Curvature(np.ones(n)), order):
        np.testing.assert_allclose(after(columns, 500)[0], expected, atol=1e-10)
    np.testing.assert_allclose(after(on_gram, 500, newton_workspace(m))[0], expected, atol=1e-10)

    descent = after(on_gram, 5)[1]
    work, state, starts = descent.workspace.work, descent.workspace.state, descent.blocks.starts
    for _ in range(4):
        newton_step(on_gram, starts, work, state, newton_workspace(m))
        along_step(starts, work, state, 1.0)
        for j in range(m):
            move(on_gram, state, j, work[NEW, j])
    np.testing.assert_allclose(state[:m], expected[order], atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_newton_steps_soon_give_up_on_a_quadratic_with_no_minimum(seed):
    rng = np.random.default_rng(seed)
    Z, gradient, weights = rng.normal(size=(10, 60)), rng.normal(size=60), np.full((1, 60), 0.05)
    form, gram, workspace = Groupwise(np.arange(60) // 3, np.ones(60)), Z.T @ Z, newton_workspace(60)
    tasks = chain(np.zeros(60), gradient, weights, 0 * weights, 0.0, unbounded(60))
    descent = Descent(from_grams(gram[None], form.groups.order), form.groups, gram.diagonal())
    assert descent.solve(tasks, form.shares, np.array([1e-8]), 10_000, workspace) == 1
    assert descent.sweeps[0] < 500


@given(seed=seeds, share=st.sampled_from([0.0, 0.3]), bound=st.sampled_from([np.inf, 0.5]))
def test_the_conditions_and_the_penalty_of_groups(seed, share, bound):
    rng = np.random.default_rng(seed)
    labels, bounds = rng.integers(-2, 9, size=12), np.outer([-bound, bound], np.ones(12))
    form = Groupwise(labels, np.ones(12), bounds, np.outer([1 - share, share], np.ones(12)))
    members = labels[:, None] == np.unique(labels)
    gradients, (b, new) = rng.normal(size=(3, 12)), rng.normal(size=(2, 3, 12)).clip(-bound, bound)
    index, weights = rng.permutation(12)[:7], rng.random((3, members.shape[1]))
    b *= np.isin(np.arange(12), index)
    l1, lengths = weights @ members.T, np.sqrt(b**2 @ members)

    slopes = gradients + (1 - share) * l1 * b / np.maximum(lengths @ members.T, 1e-300)
    left = np.sqrt(violations(slopes, b, share * l1, 0.0, bounds) ** 2 @ members)
    expected = left - (1 - share) * weights * (lengths == 0)
    np.testing.assert_allclose(form.violations(gradients, b, weights), expected, atol=1e-12)
    np.testing.assert_allclose(form.violations(gradients, b[:, index], weights, index), expected, atol=1e-12)

    rises = (1 - share) * np.vecdot(weights, np.sqrt(new**2 @ members) - lengths)
    rises += share * np.vecdot(l1, np.abs(new) - np.abs(b))
    np.testing.assert_allclose(form.changes(b, new, l1, 0 * l1), rises, atol=1e-12)

    gradients[:2, 0] = np.nan, np.inf
    assert list(form.violation_ratios(gradients, b, l1, 0 * l1, 1 + l1) == np.inf) == [True, True, False]


@given(seed=seeds, start=st.integers(0, 17), size=st.integers(1, 40))
def test_a_softmax_hessian_in_slabs_and_bands(seed, start, size):
    rng = np.random.default_rng(seed)
    X, masses, order = rng.normal(size=(30, 6)), rng.random((3, 30)), rng.permutation(18)
    design = StackedDesign(DenseDesign(X, np.ones(30), False, False), 3)
    by_row = [np.diag(a) - np.outer(a, a) / a.sum() for a in masses.T]
    expected = sum(np.kron(matrix, np.outer(x, x)) for matrix, x in zip(by_row, X, strict=True)) / 30
    with patch.multiple("shrinkpath.problem.softmax_curvature", PIECE=1, FEWEST_ROWS=size):
        found = SoftmaxCurvature(masses).cross(design.block(order), start=start)
    np.testing.assert_allclose(found, expected[np.ix_(order[start:], order)], atol=1e-13)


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


@given(seed=seeds)
def test_a_sparse_gram_matrix_is_the_dense_one(seed):
    rng = np.random.default_rng(seed)
    X, weights = sparse.random_array((50, 20), density=0.1, format="csc", rng=rng), rng.random(50)
    block = SparseDesign(X, np.ones(50), False, False).block(order := rng.permutation(20))
    ends, partners, products = sparse_gram(block, weights, room=400)
    expected = X.toarray()[:, order].T * weights @ X.toarray()[:, order]
    np.testing.assert_allclose(
        sparse.csc_array((products, partners, ends), (20, 20)).toarray(), expected, atol=1e-12
    )
    assert partners[ends[:-1]].tolist() == list(range(20))
