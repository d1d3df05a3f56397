"""Dates, far values, names and other ordinary inputs that once gave a wrong answer in silence."""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import shrinkpath as sp
from shrinkpath.cli.program import main
from shrinkpath.design.dense import DenseDesign
from shrinkpath.sklearn import PathRegressor, PathSelector
from shrinkpath.testing import check_criterion

NOISE = np.random.default_rng(0).normal(size=5000)
FITS = {"select": lambda X, y, **more: sp.select(X, y, curves=True, **more), "gam": sp.gam, "blend": sp.blend}
every_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


def quiet():
    return warnings.catch_warnings(action="error", category=UserWarning)


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        status = main(command.split())
        return status, *capsys.readouterr()

    return run


def hourly(zone=None):
    when = pd.Series(pd.date_range("2023-01-01", periods=1500, freq="h", tz=zone))
    return when.to_frame("when"), 10.0 * (when.dt.day_name() == "Sunday") + 5.0 * (when.dt.hour == 7)


@pytest.mark.parametrize("form", [lambda X: X, pl.from_pandas, lambda X: X.astype(str)])
def test_weekdays_and_hours_are_those_of_the_times_own_clock(form):
    X, y = hourly("Asia/Tokyo")
    coef = sp.select(form(X), y + 0.1 * NOISE[:1500], curves=True).to_frame()["coef"]
    np.testing.assert_allclose(coef[["when=Sat", "when=Sun", "when=07h"]], [0, 10, 5], atol=0.1)


def test_a_zone_at_only_one_end():
    (zoned, y), (plain, _) = hourly("Asia/Tokyo"), hourly()
    model = sp.select(zoned, y + NOISE[:1500], curves=True)
    for same in (plain, zoned.assign(when=zoned.when.dt.tz_convert("UTC")), zoned.astype(str)):
        with quiet():
            np.testing.assert_allclose(model.predict(same), model.predict(zoned))
    with pytest.warns(UserWarning, match="had no time zone"):
        np.testing.assert_allclose(
            sp.select(plain, y + NOISE[:1500], curves=True).predict(zoned), model.predict(zoned)
        )


DAYS = pd.Series(pd.date_range("1987-03-01", periods=90)).repeat(5).reset_index(drop=True)
TREND = 0.1 * (DAYS - DAYS[0]).dt.days + NOISE[:450]
FORMS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y %H:%M",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y/%m/%d",
    "%m/%d/%Y %I:%M %p",
]


@pytest.mark.parametrize("form", FORMS)
def test_written_dates_are_days_in_python_and_in_the_shell(form, shell):
    X, early = DAYS.dt.strftime(form).to_frame("day"), pd.Series([pd.Timestamp("1987-04-03")])
    expected = sp.select(DAYS.to_frame("day"), TREND).predict(early.to_frame("day"))
    new = early.dt.strftime(form).to_frame("day")
    sp.select(X, TREND).save("python.json")
    X.assign(y=TREND).to_csv("data.csv", index=False)
    new.assign(other=1).to_csv("new.csv", index=False)
    assert shell("fit data.csv --target y --save shell.json")[0] == 0
    for file in ("python.json", "shell.json"):
        assert sp.load(file).predict(new) == pytest.approx(expected)
        assert float(shell(f"predict {file} new.csv")[1].split()[1]) == pytest.approx(expected[0])


def test_dates_that_cannot_be_told():
    births = pd.Series(pd.date_range("1940-01-25", "1999-12-25", periods=200)).dt.strftime("%d/%m/%y")
    with pytest.raises(sp.InputError, match="read as 1969 to 2068"):
        sp.select(births.to_frame("born"), NOISE[:200])
    with pytest.warns(UserWarning, match="read as 2040 to 2054"):
        sp.select(births[:50].to_frame("born"), NOISE[:50])
    waves = pd.DataFrame({"wave": ["01/02/2020", "01/03/2020", "01/04/2020"] * 30})
    with pytest.warns(UserWarning, match="day or the month first.*categories"):
        assert len(sp.select(waves, NOISE[:90]).coef) == 3
    with quiet():
        assert len(sp.fit_path(DAYS.astype(str).astype("category").to_frame(), TREND).feature_names) == 90


@pytest.mark.parametrize(
    ("form", "never"), [("%Y-%m-%d", "9999-12-31"), ("%d/%m/%Y", "31/12/9999"), ("%Y-%m-%d", "1900-01-01")]
)
def test_a_date_that_stands_for_none(form, never, shell):
    X = DAYS.dt.strftime(form).mask(DAYS.index % 20 == 0, never).to_frame("ended")
    with pytest.warns(UserWarning, match=r"'ended' has the date (9999-12-31|1900-01-01).* 23 of the rows"):
        sp.select(X, TREND)
    X.assign(y=TREND).to_csv("data.csv", index=False)
    assert "far from all its others" in shell("fit data.csv --target y")[2]


