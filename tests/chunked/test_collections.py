"""Dask collections as people build them."""

import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, simulate

import shrinkpath as sp
from shrinkpath.families.poisson import Poisson

X, y = simulate(p=3)
TABLE = pd.DataFrame(X, columns=["a", "b", "c"]).assign(y=y)


def test_partitions_are_read_by_name(tmp_path):
    TABLE[:60].to_csv(tmp_path / "0.csv", index=False)
    TABLE[60:].iloc[:, ::-1].to_csv(tmp_path / "1.csv", index=False)
    frame = dd.read_csv(tmp_path / "*.csv")
    mixed = dd.from_delayed(
        [dask.delayed(TABLE[:60])[["a", "b", "c"]], dask.delayed(TABLE[60:])[["c", "b", "a"]]],
        meta=TABLE[["a", "b", "c"]],
        verify_meta=False,
    )
    for features, response in [(frame.drop(columns="y"), frame["y"]), (mixed, y)]:
        assert_same_path(sp.fit_path(features, response), sp.fit_path(X, y))


@pytest.mark.parametrize("argument", ["folds", "groups"])
def test_ids_in_another_order_are_refused(argument):
    frame = dd.from_pandas(TABLE, npartitions=2)
    path = sp.fit_path(frame.drop(columns="y"), frame["y"])
    with pytest.raises(sp.InputError, match=f"X and {argument} have different indexes"):
        path.select("cv", **{argument: pd.Series(np.arange(120) % 3).sort_values()})


def test_rows_that_come_in_another_order_are_not_called_modified():
    frame = dd.from_pandas(TABLE, npartitions=2).map_partitions(lambda part: part.sample(frac=1), meta=TABLE)
    path = sp.fit_path(frame.drop(columns="y"), frame["y"])
    assert_same_path(path, sp.fit_path(X, y))
    with pytest.raises(sp.InputError, match="another order.*merge.*persist"):
        path.select("cv")


@pytest.mark.xdist_group("cluster")
def test_retries_are_kept(client, tmp_path):
    def fail_once(block):
        if len(block) and not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise ConnectionError("The store is busy.")
        return block

    with dask.annotate(retries=3):
        data = da.from_array(X, chunks=50).map_blocks(fail_once, meta=X[:0])
    best = sp.select(data, y, criterion="bic")
    assert_same_path(best.path, sp.fit_path(X, y))
    assert (tmp_path / "failed").exists()
    assert {"retries": 3} in [layer.annotations for layer in best.predict(data).dask.layers.values()]


@pytest.mark.xdist_group("cluster")
def test_a_familys_warning_on_a_chunk_reaches_the_caller_once(client):
    class Nervous(Poisson):
        def derivatives(self, y, eta, weights):
            warnings.warn("These counts are odd.", FutureWarning, stacklevel=1)
            return super().derivatives(y, eta, weights)

    with pytest.warns(FutureWarning, match="odd") as caught:
        sp.fit_path(da.from_array(X, chunks=50), np.abs(y).round(), family=Nervous(), n_lambdas=2)
    assert sum("odd" in str(each.message) for each in caught) == 1
