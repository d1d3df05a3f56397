"""Each formula against a calculation of its own."""

import math
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import PENALTIES, calls_of, simulate, standardized

import shrinkpath as sp
from shrinkpath.criteria import loo
from shrinkpath.statistics import smoother

X, y = simulate(n=60)
n, loglog = 60, np.log(np.log(60))
FULL = sm.OLS(y, sm.add_constant(X)).fit().scale
FORMULAS = {
    "aic": lambda D, k: n * np.log(D / n) + 2 * k,
    "aicc(count_variance=True)": lambda D, k: n * np.log(D / n) + 2 * (k + 1) * n / (n - k - 2),
    "bic(sigma2='full')": lambda D, k: D / FULL + np.log(n) * k,
    "hq(sigma2=2)": lambda D, k: D / 2 + 2 * loglog * k,
    "hqc": lambda D, k: n * np.log(D / n) + 2 * k * n * loglog / (n - k - 2),
    "gic(cost=5)": lambda D, k: n * np.log(D / n) + 5 * k,
    "ebic(gamma=0.5)": lambda D, k: (
        n * np.log(D / n) + np.log(n) * k + np.log([math.comb(8, j - 1) for j in k])
    ),
    "aicu": lambda D, k: n * np.log(D / (n - k)) + n * (n + k) / (n - k - 2),
    "fpe": lambda D, k: D / n * (n + k) / (n - k),
    "fpeu": lambda D, k: D * (n + k) / (n - k) ** 2,
    "cp": lambda D, k: D / FULL - n + 2 * k,
    "cp(sigma2=3)": lambda D, k: D / 3 - n + 2 * k,
    "gcv": lambda D, k: n * D / (n - k) ** 2,
    "gcvc": lambda D, k: n * D / (n - k - 1) ** 2,
}


@pytest.mark.parametrize("criterion", FORMULAS)
def test_formulas(criterion):
    path = sp.fit_path(X, y)
    expected = FORMULAS[criterion](((y[:, None] - path.predict(X)) ** 2).sum(0), 1 + (path.coefs != 0).sum(1))
    np.testing.assert_allclose(path.select(criterion).scores, expected)
    assert path.select(criterion).index == expected.argmin()


@pytest.mark.parametrize(
    ("family", "model"),
    [("gaussian", sm.OLS), ("binomial", sm.Logit), ("probit", sm.Probit), ("poisson", sm.Poisson)],
)
def test_aic_and_bic_differences_equal_statsmodels(family, model):
    X, y = simulate(family)
    path = sp.fit_path(X, y, family=family, penalty="stepwise(order='given')")
    fits = [
        model(y, np.c_[np.ones(120), X[:, :k]]).fit(**({} if model is sm.OLS else {"disp": False}))
        for k in range(9)
    ]
    for name in ("aic", "bic"):
        np.testing.assert_allclose(
            np.diff(path.select(name).scores), np.diff([getattr(fit, name) for fit in fits]), atol=1e-6
        )


def test_effective_df():
    path, expected = sp.fit_path(X, y), []
    Z, scale = standardized(path)
    for lam, b, deviance in zip(path.lambdas, path.coefs * scale, path.deviance, strict=True):
        H = Z[:, b != 0].T @ Z[:, b != 0] / n
        k = 1 + np.trace(np.linalg.solve(H + np.diag(lam / np.abs(b[b != 0])), H))
        expected.append(n * deviance / (n - k) ** 2)
    np.testing.assert_allclose(path.select("gcv", df="effective").scores, expected)