def test_no_stamp_of_a_regular_grid_is_far():
    from shrinkpath.choosing.wild_rows import far_rows
    from shrinkpath.resampling.splits import Split

    X = pd.DataFrame({"when": pd.date_range("2014-01-01", periods=5000, freq="30min")})
    problem = sp.fit_path(X, NOISE, curves=True, n_lambdas=2).problem
    assert problem.design.is_sparse
    assert not far_rows(problem, [Split(np.arange(4999), np.array([4999]))])


@every_fit
def test_a_curve_warns_well_beyond_its_data(fit, tmp_path):
    X = pd.DataFrame({"x": np.linspace(0, 10, 300)})
    fit(X, 24 - (X.x - 8) ** 2 + NOISE[:300]).save(tmp_path / "model.json")
    model = sp.load(tmp_path / "model.json")
    with quiet():
        model.predict({"x": [-1, 5, 11]})
    with pytest.warns(UserWarning, match=r"'x' in 1 row \(the fit saw 0 to 10\)"):
        model.predict({"x": [5, 15]})


def test_a_log_link_warns_there_too_but_not_a_line_or_a_fold():
    X = np.append(np.linspace(0, 1, 99), 2)[:, None]
    y = np.exp(X[:, 0] + 0.1 * NOISE[:100])
    model = sp.select(X, y, family="gamma")
    with pytest.warns(UserWarning, match="beyond the training range"):
        model.predict([[20.0]])
    with quiet():
        model.out_of_fold()
        sp.select(X, y, criterion="bic").predict([[20.0]])


@every_fit
def test_intervals_for_the_future_need_forward_folds(fit):
    X, y = DAYS.to_frame("day").sample(frac=1, random_state=0), TREND + np.cumsum(NOISE[:450]) / 2
    later, y = {"day": [pd.Timestamp("1987-06-05")]}, y[X.index]
    with pytest.warns(UserWarning, match="folds='forward'"):
        narrow = fit(X, y).predict_interval(later)
    model = fit(X, y, folds="forward")
    with quiet():
        assert np.ptp(model.predict_interval(later)) > np.ptp(narrow)
    assert np.isnan(model.out_of_fold())[X.day < "1987-03-15"].all()


def test_the_shell_has_forward_folds(shell):
    DAYS.to_frame("day").assign(y=TREND).to_csv("data.csv", index=False)
    pd.DataFrame({"day": ["1987-06-05"], "other": 1}).to_csv("new.csv", index=False)
    for option, is_warned in (("", True), ("--folds forward", False)):
        assert shell(f"gam data.csv --target y --save m.json --interval 0.9 {option}")[0] == 0
        assert ("--folds forward" in shell("predict m.json new.csv")[2]) == is_warned


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_intervals_for_rare_counts_hold_whole_numbers(family):
    X = NOISE[:, None]
    y = np.random.default_rng(0).poisson(np.exp(X[:, 0] - 4))
    lower, upper = sp.select(X, y, family=family).predict_interval(X).T
    assert not (lower % 1).any()
    assert not (upper % 1).any()
    assert ((lower <= y) & (y <= upper))[X[:, 0] > 1.28].mean() > 0.9


def claims():
    rng = np.random.default_rng(0)
    X, years = rng.normal(size=(3000, 2)), rng.uniform(0.02, 1, 3000)
    return X, rng.poisson(0.5 * np.sqrt(years) * np.exp(X[:, 0] / 2)) * rng.gamma(2, 100, 3000), years


@every_fit
def test_a_total_that_is_off_is_named(fit):
    X, cost, years = claims()
    with pytest.warns(UserWarning, match="weights=exposure"):
        model = fit(X, cost, family="tweedie", exposure=years)
    assert f"{cost.sum() / model.predict(X, exposure=years).sum():.3g} times the expected" in repr(model)


@pytest.mark.parametrize("family", ["tweedie", "poisson"])
def test_rates_with_weights_draw_no_warning(family):
    X, cost, years = claims()
    with quiet():
        model = sp.select(
            X,
            (cost if family == "tweedie" else cost > 0) / years,
            family=family,
            weights=years,
            criterion="cv",
        )
    assert "times the expected" not in repr(model)


