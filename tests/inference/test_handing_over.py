"""Tables and SQL against `predict`, for every kind of model; and the figures."""

import functools
import io
import json
import os
import sqlite3
import subprocess
import warnings

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT
from scipy.interpolate import RegularGridInterpolator

import shrinkpath as sp
from shrinkpath.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AREA, AGE = 'area"; DROP TABLE t; --', "select"
LEVELS = ["o'Neill", "=1+1", "a;b \\", "NULL", "naïve %s ?"]


def policies(rows=1500, seed=0, spread=1.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({AGE: 45 + spread * rng.integers(-25, 25, rows), "order": rng.normal(0, spread, rows)})
    X[AREA], X["alarm"] = rng.choice(LEVELS, rows), rng.random(rows) < 0.4
    X["size"] = pd.Categorical(rng.choice(list("SML"), rows), list("SML"), ordered=True)
    X["band"] = pd.Categorical(rng.integers(1, 4, rows))
    X["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        rng.integers(-6e7 * spread, 6e7 * spread, rows), "s"
    )
    eta = np.sin(X[AGE] / 8) + X["order"] * (X["alarm"] - 0.3) + (X[AREA] == LEVELS[0]) * (1 + X["order"] / 2)
    eta += (X["day"].dt.day_of_week > 4) + np.cos(X["day"].dt.hour / 4) + np.cos(X["day"].dt.day_of_year / 58)
    eta += X["size"].cat.codes / 2 + (X["band"] == 2) + X["order"] * (X[AGE] - 45) / 25
    X = X.mask(rng.random(X.shape) < [0.05, 0, 0.05, 0, 0.05, 0, 0.05])
    return X.assign(years=rng.uniform(0.2, 2, rows)), (eta.to_numpy() / 2).clip(-3, 3), rng


@functools.cache
def fitted(name):
    X, eta, rng = policies()
    plain, y = X.drop(columns="years"), eta + rng.normal(size=len(eta)) / 4
    counts = {
        "X": X,
        "y": rng.poisson(3 * X["years"] * np.exp(eta)),
        "family": "poisson",
        "exposure": "years",
    }
    recipe = {
        "missing": "fill",
        "curves": True,
        "criterion": "aic",
        "n_lambdas": 15,
        "lambda_min_ratio": 0.01,
    }
    return {
        "lines": lambda: sp.select(plain, y, missing="fill", criterion="aic"),
        "listed": lambda: sp.select(
            **counts, **recipe, pairs=[(AREA, "order"), (AGE, "order"), ("size", "band")]
        ),
        "chosen": lambda: sp.select(plain, y > 0.5, family="probit", **recipe, pairs=True),
        "gam": lambda: sp.gam(**counts),
        "gam of numbers": lambda: sp.gam(plain, y, pairs=[(AREA, "order"), ("day", "alarm")]),
        "blend": lambda: sp.blend(plain, y > 0.5, family="binomial", folds=2),
        "classes": lambda: sp.select(
            plain, np.array(LEVELS)[np.digitize(y, [0, 1])], family="multinomial", **recipe
        ),
        "responses": lambda: sp.select(
            plain, np.c_[y, 9 * eta], family="multi_gaussian(standardize_responses=True)", **recipe
        ),
        "cox": lambda: sp.select(plain, np.c_[np.exp(-y), eta < 1], family="cox", **recipe),
    }[name]()


MODELS = ["lines", "listed", "chosen", "gam", "gam of numbers", "blend", "classes", "responses", "cox"]


def in_sqlite(query, X):
    database = sqlite3.connect(":memory:")
    X.to_sql("my 'table\"", database, index=False)
    return pd.read_sql(query, database)


def in_duckdb(query, X):
    database = duckdb.connect()
    database.register("frame", X)
    database.execute("""CREATE TABLE "my 'table\"\"" AS SELECT * FROM frame""")
    return database.execute(query).df()


def in_postgres(query, X):
    if not (server := os.environ.get("SHRINKPATH_POSTGRES")):
        pytest.skip("SHRINKPATH_POSTGRES names no server")
    kinds = {"f": "double precision", "b": "boolean", "M": "timestamp"}
    columns = ", ".join(
        f"""\"{name.replace('"', '""')}\" {kinds.get(X[name].dtype.kind, "text")}""" for name in X
    )
    script = f"""CREATE TEMP TABLE "my 'table\"\"" ({columns});\nCOPY "my 'table\"\"" FROM STDIN CSV;\n"""
    script += f"{X.to_csv(index=False, header=False)}\\.\n{query};"
    command = ["psql", server, "--quiet", "--csv", "--set=ON_ERROR_STOP=1"]
    done = subprocess.run(command, input=script, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


DATABASES = {"sqlite": in_sqlite, "duckdb": in_duckdb, "postgres": in_postgres}


@pytest.mark.xdist_group("handing over")
@pytest.mark.parametrize("dialect", DATABASES)
@pytest.mark.parametrize("name", MODELS)
def test_the_sql_predicts_as_python_does(name, dialect, tmp_path):
    X = policies(300, seed=1, spread=3.0)[0]  # far beyond the training range
    X.loc[:9, AREA], X.loc[5:14, "order"], X["band"] = "unseen", np.nan, X["band"].cat.add_categories(7)
    X.loc[20:24, "band"], X.loc[25:29, "band"] = 7, np.nan
    fitted(name).save(tmp_path / "model.json")
    model = sp.load(tmp_path / "model.json")
    found = DATABASES[dialect](model.to_sql("my 'table\"", dialect), X)
    assert list(found)[: X.shape[1]] == list(X)
    for kind, prefix in [("link", "link"), ("mean", "prediction")]:
        expected = model.predict(X, kind=kind, unseen="ignore").reshape(len(X), -1)
        np.testing.assert_allclose(found.filter(regex=f"^{prefix}"), expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("dialect", ["sqlite", "duckdb"])
def test_a_wide_array_a_time_zone_and_a_gap_that_was_never_filled(dialect):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(30, 1500))).add_prefix("x")
    model = sp.fit_path(X.to_numpy(), X["x0"], penalty="ridge", offset=X["x1"], lambdas=[1]).at(1)
    found = DATABASES[dialect](
        model.to_sql("my 'table\"", dialect, offset="x1"),
        X.mask(np.eye(30, 1500) * (X.index < 1)[:, None] > 0),
    )
    np.testing.assert_allclose(found["prediction"], np.append(np.nan, model.predict(X, X["x1"])[1:]))

    days = pd.DataFrame({"at": pd.date_range("2021-01-01", periods=400, freq="17h", tz="America/New_York")})
    model = sp.gam(days, days["at"].dt.hour + (days["at"].dt.day_of_week == 6) + rng.normal(size=400) / 9)
    np.testing.assert_allclose(
        DATABASES[dialect](model.to_sql("my 'table\"", dialect), days)["link"], model.predict(days), atol=1e-9
    )


def test_bad_requests_for_sql():
    X, y = sp.datasets.diabetes()
    with pytest.raises(sp.InputError, match="exposure is required.* a column's name or a number"):
        sp.select(X, y, family="poisson", exposure=X["age"]).to_sql("t")
    with pytest.raises(sp.InputError, match="two columns named 'link'"):
        sp.select(X.rename(columns={"bmi": "Link"}), y).to_sql("t")
    with pytest.raises(sp.InputError, match="Did you mean 'postgres'"):
        sp.select(X, y).to_sql("t", "postgresql")


def looked_up(part, X):
    """One term's effect for some rows, from its table alone."""
    names, sides = part["column"].iloc[0].split(" × "), []
    for name, values in zip(names, (part["value"].unique(), part["other_value"].unique()), strict=False):
        column, _, cycle = name.removesuffix(")").partition(" (")
        own = X[column]
        if column == "day":
            readings = {
                "weekday": own.dt.strftime("%a"),
                "month": own.dt.strftime("%b"),
                "hour": own.dt.strftime("%Hh"),
            }
            readings |= {"season": 1 + (own.dt.day_of_year - 1) * 365 / (365 + own.dt.is_leap_year)}
            own = readings.get(cycle, (own - own.dt.normalize()).dt.total_seconds() / 3600 if cycle else own)
        knots = [each for each in values if not isinstance(each, str)]
        if knots:
            numbers = [
                pd.to_numeric(
                    pd.Series(list(each)).dropna().astype("M8[s]")
                    if name == "day"
                    else pd.Series(list(each)).dropna()
                )
                for each in (own, knots)
            ]
            places = pd.Series(np.interp(*numbers, np.arange(len(knots))), numbers[0].index).reindex(
                range(len(X)), fill_value=len(knots)
            )
        else:
            places = own.astype(object).fillna("(missing)").astype(str).map(list(values).index)
        sides.append((np.arange(len(values)), places.to_numpy(float)))
    grid = RegularGridInterpolator(
        [each for each, _ in sides], part["effect"].to_numpy(float).reshape([len(each) for each, _ in sides])
    )
    return grid(np.column_stack([each for _, each in sides]))


@pytest.mark.xdist_group("handing over")
@pytest.mark.parametrize("name", MODELS)
def test_the_table_is_what_the_model_charges(name, tmp_path):
    X, model = policies()[0], fitted(name)
    model.save(tmp_path / "model.json")
    pd.testing.assert_frame_equal(sp.load(tmp_path / "model.json").table(), table := model.table(), atol=1e-6)
    assert table["lower"].notna().all() == isinstance(model, sp.Gam)
    table = table[table["output"] == table["output"].iloc[0]] if "output" in table else table
    total = X["years"].sum() if model._predictor.exposure_name else len(X)
    np.testing.assert_allclose(
        table[~table["column"].str.contains(r"day \(")].groupby("column")["weight"].sum(), total
    )

    X = X[~((X["day"].dt.day_of_year > 360) | (X["day"].dt.hour == 23))].reset_index(
        drop=True
    )  # where cycles close
    eta = np.ravel(table.attrs["baseline"])[0] + sum(
        looked_up(part, X) for _, part in table.groupby("column")
    )
    expected = model.predict(X, kind="link", exposure=1 if model._predictor.exposure_name else None)
    np.testing.assert_allclose(eta, expected.reshape(len(X), -1)[:, 0], atol=1e-6)


@pytest.mark.xdist_group("handing over")
def test_a_selections_table_keeps_the_order_and_takes_a_base():
    table = fitted("listed").table("size", base="M").set_index("value")
    assert list(table.index) == ["S", "M", "L", "(missing)"]
    assert table.loc["M", "ratio"] == 1
    X, y = sp.datasets.diabetes()
    best = sp.select(X, y, criterion="size(k=2)")
    assert set(best.table()["column"]) == {"bmi", "s5"}
    assert best.table("sex")[["value", "effect", "weight"]].to_numpy().tolist() == [[1, 0, 235], [2, 0, 207]]


@pytest.mark.parametrize(
    "file",
    sorted((ROOT / "tests/releases").glob("*/*.model.json")),
    ids=lambda file: f"{file.parent.name}-{file.stem}",
)
def test_released_models_have_tables_and_sql(file):
    model = sp.load(file)
    assert np.isfinite(model.table()["effect"].astype(float)).all()
    if not (model._predictor.outputs and model._predictor.offset_name is not None):
        assert model.to_sql(
            "t",
            "duckdb",
            offset=None if model._predictor.offset_name is None else 0,
            exposure=None if model._predictor.exposure_name is None else 1,
        ).startswith("SELECT")


@pytest.mark.xdist_group("handing over")
def test_the_shell_keeps_text_as_text(tmp_path, capsys):
    fitted("gam").save(file := tmp_path / "model.json")
    assert main(["table", str(file), "--output", str(book := tmp_path / "rates.xlsx")]) == 0
    sheets = openpyxl.load_workbook(book)
    assert [cell.data_type for row in sheets["effects"] for cell in row if cell.value == "=1+1"][:1] == ["s"]
    assert sheets["baseline"]["B2"].value == pytest.approx(np.exp(fitted("gam").table().attrs["baseline"]))

    assert main(["table", str(file), "--column", AREA, "--base", "NULL"]) == 0
    written = pd.read_csv(io.StringIO(capsys.readouterr().out), keep_default_na=False).set_index("value")[
        "ratio"
    ]
    assert (written["NULL"], "'=1+1" in written) == (1, True)
    assert main(["sql", str(file), "--table", "policies", "--dialect", "duckdb"]) == 0
    assert capsys.readouterr().out == fitted("gam").to_sql("policies", "duckdb") + ";\n"


@pytest.mark.parametrize("by", [None, "tumour_grade", "age", "ward"])
def test_the_shell_evaluates_as_python_does(by, tmp_path, capsys):
    X, y = sp.datasets.gbsg()
    (model := sp.select(X, y, family="cox", criterion="aic")).save(tmp_path / "model.json")
    (X := X.assign(ward=np.array(["x", "y"])[X.index % 2])).join(y).to_csv(tmp_path / "new.csv", index=False)
    command = (
        f"evaluate {tmp_path}/model.json {tmp_path}/new.csv --target days --event recurred --time 1000 --json"
    )
    assert main(command.split() + ["--by", by] * bool(by)) == 0
    expected = model.evaluate(X, y, by=by, time=1000).reset_index()
    pd.testing.assert_frame_equal(
        pd.DataFrame(json.loads(capsys.readouterr().out)), expected, check_dtype=False
    )


def flights(cancels):
    rng = np.random.default_rng(0)
    airport, miles = rng.integers(30, size=3000), np.append(rng.uniform(200, 1500, 29), 5000)
    X = pd.DataFrame({"airport": [f"A{k}" for k in airport], "hour": rng.uniform(6, 22, 3000)})
    X["miles"] = miles[airport] + rng.normal(0, 100, 3000)
    own = 0.03 * miles * cancels + rng.normal(0, 3, 30)
    return X, own[airport] - 0.03 * X["miles"] + X["hour"] + rng.normal(size=3000)


@pytest.mark.parametrize("fit", [sp.select, sp.gam, functools.partial(sp.blend, folds=2)])
def test_an_unseen_level_whose_effect_cancelled_another_warns(fit, tmp_path):
    new = {"airport": "new", "hour": 12, "miles": 4900}
    fit(*flights(True)).save(tmp_path / "model.json")
    with pytest.warns(UserWarning, match="'airport' largely cancel"):
        sp.load(tmp_path / "model.json").predict(new, unseen="ignore")
    with warnings.catch_warnings(action="error"):
        sp.load(tmp_path / "model.json").predict(new | {"airport": "A29"}, unseen="ignore")
        sp.load(tmp_path / "model.json").predict(new | {"miles": 1000}, unseen="ignore")
    model = fit(*flights(False))
    with warnings.catch_warnings(action="error"):
        model.predict(new, unseen="ignore")


@pytest.mark.xdist_group("handing over")
@pytest.mark.parametrize("name", MODELS)
def test_every_model_has_its_figures(name):
    X, model = policies()[0], fitted(name)
    panels = {
        each.get_xlabel(): each
        for each in sp.plots.plot_effects(model, X, top=30)
        if not each.get_title("left")
    }
    assert not any("η" in each.get_ylabel() for each in panels.values())
    if name != "lines":
        assert [each.get_text() for each in panels["size"].get_xticklabels()] == ["S", "M", "L", "(missing)"]
        assert [each.get_text() for each in panels["day (weekday)"].get_xticklabels()][:2] == ["Mon", "Tue"]
    if name == "gam":
        assert (panels["size"].get_ylabel(), panels["alarm"].lines[0].get_linestyle()) == (
            "rate ratio",
            "None",
        )
        band = panels[AGE].collections[0].get_paths()[0].vertices[:, 1]
        assert band.max() == pytest.approx(np.exp(model.table(AGE)["upper"][:-1].max()))
    if name not in ("classes", "responses", "cox"):
        end = sp.plots.plot_waterfall(model, X.iloc[[3]], top=3).lines[0].get_xdata()[-1]
        assert end == pytest.approx(model.predict(X.iloc[[3]].assign(years=1.0), kind="link")[0])
    else:
        assert len(sp.plots.plot_waterfall(model, X.iloc[3], top=3).patches) == 4


def test_rare_levels_do_not_stretch_the_forest_and_no_bar_is_below_zero():
    X, y = sp.datasets.gbsg()
    rare = X.assign(site=np.where(X.index < 6, np.array(["p", "q", "r"])[X.index % 3], "s"))
    ax = sp.plots.plot_coefficients(sp.select(rare, y, family="cox", penalty_factor={"site": 0}), ratio=True)
    assert np.ptp(np.log10(ax.get_xlim())) < 2
    model = sp.select(X[::2], y[::2], family="cox", criterion="aic")
    for ax in (
        sp.plots.plot_calibration(model, time=200, X=X[1::2], y=y[1::2]),
        sp.plots.plot_lift(model, X[1::2], y[1::2], time=200),
    ):
        assert min(bar[:, 1].min() for bar in ax.collections[0].get_segments()) >= 0
