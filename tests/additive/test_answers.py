"""The additive model against independent answers: mixed models, classical fits and the truth."""

import importlib
import warnings

import bands
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import SHARED
from scipy.optimize import minimize

import shrinkpath as sp
from shrinkpath.engine.variances import alternation


def panel(seed, groups=40, spread=1.0):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(groups), rng.integers(2, 12, groups))
    X = pd.DataFrame({"x": rng.normal(size=len(unit)), "unit": [f"u{k:03}" for k in unit]})
    return X, 5 + 0.5 * X.x + spread * rng.normal(size=groups)[unit] + rng.normal(size=len(X))


@pytest.mark.parametrize(("seed", "groups", "spread"), [(0, 40, 1), (1, 8, 0.6), (2, 300, 0.25), (3, 30, 20)])
@pytest.mark.parametrize("factors", [None, {"x": 0}])
def test_a_random_intercept_is_that_of_reml(seed, groups, spread, factors):
    X, y = panel(seed, groups, spread)
    with warnings.catch_warnings(action="ignore"):
        mixed = sm.MixedLM(y, sm.add_constant(X.x), X.unit).fit(method="powell")
    model = sp.gam(X, y, penalty_factor=factors, curves=False, pairs=False)
    tolerance = 0.01 if factors else 0.05  # a shrunk line is another model
    assert model.terms.loc["unit", "sd"] ** 2 == pytest.approx(mixed.cov_re.iloc[0, 0], rel=tolerance)
    theirs = np.ravel(list(mixed.random_effects.values()))
    ours = model.to_frame()["coef"].filter(like="unit=")
    np.testing.assert_allclose(ours, theirs, atol=tolerance * np.abs(theirs).max())


def test_crossed_intercepts_maximize_the_restricted_likelihood():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, [25, 6], (300, 2))
    y = rng.normal(size=25)[codes[:, 0]] + 0.4 * rng.normal(size=6)[codes[:, 1]] + rng.normal(size=300)

    def restricted(logs):
        V = sum(
            np.exp(log) * (each[:, None] == each)
            for log, each in zip(logs, [*codes.T, np.arange(300)], strict=True)
        )
        inverse = np.linalg.inv(V)
        left = y - inverse.sum(axis=0) @ y / inverse.sum()
        return np.linalg.slogdet(V)[1] + np.log(inverse.sum()) + left @ inverse @ left

    best = np.exp(minimize(restricted, np.zeros(3)).x)
    model = sp.gam(pd.DataFrame(codes, columns=["a", "b"]).astype("category"), y, pairs=False)
    np.testing.assert_allclose(model.terms.loc[["a", "b"], "sd"] ** 2, best[:2], rtol=0.01)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "gamma"])
def test_free_columns_are_the_classical_fit(family):
    X, y = bands.draw(family, 300, 0)
    X["site"] = np.repeat(list("aabc"), 75)
    links = {"gaussian": sm.families.Gaussian(), "binomial": sm.families.Binomial()}
    matrix = sm.add_constant(pd.get_dummies(X, drop_first=True, dtype=float))
    classical = sm.GLM(y, matrix, links.get(family, sm.families.Gamma(sm.families.links.Log()))).fit(
        tol=1e-13
    )
    model = sp.gam(X, y, family=family, penalty_factor=dict.fromkeys(X, 0))
    np.testing.assert_allclose(model.summary()["estimate"], classical.params[1:], atol=1e-6)
    np.testing.assert_allclose(model.summary()["se"], classical.bse[1:], rtol=0.01)
    np.testing.assert_allclose(model.confidence_interval(X), classical.get_prediction().conf_int(), atol=0.02)


def test_a_free_cox_model_is_the_classical_one():
    X, (time, event) = bands.draw("cox", 300, 0)
    strata = np.arange(300) % 3
    classical = sm.PHReg(time, X, event, strata=strata, ties="efron").fit()
    model = sp.gam(X, (time, event), family="cox", strata=strata, penalty_factor=[0] * 4)
    np.testing.assert_allclose(
        model.summary()[["estimate", "se"]].T, [classical.params, classical.bse], rtol=5e-3
    )
    plain = sp.fit_path(X, (time, event), family="cox", strata=strata, lambdas=[0]).at(0)
    np.testing.assert_allclose(
        model.survival(X, [0.5, 2], strata), plain.survival(X, [0.5, 2], strata), atol=1e-6
    )


@pytest.mark.parametrize("family", bands.RESPONSES)
def test_the_bands_hold_the_curves(family):
    misses, _ = np.mean([bands.bands(family, 600, seed) for seed in range(8)], axis=0)
    assert misses < 0.08


@pytest.mark.parametrize("family", bands.RESPONSES)
def test_every_fit_is_certified_and_its_gradient_is_zero(family):
    X, y = bands.draw(family, 400, 1)
    model = sp.gam(X, y, family=family, penalty_factor={"nothing": 0})
    problem = model._refitting.problem
    gradient = problem.family.derivatives(problem.y, model.predict(X, kind="link"), problem.weights)[0]
    assert model.kkt <= 1e-4
    assert np.abs(X["nothing"].to_numpy() @ gradient).max() < 1e-5


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_pure_noise_has_no_curve_and_no_pair(family):
    assert not np.any([bands.on_noise(family, 500, seed) for seed in range(10)])


def test_it_is_close_to_the_dense_twin(monkeypatch):
    if not (SHARED.parent / "gam_trial.py").exists():
        pytest.skip("the dense trial is not in ../shared")
    monkeypatch.syspath_prepend(SHARED.parent)
    X, y = bands.draw("gaussian", 3000, 0)
    twin, model = importlib.import_module("gam_trial").Trial(X, y), sp.gam(X, y)
    for name in X:
        table = model.table(name)
        effect, se = twin.band(name, table["value"].to_numpy(float))
        assert np.abs((table["effect"] - effect) / se).mean() < 0.3
        assert 0.7 < ((table["upper"] - table["effect"]) / se / 1.96).mean() < 1.05


def test_it_says_when_the_variances_have_not_settled(monkeypatch):
    monkeypatch.setattr(alternation, "CLOSELY", 0)
    X, y = panel(0)
    with pytest.warns(sp.ConvergenceWarning, match="not settled"):
        assert "not settled" in repr(sp.gam(X, y))
    with pytest.warns(sp.ConvergenceWarning, match="not settled"):
        sp.fit_path(X, y, penalty="adaptive_ridge")


class Exponential:
    """A third party's family, with nothing but the three methods."""

    name = "waiting"

    def mean(self, eta):
        return np.exp(eta)

    def deviance(self, y, eta, weights):
        return 2 * weights @ (y * np.exp(-eta) - 1 + eta - np.log(y))

    def derivatives(self, y, eta, weights):
        return weights * (1 - y * np.exp(-eta)), weights


def test_a_third_partys_family():
    X, _ = bands.draw("gamma", 3000, 0)
    eta = bands.CURVES["wave"](X.wave)
    model = sp.gam(X, np.random.default_rng(0).exponential(np.exp(eta)), family=Exponential)
    assert np.std(model.predict(X, kind="link") - eta) < 0.1
