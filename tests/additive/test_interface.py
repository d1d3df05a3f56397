"""The additive model's tables, intervals, file and estimators, and its refusals."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import shrinkpath as sp
from shrinkpath.cli.program import main
from shrinkpath.sklearn import GamClassifier, GamRegressor, PathSelector


def policies(n=3000):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age": rng.integers(18, 48, n),
            "area": rng.choice(list("ABCDE"), n, p=[0.4, 0.3, 0.2, 0.095, 0.005]),
            "alarm": rng.random(n) < 0.4,
            "years": rng.uniform(0.5, 3, n),
        }
    )
    eta = np.exp((18 - X.age) / 6) * (1 + 2 * X.alarm) + 0.4 * (X.area == "B") - 0.5
    return X, rng.poisson(X.years * np.exp(eta))


X, y = policies()


@pytest.fixture(scope="module")
def model():
    return sp.gam(X, y, family="poisson", exposure="years")


def test_a_product_of_the_tables_ratios_is_the_prediction(model):
    table = model.table()
    assert list(table) == ["column", "value", "other_value", "effect", "lower", "upper", "weight", "ratio"]
    total = X.years * np.exp(model.effects(X).attrs["baseline"])
    rows = X.astype({"alarm": str})
    for name, part in table.groupby("column"):
        keys = ["value", "other_value"][: len(names := name.split(" × "))]
        ratios = dict(zip(map(tuple, part[keys].to_numpy()), part["ratio"], strict=True))
        total *= [ratios[key] for key in map(tuple, rows[names].to_numpy())]
        assert part["weight"].sum() == pytest.approx(X.years.sum())
    np.testing.assert_allclose(total, model.predict(X))
    assert "age × alarm" in set(table["column"])


def test_a_base_has_no_effect_and_no_band(model):
    table, centred = model.table("area", base="C").set_index("value"), model.table("area").set_index("value")
    np.testing.assert_allclose(table.loc["C", ["effect", "lower", "upper"]].astype(float), 0, atol=1e-4)
    np.testing.assert_allclose(table["effect"], centred["effect"] - centred.loc["C", "effect"])
    assert (centred["upper"] - centred["lower"]).idxmax() == "E"
    between = model.table("age", base=20.5).set_index("value")["effect"]
    assert between[20] == pytest.approx(-between[21])
    pair = model.table(("alarm", "age"), base=(True, 30)).set_index(["value", "other_value"])
    assert pair.loc[(30, "True"), "ratio"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("aera",), "Did you mean 'area'"),
        (("area", "Z"), "no value of 'area'"),
        (("age", "old"), "Give a number"),
        ((None, "A"), "one column"),
        ((("age", "area"),), "no term"),
        ((("age", "alarm"), 30), "two for a pair"),
    ],
)
def test_bad_requests_for_a_table(model, arguments, message):
    with pytest.raises(sp.InputError, match=message):
        model.table(*arguments)


def test_free_columns_come_first_in_the_summary():
    summary = sp.gam(X, y, family="poisson", exposure="years", penalty_factor={"alarm": 0}).summary()
    assert summary.index.tolist() == ["alarm=True", "age"]
    assert summary.loc["alarm=True", "rate_ratio_lower"] > 1


@pytest.mark.parametrize("fit", [sp.gam, sp.select, sp.blend])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_an_argument_may_name_a_column(fit, library):
    rows = X[:500].assign(w=1 + X.index[:500] % 2, shift=X.age[:500] / 100)
    named = fit(library(rows), y[:500], family="poisson", exposure="years", weights="w", offset="shift")
    given = fit(
        rows[["age", "area", "alarm"]],
        y[:500],
        family="poisson",
        exposure=rows.years,
        weights=rows.w,
        offset=rows["shift"],
    )
    expected = given.predict(rows, rows["shift"], exposure=rows.years)
    np.testing.assert_allclose(named.predict(library(rows)), expected)
    np.testing.assert_allclose(given.predict(rows, "shift", exposure="years"), expected)
    np.testing.assert_allclose(named.predict(rows, exposure=2), 2 * expected / rows.years)
    with pytest.raises(sp.InputError, match="exposure is required"):
        named.predict(rows.drop(columns="years"))
    with pytest.raises(sp.InputError, match="Did you mean 'years'"):
        fit(rows, y[:500], family="poisson", exposure="year")


def test_the_estimators_take_those_names_too():
    rest = X.drop(columns="years")
    for kind, target in ((GamRegressor, y), (GamClassifier, y > 0)):
        named, given = kind().fit(X, target, sample_weight="years"), kind().fit(rest, target, X.years)
        np.testing.assert_array_equal(named.predict(X), given.predict(rest))
    selector = PathSelector(family="poisson").fit(X[X.columns[::-1]], y, sample_weight="years")
    assert selector.get_feature_names_out().tolist() == ["alarm", "area", "age"]


def test_groups_may_name_a_column():
    rows = X[:400].assign(firm=X.index[:400] % 20)
    for fit in (sp.select, sp.blend):
        np.testing.assert_array_equal(
            fit(rows, y[:400], groups="firm").coef, fit(X[:400], y[:400], groups=rows.firm).coef
        )
    rows = rows.astype({"firm": "category"})
    model = sp.gam(rows, y[:400], pairs=False)
    np.testing.assert_allclose(
        model.out_of_fold(groups="firm", folds=3), model.out_of_fold(groups=rows.firm, folds=3)
    )


def test_out_of_fold_and_assess_grow_the_model_anew():
    rows, counts, folds = X[:900], y[:900], np.arange(900) % 3
    options = {"family": "poisson", "exposure": "years"}
    found = sp.gam(rows, counts, **options).out_of_fold(folds=folds)
    np.testing.assert_allclose(
        found[folds == 0],
        sp.gam(rows[folds > 0], counts[folds > 0], **options).predict(rows[folds == 0]),
        rtol=1e-6,
    )
    table = sp.assess(rows, counts, ["gam", ("lasso", "bic")], folds, **options)
    assert table.loc["gam", "mean_absolute_error"] == pytest.approx(np.abs(found - counts).mean())
    assert table["deviance"].idxmin() == "gam"


def test_a_saved_model_is_whole(model, tmp_path):
    model.save(tmp_path / "model.json", intervals=True)
    loaded = sp.load(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 4
    assert repr(loaded) == repr(model)
    for ask in (lambda m: m.table(), lambda m: m.terms, lambda m: m.summary(), lambda m: m.effects(X)):
        pd.testing.assert_frame_equal(ask(loaded), ask(model))
    for method in ("predict", "confidence_interval", "predict_interval"):
        np.testing.assert_allclose(getattr(loaded, method)(X), getattr(model, method)(X), rtol=1e-12)
    np.testing.assert_allclose(loaded.predict(dd.from_pandas(X, 2)).compute(), model.predict(X))
    with pytest.raises(sp.NotApplicable, match="no training rows"):
        loaded.out_of_fold()


def places_in(content):
    for key, value in content.items() if isinstance(content, dict) else enumerate(content[:3]):
        yield content, key
        if isinstance(value, dict | list):
            yield from places_in(value)


def test_a_damaged_file_is_refused_or_still_works(model, tmp_path):
    model.save(file := tmp_path / "model.json")
    content, refused = json.loads(file.read_text()), 0
    for holder, key in [*places_in(content["additive"]), *places_in(content["derived"])]:
        sound = holder[key]
        for holder[key] in (None, -1, 10**6, "AAAA", []):
            file.write_text(json.dumps(content))
            try:
                loaded = sp.load(file)
            except sp.InputError:
                refused += 1
            else:
                assert len(loaded.confidence_interval(X[:2])) == 2
        holder[key] = sound
    assert refused > 300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "area"}, "random intercept"),
        ({"penalty": "mcp"}, "Use select"),
        ({"fit_intercept": False}, "Use select"),
        ({"curves": ["area"]}, "holds categories"),
        ({"curves": {"age": "up"}}, "increasing"),
        ({"curves": {"agee": False}}, "Did you mean"),
        ({"curves": {"age": "decreasing"}, "pairs": [("age", "area")]}, "would undo"),
        ({"seed": 5}, "no argument 'seed'"),
    ],
)
def test_refusals_say_what_to_do(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.gam(X, y, **options)


def test_too_wide():
    wide = np.random.default_rng(0).normal(size=(20, 7000))
    for fit in (sp.gam, lambda X, y: sp.select(X, y, penalty="adaptive_ridge")):
        with pytest.raises(sp.NotApplicable, match="penalty='ridge'"):
            fit(wide, y[:20])


def test_the_command(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X.assign(claims=y).to_csv("data.csv", index=False)
    command = "gam data.csv --target claims --family poisson --exposure years"
    assert main(f"{command} --save model.json --plot effects.png".split()) == 0
    assert "age × alarm" in capsys.readouterr().out
    assert main(["predict", "model.json", "data.csv"]) == 0
    np.testing.assert_allclose(
        np.array(capsys.readouterr().out.split()[1:], float), model.predict(X), rtol=1e-6
    )
    assert main(f"{command} --json --curves age=no --free alarm".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert {row["term"]: row["kind"] for row in found["terms"]}["age"] == "line"
    assert found["lines"][0]["feature"].startswith("alarm")
    assert main(f"{command} --groups area".split()) == 2


def test_a_long_fit_shows_its_progress(capsys):
    sp.gam(X, y, progress=True)
    assert "step" in capsys.readouterr().err


@parametrize_with_checks([GamRegressor(), GamClassifier()])
def test_conformance(estimator, check):
    check(estimator)