@pytest.mark.parametrize("fit", [sp.gam, sp.blend, lambda X, y: sp.select(X, y, missing="fill")])
@pytest.mark.parametrize("levels", [["n", "y"], [False, True], ["a", "c", "b"]])
def test_a_new_gap_is_the_commonest_level(fit, levels):
    X = pd.DataFrame({"flag": (levels + [levels[-1]] * 8) * 20})
    model = fit(X, 3.0 * (X.flag == levels[-1]) + NOISE[: len(X)])
    assert model.predict(pd.DataFrame({"flag": [None]})) == model.predict({"flag": levels[-1]})


def test_responses_on_unlike_scales():
    X = NOISE[:600].reshape(200, 3)
    Y = (X[:, :2] + NOISE[600:1000].reshape(200, 2)) * [1e5, 0.03]
    with pytest.warns(UserWarning, match="standardize_responses"):
        assert "n = 200" in repr(sp.fit_path(X, Y, family="multi_gaussian"))
    for fit in (sp.select, sp.gam):
        assert "standard deviations" in repr(
            fit(X, Y, family="multi_gaussian(standardize_responses=True)").summary()
        )


def test_na_among_codes_is_a_code(shell):
    table = pd.DataFrame(
        {"region": ["EU", "NA", "AS", None] * 25, "colour": ["red", "NA", "blue", "red", "red"] * 20}
    )
    table.assign(y=5.0 * (table.region == "NA") + NOISE[:100]).to_csv("data.csv", index=False)
    _, out, notes = shell("fit data.csv --target y --missing fill --json --save m.json")
    assert json.loads(out)["coef"]["region=NA"] > 4
    assert "colour=NA" not in json.loads(out)["coef"]
    assert "NA is taken for a code" in notes
    assert float(shell("predict m.json data.csv")[1].split()[2]) > 4


@every_fit
def test_a_row_number(fit):
    X = pd.DataFrame({"id": 100 + 3 * np.arange(200), "x": NOISE[:200]})
    with pytest.warns(UserWarning, match="'id' holds whole numbers that rise"):
        fit(X, X.x + NOISE[200:400])
    with quiet():
        fit(X, X.x + NOISE[200:400], penalty_factor={"id": np.inf})


def test_a_users_names_are_never_ours():
    X = pd.DataFrame(NOISE[:1500].reshape(300, 5), columns=["a", "g", "a × g", "(intercept)", "s=u"]).assign(
        s=list("uvw") * 100
    )
    y = (
        3 * X.a * X.g
        + X["a × g"]
        + 2 * X["(intercept)"]
        + 4 * X["s=u"]
        + 5 * (X.s == "u")
        + NOISE[:300][::-1]
    )
    best = sp.select(X, y, pairs=[("a", "g")])
    assert best.to_frame().index.is_unique
    np.testing.assert_allclose(
        best.summary().loc[["a × g", "((intercept))", "s=u"], "estimate"], [1, 2, 4], atol=0.3
    )
    assert best.effects(X)["a × g"].corr(X["a × g"]) == pytest.approx(1)


def test_survival_long_after_the_last_event_and_competing_events():
    X, y = sp.datasets.gbsg()
    model = sp.select(X, y, family="cox", criterion="bic")
    with quiet():
        model.survival(X, y["days"].max())
    with pytest.warns(UserWarning, match="last event"):
        model.survival(X, 10 * y["days"].max())
    with pytest.raises(sp.InputError, match="competing event"):
        sp.select(X, (y["days"], X.index % 3), family="cox")


def test_calibration_goes_by_rate():
    X, years = NOISE[:2000, None], np.random.default_rng(0).uniform(0.01, 50, 2000)
    y = np.random.default_rng(1).poisson(years * np.exp(X[:, 0] / 10))
    points = (
        sp.plots.plot_calibration(sp.select(X, y, family="poisson", exposure=years)).lines[0].get_xydata()
    )
    np.testing.assert_allclose(points, 1, atol=0.25)


def test_a_design_takes_any_strides():
    X = NOISE[:1200].reshape(200, 6)[:, :4]
    np.testing.assert_allclose(DenseDesign(X, np.ones(200), True, True).mean, X.mean(axis=0))
    model = sp.select(X.copy(), X[:, 0] * X[:, 1] > NOISE[-200:], family="binomial", pairs=True)
    assert np.isfinite(model.out_of_fold()).all()


@pytest.mark.parametrize(
    "cells",
    [pd.Categorical([1, 2, None] * 20), pd.array(["1", "2", None] * 20, pd.ArrowDtype(pa.string_view()))],
)
def test_odd_dtypes_of_levels(cells):
    assert len(sp.fit_path(pd.DataFrame({"c": cells}), NOISE[:60], missing="fill").feature_names) == 3


