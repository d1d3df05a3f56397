"""Missing values, dates, curves and pairs: learned once, saved with the model, and applied to new rows."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import shrinkpath as sp

RAW = {"missing": "fill", "curves": True, "pairs": True}
FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "cox", "multinomial"]


def table(family="gaussian", n=400, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, n),
            "dose": rng.normal(size=n),
            "sex": rng.choice(["f", "m"], n),
            "site": rng.choice(list("abc"), n),
            "seen": pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
            "stay": pd.to_timedelta(rng.integers(0, 200, n), "h"),
        }
    )
    eta = (np.abs(X.age - 50) / 15 + X.dose * (X.sex == "m") + 0.5 * (X.site == "b") - 1).to_numpy()
    for name in ("age", "site", "seen"):
        X[name] = X[name].mask(rng.random(n) < 0.1)
    y = {
        "gaussian": eta + 0.5 * rng.normal(size=n),
        "binomial": 1.0 * (2 * eta > rng.logistic(size=n)),
        "poisson": rng.poisson(np.exp(eta)),
        "gamma": rng.gamma(3, np.exp(eta)),
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(n) < 0.8]),
        "multinomial": np.array(list("xyz"))[np.digitize(2 * eta + rng.logistic(size=n), [-1, 1])],
    }[family]
    return X, y


def test_filling_is_the_median_and_an_indicator():
    X, y = table()
    X = X[["age", "dose", "site"]]
    by_hand = pd.DataFrame(
        {
            "age": X.age.fillna(X.age.median()),
            "gone": 1.0 * X.age.isna(),
            "dose": X.dose,
            "site": X.site.fillna("~"),
        }
    )
    filled, expected = sp.select(X, y, missing="fill"), sp.select(by_hand, y)
    np.testing.assert_allclose(filled.predict(X), expected.predict(by_hand), atol=1e-5)
    assert "age=(missing)" in filled.feature_names
    assert "illed" in repr(filled)


def test_what_is_still_refused():
    X, y = table()
    with pytest.raises(sp.InputError, match=r"missing=.fill."):
        sp.select(X, y)
    for fit in (sp.blend, lambda X, y: sp.select(X, y, **RAW)):
        with pytest.raises(sp.InputError, match=r"dose.*inf|inf.*dose"):
            fit(X.assign(dose=X.dose.mask(X.index == 3, np.inf)), y)
        with pytest.raises(sp.InputError, match=r"y.*missing"):
            fit(X, np.where(X.index == 3, np.nan, y))
        with pytest.raises(sp.InputError, match="like a label"):
            fit(X.assign(id=[f"person {k}x{k % 7}" for k in X.index]), y)


def test_an_empty_column_is_left_out_with_a_word():
    X, y = table()
    model = sp.select(X.assign(notes=None), y, missing="fill")
    assert "notes" in repr(model)
    np.testing.assert_allclose(
        model.predict(X.assign(notes="new")), sp.select(X, y, missing="fill").predict(X)
    )


def test_a_value_that_is_first_missing_in_new_rows_is_filled():
    X, y = table()
    model = sp.select(X, y, missing="fill")
    np.testing.assert_allclose(
        model.predict(X.assign(dose=np.nan)), model.predict(X.assign(dose=X.dose.median()))
    )


def test_dates_count_in_days_however_they_are_spelled():
    rng = np.random.default_rng(1)
    days = rng.permutation(2000)[:300]
    X = pd.DataFrame({"seen": pd.Timestamp("2015-01-01") + pd.to_timedelta(days, "D")})
    model = sp.fit_path(X, 0.01 * days, lambdas=[0]).at(0)
    assert model.coef[0] == pytest.approx(0.01)
    for other in (
        X.seen.dt.date,
        X.seen.astype(str),
        X.seen.astype("datetime64[s]"),
        X.seen.dt.tz_localize("UTC"),
    ):
        np.testing.assert_allclose(model.predict(other.to_frame()), 0.01 * days, atol=1e-6)
    np.testing.assert_allclose(model.predict(pl.from_pandas(X)), 0.01 * days, atol=1e-6)
    with pytest.raises(sp.InputError, match="held dates"):
        model.predict({"seen": 16000.0})


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("how", ["select", "blend"])
def test_a_recipe_serves_every_family_and_every_way_in(family, how, tmp_path):
    (X, y), (new, _) = table(family), table(family, 50, seed=1)
    model = getattr(sp, how)(X, y, family=family, **RAW)
    expected = model.predict(new, kind="link")
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == (3 if how == "select" else 4)
    loaded = sp.load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.predict(new, kind="link"), expected)
    lazy = [] if family == "multinomial" else [dd.from_pandas(new, 2)]
    for rows in (pl.from_pandas(new), new[new.columns[::-1]], *lazy):
        np.testing.assert_allclose(np.asarray(loaded.predict(rows, kind="link")), expected, atol=1e-9)
    for k in range(10):
        np.testing.assert_allclose(
            np.squeeze(loaded.predict(new.iloc[k].to_dict(), kind="link")), expected[k], atol=1e-9
        )
    effects = loaded.effects(new)
    total = effects.T.groupby("output").sum().T if family == "multinomial" else effects.sum(axis=1)
    np.testing.assert_allclose(total + np.array(effects.attrs["baseline"]), expected, atol=1e-9)
    np.testing.assert_allclose(model.effects(X).mean(), 0, atol=1e-9)
    assert len(sp.plots.plot_effects(loaded, new, top=4)) == 4


def test_curves_and_pairs_find_what_a_line_cannot():
    (X, y), (new, truth) = table(), table(n=3000, seed=1)
    losses = [
        np.mean((truth - sp.select(X, y, missing="fill", **options).predict(new)) ** 2)
        for options in (
            {},
            {"curves": ["age"]},
            {"curves": ["age"], "pairs": [("dose", "sex")]},
            {"curves": True, "pairs": True},
        )
    ]
    assert losses[0] > losses[1] + 0.15 > losses[2] + 0.3
    assert max(losses[2:]) < 0.35
    assert "falling then rising" in repr(sp.select(X, y, **RAW))


@pytest.mark.parametrize("fit", [sp.select, sp.blend])
@pytest.mark.parametrize(("shape", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_monotone_curve_never_turns(fit, shape, sign):
    X, y = table()
    model = fit(
        X, y + sign * X.age.fillna(50) / 30, missing="fill", curves={"age": shape, "dose": True}, pairs=True
    )
    for row in (0, 1, 2):
        grid = X.iloc[[row] * 200].assign(age=np.linspace(0, 100, 200))
        steps = sign * np.diff(model.predict(grid))
        assert steps.min() > -1e-12
        assert steps.sum() > 1


def test_options_by_column_reach_all_its_terms():
    X, y = table()
    without = sp.select(X, y, penalty_factor={"age": np.inf}, **RAW)
    assert not without.effects(X).filter(like="age").to_numpy().any()
    grouped = sp.select(X, y, penalty="group_lasso", missing="fill", curves=True)
    of_age = [name.startswith("age") for name in grouped.feature_names]
    assert grouped.coef[of_age].all()


def test_arrays_and_sparse_matrices_get_the_same_recipe():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 5)) * (rng.random((300, 5)) < 0.4)
    y = np.abs(X[:, 0]) + X[:, 1] + X[:, 2] + X[:, 1] * X[:, 2] + 0.3 * rng.normal(size=300)
    X[:20, 0] = np.nan
    models = [
        sp.select(each, y, criterion="aicc", **RAW) for each in (X, sparse.csr_array(X), pd.DataFrame(X))
    ]
    for model, rows in zip(models, (sparse.csr_array(X), X, pd.DataFrame(X)), strict=True):
        np.testing.assert_allclose(model.predict(rows), models[0].predict(X), atol=1e-3)


def test_a_whole_curve_is_tested():
    X, y = table()
    line = sp.select(X, y, missing="fill").summary(by="column")
    curve = sp.select(X, y, missing="fill", curves=True).summary(by="column")
    assert curve.loc["age", "p"] < 1e-10 < line.loc["age", "p"]
    assert curve.loc["age", "df"] == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curves": ["aeg"]}, "age"),
        ({"curves": ["site"]}, "holds categories"),
        ({"curves": {"age": "up"}}, "increasing"),
        ({"pairs": ["age", "sex"]}, "two different names"),
        ({"pairs": [("age", "sx")]}, "sex"),
        ({"missing": "drop"}, "fill"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.select(*table(), **{"missing": "fill"} | options)


def test_an_exposure_is_the_log_of_an_offset(tmp_path):
    X, y = table("poisson")
    years = np.random.default_rng(0).uniform(0.5, 2, len(y))
    options = {"family": "poisson", "missing": "fill"}
    sp.select(X, y, exposure=years, **options).save(tmp_path / "model.json")
    model, expected = sp.load(tmp_path / "model.json"), sp.select(X, y, offset=np.log(years), **options)
    np.testing.assert_allclose(model.predict(X, exposure=years), expected.predict(X, np.log(years)))
    with pytest.raises(sp.InputError, match="exposure"):
        model.predict(X)
    with pytest.raises(sp.InputError, match="exposure"):
        sp.select(X, y, exposure=years - 1, **options)


def test_stability_speaks_of_the_terms():
    X, y = table()
    found = sp.stability(X, y, missing="fill", curves=True)
    assert "age" in repr(found)
