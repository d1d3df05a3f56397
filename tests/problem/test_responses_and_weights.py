"""What y and the weights may stand for."""

import datetime
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path
from scipy.special import expit

import shrinkpath as sp

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 20))
y = X[:, 0] + rng.normal(size=200)
TRIALS = rng.integers(5, 40, 200)
SUCCESSES = rng.binomial(TRIALS, expit(X[:, 0] / 2))
EXPOSURE = rng.uniform(5, 50, 200)
EVENTS = rng.poisson(EXPOSURE * np.exp(X[:, 0] / 3))
LABELS = np.where(y > 0, "ill", "well")
SHORT = {"n_lambdas": 25, "tol": 1e-7}


def chunked(values):
    return da.from_array(values, chunks=70)


@pytest.mark.parametrize("family", ["binomial", "probit"])
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_trials_are_judged_as_their_rows_of_0_and_1(family, penalty):
    options = {"family": family, "penalty": penalty, **SHORT}
    grouped = sp.fit_path(X, SUCCESSES / TRIALS, weights=TRIALS, **options)
    outcomes = np.concatenate([np.arange(total) < won for won, total in zip(SUCCESSES, TRIALS, strict=True)])
    apart = sp.fit_path(X.repeat(TRIALS, axis=0), outcomes, **options)
    for name in ("loo", "gcv", "gcvc"):
        np.testing.assert_allclose(grouped.select(name).scores, apart.select(name).scores, rtol=1e-6)
    assert np.ptp(grouped.select("aicc").scores - apart.select("aicc").scores) < 1e-3


@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
@pytest.mark.parametrize("exposure", [EXPOSURE, EXPOSURE.round()])
def test_rates_are_judged_as_counts_with_an_offset(family, exposure):
    options = {"family": family, "standardize": False, "tol": 1e-7}
    rates = sp.fit_path(X, EVENTS / exposure, weights=exposure, n_lambdas=25, **options)
    counts = sp.fit_path(X, EVENTS, offset=np.log(exposure), lambdas=rates.lambdas * rates.n / 200, **options)
    with warnings.catch_warnings(action="error"):
        for name, factor in {"loo": rates.n / 200, "gcv": 1, "gcvc": 1}.items():
            np.testing.assert_allclose(
                rates.select(name).scores[1:] * factor, counts.select(name).scores[1:], rtol=1e-5
            )
    np.testing.assert_allclose(rates.neg2loglik, counts.neg2loglik, rtol=1e-6)
    np.testing.assert_allclose(
        rates.select("gcv").standard_errors(), counts.select("gcv").standard_errors(), rtol=1e-4
    )


@pytest.mark.parametrize(
    ("response", "weights", "family"),
    [(SUCCESSES / TRIALS, TRIALS, "binomial"), (EVENTS / EXPOSURE, EXPOSURE, "poisson")],
)
def test_dask_reads_weights_alike(response, weights, family):
    in_chunks, in_memory = (
        sp.fit_path(data, response, weights=weights, family=family, **SHORT) for data in (chunked(X), X)
    )
    np.testing.assert_allclose(in_chunks.select("gcv").scores, in_memory.select("gcv").scores, rtol=1e-6)


@pytest.mark.parametrize("data", [X, chunked(X)])
def test_survey_weights_warn_under_a_formula_and_the_default_copes(data):
    path = sp.fit_path(data, y, weights=np.random.default_rng(1).uniform(500, 3000, 200))
    for name in ("aicc", "bic", "gcv"):
        with pytest.warns(UserWarning, match="Weights count rows.*rescale them to mean 1"):
            path.select(name)
    with warnings.catch_warnings(action="error"):
        assert len(path.select().support) < 10
        sp.select(X, y, weights=np.full(200, 1000), criterion="bic")


def test_weights_a_little_under_1_draw_no_warning():
    with warnings.catch_warnings(action="error"):
        assert sp.select(X, y, weights=np.full(200, 0.9999)).index == sp.select(X, y).index
    with pytest.warns(UserWarning, match="too little data"):
        sp.fit_path(X, y, weights=np.full(200, 0.8))


COUNTS = np.column_stack([SUCCESSES, TRIALS - SUCCESSES])


@pytest.mark.parametrize("data", [X, chunked(X)])
@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, pd.DataFrame, pl.DataFrame, lambda counts: tuple(counts.T), chunked]
)
def test_successes_and_failures(form, data):
    repeats = np.arange(200) % 3
    assert_same_path(
        sp.fit_path(data, form(COUNTS), weights=repeats, family="binomial", n_lambdas=5),
        sp.fit_path(X, SUCCESSES / TRIALS, weights=repeats * TRIALS, family="binomial", n_lambdas=5),
        rtol=1e-3,
    )


def test_negative_failures():
    with pytest.raises(sp.InputError, match="successes and failures, 0 or more, but row 0"):
        sp.fit_path(X, (SUCCESSES, -TRIALS), family="binomial")


