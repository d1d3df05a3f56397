"""Several responses, Huber's loss and quantiles."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn.linear_model import ElasticNet, MultiTaskLasso, Ridge

import shrinkpath as sp
from shrinkpath.cli.program import main
from shrinkpath.sklearn import BlendRegressor, PathRegressor

ROBUST = ["huber", "quantile", "quantile(level=0.9)"]


def responses(n=120, p=10, count=3, seed=0, rho=0.3):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * rng.normal(size=(n, 1))
    return X, X[:, :3] @ rng.normal(1, 0.3, size=(3, count)) + rng.normal(size=(n, count))


def gradients(path, X, y, weights):
    """Of D/2n in the standardized coefficients, as (segments, outputs, columns), from the formulas."""
    family, r = path.family, np.moveaxis(y[:, None] - path.predict(X), 0, -1).reshape(len(path), -1, len(y))
    if family.name == "huber":
        r = r.clip(-family.threshold * family.scale, family.threshold * family.scale)
    if family.name == "quantile":
        r = family.level - stats.norm.cdf(-r / family.bandwidth)
    shares = weights / weights.sum()
    spread = np.sqrt(shares @ (X - shares @ X) ** 2)
    assert np.abs(r @ shares).max() < 1e-4 * path.lambdas[0]
    return -(r * shares) @ (X - shares @ X) / spread, path.coefs.reshape(len(path), -1, len(spread)) * spread


@given(
    st.sampled_from([*ROBUST, "multi_gaussian"]),
    st.sampled_from([(20, 60), (80, 5), (60, 40)]),
    st.sampled_from([0, 0.5, 0.99]),
    st.sampled_from(["lasso", "group_lasso"]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_every_segment_is_optimal(family, shape, rho, penalty, is_sparse, seed):
    X, y = responses(*shape, seed=seed, rho=rho)
    rng = np.random.default_rng(seed)
    y, weights = (
        y if family == "multi_gaussian" else y[:, 0] + rng.standard_cauchy(len(y)),
        rng.integers(3, size=len(y)),
    )
    stored = sparse.csc_array(X) if is_sparse else X
    path = sp.fit_path(stored, y, family=family, penalty=penalty, weights=weights, n_lambdas=20)
    assert len(path) == 20 or (family in ROBUST and "has more than" in path.stop_reason)
    g, b = gradients(path, X, y, weights)
    g = g / path.lambdas[:, None, None]
    size = (lambda v: np.linalg.norm(v, axis=1, keepdims=True)) if penalty == "group_lasso" else np.abs
    assert np.where(size(b) > 0, size(g + b / np.maximum(size(b), 1e-300)), size(g) - 1).max() < 1.01e-4


@pytest.mark.parametrize("shape", [(120, 10), (40, 300)])
@pytest.mark.parametrize("penalty", ["group_lasso", "lasso", "elastic_net", "ridge"])
def test_several_responses_are_scikit_learns(penalty, shape):
    X, Y = responses(*shape)
    exact = {"alpha": 0.2, "tol": 1e-13, "max_iter": 10**6}
    peer = {
        "group_lasso": MultiTaskLasso(**exact),
        "lasso": ElasticNet(l1_ratio=1, **exact),
        "elastic_net": ElasticNet(**exact),
        "ridge": Ridge(0.2 * len(X)),
    }[penalty].fit(X, Y)
    path = sp.fit_path(
        X, Y, family="multi_gaussian", penalty=penalty, standardize=False, tol=1e-8, n_lambdas=10
    )
    np.testing.assert_allclose(path.at(0.2).coef, peer.coef_, atol=1e-6)
    np.testing.assert_allclose(path.at(0.2).predict(X), peer.predict(X), atol=1e-5)


def test_formulas_count_every_response():
    X, Y = responses()
    path = sp.fit_path(X, Y, family="multi_gaussian")
    by_hand = 360 * np.log(path.deviance) + np.log(360) * (3 + np.count_nonzero(path.coefs, axis=(1, 2)))
    np.testing.assert_allclose(np.diff(path.select("bic").scores), np.diff(by_hand), atol=1e-8)
    ridge = sp.fit_path(X, Y, family="multi_gaussian", penalty="ridge")
    np.testing.assert_allclose(
        ridge.df, 3 * sp.fit_path(X, Y[:, 0], penalty="ridge", lambdas=ridge.lambdas).df
    )


def test_standardized_responses_are_free_of_units():
    X, Y = responses()
    options = {"family": "multi_gaussian(standardize_responses=True)", "penalty": "group_lasso"}
    units = np.array([1, 1000, 0.01])
    np.testing.assert_allclose(
        sp.select(X, Y * units, **options).predict(X) / units,
        sp.select(X, Y, **options).predict(X),
        atol=1e-4,
    )


@pytest.mark.parametrize("family", ROBUST)
@pytest.mark.parametrize("penalty", ["lasso", "ridge", "gamma_lasso", "adaptive_lasso"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_robust_fits_are_free_of_units(family, penalty, unit):
    X, Y = responses()
    models = [
        sp.select(X, each * (Y[:, 0] + 50), family=family, penalty=penalty, n_lambdas=30)
        for each in (1, unit)
    ]
    np.testing.assert_allclose(models[1].predict(X) / unit, models[0].predict(X), atol=2e-3)


@pytest.mark.parametrize("family", ["huber", "quantile"])
@pytest.mark.parametrize(("n", "p", "error"), [(200, 30, 100), (200, 400, 1e6)])
def test_gross_errors_do_not_hide_the_true_columns(family, n, p, error):
    X, Y = responses(n, p)
    y = np.where(np.arange(n) % 12 == 0, error * (1 + Y[:, 1] ** 2), Y[:, 0])
    best, clean = sp.select(X, y, family=family), sp.select(X, Y[:, 0])
    assert {0, 1, 2} <= set(best.support)
    assert np.abs(best.coef - clean.coef).max() < 0.35
    table = best.summary(columns=[0, 1, 2])
    assert (table["q"] < 0.01).all()


def test_a_quantile_has_its_share_of_new_rows_below():
    X, Y = responses(21_000)
    y = Y[:, 0] + np.exp(Y[:, 1] / 4)
    for fit in (sp.select, sp.blend):
        model = fit(X[:1000], y[:1000], family="quantile(level=0.9)")
        assert np.mean((y <= model.predict(X))[1000:]) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("family", [*ROBUST, "multi_gaussian"])
def test_their_intervals_cover(family):
    covered = []
    for seed in range(25):
        X, Y = responses(300, 8, 2, seed)
        noise = np.random.default_rng(seed).standard_t(3, size=Y.shape)
        y = X[:, [0]] + noise * [1, 1e4]
        best = sp.select(
            X, y if family == "multi_gaussian" else y[:, 0], family=family, n_lambdas=10, folds=3
        )
        table = best.summary(columns=list(range(8)))
        truth = table.index.get_level_values(-1) == "x0"
        covered += list((table["lower"] <= truth) & (truth <= table["upper"]))
    assert 0.9 < np.mean(covered) < 0.995


@pytest.mark.parametrize("family", [*ROBUST, "multi_gaussian"])
@pytest.mark.parametrize("penalty", ["lasso", "ridge", "group_lasso"])
def test_each_criterion_works_or_is_refused(family, penalty):
    X, Y = responses(300)
    path = sp.fit_path(
        X, Y if family == "multi_gaussian" else Y[:, 0], family=family, penalty=penalty, n_lambdas=12
    )
    names, worked = sp.plugins().query("kind == 'criterion' and name != 'size'")["name"], set()
    for name in names:
        try:
            assert {0, 1, 2} <= set(path.select(name).support), name
            worked.add(name)
        except sp.NotApplicable:
            pass
    assert {"cv", "checked"} <= worked
    assert ("aicc" in worked) == (family == "multi_gaussian")
    assert "cv" in path.compare().index


@pytest.mark.parametrize("family", ["huber", "quantile(level=0.9)", "multi_gaussian"])
def test_every_way_in(family, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X, Y = responses(count=21)
    X = pd.DataFrame(X).add_prefix("x").mask(lambda X: X > 2.2)
    Y = pd.DataFrame(Y).add_prefix("y").iloc[:, : 21 if family == "multi_gaussian" else 1]
    y, raw = Y.squeeze(), {"family": family, "missing": "fill", "curves": ["x0"]}
    X.join(Y).to_csv("data.csv", index=False)
    targets = [f"--target={name}" for name in Y]
    ways = [("fit", sp.select, PathRegressor), ("blend", sp.blend, BlendRegressor)]
    for command, fit, estimator in ways:
        model = fit(X, y, **raw)
        expected = model.predict(X)
        assert expected.shape == y.shape == model.out_of_fold(folds=2).shape
        model.save("m.json")
        np.testing.assert_array_equal(sp.load("m.json").predict(X), expected)
        np.testing.assert_array_equal(estimator(**raw).fit(X, y).predict(X), expected)
        options = [
            "--family",
            family,
            "--missing",
            "fill",
            "--curves",
            "x0",
            "--save",
            "m.json",
            "--plot",
            "p.png",
        ]
        assert main([command, "data.csv", *targets, *options]) == 0
        np.testing.assert_allclose(sp.load("m.json").predict(X), expected, atol=1e-3)
        assert main(["predict", "m.json", "data.csv"]) == 0
    assert len(sp.assess(X, y, [("lasso", "auto")], 2, **raw)) == 1


def test_several_responses_under_gaussian():
    X, Y = responses()
    with pytest.raises(sp.InputError, match="multi_gaussian"):
        sp.fit_path(X, Y)
    with pytest.raises(sp.InputError, match="'gaussian'"):
        sp.fit_path(X, Y[:, 0], family="multi_gaussian")
    assert PathRegressor().fit(X, Y).coef_.shape == (3, 10)


def test_on_dask_the_scale_must_be_given():
    X, Y = responses()
    with pytest.raises(sp.NotApplicable, match="Give huber its scale"):
        sp.fit_path(da.from_array(X, 60), Y[:, 0], family="huber")
    paths = [
        sp.fit_path(rows, Y[:, 0], family="huber(scale=1)", n_lambdas=5) for rows in (X, da.from_array(X, 60))
    ]
    np.testing.assert_allclose(paths[0].coefs, paths[1].coefs, atol=1e-4)


@pytest.mark.parametrize("family", ROBUST)
@pytest.mark.parametrize("y", [np.ones(50), 1.0 * (np.arange(50) > 40), np.arange(50.0)])
def test_a_response_without_noise(family, y):
    X = np.column_stack([np.arange(50.0), np.cos(np.arange(50))])
    assert np.abs(np.median(sp.select(X, y, family=family).predict(X) - y)) < 0.5


def test_a_users_huber_still_wins_and_never_loads_as_ours(tmp_path, monkeypatch):
    from shrinkpath.families.gaussian import Gaussian
    from shrinkpath.registry.registry import REGISTRY

    X, Y = responses()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sp.register(own := type("Huber", (Gaussian,), {"name": "huber"}))
        best = sp.select(X, Y[:, 0], family="huber")
    assert type(best.family) is own
    best.save(tmp_path / "m.json")
    monkeypatch.setattr(REGISTRY, "_registered", {})
    with pytest.raises(sp.InputError, match="not the built-in one"):
        sp.load(tmp_path / "m.json")
