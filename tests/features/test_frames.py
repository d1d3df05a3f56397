import tracemalloc
import warnings
from decimal import Decimal

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_path
from scipy import sparse

import shrinkpath as sp

rng = np.random.default_rng(0)
DATA = {
    "age": rng.normal(size=90).tolist(),
    "site": ["north", "south", "east"] * 30,
    "sex": ["m", "f"] * 45,
    "smokes": (rng.random(90) < 0.5).tolist(),
}
y = np.array(DATA["age"]) + (np.array(DATA["site"]) == "east") + rng.normal(size=90)
NAMES = ["age", "site=east", "site=north", "site=south", "sex=m", "smokes=True"]
MATRIX = (
    pd.get_dummies(pd.DataFrame(DATA), prefix_sep="=")
    .drop(columns="sex=f")
    .rename(columns={"smokes": "smokes=True"})[NAMES]
    .to_numpy(float)
)
FRAMES = {
    "pandas": pd.DataFrame,
    "pandas objects": lambda data: pd.DataFrame(data, dtype=object),
    "pandas categories": lambda data: pd.DataFrame(data).astype(
        {"site": "category"} if "site" in data else {}
    ),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "polars categories": lambda data: pl.DataFrame(data).with_columns(pl.col(pl.String).cast(pl.Categorical)),
}
every_frame = pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)


@every_frame
def test_encoding(frame):
    path = sp.fit_path(frame(DATA), y, penalty_factor={"site": 2, "sex=m": 0})
    assert path.feature_names == NAMES
    assert path.problem.encoding.sources == ["age", "site", "site", "site", "sex", "smokes"]
    assert_same_path(path, sp.fit_path(MATRIX, y, penalty_factor=[1, 2, 2, 2, 0, 1]))
    assert list(path.to_frame().columns[-6:]) == NAMES
    assert "site=east" in path.select().summary().index


@every_frame
def test_prediction_matches_by_name(frame):
    best = sp.select(pd.DataFrame(DATA), y)
    shuffled = {"extra": ["?"], **{name: values[:1] for name, values in reversed(DATA.items())}}
    np.testing.assert_allclose(best.predict(frame(shuffled)), best.predict(MATRIX[:1]))
    with pytest.raises(sp.InputError, match="no column 'site'"):
        best.predict(frame({name: values for name, values in DATA.items() if name != "site"}))
    with pytest.raises(sp.InputError, match="'site' has the level 'west' at row 0"):
        best.predict(frame(shuffled | {"site": ["west"]}))
    with pytest.raises(sp.InputError, match="'age' was numeric"):
        best.predict(frame(shuffled | {"age": ["old"]}))


@every_frame
@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"id{i}" for i in range(90)], "'odd' has 90 different values.*Leave it out"),
        (["a", "b", None] * 30, "missing value at row 2, column 'odd'"),
    ],
)
def test_columns_that_cannot_be_used(frame, column, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(frame(DATA | {"odd": column}), y)


def test_a_stray_word_among_numbers():
    with pytest.raises(sp.InputError, match="row 89 is 'none'"):
        sp.fit_path(pd.DataFrame({"dose": [1.5] * 89 + ["none"]}), y)


def test_a_column_keeps_its_name_and_a_level_gives_way():
    names = sp.fit_path(pd.DataFrame(DATA | {"sex=m": y}), y).feature_names
    assert names[-1] == "sex=m"
    assert "(sex=m)" in names


def test_a_dense_encoding_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("shrinkpath.features.columns.MAX_DENSE_BYTES", 1000)
    with pytest.raises(sp.InputError, match="GiB"):
        sp.fit_path(pd.DataFrame(DATA), y)


def test_many_levels_stay_sparse():
    codes = np.random.default_rng(0).integers(3000, size=200_000)
    frame = pd.DataFrame({"postal_code": (10_000 + codes).astype(str), "age": np.arange(200_000) % 70})
    response = codes % 7 + rng.normal(size=200_000)
    sp.fit_path(frame[:10_000], response[:10_000], n_lambdas=5)  # tracing would slow the compiler
    tracemalloc.start()
    best = sp.select(frame, response)
    predicted = best.predict(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.3e9
    assert np.corrcoef(predicted, codes % 7)[0, 1] > 0.99


def test_sparse_dummies_stay_sparse():
    text = pd.DataFrame({"site": rng.integers(40, size=600).astype(str)})
    response = (text["site"] == "7") + rng.normal(size=600) / 3
    path = sp.fit_path(pd.get_dummies(text, sparse=True), response)
    assert sparse.issparse(path.problem.X)
    assert_same_path(path, sp.fit_path(pd.get_dummies(text, dtype=float), response))
    np.testing.assert_allclose(
        path.predict(pd.get_dummies(text, sparse=True)), path.predict(pd.get_dummies(text))
    )


def test_a_model_matrix_is_matched_by_name():
    frame = pd.DataFrame(rng.normal(size=(90, 2)), columns=["a", "b"])
    best = sp.select(formulaic.model_matrix("a + b - 1", frame), frame["a"] - 3 * frame["b"] + y)
    assert best.feature_names == ["a", "b"]
    np.testing.assert_allclose(
        best.predict(formulaic.model_matrix("b + a - 1", frame)), frame @ best.coef + best.intercept
    )


MEASURES = rng.normal(size=90).round(1)


@every_frame
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["?", *map(str, MEASURES[1:])], "row 0 is '\\?'"),
        ([*map(str, range(100, 150)), *["n/a"] * 40], "row 50 is 'n/a'"),
        ([f"{60 + k % 40}g" for k in range(90)], "row 0 is '60g'"),
        (["0.5", "1.5", "-"] * 30, "row 2 is '-'"),
        ([f"{60 + k % 40} kg" for k in range(90)], "row 0 is '60 kg'"),
        ([f"({abs(value):.2f})" for value in MEASURES], "row 0 is '\\("),
        (list(map(str, MEASURES)), "seems to hold numbers"),
    ],
)
def test_numbers_that_came_as_text(frame, cells, message):
    data = frame({"dose": cells})
    if frame is FRAMES["polars categories"]:  # the dtype says that they are categories
        with warnings.catch_warnings(action="ignore"):
            assert sp.fit_path(data, y).p == len(set(cells))
    else:
        with pytest.raises(sp.InputError, match=f"'dose'.*{message}.*categorical dtype"):
            sp.fit_path(data, y)


