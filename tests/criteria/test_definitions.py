"""A named criterion is its definition, also on paths that saturate and on data with an outlier."""

from functools import cache

import numpy as np
import pytest
from optimality import sample
from scipy.special import comb

import shrinkpath as sp
from shrinkpath.registry.registry import resolve
from shrinkpath.toolkit import trait

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STAND_INS = {"probit": "binomial", "quasipoisson": "poisson", "huber": "gaussian", "quantile": "gaussian"}
PLUGINS = sp.plugins().query("origin == 'built-in'")
FAMILIES = PLUGINS.query("kind == 'family'")["name"].tolist()
CRITERIA = [name for name in PLUGINS.query("kind == 'criterion'")["name"] if name != "guarded"]
ROWS = 60
FOLDS = np.arange(ROWS) % 5
every_family = pytest.mark.parametrize("family", FAMILIES)
both_faults = pytest.mark.parametrize("fault", ["saturates", "outlier"])


@cache
def hard(family, fault, penalty="lasso"):
    X, y = sample(STAND_INS.get(family, family), ROWS, 120 if fault == "saturates" else 6, classes=3)
    if fault == "outlier":
        X[7, 0] = -300
    return X, y, sp.fit_path(X, y, family=family, penalty=penalty, n_lambdas=15, tol=1e-8)


def over(top, bottom):
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), np.inf)


def formulas(path, X):
    """Each formula from the deviance of the predictions, and the degrees of freedom."""
    etas, family, k = np.moveaxis(path.predict(X, kind="link"), 1, 0), path.family, path.df
    D, n = np.array([family.deviance(path.problem.y, eta, np.ones(ROWS)) for eta in etas]), path.n
    L, log_log = n * np.log(D / n) if trait(family, "free_dispersion") else D, np.log(np.log(n))
    found = {
        "aic": L + 2 * k,
        "gic(cost=3)": L + 3 * k,
        "bic": L + np.log(n) * k,
        "hq": L + 2 * log_log * k,
        "aicc": L + over(2 * k * n, n - k - 1),
        "hqc": L + over(2 * k * n * log_log, n - k - 2),
        "ebic": L + np.log(n) * k + 2 * np.log(comb(X.shape[1], path.n_nonzero)),
        "gcv": over(n * D, (n - k) * abs(n - k)),
        "gcvc": over(n * D, (n - k - 1) * abs(n - k - 1)),
    }
    if family.name == "gaussian":
        found["cp(sigma2=0.1)"] = D / 0.1 - n + 2 * k
        found["fpe"] = over(D / n * (n + k), n - k)
        found["fpeu"] = over(D * (n + k), (n - k) * abs(n - k))
        found["aicu"] = n * np.log(over(D, n - k)) + over(n * (n + k), n - k - 2)
    return found


def assert_chooses_by(best, expected, rtol):
    np.testing.assert_allclose(best.scores, expected, rtol=rtol)
    assert best.index == best.scores.argmin()


@both_faults
@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("huber", "quantile")])
def test_formulas(family, fault):
    X, _, path = hard(family, fault)
    for criterion, expected in formulas(path, X).items():
        assert_chooses_by(path.select(criterion), expected, 1e-6)


@both_faults
@every_family
def test_cv_against_refits(family, fault):
    X, y, path = hard(family, fault)
    coded, total = path.problem.y, np.zeros(len(path))

    def deviances(fit, rows):
        etas = np.moveaxis(fit.predict(X[rows], kind="link"), 1, 0)
        with np.errstate(all="ignore"):
            return np.array([path.family.deviance(coded[rows], eta, np.ones(rows.sum())) for eta in etas])

    for held_out in np.arange(5)[:, None] == FOLDS:
        fit = sp.fit_path(X[~held_out], y[~held_out], family=path.family, lambdas=path.lambdas, tol=1e-8)
        is_cox, everyone = family == "cox", np.ones(ROWS, bool)
        total += deviances(fit, everyone) - deviances(fit, ~held_out) if is_cox else deviances(fit, held_out)
    assert_chooses_by(
        path.select("cv", folds=FOLDS), np.nan_to_num(total, nan=np.inf, posinf=np.inf) / ROWS, 1e-3
    )


@both_faults
@pytest.mark.parametrize(
    "family",
    ["gaussian", "binomial", "probit", "poisson", "quasipoisson", "gamma", "tweedie", "negative_binomial"],
)
def test_loo_against_its_newton_step(family, fault):
    X, y, path = hard(family, fault, "ridge")
    Z, ones, expected = np.c_[np.ones(ROWS), (X - X.mean(0)) / X.std(0)], np.ones(ROWS), []
    for lam, eta in zip(path.lambdas, path.predict(X, kind="link").T, strict=True):
        gradient, curvature = path.family.derivatives(1.0 * y, eta, ones)
        hessian = Z.T * curvature @ Z + np.diag(np.r_[0, np.full(X.shape[1], ROWS * lam)])
        q = np.vecdot(Z, np.linalg.solve(hessian, Z.T).T)
        with np.errstate(all="ignore"):
            expected.append(
                path.family.deviance(1.0 * y, eta + gradient * q / (1 - curvature * q), ones) / ROWS
            )
    assert_chooses_by(path.select("loo"), np.nan_to_num(expected, nan=np.inf, posinf=np.inf), 1e-3)


@both_faults
@pytest.mark.parametrize(
    ("family", "penalty"),
    [("gaussian", "ridge"), ("gaussian", "stepwise"), ("gaussian", "lasso"), ("binomial", "lasso")],
)
def test_the_core_passes_on_what_any_criterion_returns(family, penalty, fault):
    path, applied = hard(family, fault, penalty)[2], 0
    for name in CRITERIA:
        criterion = resolve("criterion", name, {"optimism": {"draws": 3}}.get(name))
        try:
            best = path.select(criterion)
        except sp.NotApplicable:
            continue
        answer = criterion.score(path)
        curve = answer if isinstance(answer, sp.Curve) else sp.Curve(answer)
        np.testing.assert_allclose(best.scores, curve.values, rtol=1e-9)
        assert curve.lam or best.index == (np.argmin(curve.values) if curve.index is None else curve.index)
        applied += 1
    assert applied >= 12
