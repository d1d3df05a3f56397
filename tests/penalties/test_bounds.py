"""Bounds on the coefficients."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import PENALTIES, assert_same_path, calls_of, spectra
from hypothesis import given, settings
from hypothesis import strategies as st
from optimality import fit, sample, worst_violation
from scipy import optimize, sparse

import shrinkpath as sp
from shrinkpath.engine.quadratic import minimizer as quadratic
from shrinkpath.engine.quadratic.descent import Descent

FAMILIES = ["gaussian", "binomial", "poisson", "tweedie", "cox", "multinomial"]
BOUNDED = [penalty for penalty in PENALTIES if penalty != "stepwise"]
pytestmark = pytest.mark.filterwarnings("ignore::shrinkpath.EdgeWarning")


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    family=st.sampled_from(FAMILIES),
    penalty=st.sampled_from(BOUNDED),
    n=st.integers(25, 90),
    p=st.integers(3, 50),
    is_sparse=st.booleans(),
)
def test_every_segment_is_optimal_and_within_its_bounds(seed, family, penalty, n, p, is_sparse):
    rng = np.random.default_rng(seed)
    X, y = sample(family, n, p, seed, classes=2 + seed % 3, density=0.7, rho=seed % 10 / 10)
    X *= rng.uniform(0.3, 3, p)
    bounds = rng.choice([0, 0.07, 0.3, np.inf], (2, p)) * [[-1], [1]]
    factors = np.where(np.arange(p) == 2, seed % 2, 1)
    path = sp.fit_path(
        sparse.csr_array(X) if is_sparse else X,
        y,
        family=family,
        penalty=penalty,
        bounds=bounds,
        penalty_factor=factors,
        n_lambdas=20,
    )
    assert len(path) == 1 or worst_violation(path, bounds) <= 1e-4
    assert np.isfinite(path.df).all()


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "ridge"])
def test_sweeps_and_correlated_columns(penalty, monkeypatch):
    bounds = (0, 0.02)
    assert worst_violation(sp.fit_path(*spectra(80, 300), penalty=penalty, bounds=bounds), bounds) <= 1e-4
    monkeypatch.setattr(quadratic, "LARGEST_GRAM", 0)
    sweeps = calls_of(monkeypatch, Descent, "solve")
    X, y = sample("gaussian", 400, 600, density=0.02)
    path = sp.fit_path(sparse.csc_array(X), y, penalty=penalty, bounds=(-0.1, 0.3), n_lambdas=20)
    assert worst_violation(path, (-0.1, 0.3)) <= 1e-4
    assert sweeps


@pytest.mark.parametrize("penalty", [*PENALTIES, "group_lasso"])
def test_infinite_bounds_change_nothing(penalty):
    X, y = sample("gaussian")
    assert np.array_equal(
        fit(X, y, "gaussian", penalty, bounds=(-np.inf, np.inf)).coefs, fit(X, y, "gaussian", penalty).coefs
    )


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_no_penalty_is_bounded_least_squares(penalty):
    X, y = sample("gaussian", 60, 20)
    options = {"penalty": penalty, "lambdas": [0], "fit_intercept": False}
    np.testing.assert_allclose(
        sp.fit_path(X, y, bounds=(0, np.inf), **options).coefs[0], optimize.nnls(X, y)[0], atol=1e-10
    )
    path = sp.fit_path(X, y, bounds=(-0.1, 0.4), **options)
    np.testing.assert_allclose(path.coefs[0], optimize.lsq_linear(X, y, (-0.1, 0.4), "bvls").x, atol=1e-10)
    assert path.df[0] == pytest.approx(np.sum((path.coefs > -0.1) & (path.coefs < 0.4)))


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "ridge", "gamma_lasso"])
def test_a_coefficient_at_its_bound_is_an_offset(penalty):
    X, y = sample("binomial", 300)
    lam = 0.02
    held = fit(X, y, "binomial", penalty, bounds=(-np.inf, {"x0": 0.1}), n_lambdas=100).at(lam)
    assert held.coef[0] == 0.1
    assert 0 in held.support
    assert np.isnan(held.standard_errors()[0])
    assert held.refit().coef[0] == 0.1
    if penalty != "gamma_lasso":
        moved = fit(X[:, 1:], y, "binomial", penalty, offset=0.1 * X[:, 0]).at(lam)
        np.testing.assert_allclose(held.coef[1:], moved.coef, atol=1e-7)
        np.testing.assert_allclose(held.standard_errors()[1:], moved.standard_errors(), 1e-5)
        np.testing.assert_allclose(held._solved.link_variances(0), moved._solved.link_variances(0), 1e-5)
        assert held.df == pytest.approx(moved.df)


@pytest.mark.parametrize("family", FAMILIES)
def test_they_carry_through_resampling_and_refits(family):
    X, y = sample(family, 250, classes=3)
    path = sp.fit_path(X, y, family=family, bounds=(0, 0.3), n_lambdas=15)
    chosen = [path.select(), path.select("emcc", folds=5), path.select("aic").refit(), path.at(1e-3)]
    for coefs in [path.retrace(np.arange(100)).coefs, path.refit().coefs, *(each.coef for each in chosen)]:
        assert coefs.min() == 0
        assert coefs.max() <= 0.3
    assert len(path.compare()) > 5
    assert (
        family == "multinomial"
        or sp.stability(X, y, family=family, bounds=(0, np.inf), criterion="bic", draws=4).iloc[1] == 0
    )


def test_by_name_and_on_dask():
    X, y = sample("poisson")
    expected = fit(X, y, "poisson", bounds=([-np.inf, 0] + [-np.inf] * 6, 0.2))
    assert_same_path(
        fit(pd.DataFrame(X, columns=list("abcdefgh")), y, "poisson", bounds=({"b": 0}, 0.2)), expected
    )
    assert_same_path(fit(da.from_array(X, chunks=60), y, "poisson", bounds=({1: 0}, 0.2)), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0.1, 1)}, "include 0.*'x0' are 0.1 and 1"),
        ({"bounds": (-1, {"x3": -0.5})}, "include 0.*'x3'"),
        ({"bounds": (np.nan, 1)}, "include 0|nan"),
        ({"bounds": ([0, 0], 1)}, "each of the 8 columns"),
        ({"bounds": ({"age": 0}, 1)}, "'age', which is not in X"),
        ({"bounds": 0}, "a pair"),
        ({"bounds": {"x0": (0, 1)}}, "a pair"),
        ({"bounds": ("low", 1)}, "numbers"),
        ({"bounds": (0, 1), "penalty": "stepwise"}, "bounds"),
    ],
)
def test_bad_bounds(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(*sample("gaussian"), **options)