@pytest.mark.parametrize(
    "levels",
    [
        ["1", "2", "3+"],
        [*map(str, range(10_000, 10_029)), "unknown"],
        [f"{k:03}" for k in range(30)],
        [*map(str, range(90, 118)), "207a", "c168"],
        [f"zone{k}" for k in range(30)],
        [f"{k}{letter}" for k in range(1, 6) for letter in "ABCDEF"],
        ["< 1 year", "1 year", *(f"{k} years" for k in range(2, 10)), "10+ years"],
        ["A+", "A-", "A"],
        ["18-24", "25-34", "35-44"],
    ],
)
def test_codes_are_categories_without_a_word(levels):
    with warnings.catch_warnings(action="error"):
        assert sp.fit_path(pd.DataFrame({"code": np.resize(levels, 90)}), y).p == len(levels)


@every_frame
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["Bad", "bad", "Bad.", "Good", "Good"] * 18, "'Bad' / 'Bad.' / 'bad'"),
        (["Bad", "Ｂａｄ", "Good"] * 30, "'Bad' / 'Ｂａｄ'"),
        ([f"car {k % 70}" for k in range(90)], "70 levels in 90 rows"),
    ],
)
def test_suspect_levels_get_a_note(frame, cells, message):
    with pytest.warns(UserWarning, match=f"'odd'.*{message}"):
        assert sp.fit_path(frame({"odd": cells}), y).p == len(set(cells))


@every_frame
def test_only_the_columns_that_the_model_uses_are_needed(frame):
    best = sp.fit_path(pd.DataFrame(DATA), y).select("size", k=1)
    assert best.support.tolist() == [0]
    new = frame({"age": [1.0, 2.0], "site": ["west", None]})
    np.testing.assert_allclose(best.predict(new), best.intercept + best.coef[0] * np.array([1, 2]))
    np.testing.assert_array_equal(best.predict([[1, *[np.nan] * 5], [2, *[np.nan] * 5]]), best.predict(new))


@every_frame
def test_an_unseen_level_can_have_no_effect(frame):
    best = sp.fit_path(pd.DataFrame(DATA)[["age", "site"]], y).at(0.001)
    new = frame({"age": [2.0], "site": ["west"]})
    with pytest.warns(UserWarning, match="'site' has the level 'west'"):
        assert best.predict(new, unseen="warn") == pytest.approx(best.intercept + 2 * best.coef[0])
    with warnings.catch_warnings(action="error"):
        assert best.predict(new, unseen="ignore") == pytest.approx(best.intercept + 2 * best.coef[0])


@pytest.mark.parametrize(
    "declare",
    [
        lambda cells, levels: pd.DataFrame({"site": pd.Categorical(cells, levels)}),
        lambda cells, levels: pl.DataFrame({"site": pl.Series(cells, dtype=pl.Enum(levels))}),
        lambda cells, levels: pa.table(pd.DataFrame({"site": pd.Categorical(cells, levels)})),
    ],
)
def test_a_declared_level_is_never_unseen(declare, tmp_path):
    best = sp.fit_path(declare(DATA["site"], ["north", "south", "east", "west"]), y).at(0.001)
    best.save(tmp_path / "model.json")
    assert len(best.coef) == 3
    for model in (best, sp.load(tmp_path / "model.json")):
        assert model.predict(pd.DataFrame({"site": ["west"]})) == best.intercept


@pytest.mark.parametrize(
    ("levels", "others"),
    [
        ([False, True], [[0, 1], [0.0, 1.0], ["FALSE", "TRUE"], pd.Categorical([0, 1])]),
        ([2, 3], [[2.0, 3.0], ["2.0", "3"], [Decimal("2.00"), Decimal(3)]]),
        ([0, 1], [[False, True]]),
        (["1.50", "2.0"], [[1.5, 2]]),
    ],
)
def test_levels_are_compared_by_value(levels, others):
    best = sp.fit_path(pd.DataFrame({"dose": pd.Categorical(levels * 45)}), y + [0, 3] * 45).at(0.001)
    for cells in others:
        np.testing.assert_array_equal(
            best.predict(pd.DataFrame({"dose": cells})), best.intercept + best.coef * [0, 1]
        )


@every_frame
def test_missing_values_are_counted(frame):
    data = DATA | {"age": [np.nan, *DATA["age"][1:]], "sex": [*DATA["sex"][2:], None, None]}
    with pytest.raises(sp.InputError, match="row 0, column 'age'. Incomplete rows: 3 of 90.*dropna"):
        sp.fit_path(frame(data), y)
