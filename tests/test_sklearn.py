import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import simulate
from optimality import sample
from sklearn.base import clone
from sklearn.ensemble import AdaBoostClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import parametrize_with_checks

import shrinkpath as sp
from shrinkpath.sklearn import PathClassifier, PathRegressor, PathSelector, PathSurvival


@parametrize_with_checks([PathRegressor(), PathClassifier(), PathSelector()])
def test_conformance(estimator, check):
    check(estimator)


def test_in_a_pipeline_and_a_grid_search():
    X, y = sp.datasets.wdbc()
    X, y = X.iloc[:, :4], y.map({0: "malignant", 1: "benign"})
    grid = {"pathclassifier__penalty": ["lasso", "ridge"], "pathclassifier__criterion": ["aicc", "bic"]}
    search = GridSearchCV(make_pipeline(PolynomialFeatures(), PathClassifier()), grid, cv=3).fit(X, y)
    assert search.best_score_ > 0.88
    assert set(search.predict(X)) == {"benign", "malignant"}


def test_a_frame_keeps_its_names_and_text_columns():
    X, y = sp.datasets.diabetes()
    X["sex"] = X["sex"].map({1: "a", 2: "b"})
    model = PathRegressor(penalty_factor={"age": 0}).fit(X, y)
    np.testing.assert_array_equal(model.predict(X), sp.select(X, y, penalty_factor={"age": 0}).predict(X))
    assert list(model.feature_names_in_) == list(X.columns)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X.iloc[:, 1:])


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_cv_and_groups_go_to_the_criterion(penalty):
    X, y = sp.datasets.diabetes()
    groups = np.arange(len(y)) // 10
    model = PathRegressor(penalty, cv=GroupKFold(5)).fit(X, y, groups=groups)
    expected = sp.select(X, y, penalty=penalty, criterion="cv", folds=GroupKFold(5).split(X, y, groups))
    np.testing.assert_array_equal(model.selection_.scores, expected.scores)


def test_with_a_formula_cv_is_an_error_and_groups_reach_the_summary():
    X, y = sp.datasets.diabetes()
    with pytest.raises(sp.InputError, match="bic does not split"):
        PathRegressor(criterion="bic", cv=5).fit(X, y)
    fitted = PathRegressor(criterion="bic").fit(X, y, groups=X["age"])
    assert "clustered" in repr(fitted.selection_.summary())


def test_the_selector_keeps_the_columns_that_the_choice_uses():
    X, y = sp.datasets.diabetes()
    expected = X.columns[sp.select(X, y).support].tolist()
    assert (
        SelectFromModel(PathRegressor(), threshold=1e-300).fit(X, y).get_feature_names_out().tolist()
        == expected
    )
    X["sex"] = X["sex"].map({1: "a", 2: "b"})
    kept = PathSelector().set_output(transform="pandas").fit_transform(X, y)
    assert kept.equals(X[expected])


def test_columns_named_by_numbers():
    X, y = simulate()
    frame = pd.DataFrame(X, columns=range(1, 9))
    model = PathRegressor(criterion="size(k=0)", penalty_factor={1: 0}).fit(frame, y)
    assert model.coef_names_[model.coef_ != 0].tolist() == ["1"]
    np.testing.assert_array_equal(model.predict(frame.iloc[:, ::-1]), model.predict(X))


def test_a_level_that_occurs_once_can_be_cross_validated():
    X, y = simulate()
    frame = pd.DataFrame({"a": X[:, 0], "site": ["rare", *np.where(X[1:, 1] > 0, "high", "low")]})
    with pytest.warns(UserWarning, match="never saw"):
        assert cross_val_score(PathRegressor(), frame, y).min() > 0


@pytest.mark.parametrize("is_asked_for", [False, True])
def test_an_offset_is_scored_and_routed(is_asked_for):
    X, y = simulate("poisson")
    offset = X[:, 0] / 2
    model = PathRegressor(family="poisson", criterion="bic")
    scores = []
    for train, test in KFold(3).split(X):
        model.fit(X[train], y[train], offset=offset[train])
        scores.append(r2_score(y[test], model.predict(X[test], offset[test])))
        assert model.score(X[test], y[test], offset=offset[test]) == scores[-1]
    with sklearn.config_context(enable_metadata_routing=True):
        if is_asked_for:
            model.set_fit_request(offset=True).set_score_request(offset=True)
        search = GridSearchCV(model, {"penalty": ["lasso"]}, cv=3).fit(X, y, offset=offset)
    assert search.best_score_ == pytest.approx(np.mean(scores))


def test_groups_are_routed_to_the_criterion_only_on_request():
    X, y = simulate()
    groups = np.arange(len(y)) // 6
    with sklearn.config_context(enable_metadata_routing=True):
        for model, note in [
            (PathRegressor(), "confirmed"),
            (PathRegressor().set_fit_request(groups=True), "in groups"),
        ]:
            search = GridSearchCV(model, {"penalty": ["lasso"]}, cv=GroupKFold(3)).fit(X, y, groups=groups)
            assert note in search.best_estimator_.selection_.note