@pytest.mark.parametrize("shape", [(60, 8), (25, 60)])
@pytest.mark.parametrize("free", [0, 2])
def test_ridge_criteria_against_an_explicit_hat_matrix(shape, free):
    (X, y), (n, p), q = simulate("gaussian", *shape), shape, free + 1
    factors = np.r_[np.zeros(free), np.linspace(1, 3, p - free)]
    path = sp.fit_path(X, y, penalty="ridge", penalty_factor=factors)
    Z = standardized(path)[0]
    unpenalized = np.c_[np.ones(n), Z[:, :free]]
    rest = np.eye(n) - unpenalized @ np.linalg.pinv(unpenalized)
    Z, y = rest @ Z[:, free:] / np.sqrt(factors[free:]), rest @ y

    def terms(ell):
        solver = np.linalg.solve(Z.T @ Z + ell * np.eye(p - free), Z.T)
        return Z @ solver, y @ (y - Z @ solver @ y), np.sum((solver @ y) ** 2)

    for t in (20, 50, 70):
        P, Q, _ = terms(n * path.lambdas[t])
        D, volume, k = np.sum((y - P @ y) ** 2), np.linalg.slogdet(np.eye(n) - P)[1], q + P.trace()
        expected = {
            "mpml": np.log(Q) - volume / n,
            "gmpml": np.log(Q) - volume / (n - q),
            "loss_rank": np.log(D) - 2 * volume / n,
            "rgcv": n * D / (n - k) ** 2 * (0.3 + 0.7 * np.trace(P @ P) / n),
        }
        assert {name: path.select(name).scores[t] for name in expected} == pytest.approx(expected)

    m, odds, ends = p - free, 0.4 / 0.6, n * path.lambdas[[-1, 0]]
    rules = {
        "maphl": (n * path.select("gmpml").lam, lambda P, Q, norm: Q / (n - q) * P.trace() / norm),
        "hyp(r2=0.4)": (m / odds, lambda P, Q, norm: 2 * m / (norm * (n + m + 2) / Q + odds)),
    }
    for name, (ell, rule) in rules.items():
        for _ in range(1500):
            ell = np.clip(rule(*terms(ell)), *ends)
        best = path.select(name)
        assert n * best.lam == pytest.approx(ell, rel=1e-4)
        np.testing.assert_allclose(best.coef, path.at(best.lam).coef)
    if n > p:
        _, Q, norm = terms(0)
        assert n * path.select("hkb").lam == pytest.approx(m * Q / (n - p - 1) / norm)
    else:
        with pytest.raises(sp.NotApplicable, match="unique"):
            path.select("hkb")


def test_hyp_estimates_r2():
    X, y = simulate(n=2000)
    path, r2 = sp.fit_path(X, y, penalty="ridge"), sm.OLS(y, sm.add_constant(X)).fit().rsquared
    assert path.select("hyp").lam == pytest.approx(path.select("hyp", r2=r2).lam, rel=0.05)


@pytest.mark.parametrize(
    ("family", "shape", "rtol"),
    [("gaussian", (40, 6), 1e-8), ("gaussian", (20, 50), 1e-6), ("binomial", (150, 5), 2e-3)],
)
def test_loo_against_refits(family, shape, rtol):
    (X, y), n, lambdas = simulate(family, *shape), shape[0], np.array([1, 0.1, 0.01])
    options, total = {"family": family, "penalty": "ridge", "standardize": False}, np.zeros(3)
    for i in range(n):
        without = sp.fit_path(np.delete(X, i, 0), np.delete(y, i), lambdas=lambdas * n / (n - 1), **options)
        total += [
            without.family.deviance(y[[i]], eta, np.ones(1)) for eta in without.predict(X[[i]], kind="link").T
        ]
    np.testing.assert_allclose(
        sp.fit_path(X, y, lambdas=lambdas, **options).select("loo").scores, total / n, rtol=rtol
    )


@pytest.mark.parametrize("weight", [1, 3])
def test_optimism_of_ridge_is_twice_its_df(weight):
    path = sp.fit_path(X, y, penalty="ridge", n_lambdas=10, weights=np.full(n, weight))
    chosen = path.select("aicc")
    expected = 2 * chosen.deviance / (path.n - chosen.df) * path.df
    np.testing.assert_allclose(path.select("optimism", draws=1500).scores - path.deviance, expected, rtol=0.1)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_optimism_of_a_likelihood_fit_is_about_twice_its_size(family):
    path = sp.fit_path(*simulate(family, n=400, p=4), family=family, penalty="stepwise(order='given')")
    assert (path.select("optimism", draws=200).scores - path.deviance)[-1] == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    ("cost", "price"), [(2, 2), ("log", np.log(120)), ("loglog", 2 * np.log(np.log(120)))]
)
def test_pdc(family, cost, price):
    X, y = simulate(family)
    path = sp.fit_path(X, y, family=family, penalty="stepwise")
    a, b = path.predict(X)[:, :-2], path.predict(X)[:, 2:]
    gaps = (
        (a - b) ** 2
        if family == "gaussian"
        else 2 * (a * np.log(a / b) + (1 - a) * np.log((1 - a) / (1 - b)))
    )
    expected = np.r_[gaps.sum(0), np.inf, 2 * path.sigma2] + price * path.sigma2 * np.arange(1, 10)
    np.testing.assert_allclose(path.select("pdc", cost=cost, step=2).scores, expected)


