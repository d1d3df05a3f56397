"""The compiled products, sweeps and conditions, each against a plain NumPy twin."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, special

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
from shrinkpath.engine.quadratic.anderson import DEPTH
from shrinkpath.engine.quadratic.descent import Descent
from shrinkpath.engine.quadratic.hessian_columns import from_grams, from_rows
from shrinkpath.engine.quadratic.tasks import chain, unbounded
from shrinkpath.families import compiled
from shrinkpath.problem.softmax_curvature import SoftmaxCurvature

seeds = st.integers(0, 10**6)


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
