import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import parametrize_with_checks

import shrinkpath as sp
from shrinkpath.sklearn import PathClassifier, PathRegressor


@parametrize_with_checks([PathRegressor(), PathClassifier()])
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


def test_cv_and_groups_are_an_error_with_a_formula():
    X, y = sp.datasets.diabetes()
    with pytest.raises(sp.InputError, match="bic does not split"):
        PathRegressor(criterion="bic", cv=5).fit(X, y)
    with pytest.raises(sp.InputError, match="bic does not split"):
        PathRegressor(criterion="bic").fit(X, y, groups=X["sex"])
