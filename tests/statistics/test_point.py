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
