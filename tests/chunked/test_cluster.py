"""On a real cluster: two worker processes on 127.0.0.1."""

import os
import pickle
from dataclasses import dataclass

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest

import shrinkpath as sp
from shrinkpath.simulate import Sample, Study

pytestmark = pytest.mark.xdist_group("cluster")
CHUNKS = (700, 0, 1, 299, 0)


def sample(family="gaussian"):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 6)) + rng.normal(size=(1000, 1)) / 2
    eta = X[:, :3] @ [0.8, -0.5, 0.3]
    if family == "gaussian":
        return X, eta + rng.normal(size=1000)
    return X, rng.poisson(np.exp(eta)) if "poisson" in family else eta + rng.logistic(size=1000) > 0


@pytest.mark.parametrize("family", ["gaussian", "binomial", "probit", "poisson", "quasipoisson"])
def test_uneven_and_empty_chunks_with_huge_means(client, family):
    X, y = sample(family)
    X += 1e8
    options = {"family": family, "criterion": "cv(folds=3)", "n_lambdas": 12, "tol": 1e-8}
    ours = sp.select(da.from_array(X, chunks=(CHUNKS, 6)).persist(), da.from_array(y, chunks=400), **options)
    theirs = sp.select(X - 1e8, y, **options)
    np.testing.assert_allclose(ours.path.coefs, theirs.path.coefs, atol=1e-7, rtol=0)
    np.testing.assert_allclose(ours.scores, theirs.scores, rtol=1e-7)


def test_parquet_from_fit_to_prediction(client, tmp_path):
    X, y = sample()
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(y=y)
    dd.from_pandas(frame, npartitions=5).to_parquet(tmp_path / "good")
    lazy = dd.read_parquet(tmp_path / "good")
    ours, theirs = (sp.select(each.drop(columns="y"), each["y"], criterion="emcc") for each in (lazy, frame))
    np.testing.assert_allclose(ours.predict(lazy.persist()).compute(), theirs.predict(frame))

    frame.loc[987, "e"] = np.nan
    dd.from_pandas(frame, npartitions=5).to_parquet(tmp_path / "bad")
    lazy = dd.read_parquet(tmp_path / "bad")
    with pytest.raises(sp.InputError, match=r"missing value \(NaN\) at row 987, column 'e'"):
        sp.fit_path(lazy.drop(columns="y"), lazy["y"])


def test_rows_never_come_to_the_driver(client, monkeypatch):
    X = da.random.default_rng(0).normal(size=(200_000, 5), chunks=(50_000, 5))
    sizes, gather = [], client.gather

    def measured(*arguments, **options):
        found = gather(*arguments, **options)
        sizes.append(len(pickle.dumps(found)))
        return found

    monkeypatch.setattr(client, "gather", measured)
    sp.select(
        X,
        X[:, 0] + X[:, 1] ** 3 > 0,
        family="binomial",
        criterion="cv(folds=2)",
        n_lambdas=3,
        lambda_min_ratio=0.3,
    )
    assert 0 < max(sizes) < 10_000


@pytest.mark.parametrize(("family", "fatal_pass"), [("gaussian", 1), ("poisson", 7)])
def test_a_worker_ends_during_the_fit(client, tmp_path, family, fatal_pass):
    (X, y), driver, log = sample(family), os.getpid(), tmp_path / "passes"

    def end_the_worker_once(block, block_id=None):
        if block_id[0] == 3 and os.getpid() != driver:
            with log.open("a") as file:
                print(os.getpid(), file=file)
            if len(log.read_text().split()) == fatal_pass:
                os._exit(1)
        return block

    data = da.from_array(X, chunks=(200, 6))
    ours = sp.fit_path(data.map_blocks(end_the_worker_once, meta=X[:0]), y, family=family, n_lambdas=10)
    workers = log.read_text().split()
    assert workers[fatal_pass] != workers[fatal_pass - 1]
    assert np.array_equal(ours.coefs, sp.fit_path(data, y, family=family, n_lambdas=10).coefs)


def notebook_plugins(folder):
    """Classes that no worker can import. They leave a file for each process that uses them."""

    @sp.register
    @dataclass(frozen=True)
    class Steep:
        name = "steep"

        def score(self, path):
            (folder / str(os.getpid())).touch()
            return path.neg2loglik + 5 * path.df

    @sp.register
    class Squares:
        name = "squares"
        free_dispersion = canonical = True

        def mean(self, eta):
            return eta

        def deviance(self, y, eta, weights):
            (folder / str(os.getpid())).touch()
            return weights @ (y - eta) ** 2

        def derivatives(self, y, eta, weights):
            return weights * (eta - y), weights

        def sample(self, rng, mean, weights, dispersion):
            return rng.normal(mean, np.sqrt(dispersion))


def test_a_notebook_family_runs_on_chunks(client, tmp_path):
    (X, y), _ = sample(), notebook_plugins(tmp_path)
    ours = sp.fit_path(da.from_array(X, chunks=(CHUNKS, 6)), y, family="squares", n_lambdas=10, tol=1e-8)
    np.testing.assert_allclose(ours.coefs, sp.fit_path(X, y, n_lambdas=10).coefs, atol=1e-7)


PILOTED = "adaptive_lasso(pilot='lasso', pilot_criterion='steep')"


def run_study(X, y, folder=None):
    def draw(rng):
        return Sample(X, y + rng.normal(size=len(y)), options={"family": "squares", "n_lambdas": 10})

    study = Study(draw, lambda sample, chosen: {"lam": chosen.lam}, {"ours": (PILOTED, "steep")})
    return study.run(6, folder=folder)["value"]


@pytest.mark.parametrize(
    "run",
    [
        lambda X, y: sp.select(X, y, penalty=PILOTED, criterion="cv").scores,
        lambda X, y: sp.select(X, y, family="squares", criterion="optimism(draws=6)", n_lambdas=10).scores,
        lambda X, y: sp.assess(X, y, [(PILOTED, "steep"), ("lasso", "cv(folds=3)")], folds=4),
        lambda X, y: sp.stability(X, y, criterion="steep", draws=8),
        run_study,
    ],
)
def test_many_fits_spread_with_notebook_plugins(client, tmp_path, run):
    notebook_plugins(tmp_path)
    with joblib.parallel_config(backend="dask"):
        ours = run(*sample())
    workers = {str(pid) for pid in client.run(os.getpid).values()}
    assert workers & {file.name for file in tmp_path.iterdir()}
    with joblib.parallel_config(n_jobs=1):
        np.testing.assert_allclose(ours, run(*sample()), rtol=1e-10)
    held = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "shrinkpath" in name])
    assert not any(held.values())


def test_the_data_is_sent_once_to_each_worker(client, tmp_path):
    X, y = sample()
    log = tmp_path / "arrivals"

    class Witness:
        """It is part of the task that holds the data, so it arrives whenever that does."""

        def __init__(self):
            self.log = log

        def __setstate__(self, state):
            self.log = state["log"]
            with self.log.open("a") as file:
                print(os.getpid(), file=file)

        def score(self, path):
            return path.deviance

    with joblib.parallel_config(backend="dask"):
        sp.stability(X, y, criterion=Witness(), draws=40)
    arrivals = log.read_text().split()
    assert [arrivals.count(str(pid)) for pid in client.run(os.getpid).values()] == [1, 1]
