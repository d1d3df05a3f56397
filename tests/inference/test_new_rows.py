"""Out-of-fold predictions, intervals for new rows, and the calibration plot."""

import json

import dask.array as da
import numpy as np
import pytest
from helpers import simulate
from sklearn.model_selection import TimeSeriesSplit

import shrinkpath as sp
from shrinkpath.cli.program import main


@pytest.mark.parametrize(("penalty", "criterion"), [("lasso", "bic"), ("ridge", "hkb"), ("lasso", "emcc")])
def test_out_of_fold_is_the_chosen_lambda_without_the_fold(penalty, criterion):
    X, y = simulate()
    folds, offset = np.arange(120) % 3, np.linspace(0, 1, 120)
    best = sp.select(X, y, penalty=penalty, criterion=criterion, offset=offset)
    rest = folds != 1
    fit = sp.fit_path(X[rest], y[rest], penalty=penalty, offset=offset[rest]).at(best.lam)
    expected = (fit.refit() if best.is_refit else fit).predict(X, offset)
    np.testing.assert_allclose(best.out_of_fold(folds=folds)[~rest], expected[~rest], rtol=1e-6)


def test_it_keeps_the_groups_and_folds_of_the_choice():
    X, y = simulate()
    groups = np.arange(120) // 4
    best = sp.select(X, y, criterion="bic", groups=groups)
    assert np.array_equal(best.out_of_fold(), sp.select(X, y, criterion="bic").out_of_fold(groups=groups))
    rolling = sp.select(X, y, folds=TimeSeriesSplit(3)).out_of_fold()
    assert np.isnan(rolling).tolist() == [True] * 30 + [False] * 90
    with pytest.raises(sp.InputError, match="no row twice"):
        best.out_of_fold(scheme="monte_carlo")


def test_kinds_and_rows_without_weight():
    X, y = sp.datasets.anes()
    best = sp.select(
        X, y, family="multinomial", criterion="bic", n_lambdas=10, tol=1e-10, weights=X.index > 4
    )
    chances = best.out_of_fold(folds=3)
    assert np.array_equal(best.out_of_fold(kind="class", folds=3), best.classes[chances.argmax(axis=1)])
    without = sp.select(X[5:], y[5:], family="multinomial", criterion="bic", n_lambdas=10, tol=1e-10)
    np.testing.assert_allclose(chances[:5], without.predict(X[:5]))


@pytest.mark.parametrize(("family", "power"), [("gaussian", 0), ("poisson", 0.5), ("gamma", 1)])
def test_intervals_are_the_quantiles_of_the_scaled_residuals(family, power, tmp_path):
    X, y = simulate("poisson", n=199)
    y += family == "gamma"
    best = sp.select(X, y, family=family)
    residuals = np.sort((y - best.out_of_fold()) / np.abs(best.out_of_fold()) ** power)
    mean = best.predict(X)[:, None]
    expected = mean + np.abs(mean) ** power * residuals[[19, 179]]
    if family == "poisson":
        expected = np.column_stack([np.floor(expected[:, 0]), np.ceil(expected[:, 1])])
    found = best.predict_interval(X, level=0.8)
    np.testing.assert_allclose(found, np.maximum(expected, 0) if power else expected, atol=1e-8)
    assert np.isinf(best.predict_interval(X, 0.999)[:, 1]).all()

    best.save(tmp_path / "with.json", intervals=True)
    sp.load(tmp_path / "with.json").save(tmp_path / "again.json")
    assert np.array_equal(sp.load(tmp_path / "again.json").predict_interval(X, 0.8), found)
    best.save(tmp_path / "without.json")
    assert json.loads((tmp_path / "without.json").read_text())["version"] == 1
    with pytest.raises(sp.NotApplicable, match="intervals=True"):
        sp.load(tmp_path / "without.json").predict_interval(X)


def test_intervals_cover_new_rows():
    X, y = simulate(n=9000, p=30)
    y += np.random.default_rng(1).exponential(2, 9000)
    for rows in (300, 6000):
        lower, upper = sp.select(X[:rows], y[:rows]).predict_interval(X[6000:]).T
        assert 0.87 < np.mean((lower <= y[6000:]) & (y[6000:] <= upper)) < 0.94


def test_the_shell_writes_the_same_intervals(tmp_path, capsys):
    X, y = sp.datasets.diabetes()
    data, model = str(tmp_path / "data.csv"), str(tmp_path / "model.json")
    X.assign(y=y).to_csv(data, index=False)
    assert main(["fit", data, "--target", "y", "--save", model, "--interval", "0.8"]) == 0
    for options, level in (([], 0.8), (["--interval", "0.5"], 0.5)):
        capsys.readouterr()
        assert main(["predict", model, data, *options]) == 0
        found = np.loadtxt(capsys.readouterr().out.splitlines(), delimiter=",", skiprows=1)
        np.testing.assert_allclose(found[:, 1:], sp.select(X, y).predict_interval(X, level))


def test_what_has_no_interval_says_so(tmp_path):
    X, y = simulate("binomial")
    best = sp.select(X, y, family="binomial")
    for call in (lambda: best.predict_interval(X), lambda: best.save(tmp_path / "m.json", intervals=True)):
        with pytest.raises(sp.NotApplicable, match="plot_calibration"):
            call()
    with pytest.raises(sp.NotApplicable, match="Dask"):
        sp.select(da.from_array(X, chunks=50), y).out_of_fold()


def test_the_calibration_plot_shows_the_bins_means():
    X, y = simulate("binomial", n=400)
    best = sp.select(X, y, family="binomial")
    bins = np.argsort(best.out_of_fold()).reshape(4, -1)
    line = sp.plots.plot_calibration(best, bins=4).lines[0]
    np.testing.assert_allclose(
        line.get_xydata().astype(float), np.c_[best.out_of_fold()[bins].mean(1), y[bins].mean(1)]
    )
    with pytest.raises(sp.InputError, match="time"):
        sp.plots.plot_calibration(sp.select(*sp.datasets.gbsg(), family="cox", criterion="bic"))


def test_the_forest_plot_shows_the_summary():
    best = sp.select(*simulate("poisson"), family="poisson")
    ax = sp.plots.plot_coefficients(best, ratio=True)
    names = [label.get_text() for label in ax.get_yticklabels()]
    np.testing.assert_allclose(
        ax.containers[0][0].get_xdata().astype(float), best.summary().loc[names, "rate_ratio"]
    )
    with pytest.raises(sp.NotApplicable, match="no ratios"):
        sp.plots.plot_coefficients(sp.select(*simulate()), ratio=True)
