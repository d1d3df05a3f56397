"""Which method solves which problem, and that the costly things are left undone."""

import numpy as np
import pandas as pd
import pytest
from helpers import calls_of
from optimality import sample, worst_violation
from scipy import sparse

import shrinkpath as sp
from shrinkpath.engine.quadratic import minimizer as quadratic
from shrinkpath.engine.quadratic.descent import Descent
from shrinkpath.engine.ridge import knotted
from shrinkpath.engine.ridge.conjugate import ConjugateNewton
from shrinkpath.problem.several_outputs import OutputsLoss
from shrinkpath.runner import full_curvature


@pytest.mark.parametrize(
    ("family", "penalty", "shape", "method"),
    [
        ("gaussian", "lasso", (200, 50), "least squares, active set"),
        ("gaussian", "ridge", (200, 50), "one decomposition"),
        ("binomial", "lasso", (200, 10), "Newton, own Hessians, active set"),
        ("multinomial", "lasso", (200, 10), "Newton, own Hessians, active set"),
        ("multinomial", "group_lasso", (200, 10), "Newton, own Hessians, sweeps on the Gram matrix"),
        ("cox", "lasso", (200, 10), "Newton, shared Hessian, active set"),
        ("multinomial", "group_lasso", (60, 1000), "Newton, shared Hessian, sweeps from the rows"),
        ("multinomial", "ridge", (80, 200), "Newton, conjugate gradients"),
        ("binomial", "ridge", (250, 400), "Newton, conjugate gradients"),
    ],
)
def test_each_problem_gets_its_method(family, penalty, shape, method):
    path = sp.fit_path(*sample(family, *shape), family=family, penalty=penalty, lambda_min_ratio=0.03)
    assert method in path.segments._methods


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_large_elastic_net_keeps_its_factor_and_its_certificate(family, monkeypatch):
    X = np.random.default_rng(0).normal(size=(1500, 400))
    y = X.sum(axis=1) if family == "gaussian" else 1.0 * (X.sum(axis=1) > 20 * X[::-1, 0])
    lags, solve = [], quadratic.solve_exactly

    def watched(grams, factors, tasks, goals):
        solve(grams, factors, tasks, goals)
        lags.append((factors.ridge > tasks.l2.max())[factors.inside].any() or factors.overhead.any())

    monkeypatch.setattr(quadratic, "solve_exactly", watched)
    path = sp.fit_path(X, y, family=family, penalty="elastic_net", lambda_min_ratio=0.01)
    assert path.segments._methods[-1].endswith("active set")
    assert any(lags)
    assert worst_violation(path) <= 1.001e-4


def test_newton_steps_spare_the_sweeps_on_copies_and_near_copies_of_groups(monkeypatch):
    X, y = sample("multinomial", 600, 12)
    X = np.hstack([X, X, X[:, :1] + 0.05 * X])
    sweeps, solve = {True: 0, False: 0}, Descent.solve
    for with_newton in sweeps:

        def counted(self, *arguments, with_newton=with_newton):
            done = solve(self, *arguments[: 4 + with_newton])
            sweeps[with_newton] += self.sweeps.sum()
            return done

        monkeypatch.setattr(Descent, "solve", counted)
        path = sp.fit_path(X, y, family="multinomial", penalty="group_lasso", n_lambdas=30)
        assert len(path) == 30
    assert sweeps[True] < sweeps[False] / 3


@pytest.mark.parametrize("family", ["multinomial", "multi_gaussian"])
def test_the_ridge_grid_of_rows_that_are_alike_needs_no_hessian(family, monkeypatch):
    X, y = sample(family, 90, 20)
    options = {"family": family, "penalty": "ridge", "n_lambdas": 3, "weights": 1 + np.arange(90) % 3}
    hessians = calls_of(monkeypatch, full_curvature, "net_information")
    quick = sp.fit_path(X, y, **options).lambdas
    assert not hessians
    monkeypatch.setattr(full_curvature, "_are_rows_alike", lambda *_: False)
    np.testing.assert_allclose(quick, sp.fit_path(X, y, **options).lambdas, rtol=1e-8)
    assert hessians


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma", "multinomial"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("more", ["nothing", "free columns", "weights", "no intercept"])
def test_conjugate_gradients_give_the_factors_answer(family, store, more, monkeypatch):
    X, y = sample(family, 60, 80)
    options = {
        "free columns": {"penalty_factor": [0, 0, 0.5, 3] + [1] * 76},
        "weights": {"weights": np.arange(60) % 3},
        "no intercept": {"fit_intercept": False},
    }.get(more, {}) | {"family": family, "penalty": "ridge", "n_lambdas": 20}
    paths = []
    for pays in (True, False):
        monkeypatch.setattr(ConjugateNewton, "pays", lambda *shape, pays=pays: pays)
        paths.append(sp.fit_path(store(X), y, **options))
    assert paths[0].segments._methods[0] == "Newton, conjugate gradients" != paths[1].segments._methods[0]
    assert worst_violation(paths[0]) <= 1.001e-4
    np.testing.assert_allclose(paths[0].coefs, paths[1].coefs, atol=1e-3)


