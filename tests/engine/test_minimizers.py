"""The minimizers of a penalized quadratic, against brute force and plain proximal steps."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from shrinkpath.design.compressed import SparseDesign
from shrinkpath.design.curvature import Curvature
from shrinkpath.design.dense import DenseDesign
from shrinkpath.engine.certificate import violations
from shrinkpath.engine.forms.columnwise import Columnwise
from shrinkpath.engine.forms.groupwise import Groupwise
from shrinkpath.engine.quadratic import cholesky
from shrinkpath.engine.quadratic.active_set import solve_exactly
from shrinkpath.engine.quadratic.block_step import NEW
from shrinkpath.engine.quadratic.descent import Descent
from shrinkpath.engine.quadratic.group_newton import along_step, newton_step, newton_workspace
from shrinkpath.engine.quadratic.hessian_columns import from_grams, from_rows, move
from shrinkpath.engine.quadratic.minimizer import Quadratic
from shrinkpath.engine.quadratic.tasks import chain, unbounded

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


@pytest.mark.parametrize(("wasted", "uses_factor"), [(0, False), (10**6, True)])
def test_sweeps_keep_the_work_until_they_have_paid_for_a_factor(wasted, uses_factor):
    rng, n, m = np.random.default_rng(0), 4000, 1000
    X, y = sparse.random_array((n, m), density=0.002, format="csc", rng=rng), rng.normal(size=n)
    block = SparseDesign(X, np.ones(n), standardize=True, fit_intercept=True).block(np.arange(m))
    b, l1 = np.full(m, 1e-3), np.full((1, m), 0.005)
    tasks = chain(b, block.correlate(block.combine(b) - y) / n, l1, 0 * l1, 0.0, unbounded(m))
    quadratic = Quadratic(block)
    quadratic.reset(Curvature(np.ones(n)))
    quadratic.place(Columnwise(unbounded(m)))
    quadratic.uses_factor, quadratic.wasted = False, wasted
    quadratic.expected_sweeps = 1 + quadratic._affordable_sweeps(b, l1[0], 0 * l1[0])[0]
    quadratic.solve(tasks, np.array([1e-9]))
    assert quadratic.uses_factor == uses_factor
    gradient = block.correlate(block.combine(tasks.b[0]) - y) / n
    assert violations(gradient, tasks.b[0], l1[0], 0 * l1[0], unbounded(m)).max() < 1e-8
