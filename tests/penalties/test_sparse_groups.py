"""The sparse group lasso, and bounds with groups."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse, special

import shrinkpath as sp
from shrinkpath.engine.quadratic import minimizer as quadratic
from shrinkpath.penalties.group_lasso import GroupLasso


def data(family, n, p, rho, seed):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * rng.normal(size=(n, 1))
    eta = X[:, :4] @ rng.normal(size=(4, 3)) + rng.normal(size=(n, 3))
    y = {"gaussian": eta[:, 0], "multi_gaussian": eta, "binomial": 1.0 * (eta[:, 0] > np.median(eta[:, 0]))}
    return X, y.get(family, np.eye(3)[np.append([0, 1, 2], eta.argmax(axis=1)[3:])])


def worst_violation(path, X, y, labels, share, bounds):
    """The shortest subgradient of any group, over its weight in the pure group lasso."""
    worst, Z = 0, (X - X.mean(axis=0)) / X.std(axis=0)
    link = {"binomial": special.expit, "multinomial": lambda eta: special.softmax(eta, axis=1)}
    for lam, coef, intercept in zip(path.lambdas, path.coefs, path.intercepts, strict=True):
        mean = link.get(path.family.name, lambda eta: eta)(X @ coef.T + intercept)
        slopes, coef = np.atleast_2d((mean - y).T @ Z) / len(y) / lam, np.atleast_2d(coef)
        assert (bounds[0] <= coef).all()
        assert (coef <= bounds[1]).all()
        for label in set(labels):
            own = labels == label
            g, beta, root = slopes[:, own], coef[:, own], np.sqrt(own.sum())
            b = beta * X.std(axis=0)[own]
            g = g + (1 - share) * root * b / (np.linalg.norm(b) or 1)
            low = np.where(beta == bounds[0], -np.inf, g + np.where(b > 0, share, -share))
            high = np.where(beta == bounds[1], np.inf, g + np.where(b < 0, -share, share))
            left = np.linalg.norm(np.clip(0, low, high)) - (not b.any()) * (1 - share) * root
            worst = max(worst, left / root)
    return worst


@given(
    st.sampled_from(["gaussian", "binomial", "multinomial", "multi_gaussian"]),
    st.sampled_from([(25, 60), (100, 12), (50, 40)]),
    st.sampled_from([0, 0.6, 0.999]),
    st.sampled_from([0, 0.05, 0.5, 0.95, 1]),
    st.sampled_from([(-np.inf, np.inf), (0, np.inf), (-0.1, 0.3)]),
    st.integers(0, 1000),
)
def test_every_segment_is_optimal(family, shape, rho, share, bounds, seed):
    X, y = data(family, *shape, rho, seed)
    labels = np.random.default_rng(seed).integers(shape[1] // 4, size=shape[1])
    penalty = GroupLasso(labels, share)
    path = sp.fit_path(
        X, y, family=family, penalty=penalty, bounds=bounds, n_lambdas=15, lambda_min_ratio=0.01
    )
    assert not path.coefs[0].any()
    assume(len(path) > 1)  # the bounds may keep every column out
    assert path.coefs[1].any()
    assert worst_violation(path, X, y, labels, share, bounds) < 1.01e-4 * np.sqrt(1 + 5 * (share == 1))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_without_a_gram_matrix(family, monkeypatch):
    monkeypatch.setattr(quadratic, "LARGEST_EXACT", 0)

    X, y = data(family, 60, 600, 0, 0)
    X *= np.abs(X) > 1.2
    labels, bounds = np.arange(600) // 20, (-0.05, 0.1)
    path = sp.fit_path(
        sparse.csc_array(X), y, family=family, penalty=GroupLasso(labels, 0.4), bounds=bounds, n_lambdas=8
    )
    assert path.segments._methods[-1].endswith("sweeps from the rows")
    assert worst_violation(path, X, y, labels, 0.4, bounds) < 1.01e-4


def test_its_degrees_of_freedom_are_the_divergence_of_the_fit():
    X, y = data("gaussian", 30, 12, 0.3, 0)
    options = {
        "penalty": GroupLasso(np.arange(12) // 4, 0.6),
        "bounds": (-0.5, 0.5),
        "lambdas": [0.1],
        "tol": 1e-10,
    }
    path = sp.fit_path(X, y, **options)
    moves = [
        sp.fit_path(X, y + 1e-5 * row, **options).predict(X)[k] - path.predict(X)[k]
        for k, row in enumerate(np.eye(30))
    ]
    assert path.is_sparse
    assert path.df[0] == pytest.approx(np.sum(moves) / 1e-5, abs=1e-3)


def test_all_of_it_is_the_lasso():
    X, y = data("gaussian", 100, 12, 0.3, 0)
    path = sp.fit_path(X, y, penalty=GroupLasso(np.arange(12) // 4, 1))
    np.testing.assert_allclose(path.coefs, sp.fit_path(X, y).coefs, atol=1e-9)
    with pytest.raises(sp.InputError, match="l1_ratio"):
        GroupLasso(l1_ratio=2)
