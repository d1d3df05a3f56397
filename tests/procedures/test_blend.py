import numpy as np
import pytest
from features.test_raw_tables import table
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

import shrinkpath as sp
from shrinkpath.sklearn import BlendClassifier, BlendRegressor


def test_it_beats_the_lasso_and_boosting_on_the_same_rows():
    (X, y), (new, truth) = table(), table(n=3000, seed=1)
    plain = [
        each.drop(columns=["seen", "stay"]).astype({"sex": "category", "site": "category"})
        for each in (X, new)
    ]
    predictions = [
        sp.blend(X, y).predict(new),
        sp.select(X, y, criterion="cv", missing="fill").predict(new),
        HistGradientBoostingRegressor(early_stopping=True, random_state=0).fit(plain[0], y).predict(plain[1]),
    ]
    ours, *others = np.mean((truth - predictions) ** 2, axis=1)
    assert ours < min(others)


def test_its_members_and_its_refusals(tmp_path):
    X, y = table()
    model = sp.blend(X, y)
    assert isinstance(model, sp.Model)
    assert model.members["weight"].sum() == pytest.approx(1)
    assert model.members["loss"].idxmin() == "gam"
    assert list(sp.blend(X, y, curves=False, pairs=False).members.index) == ["lasso", "ridge"]
    np.testing.assert_array_equal(sp.blend(X, y, n_jobs=2).coef, model.coef)
    model.save(tmp_path / "model.json")
    assert sp.load(tmp_path / "model.json").members.equals(model.members)
    with pytest.raises(sp.NotApplicable, match="by='column'"):
        model.summary()
    with pytest.raises(sp.InputError, match="own penalties"):
        sp.blend(X, y, penalty="mcp")


def test_a_lasso_has_the_pairs_where_the_additive_model_is_not_offered():
    X, y = table()
    members = sp.blend(X, y, fit_intercept=False).members
    assert "gam" not in members.index
    assert members["loss"].idxmin() == "lasso with curves and pairs"


def test_on_noise_it_is_no_better_than_the_mean():
    ratios = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(100, 20)), rng.normal(size=100)
        ratios.append(np.mean((y - sp.blend(X, y).out_of_fold()) ** 2) / y.var())
    assert 1 < np.mean(ratios) < 1.15


def test_its_intervals_hold_new_rows():
    (X, y), (new, truth) = table(), table(n=3000, seed=1)
    bounds = np.asarray(sp.blend(X, y).predict_interval(new, level=0.9))
    assert 0.86 < np.mean((bounds[:, -2] <= truth) & (truth <= bounds[:, -1])) < 0.95


def test_groups_keep_copies_of_a_row_together():
    rng = np.random.default_rng(0)
    X, y, groups = (
        np.repeat(each, 5, axis=0) for each in (rng.normal(size=(40, 30)), rng.normal(size=40), np.arange(40))
    )
    assert sp.blend(X, y).members["loss"].min() < 0.2 * y.var()
    assert sp.blend(X, y, groups=groups).members["loss"].min() > 0.7 * y.var()


@pytest.mark.parametrize("y", [np.ones(30), np.arange(30.0)])
def test_a_constant_or_an_exact_y(y):
    X = np.column_stack([np.arange(30.0), np.ones(30)])
    np.testing.assert_allclose(sp.blend(X, y).predict(X), y, atol=0.01)


def test_assess_takes_a_blend_and_several_families():
    X, y = table("poisson")
    found = sp.assess(
        X, y, ["blend", ("lasso", "aicc")], folds=3, family=["poisson", "gaussian"], missing="fill"
    )
    assert found["mse"].idxmin() == "poisson blend"
    assert len(found) == 4
    assert "deviance" not in found


def test_assess_nests_a_rolling_splitter():
    X, y = table()
    X, folds = X[["dose", "sex"]], TimeSeriesSplit(3)
    errors = [
        y[test] - sp.select(X.iloc[train], y[train], criterion="cv", folds=folds).predict(X.iloc[test])
        for train, test in folds.split(X)
    ]
    found = sp.assess(X, y, [("lasso", "cv")], folds)
    assert found["deviance"].iloc[0] == pytest.approx(np.mean(np.concatenate(errors) ** 2))


def test_assess_names_the_criterion_that_ran():
    X, y = sp.datasets.gbsg()
    (label,) = sp.assess(X, y, [("ridge", "auto")], folds=2, family="cox").index
    assert label == "ridge + checked(formula='gcvc')"


@pytest.mark.parametrize(
    ("estimator", "family"), [(BlendRegressor(), "gaussian"), (BlendClassifier(), "multinomial")]
)
def test_the_estimators_take_a_raw_frame(estimator, family):
    X, y = table(family)
    assert cross_val_score(estimator, X, y, cv=2).min() > 0.45
    np.testing.assert_array_equal(clone(estimator).fit(X, y).model_.coef, sp.blend(X, y, family=family).coef)