@pytest.mark.parametrize("family", ["binomial", "probit"])
@pytest.mark.parametrize("data", [X, chunked(X)])
def test_naming_the_event(family, data, tmp_path):
    best = sp.select(data, LABELS, family=f"{family}(event='ill')", criterion="bic", n_lambdas=10)
    coded = sp.select(X, y > 0, family=family, criterion="bic", n_lambdas=10)
    best.save(tmp_path / "model.json")
    for model in (best, sp.load(tmp_path / "model.json")):
        np.testing.assert_allclose(model.predict(X), coded.predict(X), atol=1e-4)
        assert (model.predict(X, kind="class") == LABELS).mean() > 0.7
    for shown in (best, best.path, best.summary(), sp.load(tmp_path / "model.json")):
        assert "the event is 'ill', against 'well'" in repr(shown)


def test_an_event_of_0_carries_through_the_bootstrap():
    flipped, plain = (
        sp.fit_path(X[:, :3], response, family=family, n_lambdas=5).select("optimism", draws=3).scores
        for response, family in [(1 * (y <= 0), "binomial(event=0)"), (1 * (y > 0), "binomial")]
    )
    np.testing.assert_allclose(flipped, plain)


def test_an_event_that_is_no_class():
    with pytest.raises(sp.InputError, match="event is 'sick', but the classes of y are 'ill' and 'well'"):
        sp.fit_path(X, LABELS, family="binomial(event='sick')")


@pytest.mark.parametrize(
    "form", [lambda cut: cut, pd.Series, lambda cut: pl.Series(list(cut), dtype=pl.Enum(["low", "high"]))]
)
def test_a_declared_order_that_disagrees_with_the_event(form):
    response = form(pd.cut(y, 2, labels=["low", "high"]))
    with pytest.warns(UserWarning, match="The event is 'low'.*event='high'"):
        assert sp.fit_path(X, response, family="binomial", n_lambdas=5).classes.tolist() == ["high", "low"]
    with warnings.catch_warnings(action="error"):
        sp.fit_path(X, response, family="binomial(event='low')", n_lambdas=5)


@pytest.mark.parametrize("argument", ["folds", "groups"])
@pytest.mark.parametrize(
    "form",
    [
        lambda ids: np.datetime64("2020-01-01") + ids,
        lambda ids: [datetime.date(2020, 1, 1 + k) for k in ids],
        lambda ids: pd.Series(pd.period_range("2020-01", periods=4, freq="M")[ids]),
        lambda ids: pd.Series(pd.date_range("2020", periods=4, tz="UTC")[ids]),
        lambda ids: pl.Series(ids, dtype=pl.Int128),
        lambda ids: np.array(
            [float(k) if row % 8 < 4 else int(k) for row, k in enumerate(ids)], dtype=object
        ),
    ],
)
def test_ids_of_any_type(form, argument):
    path, ids = sp.fit_path(X, y, n_lambdas=5), np.arange(200) % 4
    np.testing.assert_allclose(
        path.select("cv", **{argument: form(ids)}).scores, path.select("cv", folds=ids).scores
    )


@pytest.mark.parametrize("data", [X, chunked(X)])
def test_a_fold_that_holds_the_only_count_is_named(data):
    with pytest.raises(sp.InputError, match=r"Split \d of folds trains only on rows where y is from 0 to 0"):
        sp.select(data, 3 * (np.arange(200) == 5), family="poisson", criterion="cv", n_lambdas=3)


@pytest.mark.parametrize("penalty", ["stepwise", "relaxed_lasso"])
@pytest.mark.parametrize("criterion", ["auto", "bic"])
def test_a_separating_column_is_named(penalty, criterion):
    with pytest.warns(sp.EdgeWarning, match="'x0'.* separates"):
        sp.select(X, X[:, 0] > 0, family="binomial", penalty=penalty, criterion=criterion)


def test_all_levels_of_a_category_leave_nothing_beyond():
    frame = pd.DataFrame({"site": ["a", "b", "c"] * 2000})
    response = np.tile([0, 1, 3], 2000) + rng.normal(size=6000)
    with warnings.catch_warnings(action="error"):
        assert sp.select(frame, response).index == 99


def test_the_elastic_net_in_dollars():
    with pytest.warns(sp.EdgeWarning, match="large units.*units='standard'"):
        sp.select(X, 1e6 * y, penalty="elastic_net")
    unit = y / y.std()
    plain = sp.fit_path(X, unit, penalty="elastic_net")
    dollars = sp.fit_path(X, 1e6 * unit, penalty="elastic_net(units='standard')")
    np.testing.assert_allclose(dollars.coefs / 1e6, plain.coefs, atol=1e-9)
    np.testing.assert_allclose(dollars.df, plain.df)
    assert dollars.select().index == plain.select().index


def test_the_standard_elastic_net_with_more_columns_than_rows():
    unit = y[:8] / y[:8].std()
    plain = sp.fit_path(X[:8], unit, penalty="elastic_net(l1_ratio=0.05)")
    dollars = sp.fit_path(X[:8], 1e6 * unit, penalty="elastic_net(l1_ratio=0.05, units='standard')")
    assert plain.n_nonzero.max() > 8
    np.testing.assert_allclose(dollars.df, plain.df)


def test_messages_name_the_way_out():
    with pytest.raises(sp.InputError, match="family='binomial'"):
        sp.select(X, LABELS)
    with pytest.raises(sp.InputError, match="Text needs quotes, as in \"cv\\(rule='1se', folds=5\\)\""):
        sp.select(X, y, criterion="cv(rule=1se, folds=5)")
