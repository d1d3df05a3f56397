"""The additive model of a Dask table that is larger than its sample."""

import os

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import shrinkpath as sp
from shrinkpath.chunked import sampling
from shrinkpath.chunked.table_slabs import Sampled

ROWS = 3000
rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "a": rng.normal(size=ROWS),
        "gappy": np.where(rng.random(ROWS) < 0.1, np.nan, rng.random(ROWS)),
        "kind": rng.choice(["p", "q", "r", None], ROWS),
        "unit": pd.Categorical(rng.integers(40, size=ROWS)),
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=ROWS), "D"),
    }
)
eta = np.sin(2 * X["a"]) + X["a"] * (X["kind"] == "p") + X["day"].dt.dayofweek / 6 + X["gappy"].fillna(1) - 1
years = rng.uniform(0.5, 2, ROWS)
noisy, counts = eta + rng.normal(size=ROWS), rng.poisson(years * np.exp(eta / 2))


@pytest.fixture
def same_knots(monkeypatch):
    """The sample has every row, and the fit still makes its passes."""
    monkeypatch.setattr(Sampled, "is_whole", False)


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", 600)


@pytest.mark.parametrize(
    ("y", "options"),
    [
        (noisy, {"weights": np.arange(ROWS) % 3}),
        (noisy, {"family": "huber", "pairs": False}),
        (np.where(noisy > 0, "yes", "no"), {"family": "binomial", "curves": {"gappy": "increasing"}}),
        ((counts, 5 + 0 * counts), {"family": "binomial", "pairs": False}),
        (counts, {"family": "poisson", "exposure": "years"}),
        (counts, {"family": "poisson", "exposure": 2, "offset": np.log(years), "pairs": False}),
    ],
)
def test_with_the_same_knots_it_is_the_fit_in_memory(same_knots, y, options):
    frame = X.assign(years=years) if options.get("exposure") == "years" else X
    ours, theirs = sp.gam(dd.from_pandas(frame, 3), y, **options), sp.gam(frame, y, **options)
    assert ours._how is None
    pd.testing.assert_frame_equal(ours.table(), theirs.table(), atol=1e-5)
    pd.testing.assert_frame_equal(ours.terms, theirs.terms, atol=1e-5)
    assert (ours.explained, ours.lam) == pytest.approx((theirs.explained, theirs.lam))
    assert ours._predictor.balance == pytest.approx(theirs._predictor.balance)


def test_a_sample_misses_no_level_gap_or_extreme(small_sample, tmp_path):
    frame = X.assign(y=noisy)
    frame.loc[5, "a"], frame.loc[2500, "kind"], frame.loc[1700, "a"] = np.nan, "rare", 9.0
    dd.from_pandas(frame, 4).to_parquet(tmp_path / "table")
    lazy = dd.read_parquet(tmp_path / "table")
    lazy["unit"] = lazy["unit"].astype("category")  # each partition lists its own levels
    ours, theirs = (sp.gam(each.drop(columns="y"), each["y"]) for each in (lazy, frame))
    for column in "kind", "unit":
        pd.testing.assert_frame_equal(*(each.table(column)[["value", "weight"]] for each in (ours, theirs)))
    assert ours.table("a")["weight"].sum() == ROWS
    assert ours._predictor.ranges[0] == (frame["a"].min(), 9.0)
    assert [each.filled for each in ours._predictor.encoding.columns] == frame.isna().sum().tolist()[:-1]
    assert ours.kkt <= 1e-4

    ours.save(tmp_path / "model.json")
    predicted = sp.load(tmp_path / "model.json").predict(lazy).compute()
    assert np.std(predicted - theirs.predict(frame)) < 0.05
    assert ours.explained == pytest.approx(1 - np.mean((noisy - predicted) ** 2) / np.var(noisy))
    with pytest.raises(sp.NotApplicable, match="Dask"):
        ours.out_of_fold()


def test_an_array_with_gaps_and_empty_chunks(same_knots):
    values = X[["a", "gappy"]].to_numpy()
    ours = sp.gam(da.from_array(values, chunks=((2000, 0, 1, 999), 2)), da.from_array(noisy.to_numpy(), 700))
    np.testing.assert_allclose(ours.predict(values), sp.gam(values, noisy).predict(values), atol=1e-6)


def test_a_table_that_is_its_own_sample_keeps_its_rows():
    ours = sp.gam(dd.from_pandas(X[:400], 3), noisy[:400], pairs=False)
    np.testing.assert_allclose(ours.out_of_fold(), sp.gam(X[:400], noisy[:400], pairs=False).out_of_fold())


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (noisy.mask(noisy.index == 2222), {}, "row 2222"),
        (noisy[:-1], {}, "2999 values"),
        (None, {}, "y"),
        (noisy, {"weights": "w"}, "not in X"),
        (noisy, {"missing": "error"}, "In a sample of .* missing value"),
        (np.where(np.arange(ROWS) == 1234, 2, 1 + 2 * (noisy > 0)), {"family": "binomial"}, "two classes"),
        (np.where(np.arange(ROWS) == 1234, -1, counts), {"family": "poisson"}, "-1"),
        (counts % 3, {"family": "multinomial"}, "not offered on a Dask X"),
    ],
)
def test_faults_are_named(small_sample, y, options, message):
    with pytest.raises((sp.InputError, sp.NotApplicable), match=message):
        sp.gam(dd.from_pandas(X, 3), y, **options)


@pytest.mark.xdist_group("cluster")
def test_a_worker_ends_during_the_fit(client, same_knots, tmp_path):
    driver, log = os.getpid(), tmp_path / "passes"

    def end_the_worker_once(part, partition_info=None):
        if partition_info["number"] == 1 and os.getpid() != driver:
            with log.open("a") as file:
                print(os.getpid(), file=file)
            if len(log.read_text().split()) == 6:
                os._exit(1)
        return part

    lazy = dd.from_pandas(X, 3)
    ours = sp.gam(lazy.map_partitions(end_the_worker_once, meta=lazy._meta), noisy, pairs=False)
    workers = log.read_text().split()
    assert workers[6] != workers[5]
    np.testing.assert_allclose(ours.predict(X), sp.gam(X, noisy, pairs=False).predict(X), atol=1e-6)
