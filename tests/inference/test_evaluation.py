"""The measures of `evaluate`, against scikit-learn, statsmodels and R's survival."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import simulate
from sklearn import metrics
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from validation import covered

import shrinkpath as sp
from shrinkpath.sklearn import PathRegressor, pinball_scorer

WEIGHTS = 1.0 + np.arange(300) % 3


def halves(family):
    X, y = simulate(family, n=600, p=4)
    return (X[:300], y[:300]), (X[300:], y[300:])


def agrees(table, expected):
    assert set(table.index) == set(expected)
    np.testing.assert_allclose(table.loc[list(expected), "estimate"], list(expected.values()), rtol=1e-6)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def slope(y, eta, family, **more):
    return sm.GLM(y, sm.add_constant(eta), family, freq_weights=WEIGHTS, **more).fit(tol=1e-12).params[1]


def test_numbers():
    train, (X, y) = halves("gaussian")
    model = sp.select(*train)
    given = {"y_true": y, "y_pred": model.predict(X), "sample_weight": WEIGHTS}
    expected = {"deviance": metrics.mean_squared_error(**given), "explained": metrics.r2_score(**given)}
    expected |= {
        "mae": metrics.mean_absolute_error(**given),
        "calibration_slope": slope(y, model.predict(X), None),
    }
    agrees(model.evaluate(X, y, weights=WEIGHTS), expected)


def test_two_classes_by_their_labels_or_counts():
    (X, y), (new, events) = halves("binomial")
    words = np.array(["well", "ill"])
    model = sp.select(X, words[y.astype(int)], family="binomial(event='ill')")
    given, chances = {"sample_weight": WEIGHTS}, model.predict(new)
    auc = metrics.roc_auc_score(events, chances, **given)
    expected = {
        "deviance": 2 * metrics.log_loss(events, chances, **given),
        "explained": metrics.d2_log_loss_score(events, chances, **given),
        "auc": auc,
        "gini": 2 * auc - 1,
        "brier": metrics.brier_score_loss(events, chances, **given),
        "calibration_slope": slope(events, model.predict(new, kind="link"), sm.families.Binomial()),
        "actual_over_expected": WEIGHTS @ events / (WEIGHTS @ chances),
    }
    agrees(model.evaluate(new, words[events.astype(int)], weights=WEIGHTS), expected)
    agrees(model.evaluate(new, (WEIGHTS * events, WEIGHTS * (1 - events))), expected)
    assert np.isnan(model.evaluate(new, ["well"] * 300).loc["auc", "estimate"])
    with pytest.raises(sp.InputError, match="'il', which is no class"):
        model.evaluate(new, ["il"] * 300)


def test_counts_with_an_exposure():
    X, y = simulate("poisson", n=600, p=4)
    frame = pd.DataFrame(X).add_prefix("x").assign(years=np.linspace(0.5, 2, 600), x3=X[:, 3].round())
    model = sp.select(frame[:300], y[:300], family="poisson", exposure="years")
    new, y = frame[300:], y[300:]
    means, years = model.predict(new), new["years"].to_numpy()
    order = np.argsort(means / years)
    lorenz = [np.append(0, np.cumsum((WEIGHTS * each)[order])) / (WEIGHTS @ each) for each in (years, y)]
    null = sm.GLM(y, np.ones(300), sm.families.Poisson(), exposure=years, freq_weights=WEIGHTS).fit()
    deviance = metrics.mean_poisson_deviance(y, means, sample_weight=WEIGHTS)
    expected = {
        "deviance": deviance,
        "explained": 1 - deviance * WEIGHTS.sum() / null.deviance,
        "gini": 1 - 2 * metrics.auc(*lorenz),
        "mae": metrics.mean_absolute_error(y, means, sample_weight=WEIGHTS),
        "calibration_slope": slope(y, np.log(means / years), sm.families.Poisson(), exposure=years),
        "actual_over_expected": WEIGHTS @ y / (WEIGHTS @ means),
    }
    agrees(model.evaluate(new.assign(w=WEIGHTS, y=y), "y", weights="w"), expected)

    table = model.evaluate(new, y, by="x3")
    totals = (
        new.assign(y=y, means=means)
        .groupby("x3")
        .agg(rows=("y", "size"), actual=("y", "sum"), expected=("means", "sum"))
    )
    np.testing.assert_allclose(table[["rows", "actual", "expected"]], totals)
    np.testing.assert_allclose(table["ratio"], totals["actual"] / totals["expected"])
    assert len(model.evaluate(new, y, by="x0")) == len(model.evaluate(by="x0")) == 10
    assert model.evaluate(new, y, by=np.where(y > 1, "many", None)).index.tolist() == ["many", "(missing)"]


def test_a_quantile_and_its_scorer():
    train, (X, y) = halves("gaussian")
    search = GridSearchCV(
        make_pipeline(StandardScaler(), PathRegressor(family="quantile(level=0.9)", n_lambdas=8, cv=3)),
        {"pathregressor__penalty": ["lasso", "ridge"]},
        scoring=pinball_scorer,
        cv=2,
    ).fit(*train)
    assert search.score(X, y) == pytest.approx(-metrics.mean_pinball_loss(y, search.predict(X), alpha=0.9))
    model = sp.select(*train, family="quantile(level=0.9)")
    predicted = model.predict(X)
    expected = {
        "pinball": metrics.mean_pinball_loss(y, predicted, alpha=0.9),
        "mae": np.mean(np.abs(y - predicted)),
    }
    agrees(model.evaluate(X, y), expected | {"actual_over_expected": np.mean(y <= predicted) / 0.9})


def test_several_outputs():
    (X, y), (new, later) = halves("gaussian")
    model, labels = sp.select(X, np.digitize(y, [-1, 1]), family="multinomial"), np.digitize(later, [-1, 1])
    chances = model.predict(new)
    expected = {
        "deviance": 2 * metrics.log_loss(labels, chances),
        "brier": metrics.brier_score_loss(labels, chances),
    }
    agrees(model.evaluate(new, labels), expected | {"explained": metrics.d2_log_loss_score(labels, chances)})
    assert model.evaluate(new, labels, by=0).loc[2, "expected"].sum() == pytest.approx(chances[:, 2].sum())
    assert model.evaluate().loc["explained", "estimate"] > 0.1

    model = sp.select(X, pd.DataFrame({"a": y, "b": X[:, 2] - y}), family="multi_gaussian")
    both = pd.DataFrame({"a": later, "b": new[:, 2] - later})
    found = model.evaluate(new, both[["b", "a"]]).loc["explained", "estimate"]
    assert found == pytest.approx(metrics.r2_score(both, model.predict(new), multioutput="variance_weighted"))


def test_survival_agrees_with_r():
    X, y = sp.datasets.gbsg()
    X = X[["age", "positive_nodes", "progesterone"]]
    model = sp.fit_path(X[::2], y[::2], family="cox", lambdas=[0], tol=1e-9).at(0)
    table = model.evaluate(X[1::2], y[1::2], time=1095)["estimate"]
    # survival 3.8: concordance, coxph on the linear predictor, brier, and survfit's observed over predicted.
    names = ["concordance", "calibration_slope", "brier", "actual_over_expected"]
    np.testing.assert_allclose(
        table[names], [0.6718484753, 0.5833975966, 0.1988180662, 0.9673482104], rtol=1e-6
    )
    overall = model.evaluate(X[1::2], y[1::2]).loc["actual_over_expected", "estimate"]
    assert overall == pytest.approx(0.8198663909)  # from predict(type="expected")


def test_survival_intervals_hold_their_estimates():
    X, y = sp.datasets.gbsg()
    model = sp.select(X[::2], y[::2], family="cox")
    table = model.evaluate(X[1::2], y[1::2])
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_a_strong_cox_models_slope_has_an_interval_of_the_classical_width():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 3))
    y = np.column_stack([rng.exponential(np.exp(-1.5 * X[:, 0])), np.ones(600)])
    model, X, y = sp.select(X[:300], y[:300], family="cox"), X[300:], y[300:]
    refit = sm.PHReg(y[:, 0], model.predict(X, kind="link")[:, None]).fit()
    lower, upper = model.evaluate(X, y, draws=2000).loc["calibration_slope", ["lower", "upper"]]
    assert upper - lower == pytest.approx(2 * 1.96 * refit.bse[0], rel=0.15)


def test_out_of_fold_is_the_measure_of_those_predictions():
    X, y = simulate("binomial", n=300)
    groups = np.arange(300) // 5
    for model in (sp.select(X, y, family="binomial", groups=groups), sp.gam(X, y, family="binomial")):
        found = model.evaluate(folds=3).loc["auc", "estimate"]
        assert found == pytest.approx(metrics.roc_auc_score(y, model.out_of_fold(folds=3)))


def test_the_bootstrap_is_seeded_and_keeps_groups_whole():
    train, (X, y) = halves("gaussian")
    model = sp.select(*train)
    once, copies = model.evaluate(X, y), (X.repeat(4, axis=0), y.repeat(4))
    pd.testing.assert_frame_equal(model.evaluate(*copies, groups=np.arange(1200) // 4), once)
    assert not model.evaluate(X, y, seed=1).equals(once)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": None}, "both X and y"),
        ({"time": 3}, "for survival times"),
        ({"weight": 1}, "Did you mean 'weights'"),
        ({"by": "z"}, "not in X"),
    ],
)
def test_bad_arguments(options, message):
    train, (X, y) = halves("gaussian")
    with pytest.raises(sp.InputError, match=message):
        sp.select(*train).evaluate(**{"X": X, "y": y} | options)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_gini_and_brier_choose_too(family):
    X, y = simulate(family, n=300)
    path, folds = sp.fit_path(X, y, family=family, n_lambdas=10), np.arange(300) % 3
    scores = path.select("cv", measure="gini", folds=folds).scores
    each = [
        path.retrace(np.flatnonzero(folds != k))
        .at(path.lambdas[5])
        .evaluate(X[folds == k], y[folds == k], draws=20)
        for k in range(3)
    ]
    assert scores[5] == pytest.approx(1 - np.mean([table.loc["gini", "estimate"] for table in each]))
    if family == "binomial":
        np.testing.assert_allclose(
            *(path.select("cv", measure=measure).scores for measure in ("brier", "mse"))
        )
    else:
        with pytest.raises(sp.NotApplicable, match="a family for classes"):
            path.select("cv", measure="brier")


def test_the_quick_benchmark_covers():
    assert (
        np.mean(
            [covered(case, range(12), 30_000).mean(axis=None) for case in ("binomial", "gaussian in groups")]
        )
        >= 0.88
    )
