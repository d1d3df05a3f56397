"""Every segment is optimal, by a check that shares no code with the solver."""

import numpy as np
import pytest
import workloads
from helpers import FAMILIES, PENALTIES, SHARED, kkt, shared_file, simulate, spectra
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import shrinkpath as sp

LIMIT = 1.001e-4  # the default tol, with room for this check's own rounding


@pytest.mark.parametrize("name", workloads.WORKLOADS)
def test_workloads(name, monkeypatch):
    if name == "hockey":
        shared_file("hockey.npz")
        monkeypatch.setattr(workloads, "DATA", SHARED)
    w = workloads.WORKLOADS[name]()
    options = {"standardize": w.standardize, "penalty_factor": w.penalty_factor, "lambda_min_ratio": 0.01}
    path = sp.fit_path(w.X, w.y, family=w.family, **options)
    assert len(path) == 100
    assert workloads.kkt_error(w, path.lambdas, path.intercepts, path.coefs) <= 1e-4


@pytest.mark.parametrize("shape", [(120, 8), (40, 150)], ids=["tall", "wide"])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("family", FAMILIES[:4])
def test_with_weights_offset_and_free_columns(family, penalty, storage, shape):
    X, y = simulate(family, *shape, density=0.6)
    rng, factors = np.random.default_rng(1), np.r_[1, 2, 0.5, 0, np.ones(shape[1] - 4)]
    options = {"weights": rng.integers(0, 4, len(y)), "offset": rng.normal(size=len(y)) / 4}
    path = sp.fit_path(storage(X), y, family=family, penalty=penalty, penalty_factor=factors, **options)
    if path.stop_reason:
        assert family in ("binomial", "probit")
        assert "separate" in path.stop_reason
    else:
        assert len(path) == 100 or penalty == "stepwise"
    assert kkt(path) <= LIMIT
    assert (path.coefs[:, 3] != 0).all()


def dummies(rng):
    codes = rng.integers(0, 6, (200, 4))
    X = np.hstack([codes[:, [j]] == np.arange(6) for j in range(4)] * 2).astype(float)
    return X, X[:, :8] @ rng.normal(size=8) + rng.normal(size=200)


COLLINEAR = {
    "spectra_tall": lambda rng: spectra(300, 100),
    "spectra_wide": lambda rng: spectra(60, 700),
    "spectra_exact": lambda rng: spectra(200, 100, noise=0),
    "spectra_nearly_exact": lambda rng: spectra(100, 300, noise=1e-7),
    "dummies": dummies,
    "very_wide": lambda rng: simulate(n=25, p=5000, rho=0.95),
    "polynomial": lambda rng: (
        np.vander(x := rng.random(100), 16)[:, :-1],
        np.sin(8 * x) + rng.normal(size=100) / 9,
    ),
}


@pytest.mark.parametrize(
    "penalty", ["lasso", "gamma_lasso(gamma=10)", "elastic_net", "mcp", "ridge", "stepwise"]
)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("data", COLLINEAR)
def test_collinear_data_down_the_whole_grid(data, family, penalty):
    rng = np.random.default_rng(0)
    X, y = COLLINEAR[data](rng)
    eta = (y - y.mean()) / y.std()
    y = {"gaussian": y, "binomial": eta > rng.logistic(size=len(y)), "poisson": rng.poisson(np.exp(eta))}[
        family
    ]
    path = sp.fit_path(X, y, family=family, penalty=penalty)
    assert len(path) == 100 or "separate" in (path.stop_reason or "") or penalty == "stepwise"
    if penalty not in (
        "ridge",
        "stepwise",
    ):  # whose huge coefficients put plain NumPy's rounding above the unit
        assert kkt(path) <= LIMIT


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net(l1_ratio=0.1)", "gamma_lasso"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_sparse_data_with_a_large_support(family, penalty):
    rng = np.random.default_rng(0)
    X = sparse.random_array((2500, 2000), density=0.003, format="csc", rng=rng)
    eta = X @ rng.normal(size=2000) + rng.normal(size=2500)
    y = eta if family == "gaussian" else eta > 0
    path = sp.fit_path(X, y, family=family, penalty=penalty, n_lambdas=25, lambda_min_ratio=0.1)
    assert path.n_nonzero.max() > 500
    assert kkt(path) <= LIMIT


@pytest.mark.parametrize("penalty", ["mcp", "mcp(gamma=100)", "scad", "gamma_lasso(gamma=inf)"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_rare_indicators_whose_coefficients_run_away(family, penalty):
    rng = np.random.default_rng(0)
    X = sparse.random_array((400, 320), density=0.02, format="csc", rng=rng)
    eta = X @ rng.normal(size=320) + rng.normal(size=400)
    y = {"gaussian": eta, "binomial": eta > 0, "poisson": rng.poisson(np.exp(eta / 2 - 1))}[family]
    path = sp.fit_path(X, y, family=family, penalty=penalty, n_lambdas=20, lambda_min_ratio=0.1)
    assert len(path) == 20 or "separated" in path.stop_reason
    assert kkt(path) <= LIMIT


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(20, 80),
    p=st.integers(1, 120),
    rho=st.sampled_from([0, 0.5, 0.99]),
    family=st.sampled_from(FAMILIES),
    penalty=st.sampled_from(PENALTIES),
    standardize=st.booleans(),
    fit_intercept=st.booleans(),
)
def test_any_problem(seed, n, p, rho, family, penalty, standardize, fit_intercept):
    X, y = simulate(family, n, p, seed, rho)
    options = {"standardize": standardize, "fit_intercept": fit_intercept, "n_lambdas": 30}
    path = sp.fit_path(X + 1, y, family=family, penalty=penalty, **options)
    assert kkt(path) <= LIMIT


def test_a_segment_that_cannot_be_certified_ends_the_path():
    class Kinked:
        """Its gradient jumps once the fit is good, so that no point is stationary."""

        name = "kinked"

        def mean(self, eta):
            return eta

        def deviance(self, y, eta, weights):
            return weights @ (y - eta) ** 2

        def derivatives(self, y, eta, weights):
            return weights * (eta - y) * (1 if eta.std() < 0.5 else -1), weights

    with pytest.warns(sp.ConvergenceWarning, match="could not be certified"):
        path = sp.fit_path(*simulate(), family=Kinked())
    assert 1 < len(path) < 100
    assert path.kkt.max() <= 1e-4
    assert "certified" in path.stop_reason


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize(
    ("tol", "unit", "standardize"),
    [(1e-4, 1, True), (1e-6, 1, True), (1e-4, 1e8, False), (1e-4, 1e42, False)],
)
def test_a_shared_hessian_keeps_the_certificate_in_any_unit(family, tol, unit, standardize):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 60)) + 3 * rng.normal(size=(3000, 1))
    eta, X[:, 9] = (X[:, 0] - X[:, 1]) / 2, X[:, 0]
    y = rng.poisson(np.exp(eta)) if family == "poisson" else eta + rng.logistic(size=3000) > 0
    path = sp.fit_path(X * unit, y, family=family, tol=tol, standardize=standardize, n_lambdas=50)
    assert len(path) == 50
    assert kkt(path) <= 1.001 * tol
    assert "Newton, shared Hessian, active set" in path.segments._methods
