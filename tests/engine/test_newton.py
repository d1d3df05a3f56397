"""Newton's method gives the same path however a family is written, and however the rows are divided."""

import numpy as np
import pytest
from helpers import assert_same_path, kkt, simulate
from scipy import special

import shrinkpath as sp
from shrinkpath.families.binomial import Binomial
from shrinkpath.problem.loss import Loss


class PlainLogistic:
    name = "plain_logistic"

    def mean(self, eta):
        return special.expit(eta)

    def deviance(self, y, eta, weights):
        return 2 * weights @ (np.logaddexp(0, eta) - y * eta)

    def derivatives(self, y, eta, weights):
        mean = special.expit(eta)
        return weights * (mean - y), weights * mean * (1 - mean)


class Steeper(Binomial):
    """It inherits compiled shortcuts that no longer match its loss."""

    name = "steeper"

    def deviance(self, y, eta, weights):
        return super().deviance(y, 2 * eta, weights)

    def derivatives(self, y, eta, weights):
        gradient, curvature = super().derivatives(y, 2 * eta, weights)
        return 2 * gradient, 4 * curvature


class KnowsItsRows(PlainLogistic):
    name = "knows_its_rows"

    def __init__(self, shifts):
        self.shifts = shifts

    def deviance(self, y, eta, weights):
        return super().deviance(y, eta + self.shifts, weights)

    def derivatives(self, y, eta, weights):
        return super().derivatives(y, eta + self.shifts, weights)


SHAPES = pytest.mark.parametrize("shape", [(120, 8), (60, 200), (40_000, 12)])
TIGHT = {"tol": 1e-8, "lambda_min_ratio": 0.05}


@SHAPES
def test_a_family_in_plain_numpy(shape):
    X, y = simulate("binomial", *shape)
    assert_same_path(*(sp.fit_path(X, y, family=each, **TIGHT) for each in (PlainLogistic, "binomial")))


@SHAPES
def test_a_subclass_that_changes_the_loss_is_fitted_by_its_own(shape):
    X, y = simulate("binomial", *shape)
    steeper, plain = (sp.fit_path(X, y, family=each, **TIGHT) for each in (Steeper, "binomial"))
    np.testing.assert_allclose(2 * steeper.coefs, plain.coefs, atol=1e-5)


@SHAPES
def test_a_family_that_holds_a_value_for_each_row(shape):
    X, y = simulate("binomial", *shape)
    shifts = np.linspace(-1, 1, len(y))
    assert_same_path(
        sp.fit_path(X, y, family=KnowsItsRows(shifts), **TIGHT),
        sp.fit_path(X, y, family="binomial", offset=shifts, **TIGHT),
    )


@pytest.mark.parametrize("family", ["binomial", "poisson", "probit"])
def test_slabs_of_rows_with_some_of_no_weight(family, monkeypatch):
    counts = []
    slabs = Loss.slabs
    monkeypatch.setattr(Loss, "slabs", lambda self, count: counts.append(count) or slabs(self, count))
    X, y = simulate(family, n=60_000, p=20)
    path = sp.fit_path(X, y, family=family, weights=1.0 * (np.arange(60_000) > 25_000), n_lambdas=30)
    assert max(counts) > 2
    assert kkt(path) < 1e-4
