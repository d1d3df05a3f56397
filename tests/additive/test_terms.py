"""What each kind of column becomes, and what a fit must not depend on."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import shrinkpath as sp

SIZES = ["tiny", "small", "medium", "large", "huge"]


def table(n=600, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, n),
            "dose": rng.integers(0, 200, n) / 50,
            "sex": rng.choice(["f", "m"], n),
            "site": rng.choice(list("abcdefgh"), n),
            "size": pd.Categorical(rng.choice(SIZES, n), SIZES, ordered=True),
        }
    )
    eta = np.abs(X.age - 50) / 15 + (X.dose - 2) * (X.sex == "m") + (X.site == "b") + (X["size"] >= "large")
    return X.assign(age=X.age.mask(rng.random(n) < 0.1)), eta.to_numpy() + 0.5 * rng.normal(size=n)


def test_it_finds_each_kind():
    model = sp.gam(*table())
    kinds = {
        "age": "curve",
        "dose": "line",
        "sex": "line",
        "site": "levels",
        "size": "levels",
        "dose × sex": "pair",
    }
    assert (
        model.terms["kind"][["age", "sex", "site", "size", "dose × sex"]].to_dict().items() <= kinds.items()
    )
    assert model.terms["df"].sum() + 1 == pytest.approx(model.df)
    assert model.table("size")["value"].tolist() == SIZES
    np.testing.assert_allclose(
        model.effects(table()[0]).std(ddof=0)[model.terms.index], model.terms["spread"]
    )


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([-1, 1e-8, -3e7]), st.sampled_from([1, -1e-6, 1e8]))
def test_units_and_signs_change_no_prediction(seed, factor, of_y):
    (X, y), new = table(400, seed), table(50, seed + 1)[0].assign(age=np.linspace(-20, 120, 50))

    def changed(rows):
        return rows.assign(age=factor * rows.age, dose=factor * (rows.dose + 5))

    np.testing.assert_allclose(
        sp.gam(changed(X), of_y * y).predict(changed(new)) / of_y, sp.gam(X, y).predict(new), atol=1e-6
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_weights_count_rows(family):
    X, y = table()
    y = {"gaussian": y, "binomial": y > 1.5, "poisson": np.round(np.exp(y / 2))}[family]
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), weights)
    weighted, repeated = (
        sp.gam(X, y, family=family, weights=weights),
        sp.gam(X.iloc[rows], y[rows], family=family),
    )
    np.testing.assert_allclose(weighted.confidence_interval(X), repeated.confidence_interval(X), atol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "huber"])
def test_survey_weights_are_relative(family):
    X, y = table()
    y = {"binomial": y > 1.5, "poisson": np.round(np.exp(y / 2))}.get(family, y)
    weights = np.random.default_rng(0).uniform(500, 5000, len(y))
    large, scaled = (
        sp.gam(X, y, family=family, weights=each) for each in (weights, weights / weights.mean())
    )
    np.testing.assert_allclose(large.confidence_interval(X), scaled.confidence_interval(X), atol=0.05)


def test_huge_whole_weights_draw_a_warning():
    X, y = table()
    with pytest.warns(UserWarning, match="divide them by their mean"):
        sp.gam(X[["site"]], y, weights=np.full(len(y), 1000))


def test_a_level_may_be_free_or_left_out():
    X, y = table()
    coef = sp.gam(X, y, penalty_factor={"site=a": np.inf, "site=b": 0}).to_frame()["coef"]
    assert coef["site=a"] == 0
    assert coef["site=b"] == pytest.approx(1, abs=0.15)


def test_the_form_of_x_does_not_matter():
    X, y = table()
    np.testing.assert_allclose(
        sp.gam(pl.from_pandas(X).cast({"size": pl.Enum(SIZES)}), y).predict(X), sp.gam(X, y).predict(X)
    )
    array = (X[["age", "dose"]].fillna(0) * (X[["dose"]].to_numpy() > 2)).to_numpy()
    expected = sp.gam(array, y).predict(array)
    np.testing.assert_allclose(sp.gam(sparse.csr_array(array), y).predict(sparse.csr_array(array)), expected)
    np.testing.assert_allclose(sp.gam(array, y, missing="error").predict(array), expected)


def test_a_curve_goes_on_for_half_a_range():
    x = np.linspace(0, 10, 500)
    model = sp.gam(pd.DataFrame({"x": x}), x**2 + np.random.default_rng(0).normal(size=500))
    middle, end, further, margin, far = model.predict({"x": [5, 10, 12, 15, 1000]})
    assert further == pytest.approx(end + 2 * (end - middle) / 5)
    assert far == margin == pytest.approx(2 * end - middle)


def test_a_straight_effect_goes_on_beside_a_curve():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((1000, 2)), columns=["bent", "straight"])
    model = sp.gam(X, np.sin(6 * X.bent) + 5 * X.straight + 0.1 * rng.normal(size=1000))
    with pytest.warns(UserWarning, match="beyond the training range"):
        near, far = model.predict({"bent": [0.5, 0.5], "straight": [0, 10]})
    assert model.terms["kind"].to_dict() == {"straight": "line", "bent": "curve"}
    assert far - near == pytest.approx(50, rel=0.02)


@pytest.mark.parametrize(("shape", "sign"), [("increasing", 1), ("decreasing", -1)])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_monotone_curve_never_turns(shape, sign, family):
    X, y = table()
    y = y + sign * X.age.fillna(50) / 30
    model = sp.gam(
        X, y if family == "gaussian" else y > y.median(), family=family, curves={"age": shape, "size": shape}
    )
    for new in (X.iloc[[0] * 200].assign(age=np.linspace(-50, 150, 200)), X.iloc[[0] * 5].assign(size=SIZES)):
        assert (sign * np.diff(model.predict(new, kind="link")) > -1e-12).all()
    assert model.terms.loc["age", "kind"] == "curve"
    assert "dose × sex" in model.terms.index


def test_curves_pairs_and_bounds_do_as_they_are_told():
    X, y = table()
    assert sp.gam(X, y, curves={"dose": False}).terms.loc["age", "kind"] == "curve"
    for curves in (False, ["dose"], {"age": False}):
        assert sp.gam(X, y, curves=curves).terms.loc["age", "kind"] == "line"
    assert "pair" not in set(sp.gam(X, y, pairs=False).terms["kind"])
    terms = sp.gam(X, y, pairs=[("site", "age")]).terms
    assert terms.index[terms["kind"] == "pair"].tolist() == ["age × site"]
    assert sp.gam(X, y, bounds=({}, {"dose": 0.1})).to_frame().loc["dose", "coef"] == pytest.approx(0.1)
    assert sp.gam(X, y, penalty_factor={"age": np.inf}).predict(X.drop(columns="age")).shape == y.shape


def test_an_unseen_level_has_no_effect_and_the_widest_interval():
    X, y = table()
    model = sp.gam(X, y, pairs=False)
    new = X.iloc[[0] * 9].assign(site=[*"abcdefgh", "new"])
    with pytest.warns(UserWarning, match="never saw"):
        predicted = model.predict(new)
    assert predicted[-1] == pytest.approx(predicted[:-1].mean())
    assert np.diff(model.confidence_interval(new, unseen="ignore")).argmax() == 8
    assert model.effects(X.assign(sex="x"), "ignore")["sex"].abs().max() < 1e-12
    with pytest.raises(sp.InputError, match="never saw"):
        model.predict(new, unseen="error")


def test_a_category_of_very_many_levels():
    rng = np.random.default_rng(0)
    unit, x = rng.integers(0, 20_000, 80_000), rng.random(80_000)
    y = rng.normal(size=20_000)[unit] + np.sin(6 * x) + rng.normal(size=80_000)
    model = sp.gam(pd.DataFrame({"unit": pd.Categorical(unit), "x": x}), y)
    assert model.terms.loc["unit", "sd"] == pytest.approx(1, abs=0.03)
    assert len(model.table("unit")) == len(set(unit))


def times(zone=None):
    rng = np.random.default_rng(0)
    when = pd.Series(pd.date_range("2021-01-01", "2023-12-31", freq="5h", tz=zone))
    parts = {
        "weekday": 2.0 * (when.dt.day_name() == "Sunday"),
        "season": np.cos(2 * np.pi * when.dt.day_of_year / 365),
        "time of day": np.sin(2 * np.pi * when.dt.hour / 24),
    }
    return when.to_frame("when"), sum(parts.values()) + when.index / 2000 + 0.3 * rng.normal(size=len(when))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
def test_a_date_has_its_cycles_by_its_own_clock(zone, tmp_path):
    X, y = times(zone)
    sp.gam(X, y).save(tmp_path / "model.json")
    model = sp.load(tmp_path / "model.json")
    assert model.table("when (weekday)", base="Mon").set_index("value")[
        "effect"
    ].round().to_dict() == dict.fromkeys(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat"], 0) | {"Sun": 2}
    hours, days = (model.table(f"when ({part})") for part in ("time of day", "season"))
    np.testing.assert_allclose(
        hours["effect"], np.sin(2 * np.pi * hours["value"].astype(float) / 24), atol=0.1
    )
    np.testing.assert_allclose(
        days["effect"], np.cos(2 * np.pi * days["value"].astype(float) / 365), atol=0.1
    )
    if zone:
        for other in (X.when.dt.tz_convert("Europe/Berlin"), X.when.dt.tz_localize(None)):
            np.testing.assert_allclose(model.predict(other.to_frame()), model.predict(X))


def test_a_short_span_has_no_season_and_a_monotone_date_no_cycle():
    X, y = times()
    assert "when (season)" not in set(sp.gam(X[:1500], y[:1500]).table()["column"])
    for fit in (sp.gam, sp.select):
        assert np.diff(fit(X, y, curves={"when": "increasing"}).predict(X)).min() > -1e-12


def test_the_lasso_merges_neighbouring_levels(tmp_path):
    X, _ = table()
    y = (X["size"] >= "large") + 0.1 * np.random.default_rng(0).normal(size=len(X))
    best = sp.select(X[["size"]], y, criterion="bic", curves=True)
    assert best.predict({"size": ["tiny"]}) == best.predict({"size": ["small"]})
    assert best.feature_names[best.coef.argmax()] == "size>=large"
    assert best.summary().loc["size>=large", "estimate"] == pytest.approx(1, abs=0.05)
    best.save(tmp_path / "model.json")
    np.testing.assert_array_equal(
        sp.load(tmp_path / "model.json").predict({"size": SIZES}), best.predict({"size": SIZES})
    )
    falling = sp.select(X, y, missing="fill", curves={"size": "decreasing"})
    assert (np.diff(falling.predict(X.iloc[[0] * 5].assign(size=SIZES))) <= 0).all()


@pytest.mark.parametrize(
    "options",
    [
        {"curves": False},
        {"penalty_factor": {"size=large": 0}},
        {"bounds": (0, np.inf)},
        {"penalty_factor": [1] * 5},
    ],
)
def test_levels_that_are_named_one_by_one_keep_their_indicators(options):
    X, y = table()
    assert "size=large" in sp.select(X[["size"]], y, **{"curves": True} | options).feature_names


@pytest.mark.parametrize("fit", [sp.gam, sp.blend])
def test_gaps_and_absent_levels_in_an_ordered_column(fit):
    X, y = table()
    X["size"] = X["size"].mask(X["size"] == "medium")
    low, absent, high, missing = fit(X, y + 3 * X["size"].isna()).predict(
        X.iloc[[0] * 4].assign(size=["small", "medium", "large", None])
    )
    assert low - 0.5 < absent < high + 0.5
    assert missing - low == pytest.approx(3, abs=0.3)


def test_a_column_that_is_named_like_a_pair_is_kept_apart():
    X, y = table()
    X["dose × sex"] = X.age.fillna(0) % 3
    model = sp.gam(X, y)
    assert model.terms.loc["(dose × sex)", "kind"] == "pair"
    assert model.effects(X)["dose × sex"].std() < 0.1


AWKWARD = {
    "a constant column": lambda X, y: (X.assign(same=0.3, word="a"), y),
    "only constant columns": lambda X, y: (X[[]].assign(same=1.0), y),
    "copies": lambda X, y: (X.assign(again=X.dose, place=X.site), y),
    "an empty column": lambda X, y: (X.assign(nothing=np.nan), y),
    "one value and gaps": lambda X, y: (X.assign(mark=np.where(y > 2, 7, np.nan)), y),
    "a constant y": lambda X, y: (X, 0 * y + 4),
    "no noise": lambda X, y: (X, 2 * X.dose + (X.site == "a")),
    "a large mean": lambda X, y: (X.assign(dose=X.dose + 1e8), y + 1e8),
    "a wild value": lambda X, y: (X.assign(dose=X.dose.mask(X.index == 0, 1e12)), y),
    "two rows": lambda X, y: (X[["dose"]][:2], y[:2]),
    "five rows": lambda X, y: (X[:5], y[:5]),
    "more columns than rows": lambda X, y: (
        pd.DataFrame(np.random.default_rng(0).normal(size=(30, 100))),
        y[:30],
    ),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_tables_get_a_whole_answer(case, tmp_path):
    X, y = AWKWARD[case](*table(300))
    sp.gam(X, y).save(tmp_path / "model.json")
    model = sp.load(tmp_path / "model.json")
    lower, upper = model.confidence_interval(X).T
    assert ((lower <= model.predict(X)) & (model.predict(X) <= upper)).all()
    assert np.mean((y - model.predict(X)) ** 2) <= np.var(y) * (1 + 1e-9) + 1e-20
    assert np.isfinite(model.table()[["effect", "lower", "upper"]].to_numpy(float)).all()
    assert np.isfinite(model.summary().to_numpy(float)).all()
    assert repr(model).startswith("Gam: gaussian")


def test_separated_classes_and_huge_counts():
    X, y = table()
    assert (sp.gam(X, X.dose > 2, family="binomial").predict(X, kind="class") == (X.dose > 2)).all()
    counts = np.random.default_rng(0).poisson(np.exp(15 + y))
    model = sp.gam(X, counts, family="poisson", offset=np.full(len(y), -30.0))
    assert model.predict(X, np.full(len(y), -30.0)).sum() == pytest.approx(counts.sum())
