"""The guard, and the warnings that name it."""

import pickle
import warnings

import numpy as np
import pytest
from helpers import simulate

import shrinkpath as sp
from shrinkpath.sklearn import PathRegressor

WDBC = sp.fit_path(*sp.datasets.wdbc(), family="binomial")


class Akaike:
    name = "mine"

    def score(self, path):
        return path.deviance + 2 * path.df


def with_an_outlier(value=2500):
    X, y = (part.to_numpy(float, copy=True) for part in sp.datasets.diabetes())
    X[7, 2] = value
    return X, y


@pytest.mark.parametrize("name", ["aic", "mine"])
def test_a_dive_is_kept_and_the_warning_says_what_the_guard_would_keep(name):
    sp.register(Akaike)
    with warnings.catch_warnings(action="error"):
        guarded = WDBC.select(f"guarded(criterion={name!r})")
    advice = rf"guarded\(criterion='{name}'\) would keep {len(guarded.support)} columns"
    with pytest.warns(sp.EdgeWarning, match=advice):
        plain = WDBC.select(name)
    np.testing.assert_array_equal(plain.scores, Akaike().score(WDBC))
    assert (plain.index, guarded.index) == (86, 67)
    assert "skipped the last 32" in guarded.note


def test_a_gaussian_formula_is_kept_from_saturation():
    X, y = simulate(n=60, p=200, rho=0)
    path = sp.fit_path(X, y + 2 * X[:, :3].sum(axis=1))
    plain, guarded = path.select("bic"), path.select("guarded(criterion='bic')")
    assert len(guarded.support) < 15 < 30 < len(plain.support)
    assert {0, 1, 2} <= set(guarded.support)


@pytest.mark.parametrize(
    ("penalty", "name"), [("lasso", "cv"), ("mcp", "cv"), ("ridge", "loo"), ("lasso", "loo")]
)
def test_a_wild_row_counts_unless_guarded(penalty, name):
    path = sp.fit_path(*with_an_outlier(), penalty=penalty)
    with pytest.warns(sp.EdgeWarning, match="row 7"):
        guarded = path.select(f"guarded(criterion={name!r})")
    with pytest.warns(sp.EdgeWarning, match=f"decided by row 7.*would keep .* at segment {guarded.index}"):
        plain = path.select(name)
    assert plain.scores[guarded.index] > 2 * guarded.scores[guarded.index]


def test_the_guarded_loss_is_that_of_the_other_rows():
    X, y = with_an_outlier()
    path, folds, errors = sp.fit_path(X, y, n_lambdas=20), np.arange(len(y)) % 5, np.empty((len(y), 20))
    for held_out in np.arange(5)[:, None] == folds:
        fit = sp.fit_path(X[~held_out], y[~held_out], lambdas=path.lambdas)
        errors[held_out] = (y[held_out, None] - fit.predict(X[held_out])) ** 2
    guarded = path.select("guarded(criterion='cv')", folds=folds)
    np.testing.assert_allclose(guarded.scores, np.delete(errors, 7, axis=0).mean(axis=0), rtol=1e-6)


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "mcp", ["lasso", "ridge"]])
def test_the_default_is_guarded_and_its_criterion_says_how(penalty):
    with pytest.warns(sp.EdgeWarning, match="row 7"):
        best = sp.select(*with_an_outlier(), penalty=penalty)
    assert best.explained > 0.4
    assert pickle.loads(pickle.dumps(best)).path.select(sp.spec(best.criterion)).index == best.index


@pytest.mark.parametrize("name", ["bic", "cv", "loo", "emcc", "size(k=3)", "auto"])
def test_on_ordinary_data_it_changes_nothing(name):
    path = sp.fit_path(*sp.datasets.diabetes(), n_lambdas=20)
    with warnings.catch_warnings(action="error"):
        plain, guarded = path.select(name), path.select(f"guarded(criterion={name!r})")
    np.testing.assert_array_equal(plain.scores, guarded.scores)
    np.testing.assert_array_equal(plain.coef, guarded.coef)


def test_options_and_groups_reach_the_criterion_inside():
    X, y = simulate(n=120)
    options = {"folds": 4, "groups": np.arange(120) // 10}
    plain, guarded = (
        sp.select(X, y, criterion=name, **options) for name in ("cv", "guarded(criterion='cv')")
    )
    np.testing.assert_array_equal(plain.scores, guarded.scores)
    np.testing.assert_array_equal(plain.out_of_fold(), guarded.out_of_fold())
    assert plain.path.compare(["guarded(criterion='cv')"], folds=4).index.tolist() == [
        "guarded(criterion='cv')"
    ]
    with pytest.raises(sp.InputError, match="no option 'folds'"):
        plain.path.select("guarded(criterion='bic')", folds=4)
    with pytest.raises(sp.InputError, match="Did you mean 'bic'"):
        plain.path.select("guarded(criterion='bicc')")


def test_a_users_criterion_named_guarded_leaves_the_default_protected():
    sp.register(type("Mine", (), {"name": "guarded", "score": lambda self, path: path.df}))
    path = sp.fit_path(*with_an_outlier(), penalty="mcp")
    assert path.select("guarded").index == 0
    assert path.select().explained > 0.4


def test_compare_says_why_a_row_is_suspect():
    assert WDBC.compare(["aic", "bic"])["suspect"].tolist() == ["nearly separates the two classes", ""]
    assert sp.fit_path(*with_an_outlier()).compare(["cv"])["suspect"].item() == "decided by row 7"
    assert sp.fit_path(*simulate(n=40, p=100)).compare(["aic"])["suspect"].item() == "a saturated model"
    assert (
        "overdispersed"
        in sp.fit_path(*sp.datasets.randhie(), family="poisson").compare(["bic"])["suspect"].item()
    )


def test_a_resampling_criterion_may_return_bare_scores():
    class Bare(sp.toolkit.Resampling):
        def losses(self, trained, held_out):
            return held_out.loss(trained)

        def score(self, path):
            return super().score(path).values

    path = sp.fit_path(*with_an_outlier(), n_lambdas=20)
    np.testing.assert_array_equal(path.select(Bare()).scores, path.select("cv").scores)


def test_a_guarded_choice_in_an_estimator_and_a_file(tmp_path):
    X, y = with_an_outlier()
    best = PathRegressor(criterion="guarded(criterion='cv')", cv=5).fit(X, y).selection_
    best.save(tmp_path / "model.json")
    assert best.explained > 0.4
    assert sp.load(tmp_path / "model.json").criterion == "guarded(criterion='cv(folds=5)')"
