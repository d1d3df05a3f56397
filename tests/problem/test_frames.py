import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path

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
        ([datetime.date(2020, 1, 1)] * 90, "'odd'.*leave"),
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


def test_names_must_be_distinct():
    with pytest.raises(sp.InputError, match="2 columns named 'sex=m'"):
        sp.fit_path(pd.DataFrame(DATA | {"sex=m": y}), y)


def test_an_encoding_too_large_for_memory_is_refused():
    with pytest.raises(sp.InputError, match="GiB"):
        sp.fit_path(pd.DataFrame({"user": (np.arange(200_000) % 50_000).astype(str)}), np.arange(200_000))
