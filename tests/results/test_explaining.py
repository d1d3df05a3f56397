"""The figures that a result gives about itself, and the warnings about it."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import simulate
from sklearn import metrics
from sklearn.model_selection import KFold

import shrinkpath as sp

X, y = simulate()


@pytest.mark.parametrize(
    ("family", "model"),
    [
        ("gaussian", sm.families.Gaussian),
        ("binomial", sm.families.Binomial),
        ("poisson", sm.families.Poisson),
    ],
)
@pytest.mark.parametrize("factors", [None, {0: 0}])
def test_explained_is_against_the_intercept_and_offset(family, model, factors):
    X, y = simulate(family)
    weights, offset = 1 + np.arange(len(y)) % 3, X[:, 4] / 3
    path = sp.fit_path(X, y, family=family, weights=weights, offset=offset, penalty_factor=factors)
    null = sm.GLM(y, np.ones(len(y)), model(), offset=offset, freq_weights=weights).fit().deviance
    np.testing.assert_allclose(path.explained, 1 - path.deviance / null, atol=1e-8)
    best = path.select("bic").refit()
    assert best.explained == pytest.approx(1 - best.deviance / null)
    assert f"{best.explained:.1%}" in repr(best)
    assert f"{path.explained[-1]:.1%}" in repr(path)


def test_compare_shows_the_cross_validated_loss_only_beside_cv():
    path = sp.fit_path(X, y)
    table = path.compare(["bic", "cv(folds=3)", "aic"])
    np.testing.assert_array_equal(table["cv_loss"], path.select("cv", folds=3).scores[table["segment"]])
    np.testing.assert_array_equal(table["explained"], path.explained[table["segment"]])
    assert "cv_loss" not in path.compare(["bic", "checked"])


def test_a_loaded_model_lists_its_coefficients(tmp_path):
    best = sp.select(*sp.datasets.diabetes())
    best.save(tmp_path / "model.json")
    frame = sp.load(tmp_path / "model.json").to_frame()
    assert frame.equals(best.to_frame())
    assert frame["coef"].to_dict() == {"(intercept)": best.intercept} | dict(
        zip(best.feature_names, best.coef, strict=True)
    )


def test_assess_gives_auc_and_the_error_rate():
    X, y = simulate("binomial")
    table = sp.assess(X, y, [("lasso", "bic")], KFold(3), family="binomial")
    found = []
    for train, test in KFold(3).split(X):
        chances = sp.select(X[train], y[train], family="binomial", criterion="bic").predict(X[test])
        found.append([metrics.roc_auc_score(y[test], chances), np.mean((chances > 0.5) != y[test])])
    np.testing.assert_allclose(table[["auc", "error_rate"]].iloc[0], np.mean(found, axis=0))
    assert "auc" not in sp.assess(X, y, [("lasso", "bic")], 3)


def test_assess_skips_the_auc_of_folds_with_one_class():
    table = sp.assess(X, np.arange(120) < 3, [("lasso", "bic")], 6, family="binomial", n_lambdas=5)
    assert np.isfinite(table.to_numpy()).all()


def test_assess_keeps_groups_together_inside_and_out():
    patient = np.arange(120) // 6
    table = sp.assess(X, y, [("lasso", "auto"), ("lasso", "bic")], patient % 2, groups=patient)
    sizes = [
        len(sp.select(X[rows], y[rows], groups=patient[rows]).support)
        for rows in (patient % 2 == 0, patient % 2 == 1)
    ]
    assert table.loc["lasso + checked", "size"] == np.mean(sizes)


@pytest.mark.parametrize("k", [0, 2, 5, 100])
def test_size(k):
    path = sp.fit_path(X, y, penalty_factor={7: 0})
    with warnings.catch_warnings(action="error"):
        best = path.select("size", k=k)
    counts = np.count_nonzero(path.coefs[:, :7], axis=1)
    assert best.index == next((t for t, count in enumerate(counts) if count > k), len(path)) - 1


@pytest.mark.parametrize(
    ("penalty", "criterion", "safer"), [("lasso", "aicc", "checked, cv"), ("ridge", "gcvc", "loo, cv")]
)
def test_a_formula_on_nearly_separated_classes(penalty, criterion, safer):
    path = sp.fit_path(*sp.datasets.wdbc(), family="binomial", penalty=penalty)
    with pytest.warns(sp.EdgeWarning, match=f"nearly separates.*Safer here: {safer}.$") as caught:
        path.select(criterion)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        path.select()


def test_a_formula_on_a_saturated_ridge_fit():
    with pytest.warns(sp.EdgeWarning, match="saturated.*Safer here: loo, cv.$"):
        sp.select(*simulate(n=40, p=200), penalty="ridge", criterion="aic")


def test_separable_classes_are_not_advised_a_longer_path():
    apart = X[np.abs(X[:, 0]) > 0.7]
    with pytest.warns(sp.EdgeWarning, match="nearly separated") as caught:
        sp.select(apart, apart[:, 0] > 0, family="binomial")
    assert "lambda" not in str(caught[0].message)


def test_an_empty_model_from_emcc_is_silent_only_on_noise():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(200, 300)), rng.normal(size=200)
    with pytest.warns(sp.EdgeWarning, match="too small to judge"):
        assert len(sp.select(X, noise + 0.4 * X[:, :3].sum(1), criterion="emcc").support) == 0
    with warnings.catch_warnings(action="error"):
        assert len(sp.select(X, noise, criterion="emcc").support) == 0


def test_the_cv_loss_of_a_refitted_choice_is_that_of_the_refit():
    X, y = sp.datasets.diabetes()
    table = sp.fit_path(X, y).compare(["cv(folds=4)", "emcc(folds=5)"])
    relaxed = sp.select(X, y, penalty="relaxed_lasso", criterion="cv(folds=4)")
    assert table["cv_loss"].iloc[1] == pytest.approx(relaxed.scores[table["segment"].iloc[1]])