def test_cross_validation_takes_the_df_of_one_segment_alone(monkeypatch):
    traces = calls_of(monkeypatch, full_curvature, "trace")
    best = sp.select(*sample("multinomial", 90, 20), family="multinomial", penalty="ridge")
    assert len(traces) == 1
    assert best.df == pytest.approx(best.path.df[best.index])


@pytest.mark.parametrize("penalty", ["lasso", "group_lasso"])
def test_the_softmax_shortcut_gives_the_general_answer(penalty, monkeypatch):
    X, y = sample("multinomial", 50, 120)
    options = {"family": "multinomial", "penalty": penalty, "n_lambdas": 15, "tol": 1e-8}
    quick = sp.fit_path(X, y, **options)
    assert quick.problem.loss.is_softmax
    monkeypatch.setattr(OutputsLoss, "is_softmax", False)
    general = sp.fit_path(X, y, **options)
    np.testing.assert_allclose(quick.fitted(), general.fitted(), atol=1e-5)
    np.testing.assert_allclose(quick.df, general.df, rtol=1e-4)


@pytest.mark.parametrize("penalty", ["ridge", "elastic_net(l1_ratio=0.1)"])
@pytest.mark.parametrize("shape", [(40, 10), (40, 30), (40, 100)])
def test_leverages_from_either_side_are_those_of_an_inverse(penalty, shape):
    X, y = sample("binomial", *shape)
    weights, factors = 1.0 * (np.arange(40) % 5), np.append([0, 2], np.ones(shape[1] - 2))
    path = sp.fit_path(X, y, family="binomial", penalty=penalty, weights=weights, penalty_factor=factors)
    for t in (5, len(path) // 2, len(path) - 1):
        point = path.point(t)
        Z = np.c_[np.ones(40), (X / path.problem.scale)[:, point.support]]
        H = Z.T * point.curvature @ Z + path.n * np.diag(np.append(0, point.penalty_weights()[1]))
        np.testing.assert_allclose(point.link_variances, np.vecdot(Z, np.linalg.solve(H, Z.T).T), rtol=1e-6)
        assert point.df == pytest.approx(np.trace(np.linalg.solve(H, Z.T * point.curvature @ Z)), rel=1e-6)


def test_a_hessian_that_would_outgrow_x_is_not_formed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(900, 500))
    y = (X[:, :5] + rng.gumbel(size=(900, 5))).argmax(axis=1)
    path = sp.fit_path(X, y, family="multinomial", n_lambdas=40, lambda_min_ratio=0.05)
    assert path.segments._methods[-1] == "Newton, shared Hessian, sweeps from the rows"
    assert worst_violation(path) <= 1.001e-4


@pytest.mark.parametrize("family", ["binomial", "poisson", "gamma"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty_factor": [0, 0, 0.5, 3] + [1] * 8},
        {"weights": np.arange(200) % 3},
        {"fit_intercept": False},
    ],
)
def test_ridge_from_knots_gives_the_windows_answer(family, store, options, monkeypatch):
    X, y = sample(family, 200, 12)
    ours = sp.fit_path(store(X), y, family=family, penalty="ridge", **options)
    monkeypatch.setattr(knotted, "MOST_STEPS", 0)
    theirs = sp.fit_path(store(X), y, family=family, penalty="ridge", **options)
    assert ours.segments._methods[0] == "Newton, from knots" != theirs.segments._methods[0]
    assert worst_violation(ours) <= 1.001e-4
    np.testing.assert_allclose(ours.coefs, theirs.coefs, atol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"penalty": "elastic_net"}])
def test_many_levels_are_swept_on_their_cross_tabulations(family, options):
    rng = np.random.default_rng(0)
    levels = rng.integers(0, [2000, 300, 4], (12_000, 3))
    X = (
        pd.DataFrame(levels)
        .astype("category")
        .assign(x=rng.normal(5 * options.get("fit_intercept", 1), 1, 12_000))
        .rename(columns=str)
    )
    y = rng.poisson(np.exp(rng.normal(size=2000)[levels].sum(axis=1) / 3))
    weights = rng.integers(0, 3, 12_000) + 0.5
    path = sp.fit_path(X, y, family=family, weights=weights, n_lambdas=20, lambda_min_ratio=0.01, **options)
    assert any(method.endswith("on the sparse Gram matrix") for method in path.segments._methods)
    assert worst_violation(path) <= 1.001e-4