def test_pdc_can_choose_the_full_model():
    with warnings.catch_warnings(action="error"):
        assert len(sp.select(*simulate(n=400, p=3), penalty="stepwise", criterion="pdc").support) == 3


def test_sigma2_falls_back_on_the_lasso_and_a_saturated_choice_warns():
    X, y = simulate(n=40, p=200)
    path = sp.fit_path(X, y, penalty="stepwise")
    lasso = sp.select(X, y, criterion="aicc")
    assert path.sigma2 == pytest.approx(lasso.deviance / (40 - lasso.df))
    for name in ("aic", "bic"):
        with pytest.warns(sp.EdgeWarning, match="saturated.*cv"):
            lasso.path.select(name)
    assert np.isinf(lasso.scores[lasso.path.df >= 39]).all()


def test_a_choice_at_the_end_warns_unless_nothing_lies_beyond():
    X, y = simulate(n=5000, p=3)
    with pytest.warns(sp.EdgeWarning, match="lambda_min_ratio"):
        sp.select(X, y, lambda_min_ratio=0.1)
    with warnings.catch_warnings(action="error"):
        assert sp.select(X, y).index == 99


@pytest.mark.parametrize(
    ("options", "criterion", "advice"),
    [
        ({}, "pdc", "stepwise\\(order='lasso'\\)"),
        ({}, "gmpml", "needs a ridge path.*Use"),
        ({"penalty": "ridge"}, "ebic", "needs a sparse path.*Use"),
        ({"penalty": "ridge"}, "emcc", "needs a sparse path.*Use"),
        ({"penalty": "elastic_net"}, "mcc", "Use emcc"),
        ({"family": "binomial"}, "cp", "needs a Gaussian path.*Use"),
        ({"family": "probit"}, "optimism", "canonical.*Use cv"),
        ({}, "cv(measure='auc')", "two-class"),
        ({"penalty": ["stepwise", "stepwise(order='given')"]}, "pdc", "cannot choose among penalties"),
    ],
)
def test_criteria_that_do_not_apply(options, criterion, advice):
    with pytest.raises(sp.NotApplicable, match=advice):
        sp.select(X, y > 0, criterion=criterion, **options)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_auto(penalty):
    expected = {
        "lasso": "checked",
        "gamma_lasso(gamma=10)": "checked",
        "elastic_net": "checked",
        "ridge": "loo",
    }.get(penalty, "cv")
    assert sp.select(X, y, penalty=penalty).criterion.name == expected


def test_ties_go_to_the_simpler_segment():
    class Flat:
        name = "flat"

        def score(self, path):
            return np.arange(len(path)) < 7

    assert sp.fit_path(X, y).select(Flat()).index == 7


def test_compare_has_every_criterion_that_applies():
    @sp.register
    class Mine:
        name = "mine"

        def score(self, path):
            return sp.Curve(path.deviance, lam=0.123, refit=True)

    path = sp.fit_path(X, y)
    table = path.compare()
    assert {"aicc", "loo", "cv", "mine"} <= set(table.index)
    assert not {"emcc", "optimism", "gmpml", "pdc"} & set(table.index)
    assert table.loc["bic", "segment"] == path.select("bic").index
    assert table.loc["mine", "lambda"] == 0.123
    np.testing.assert_allclose(path.select("mine").coef, path.at(0.123).refit().coef)
    assert list(path.compare(["emcc", "gic(cost=3)"]).index) == ["emcc", "gic(cost=3)"]


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("shape", [(400, 30), (60, 150), (320, 300)])
def test_a_large_ridge_path_gets_leverages_for_few_segments_and_the_same_choice(family, shape, monkeypatch):
    path = sp.fit_path(*simulate(family, *shape), family=family, penalty="ridge", n_lambdas=60)
    exact = path.select("loo")
    monkeypatch.setattr(loo, "LARGE", 0)
    computed = calls_of(monkeypatch, smoother, "link_variances")
    quick = path.select("loo")
    assert len(computed) < len(path) / 2
    assert (quick.index, quick.scores[quick.index]) == (exact.index, exact.scores[exact.index])
    np.testing.assert_allclose(quick.scores[: exact.index + 10], exact.scores[: exact.index + 10], rtol=1e-3)