def test_another_processors_kernels_are_not_ours(tmp_path):
    script = """
import numpy as np
from shrinkpath.support import codes, kernel_cache
print(kernel_cache.is_cached(codes._visit.compiled))
"""
    fill = """
codes._visit.is_ready = True
codes.cross_tabulation(*[codes.Codes.at(np.arange(2), 2)] * 2, np.ones(2))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def is_cached(more="", **cpu):
        return subprocess.run(
            [sys.executable, "-c", script + more],
            env=environment | cpu,
            capture_output=True,
            text=True,
            check=True,
        ).stdout

    is_cached(fill)
    assert (is_cached(), is_cached(NUMBA_CPU_NAME="generic")) == ("True\n", "False\n")


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_the_selector_keeps_a_frames_own_columns(library):
    X = pd.DataFrame({"noise": NOISE[-450:], "day": DAYS, "site": list("abc") * 150})
    kept = PathSelector(criterion="bic").fit_transform(library(X), TREND + 3 * (X.site == "a"))
    assert list(kept.columns) == ["day", "site"]


def test_an_exposure_through_a_pipeline():
    X, cost, years = claims()
    frame = pd.DataFrame(X, columns=["a", "b"]).assign(years=years)
    search = GridSearchCV(
        Pipeline([("model", PathRegressor(family="poisson"))]), {"model__penalty": ["lasso", "ridge"]}, cv=2
    )
    assert (
        search.fit(frame, 1.0 * (cost > 0), model__exposure="years").cv_results_["mean_test_score"] > -1
    ).all()


def test_a_merged_header_hidden_columns_and_long_times(shell):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["y", "shift", "size", None])
    sheet.append([None, None, "wide", "tall"])
    for k in range(40):
        sheet.append([k + NOISE[k] / 100, k / 24, NOISE[100 + k], NOISE[200 + k]])
        sheet.cell(k + 3, 2).number_format = "h:mm"
    for cells in ("A1:A2", "B1:B2", "C1:D1"):
        sheet.merge_cells(cells)
    sheet.column_dimensions.group("B", "D", hidden=True)
    book.save("data.xlsx")
    _, out, notes = shell("fit data.xlsx --target y --json")
    assert json.loads(out)["coef"] == pytest.approx({"shift": 24, "size wide": 0, "size tall": 0}, abs=0.1)
    assert "columns 2 to 4" in notes


def test_files_that_cannot_be_read_say_so(shell):
    pl.DataFrame({"a": pl.Series(range(30), dtype=pl.Int128), "y": NOISE[:30]}).write_parquet("data.parquet")
    assert "a type that cannot be read" in shell("fit data.parquet --target y")[2]
    sp.select(NOISE[:200].reshape(100, 2), NOISE[-100:], curves=True).save("m.json")
    with open("m.json") as file:
        text = file.read().replace('"feature": 1', '"feature": true')
    with open("m.json", "w") as file:
        file.write(text)
    with pytest.raises(sp.InputError, match="'feature'"):
        sp.load("m.json")


def test_the_version_and_the_module_as_a_command():
    found = subprocess.run(
        [sys.executable, "-m", "shrinkpath", "--version"], capture_output=True, text=True, check=True
    )
    assert found.stdout.split() == ["shrinkpath", sp.__version__]


def test_printouts_and_errors_say_what_they_mean(shell):
    X = pd.DataFrame({"unit": pd.Categorical(np.arange(300) % 30), "treated": NOISE[:300]})
    y = 10.0 * X.unit.astype(int) + X.treated / 10 + NOISE[-300:]
    printed = repr(sp.select(X, y, groups=X.unit, penalty_factor={"unit": 0, "treated": 0}))
    assert "treated" in printed
    assert "because the rows come in groups" in repr(sp.select(X[["treated"]], y, groups=X.unit))
    path = sp.fit_path(X, np.exp(y / 300), family="gamma")
    assert "gamma family, lasso" in repr(path)
    with pytest.raises(sp.NotApplicable, match="criterion loo cannot"):
        sp.fit_path(*sp.datasets.gbsg(), family="cox").compare(["aic", "loo"])
    X.assign(y=np.arange(300) % 4, years=2.0).to_csv("data.csv", index=False)
    assert json.loads(shell("fit data.csv --target y --exposure years --json")[1])["family"] == "poisson"


def test_a_failed_check_names_its_path():
    class Fussy:
        name = "fussy"

        def score(self, path):
            return path.deviance / {"lambda": 1}[path.parameter]

    with pytest.raises(AssertionError, match="gaussian stepwise path of 80 rows"):
        check_criterion(Fussy)
