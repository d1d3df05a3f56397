"""A third party's family with two outputs, and what `check_family` says of its slips."""

import numpy as np
import pytest
from optimality import sample

import shrinkpath as sp
from shrinkpath.testing import check_family


class TwoCounts:
    """Two Poisson responses, side by side."""

    name = "two_counts"
    outputs = ("left", "right")

    def mean(self, eta):
        return np.exp(eta)

    def deviance(self, y, eta, weights):
        return 2 * weights @ (np.exp(eta) - y + y * (np.log(np.maximum(y, 1)) - eta)).sum(axis=1)

    def derivatives(self, y, eta, weights):
        return weights[:, None] * (np.exp(eta) - y), weights[:, None] * np.exp(eta)

    def sample(self, rng, mean, weights, dispersion):
        return 1.0 * rng.poisson(mean)


X, LEFT = sample("poisson")
Y = np.c_[LEFT, np.random.default_rng(0).poisson(np.exp(X[:, 4] / 2))]


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "ridge"])
def test_outputs_that_do_not_interact_are_separate_fits(penalty):
    path = sp.fit_path(X, Y, family=TwoCounts, penalty=penalty, tol=1e-8)
    parts = [
        sp.fit_path(X, y, family="poisson", penalty=penalty, lambdas=path.lambdas, tol=1e-8) for y in Y.T
    ]
    np.testing.assert_allclose(path.coefs, np.stack([part.coefs for part in parts], axis=1), atol=1e-6)
    np.testing.assert_allclose(path.df[1:], sum(part.df for part in parts)[1:], atol=1e-5)


@pytest.mark.parametrize("penalty", ["lasso", "group_lasso"])
def test_it_is_chosen_saved_and_loaded(penalty, tmp_path):
    sp.register(TwoCounts)
    best = sp.select(X, Y, family="two_counts", penalty=penalty)
    best.save(tmp_path / "model.json")
    assert {0, 4} <= set(best.support)
    np.testing.assert_array_equal(sp.load(tmp_path / "model.json").predict(X), best.predict(X))


def with_scaled_derivatives(gradient, curvature):
    def derivatives(self, y, eta, weights):
        found = TwoCounts.derivatives(self, y, eta, weights)
        return gradient * found[0], curvature * found[1]

    return {"derivatives": derivatives}


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (with_scaled_derivatives(2, 2), "its gradient is not"),
        (with_scaled_derivatives(1, 2), "its curvature is not"),
        ({"sample": None}, "needs sample"),
    ],
)
def test_slips_are_named(slip, message):
    check_family(TwoCounts)
    with pytest.raises(AssertionError, match=message):
        check_family(type("Careless", (TwoCounts,), slip))
