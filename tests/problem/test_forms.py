"""The same data, in any container, dtype, column order or file, gives the same fit."""

import contextlib
import io
import json
import tempfile
from decimal import Decimal
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import shrinkpath as sp
from shrinkpath.cli.program import main
from shrinkpath.sklearn import PathRegressor

NUMBERS = [
    "float64",
    "float32",
    "int16",
    "uint8",
    "Int64",
    "Float64",
    "int64[pyarrow]",
    object,
    pd.SparseDtype(float, 0),
]
TEXTS = [
    "str",
    object,
    "category",
    "string[pyarrow]",
    pd.CategoricalDtype(["west", "é", "north", "none"], True),
]
FLAGS = [bool, "boolean", object, "bool[pyarrow]", "category", pd.SparseDtype(bool, False)]


def in_arrow(frame):
    dense = {name: dtype.subtype for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.SparseDtype)}
    flags = {"flag": bool} if "flag" in frame else {}  # polars has no categories of booleans
    return pa.table(frame.astype(dense | flags))


def widest_integers(frame):
    return pl.from_arrow(in_arrow(frame)).with_columns(pl.selectors.integer().cast(pl.Int128))


FRAMES = [
    lambda frame: frame,
    in_arrow,
    lambda frame: in_arrow(frame).combine_chunks().to_batches()[0],
    lambda frame: pl.from_arrow(in_arrow(frame)),
    widest_integers,
    lambda frame: frame.to_records(index=False),
]
VECTORS = [
    np.array,
    np.ndarray.tolist,
    pd.Series,
    pd.DataFrame,
    pl.Series,
    pa.array,
    lambda values: pa.chunked_array([values[:9], values[9:]]),
    lambda values: values[:, None],
    lambda values: pd.Series([Decimal(int(value)) for value in values]),
    lambda values: pl.Series(values).cast(pl.Int128),
    lambda values: pd.Series(values, dtype="Int32"),
]


def sample(seed):
    """Small whole numbers, so that every dtype holds them exactly."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.integers(0, 9, (80, 3)), columns=["a", "b", "c"])
    frame = frame.assign(site=rng.choice(["north", "west", "é"], 80), flag=rng.random(80) < 0.4)
    y = (
        2 * frame["a"]
        - frame["b"]
        + 4 * (frame["site"] == "west")
        + 3 * frame["flag"]
        + rng.integers(6, size=80)
    )
    return frame, y.to_numpy(), rng.integers(1, 4, 80)


def by_hand(frame, y, weights):
    """The features as a plain matrix, with their names, and the fit to it."""
    features = frame[["a", "b", "c"]].astype(float)
    if "site" in frame:
        features = features.assign(
            **{f"site={level}": 1.0 * (frame["site"] == level) for level in ["north", "west", "é"]}
        )
    features = features.assign(**{"flag=True": 1.0 * frame["flag"]})
    best = sp.select(features.to_numpy(), y, weights=weights, penalty="ridge", criterion="gcv")
    return dict(zip(features, best.coef, strict=True)), best.predict(features.to_numpy())


@given(data=st.data(), seed=st.integers(0, 1000))
@settings(max_examples=150)
def test_frames(data, seed):
    frame, y, weights = sample(seed)
    coef, predicted = by_hand(frame, y, weights)

    def pick(choices):
        return data.draw(st.sampled_from(choices))

    def some_form():
        dtypes = {name: pick(NUMBERS) for name in "abc"} | {"site": pick(TEXTS), "flag": pick(FLAGS)}
        return pick(FRAMES)(frame.astype(dtypes)[data.draw(st.permutations(list(frame)))])

    best = sp.select(
        some_form(), pick(VECTORS)(y), weights=pick(VECTORS)(weights), penalty="ridge", criterion="gcv"
    )
    assert dict(zip(best.feature_names, best.coef, strict=True)) == pytest.approx(coef)
    np.testing.assert_allclose(best.predict(some_form()), predicted)


@given(data=st.data(), seed=st.integers(0, 1000))
@settings(max_examples=20)
def test_numeric_containers_and_the_estimator(data, seed):
    frame, y, weights = sample(seed)
    frame = frame.drop(columns="site")
    _, predicted = by_hand(frame, y, weights)
    frame = frame[data.draw(st.permutations(list(frame)))]
    matrix = frame.to_numpy(data.draw(st.sampled_from(["float64", "float32", "int8"])))
    design = formulaic.model_matrix(f"{' + '.join(frame)} - 1", frame.astype(float))
    in_memory = [
        np.asfortranarray(matrix),
        sparse.coo_array(matrix),
        pd.DataFrame(matrix),
        design,
        pa.table(frame),
    ]
    for X in [*in_memory, da.from_array(matrix, chunks=33), dd.from_pandas(frame, npartitions=3)]:
        best = sp.select(X, y, weights=weights, penalty="ridge", criterion="gcv")
        np.testing.assert_allclose(np.asarray(best.predict(X)), predicted)
    for X in in_memory:
        np.testing.assert_allclose(PathRegressor("ridge", "gcv").fit(X, y, weights).predict(X), predicted)


FILES = [
    lambda table, file: table.to_csv(file, index=False),
    lambda table, file: table.astype({"a": float}).to_csv(file, sep=";", decimal=",", encoding="utf-16"),
    lambda table, file: table.to_csv(file, sep="\t", index=False, lineterminator="\r\n"),
    lambda table, file: table.to_parquet(file),
    lambda table, file: table.set_index("b").to_parquet(file),
    lambda table, file: table.assign(y=table["y"].map(Decimal)).astype({"site": "category"}).to_parquet(file),
    lambda table, file: table.to_excel(file, index=False),
    lambda table, file: table.to_excel(file, startrow=2),
]


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(list(map(str, arguments))) == 0
    return output.getvalue()


@given(data=st.data(), seed=st.integers(0, 1000))
@settings(max_examples=40)
def test_files(data, seed):
    frame, y, weights = sample(seed)
    coef, predicted = by_hand(frame, y, weights)
    table = frame.assign(y=y, w=weights)
    with tempfile.TemporaryDirectory() as folder:
        first, second, model = (Path(folder, name) for name in ("first.xlsx", "second.xlsx", "model.json"))
        for file in (first, second):  # the content tells what a file is, whatever its name
            data.draw(st.sampled_from(FILES))(table[data.draw(st.permutations(list(table)))], file)
        options = ["--target", "y", "--weights", "w", "--penalty", "ridge", "--criterion", "gcv"]
        assert json.loads(command("fit", first, *options, "--json", "--save", model))[
            "coef"
        ] == pytest.approx(coef)
        np.testing.assert_allclose(np.array(command("predict", model, second).split()[1:], float), predicted)
