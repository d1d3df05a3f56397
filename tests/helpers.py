"""Data, and checks that share no code with the package."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats

import shrinkpath as sp

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared" / "data"

FAMILIES = ["gaussian", "binomial", "probit", "poisson", "quasipoisson"]
PENALTIES = [
    "lasso",
    "gamma_lasso(gamma=10)",
    "elastic_net",
    "ridge",
    "adaptive_lasso",
    "mcp",
    "scad",
    "relaxed_lasso",
    "relaxed_lasso(phi=0.5)",
    "stepwise",
]


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} cannot be redistributed, and is not in ../shared/data")
    return SHARED / name


@cache
def real_data(name):
    if name in ("eye", "wesdr"):
        table = pd.read_csv(shared_file(f"{name}.csv"))
        y = table.pop("TRIM32" if name == "eye" else "ret")
        return table.to_numpy(float), y.to_numpy(float)
    return tuple(part.to_numpy(float) for part in getattr(sp.datasets, name)())


def simulate(family="gaussian", n=120, p=8, seed=0, rho=0.3, density=1.0):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * rng.normal(size=(n, 1))
    X *= rng.random((n, p)) < density
    eta = X[:, :3] @ np.array([1.0, -0.7, 0.5])[:p]
    if family in ("binomial", "probit"):
        return X, (rng.random(n) < special.expit(eta)).astype(float)
    if "poisson" in family:
        return X, rng.poisson(np.exp(0.5 + eta / 2)).astype(float)
    return X, eta + rng.normal(size=n)


def spectra(n, p, seed=0, noise=1e-4):
    """Smooth curves: neighbouring columns are nearly equal, and the rank is low but for the noise."""
    rng, grid = np.random.default_rng(seed), np.linspace(0, 1, p)
    peaks = np.exp(-((grid - rng.random((12, 1))) ** 2) / rng.uniform(0.002, 0.05, (12, 1)))
    amounts = rng.random((n, 12))
    return amounts @ peaks + noise * rng.normal(size=(n, p)), amounts[:, 0] + 0.05 * rng.normal(size=n)


def row_gradient(family, y, eta):
    if family == "probit":
        log_density = stats.norm.logpdf(eta)
        return (1 - y) * np.exp(log_density - special.log_ndtr(-eta)) - y * np.exp(
            log_density - special.log_ndtr(eta)
        )
    if family == "gamma":
        return 1 - y * np.exp(-eta)
    return {"gaussian": lambda eta: eta, "binomial": special.expit}.get(family, np.exp)(eta) - y


def standardized(path):
    """Z and s."""
    problem = path.problem
    X = problem.X.toarray() if sparse.issparse(problem.X) else problem.X
    Z = X - np.average(X, axis=0, weights=problem.weights) * problem.fit_intercept
    spread = np.sqrt(np.average(Z**2, axis=0, weights=problem.weights))
    scale = np.where(problem.design.standardize & (spread > 1e-14 * np.abs(X).max(0)), spread, 1)
    return Z / scale, scale


def l1_by_formula(path, b, first_deviance):
    """The L1 weights that each penalty's definition gives, one row per segment."""
    penalty, level = path.penalty, path.lambdas[:, None] * path.problem.penalty_factor
    if penalty.name == "gamma_lasso":
        unit = np.sqrt(first_deviance / path.n) if path.family.name == "gaussian" else 1
        before = np.abs(np.vstack([b[:1], b[:-1]]))
        return level / (1 + np.where(before > 0, penalty.gamma, 0) / unit * before)
    if penalty.name == "mcp":
        return np.maximum(level - np.abs(b) / penalty.gamma, 0)
    if penalty.name == "scad":
        return np.clip((penalty.gamma * level - np.abs(b)) / (penalty.gamma - 1), 0, level)
    if penalty.name in ("relaxed_lasso", "stepwise"):
        return np.where(
            (b != 0) | (level == 0) & (path.problem.penalty_factor == 0),
            getattr(penalty, "phi", 0) * level,
            np.inf,
        )
    if penalty.name in ("lasso", "elastic_net", "ridge"):
        return level * penalty.l1_ratio
    return np.array([path.penalty_weights(t, range(path.p))[0] for t in range(len(path))])


def kkt(path):
    """The worst violation along a default grid, in the certificate's unit, from plain NumPy."""
    problem, (Z, scale) = path.problem, standardized(path)
    b, shares = path.coefs * scale, problem.weights / path.n
    eta = path.intercepts[:, None] + (problem.X @ path.coefs.T).T + problem.offset
    residuals = row_gradient(path.family.name, problem.y, eta) * shares
    gradient, l1 = residuals @ Z, l1_by_formula(path, b, path.deviance[0])
    l2 = path.lambdas[:, None] * (1 - path.l1_ratio) * problem.penalty_factor
    excess = np.where(
        b != 0, np.abs(gradient + l2 * b + np.where(b != 0, l1, 0) * np.sign(b)), np.abs(gradient) - l1
    )
    worst = np.maximum(excess.max(1), np.abs(residuals.sum(1)) * problem.fit_intercept)
    is_flat = path.parameter == "steps" or not path.is_sparse
    shares = 0 if is_flat else path.lambdas / path.lambdas[0]
    if not path.is_sparse:  # a ridge path's first segment is not the first fit
        gradient[0] = (
            row_gradient(
                path.family.name, problem.y, path.at(1e30).predict(problem.X, problem.offset, "link")
            )
            * problem.weights
            / path.n
        ) @ Z
    return (worst / (np.abs(gradient[0]).max() * np.maximum(shares, 1e-4))).max()


def assert_same_path(left, right, columns=slice(None), rtol=1e-5):
    """`left`, on the given columns, equals `right`."""
    np.testing.assert_allclose(left.lambdas, right.lambdas, rtol=1e-6)
    np.testing.assert_allclose(left.coefs[:, columns], right.coefs, atol=rtol * np.abs(right.coefs).max())
    np.testing.assert_allclose(left.df, right.df, atol=1e-3)


def calls_of(monkeypatch, owner, name):
    """A list that gains the result of each call of a function or method, to show that a route ran."""
    results, original = [], getattr(owner, name)

    def recorded(*arguments, **options):
        results.append(original(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(owner, name, recorded)
    return results
