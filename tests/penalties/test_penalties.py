"""Penalties and what follows a selection, against scikit-learn, statsmodels and brute force."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_same_path, calls_of, kkt, real_data, simulate, spectra, standardized
from scipy import sparse
from sklearn import linear_model

import shrinkpath as sp
from shrinkpath.penalties.adaptive_lasso import AdaptiveLasso
from shrinkpath.penalties.gamma_lasso import GammaLasso
from shrinkpath.runner import spectra as decomposing
from shrinkpath.testing import check_family, check_penalty

MODELS = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
    "poisson": sm.families.Poisson(),
    "quasipoisson": sm.families.Poisson(),
}
shapes = pytest.mark.parametrize("shape", [(120, 8), (30, 70)], ids=["tall", "wide"])


@shapes
def test_ridge_and_elastic_net_equal_scikit_learn(shape):
    X, y = simulate("gaussian", *shape)
    ridge, net = (sp.fit_path(X, y, penalty=name, standardize=False) for name in ("ridge", "elastic_net"))
    eigenvalues = np.linalg.svd(X - X.mean(0))[1][: min(shape[0] - 1, shape[1])] ** 2 / len(y)
    np.testing.assert_allclose(ridge.lambdas[[0, -1]], [1e3 * eigenvalues[0], 1e-3 * eigenvalues[-1]])
    for t in (10, 50, 90):
        np.testing.assert_allclose(
            ridge.coefs[t], linear_model.Ridge(len(y) * ridge.lambdas[t]).fit(X, y).coef_, atol=1e-9
        )
        expected = linear_model.ElasticNet(net.lambdas[t], tol=1e-13, max_iter=10**6).fit(X, y)
        np.testing.assert_allclose(net.coefs[t], expected.coef_, atol=1e-7)


@shapes
@pytest.mark.parametrize("penalty", ["ridge", "elastic_net(l1_ratio=0.05)"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_df_leverages_and_errors_match_explicit_matrices(family, penalty, shape):
    X, y = simulate(family, *shape)
    weights, factors = 1 + np.arange(len(y)) % 3, np.r_[0, 0, 3, np.ones(shape[1] - 3)]
    path = sp.fit_path(X, y, family=family, penalty=penalty, weights=weights, penalty_factor=factors)
    best, (Z, scale) = path.at(path.lambdas[60]), standardized(path)
    support = best.support
    Z, curvature = (
        np.c_[np.ones(len(y)), Z[:, support]],
        weights * (best.predict(X) if family == "poisson" else 1),
    )
    H, level = Z.T * curvature @ Z / path.n, np.r_[0, best.lam * factors[support]]
    inverse = np.linalg.inv(H + np.diag(level * (1 - path.l1_ratio)))
    assert best.df == pytest.approx(np.trace(inverse @ H))
    np.testing.assert_allclose(path.link_variances(60), np.diag(Z @ inverse @ Z.T) / path.n)

    bread = np.linalg.inv(
        H
        + np.diag(level * (1 - path.l1_ratio + path.l1_ratio / np.r_[1, np.abs(best.coef * scale)[support]]))
    )
    dispersion = best.deviance / (path.n - best.df) if family == "gaussian" else 1
    expected = np.sqrt(np.diag(bread @ H @ bread)[1:] * dispersion / path.n) / scale[support]
    np.testing.assert_allclose(best.standard_errors()[support], expected, rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_iterative_ridge_on_sparse_data_too_large_to_decompose(family, monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.random_array((900, 700), density=0.01, format="csc", rng=rng)
    y = X @ rng.normal(size=700) > rng.normal(size=900)
    monkeypatch.setattr(decomposing, "LARGEST_DECOMPOSITION", 100)
    monkeypatch.setattr("shrinkpath.engine.quadratic.minimizer.LARGEST_GRAM", 100)
    estimates = calls_of(monkeypatch, decomposing, "estimate_spectrum")
    path = sp.fit_path(X, y, family=family, penalty="ridge", n_lambdas=8)
    df = path.df
    assert estimates
    np.testing.assert_array_equal(df, sp.fit_path(X, y, family=family, penalty="ridge", n_lambdas=8).df)
    monkeypatch.undo()
    exact = sp.fit_path(X, y, family=family, penalty="ridge", lambdas=path.lambdas)
    assert kkt(path) <= 1e-4
    np.testing.assert_allclose(path.coefs, exact.coefs, atol=1e-3)
    np.testing.assert_allclose(df, exact.df, rtol=0.03)


def test_the_ends_of_the_elastic_net_gamma_lasso_and_relaxed_lasso():
    X, y = simulate()
    for penalty, same in [
        ("elastic_net(l1_ratio=0)", "ridge"),
        ("elastic_net(l1_ratio=1)", "lasso"),
        ("gamma_lasso(gamma=0)", "lasso"),
        ("relaxed_lasso(phi=1)", "lasso"),
        (GammaLasso(np.full(8, 10)), "gamma_lasso(gamma=10)"),
    ]:
        assert_same_path(sp.fit_path(X, y, penalty=penalty), sp.fit_path(X, y, penalty=same))
    path = sp.fit_path(X, y, penalty="gamma_lasso(gamma=inf)")
    np.testing.assert_array_equal(path.df, 1 + path.n_nonzero)
    np.testing.assert_allclose(path.coefs[2], path.at(path.lambdas[2]).refit().coef)


@pytest.mark.parametrize("pilot", ["mle", "auto", "ridge", "lasso", "marginal", "given"])
def test_adaptive_pilots(pilot):
    X, y = simulate()
    Z = (X - X.mean(0)) / X.std(0)
    if pilot in ("ridge", "lasso"):
        b = sp.select(Z, y, penalty=pilot, criterion="bic").coef
    else:
        b = np.corrcoef(y, X.T)[0, 1:] if pilot == "marginal" else np.linalg.lstsq(Z, y)[0]
    penalty = AdaptiveLasso(b / X.std(0) if pilot == "given" else pilot, power=2, pilot_criterion="bic")
    with np.errstate(divide="ignore"):
        expected = sp.fit_path(X, y, penalty_factor=1 / b**2)
    assert_same_path(sp.fit_path(X, y, penalty=penalty), expected)


def test_an_empty_pilot_gives_one_segment():
    path = sp.fit_path(*simulate(), penalty=AdaptiveLasso(np.zeros(8)))
    assert (len(path), len(path.select().support)) == (1, 0)


def test_the_automatic_pilot_is_settled_on_the_full_data():
    X, y = simulate(n=18)
    rows, path = np.arange(14), sp.fit_path(X, y, penalty="adaptive_lasso")
    assert_same_path(
        path.retrace(rows),
        sp.fit_path(X[rows], y[rows], penalty="adaptive_lasso(pilot='mle')", lambdas=path.lambdas),
    )


def test_adaptive_errors_are_those_of_the_support():
    X, y = simulate()
    best = sp.select(X, y, penalty="adaptive_lasso", criterion="bic")
    Z = (X - X.mean(0))[:, best.support]
    expected = np.sqrt(np.diag(np.linalg.inv(Z.T @ Z)) * best.deviance / (120 - best.df))
    np.testing.assert_allclose(best.standard_errors()[best.support], expected)


@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_the_refit_equals_statsmodels(family, storage):
    X, y = simulate(family, density=0.7)
    weights, offset = 1 + np.arange(120) % 3, np.sin(np.arange(120)) / 5
    best = sp.select(storage(X), y, family=family, weights=weights, offset=offset, criterion="bic").refit()
    model = sm.GLM(
        y, sm.add_constant(X[:, best.support]), MODELS[family], offset=offset, freq_weights=weights
    )
    expected = model.fit(tol=1e-13, scale="dev" if family == "quasipoisson" else None)
    np.testing.assert_allclose(best.summary()["coef"], expected.params, rtol=1e-6)
    np.testing.assert_allclose(best.summary()["se"], expected.bse, rtol=1e-6)
    assert np.isnan(np.delete(best.standard_errors(), best.support)).all()
    assert "ignore the selection" in str(best.summary())


@pytest.mark.parametrize("family", ["binomial", "probit", "poisson"])
def test_forward_steps_take_the_largest_score_statistic(family):
    X, y = simulate(family, rho=0.7)
    path, chosen = sp.fit_path(X, y, family=family, penalty="stepwise"), []
    for step in range(1, 9):
        fit = sm.GLM(y, np.c_[np.ones(120), X[:, chosen]], MODELS[family]).fit(tol=1e-12)
        statistics = {}
        for j in set(range(8)) - set(chosen):
            larger, at = sm.GLM(y, np.c_[fit.model.exog, X[:, j]], MODELS[family]), np.r_[fit.params, 0]
            statistics[j] = larger.score(at) @ np.linalg.solve(
                -larger.hessian(at, observed=False), larger.score(at)
            )
        chosen.append(max(statistics, key=statistics.get))
        assert set(path.support(step)) == set(chosen)


def entry_order(path):
    return [int(np.setdiff1d(path.support(t + 1), path.support(t))[0]) for t in range(len(path) - 1)]


@pytest.mark.parametrize("data", [real_data("diabetes"), simulate(n=100, p=40)])
def test_stepwise_orders(data):
    X, y = data
    coefs = linear_model.lars_path((X - X.mean(0)) / X.std(0), y - y.mean(), method="lasso")[2]
    assert (
        entry_order(sp.fit_path(X, y, penalty="stepwise(order='lasso')"))
        == np.argsort((coefs != 0).argmax(1)).tolist()
    )
    assert entry_order(sp.fit_path(X, y, penalty="stepwise(order='given', max_steps=4)")) == [0, 1, 2, 3]


def test_stepwise_stops_two_short_of_the_rows():
    path = sp.fit_path(*simulate(n=20, p=300), penalty="stepwise")
    assert path.parameter == "steps"
    assert path.lambdas.tolist() == path.n_nonzero.tolist() == list(range(19))
    assert len(path.at(5).support) == 5
    with pytest.raises(sp.InputError, match="ends after 18 steps"):
        path.at(19)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_irrepresentability(family):
    X, y = simulate(family, rho=0.6)
    factors = np.r_[1, 2, 0, 1, 3, 1, 1, 1]
    best = sp.select(X, y, family=family, penalty_factor=factors, criterion="bic")
    Z, inside = np.c_[np.ones(120), standardized(best.path)[0]], np.r_[True, best.coef != 0]
    H = Z.T * (best.predict(X) if family == "poisson" else 1) @ Z
    pushed = H[~inside][:, inside] @ np.linalg.solve(
        H[inside][:, inside], np.r_[0, factors * np.sign(best.coef)][inside]
    )
    assert best.irrepresentability() == pytest.approx(np.abs(pushed / factors[best.coef == 0]).max())


class Gamma:
    name = "gamma"
    free_dispersion = True

    def mean(self, eta):
        return np.exp(eta)

    def deviance(self, y, eta, weights):
        return 2 * weights @ (eta - np.log(y) + y * np.exp(-eta) - 1)

    def derivatives(self, y, eta, weights):
        return weights * (1 - y * np.exp(-eta)), weights


@dataclass(frozen=True)
class SquareRoot(sp.WeightedL1):
    name = "square_root"
    refresh = "segment"

    def weights(self, state):
        return 1 / np.sqrt(1 + np.abs(state.b))


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_family_and_a_penalty_in_plain_numpy(unit):
    check_family(sp.register(Gamma))
    check_penalty(sp.register(SquareRoot))
    X, eta = simulate()
    y = unit * np.random.default_rng(0).gamma(2, np.exp(eta / 2))
    path = sp.fit_path(X, y, family="gamma", penalty="square_root")
    assert len(path) == 100
    assert kkt(path) <= 1e-4
    np.testing.assert_allclose(
        path.penalty_weights(30, range(8))[0],
        path.lambdas[30] / np.sqrt(1 + np.abs(path.coefs[29] * X.std(0))),
    )
    refit = path.select().refit()
    expected = sm.GLM(
        y, sm.add_constant(X[:, refit.support]), sm.families.Gamma(sm.families.links.Log())
    ).fit(tol=1e-13)
    np.testing.assert_allclose(refit.coef[refit.support], expected.params[1:], atol=1e-6)


def test_weights_of_zero_and_infinity():
    class Fixed(sp.WeightedL1):
        name = "fixed"

        def weights(self, state):
            return [0, np.inf, 1, 1, 2, 1, 1, 1]

    X, y = simulate()
    assert_same_path(
        sp.fit_path(X, y, penalty=Fixed()), sp.fit_path(X, y, penalty_factor=Fixed().weights(None))
    )


def test_overdispersed_counts_warn_under_a_formula_only():
    X, y = simulate("poisson")
    with pytest.warns(UserWarning, match="overdispersed.*quasipoisson.*cv"):
        sp.select(X, 10 * y, family="poisson", criterion="aicc")
    with warnings.catch_warnings(action="error"):
        sp.select(X, y, family="poisson", criterion="aicc")
        sp.select(X, 10 * y, family="poisson")
        sp.select(X, 10 * y, family="poisson", criterion="cv")
        sp.select(X, 10 * y, family="quasipoisson")


@pytest.mark.parametrize("penalty", ["elastic_net(l1_ratio=0.2)", "ridge", "lasso"])
@pytest.mark.parametrize(
    "data",
    [simulate(n=45, p=1000), spectra(60, 300), spectra(200, 100, noise=0), spectra(60, 300, noise=1e-7)],
)
def test_refits_of_dependent_supports(data, penalty):
    X, y = data
    path = sp.fit_path(X, y, penalty=penalty, n_lambdas=40, penalty_factor=np.arange(X.shape[1]) > 1)
    refit = path.refit()
    assert len(refit) == 40
    assert (refit.df <= len(y)).all()
    assert (refit.deviance <= path.deviance * 1.001).all() or penalty == "ridge"
    assert refit.deviance[-1] < path.deviance[20]