def test_the_plugins_options_are_nested_parameters():
    X, y = simulate()
    model = PathRegressor("mcp").set_params(penalty__gamma=4, criterion__folds=3)
    assert (model.penalty, model.get_params()["penalty__gamma"]) == ("mcp(gamma=4)", 4)
    np.testing.assert_array_equal(
        model.fit(X, y).coef_, sp.select(X, y, penalty="mcp(gamma=4)", folds=3).coef
    )
    search = GridSearchCV(PathRegressor(), {"penalty": ["elastic_net"], "penalty__l1_ratio": [0.3]}).fit(X, y)
    assert search.best_estimator_.selection_.penalty.l1_ratio == 0.3
    with pytest.raises(ValueError, match="no option 'gama'"):
        model.set_params(penalty__gama=4)


def test_boosting():
    X, y = simulate("binomial")
    boosted = AdaBoostClassifier(PathClassifier(n_lambdas=20), n_estimators=3).fit(X, y)
    np.testing.assert_allclose(
        boosted.estimators_[0].coef_, PathClassifier(n_lambdas=20).fit(X, y).coef_, atol=1e-6
    )


@pytest.mark.parametrize("class_weight", ["balanced", {"ill": 3}])
def test_class_weights_are_row_weights(class_weight):
    X, _ = simulate()
    y = np.where(X[:, 0] + X[:, 1] ** 2 > 2, "ill", "well")
    weights = sklearn.utils.compute_sample_weight(
        class_weight if class_weight == "balanced" else {"ill": 3, "well": 1}, y
    )
    np.testing.assert_allclose(
        PathClassifier(criterion="bic", class_weight=class_weight).fit(X, y).coef_,
        PathClassifier(criterion="bic").fit(X, y, weights).coef_,
    )


def test_the_classifier_keeps_its_conventions_whatever_the_event():
    X, y = simulate("binomial")
    plain, flipped = (
        PathClassifier(criterion="bic", family=family).fit(X, y)
        for family in ("binomial", "binomial(event=0)")
    )
    assert flipped.classes_.tolist() == [0, 1]
    for method in ("predict", "predict_proba", "decision_function"):
        np.testing.assert_allclose(getattr(flipped, method)(X), getattr(plain, method)(X), atol=1e-4)
    np.testing.assert_allclose(flipped.coef_, plain.coef_, atol=1e-4)


def test_a_subclass_written_before_the_newer_parameters():
    class Clipped(PathRegressor):
        def __init__(self, penalty="lasso"):
            super().__init__(penalty)

        def predict(self, X):
            return np.maximum(super().predict(X), 0)

    X, y = simulate()
    model = Clipped().fit(X, y)
    assert model.score(X, y) == r2_score(y, np.maximum(sp.select(X, y).predict(X), 0))
    assert model.get_params() == {"penalty": "lasso"}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("family", ["auto", "multinomial"])
def test_the_classifier_takes_any_number_of_classes(family, classes):
    X, y = sample("multinomial", classes=classes)
    labels = np.array(["c", "a", "b"])[y]
    model = PathClassifier(family=family).fit(X, labels)
    assert model.coef_.shape == (1 if classes == 2 else 3, X.shape[1])
    np.testing.assert_allclose(model.decision_function(X), (X @ model.coef_.T + model.intercept_).squeeze())
    np.testing.assert_array_equal(model.predict(X), model.classes_[model.predict_proba(X).argmax(axis=1)])
    assert model.score(X, labels) > 1.2 / classes


def test_the_survival_estimator_scores_by_concordance():
    X, y = sample("cox", ties=True)
    table = np.rec.fromarrays([y[:, 1] == 1, y[:, 0]], names="event,time")
    search = GridSearchCV(make_pipeline(PolynomialFeatures(1), PathSurvival()), {}, cv=3).fit(X, table)
    risk, (time, event) = search.predict(X), y.T
    is_earlier = (event == 1)[:, None] & ((time[:, None] < time) | (time[:, None] == time) & (event == 0))
    expected = ((np.sign(risk[:, None] - risk) + 1) / 2)[is_earlier].mean()
    assert search.score(X, table) == pytest.approx(expected)
    assert search.best_score_ > 0.6


def test_the_survival_estimator_takes_strata_and_pickles():
    X, y = sp.datasets.gbsg()
    strata = X.pop("tumour_grade")
    model = pickle.loads(pickle.dumps(clone(PathSurvival("ridge", cv=3)).fit(X, y, strata=strata)))
    best = sp.select(X, y, family="cox", penalty="ridge", strata=strata, folds=3)
    np.testing.assert_allclose(model.predict_survival(X, [500], strata), best.survival(X, [500], strata))
    with pytest.raises(sp.InputError, match="survival times"):
        PathSurvival(family="gaussian").fit(X, y)


@pytest.mark.parametrize(
    ("estimator", "family"),
    [(PathRegressor, "gaussian"), (PathClassifier, "multinomial"), (PathSurvival, "cox")],
)
def test_bounds(estimator, family):
    X, y = sample(family)
    assert estimator().fit(X, y).coef_.min() < 0
    assert estimator(bounds=(0, np.inf)).fit(X, y).coef_.min() == 0
