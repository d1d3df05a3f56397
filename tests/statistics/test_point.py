"""The fit at one λ, against refits and plain NumPy."""

import pickle

import numpy as np
import pytest
from helpers import row_gradient, simulate, standardized

import shrinkpath as sp


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_point_has_the_rows_derivatives(family):
    X, y = simulate(family)
    weights = np.arange(len(y)) % 3
    path = sp.fit_path(X, y, family=family, weights=weights, n_lambdas=10)
    point = path.point(-4)
    assert (point.index, point.lam) == (6, path.lambdas[6])
    np.testing.assert_allclose(point.eta, X @ point.coef + point.intercept)
    np.testing.assert_allclose(point.residuals, -weights * row_gradient(family, y, point.eta), atol=1e-12)
    Z = np.c_[np.ones(len(y)), standardized(path)[0][:, point.support]]
    inverse = np.linalg.inv(Z.T * point.curvature @ Z / path.n)
    np.testing.assert_allclose(np.linalg.inv(point.information()), inverse[1:, 1:])


def test_left_out_fits_are_those_of_refitting():
    X, y = simulate(n=40)
    point = sp.fit_path(X, y, penalty="ridge", standardize=False).at(0.3).point
    for row in (0, 17):
        rest = np.arange(40) != row
        refit = sp.fit_path(X[rest], y[rest], penalty="ridge", standardize=False).at(0.3 * 40 / 39)
        assert point.left_out_eta[row] == pytest.approx(refit.predict(X)[row])
    assert point.left_out_loss == pytest.approx(np.mean((y - point.left_out_eta) ** 2))


def test_the_point_of_a_refit_is_the_refit():
    best = sp.select(*simulate(), criterion="bic").refit()
    np.testing.assert_array_equal(best.point.coef, best.coef)
    assert not best.point.local_ridge.any()


def test_a_pickle_holds_none_of_the_solver():
    best = sp.select(*simulate("binomial"), family="binomial", penalty="ridge")
    assert b"shrinkpath.engine" not in pickle.dumps(best)


def test_a_row_that_alone_has_a_level_is_predicted_without_it():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(80, 2)), np.eye(80)[:, :3]])
    y = X @ [1, -1, 6, -5, 7] + rng.normal(size=80)
    point = sp.fit_path(X, y, lambdas=[1e-4], standardize=False).point(0)
    others = (np.delete(np.arange(80), row) for row in range(80))
    refitted = [sp.fit_path(X[rows], y[rows], lambdas=[1e-4], standardize=False).at(1e-4) for rows in others]
    errors = [y[row] - fit.predict(X[[row]])[0] for row, fit in enumerate(refitted)]
    assert point.left_out_loss == pytest.approx(np.mean(np.square(errors)), rel=5e-3)
    assert sp.fit_path(X, y, penalty_factor=[1, 1, 0, 1, 1]).point(50).left_out_loss == np.inf
