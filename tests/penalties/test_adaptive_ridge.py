"""Ridge with a factor for each column: it is ridge under those factors, whatever is asked of it."""

import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from scipy import sparse

import shrinkpath as sp
from shrinkpath.testing import check_penalty


def test_it_keeps_the_contract():
    check_penalty("adaptive_ridge")


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_it_is_ridge_under_its_own_factors(family, form):
    X, y = simulate(family)[:2]
    path = sp.fit_path(
        form(X), y, family=family, penalty="adaptive_ridge", penalty_factor=[0, np.inf, *[1] * 6]
    )
    factors = path.point(0).problem.penalty_factor
    ridge = sp.fit_path(X, y, family=family, penalty="ridge", penalty_factor=factors, lambdas=path.lambdas)
    assert factors[:2].tolist() == [0, np.inf]
    np.testing.assert_allclose(path.coefs, ridge.coefs, atol=1e-6)
    np.testing.assert_allclose(path.at(0.123).coef, ridge.at(0.123).coef, atol=1e-6)
    for criterion in ["aicc", "loo", "gcv(df='effective')", *["gmpml"] * (family == "gaussian")]:
        np.testing.assert_allclose(path.select(criterion).scores, ridge.select(criterion).scores, rtol=1e-5)


def test_each_fold_estimates_its_own_factors():
    X, y = simulate()[:2]
    path, rows = sp.fit_path(X, y, penalty="adaptive_ridge"), np.arange(60)
    np.testing.assert_allclose(
        path.retrace(rows).coefs, sp.fit_path(X[rows], y[rows], penalty="adaptive_ridge").coefs
    )


@pytest.mark.parametrize("levels", [12, 400])
def test_at_one_it_is_the_additive_model_without_curves(levels):
    rng = np.random.default_rng(0)
    unit = rng.integers(0, levels, 2000)
    X = pd.DataFrame(rng.normal(size=(2000, 3))).add_prefix("x").assign(unit=pd.Categorical(unit))
    y = X.x0 + rng.normal(size=levels)[unit] + rng.normal(size=2000)
    chosen = sp.fit_path(X, y, penalty="adaptive_ridge").at(1)
    np.testing.assert_allclose(
        chosen.predict(X), sp.gam(X, y, curves=False, pairs=False).predict(X), atol=2e-3
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_units_and_origins_do_not_matter(form):
    X, y = simulate()[:2]
    scales = np.geomspace(1e-6, 1e6, X.shape[1])
    moved = sp.fit_path(form((X + 1e6) * scales), y, penalty="adaptive_ridge")
    np.testing.assert_allclose(
        moved.coefs * scales, sp.fit_path(X, y, penalty="adaptive_ridge").coefs, atol=1e-5
    )


def test_a_constant_response_has_one_segment():
    assert len(sp.fit_path(simulate()[0], np.full(120, 3.0), penalty="adaptive_ridge")) == 1
