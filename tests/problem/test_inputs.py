"""Every accepted form of input gives one answer, and every other gives an error that names its cause."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_same_path, simulate
from scipy import sparse

import shrinkpath as sp

X, y = simulate(density=0.5)
X = np.round(4 * X)


def untidy_csr():
    """Duplicate, unsorted and zero entries, with int64 indices."""
    data = np.hstack([X[:, ::-1] - 1, np.ones_like(X), np.zeros_like(X)]).ravel()
    indices = np.tile(np.r_[7:-1:-1, 0:8, 0:8], len(X))
    matrix = sparse.csr_array((data, indices, np.arange(len(X) + 1) * 24), shape=X.shape)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def read_only():
    copy = X.copy()
    copy.flags.writeable = False
    return copy


FORMS = {
    "int": lambda: X.astype(np.int8),
    "float32": lambda: X.astype(np.float32),
    "big-endian": lambda: X.astype(">f8"),
    "object": lambda: X.astype(object),
    "list": X.tolist,
    "fortran": lambda: np.asfortranarray(X),
    "strided": lambda: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "unmasked": lambda: np.ma.array(X),
    "coo": lambda: sparse.coo_matrix(X),
    "lil": lambda: sparse.lil_array(X),
    "sparse int": lambda: sparse.csc_array(X.astype(int)),
    "untidy": untidy_csr,
    "pandas": lambda: pd.DataFrame(X),
    "nullable": lambda: pd.DataFrame(X).astype("Int64"),
    "polars": lambda: pl.DataFrame(X),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_x(form):
    path, plain = sp.fit_path(FORMS[form](), y[:, None]), sp.fit_path(X, y.tolist())
    assert_same_path(path, plain, rtol=1e-10)
    np.testing.assert_allclose(path.predict(FORMS[form]()), plain.predict(X))
    np.testing.assert_allclose(path.select("cv").scores, plain.select("cv").scores)


def test_boolean_x():
    assert_same_path(sp.fit_path(X > 0, y), sp.fit_path(1.0 * (X > 0), y))


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "stepwise", "adaptive_lasso"])
def test_the_callers_arrays_are_untouched(penalty):
    matrix, dense = untidy_csr(), X.copy()
    vectors = {
        "y": y.copy(),
        "weights": np.full(120, 2.0),
        "offset": y / 9,
        "penalty_factor": np.arange(8.0),
        "lambdas": np.arange(1.0, 4),
    }
    arrays = [matrix.data, matrix.indices, matrix.indptr, dense, *vectors.values()]
    before = [array.copy() for array in arrays]
    for data in (matrix, dense):
        sp.fit_path(data, penalty=penalty, **vectors).select("cv").summary()
    for array, original in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, original)
        assert array.flags.writeable


def test_results_are_read_only():
    path = sp.fit_path(X, y)
    for array in (
        path.lambdas,
        path.coefs,
        path.df,
        path.deviance,
        path.problem.X,
        path.problem.y,
        path.select().coef,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        path.lambdas = None


def spoilt(array, place, value):
    copy = np.array(array, dtype=object if isinstance(value, str) else float)
    copy[place] = value
    return copy


BAD = [
    ({"X": spoilt(X, (7, 2), np.nan)}, "X has a missing value.*row 7, column 2"),
    ({"X": spoilt(X, (0, 2), np.inf)}, "X has an infinite value.*row 0, column 2"),
    ({"X": sparse.csc_array(spoilt(spoilt(X, (9, 0), np.nan), (7, 2), np.nan))}, "X has.*row 7, column 2"),
    ({"X": spoilt(X, (7, 2), np.nan), "weights": spoilt(np.full(120, 2), 7, 0)}, "X has.*row 7, column 2"),
    ({"X": pd.DataFrame(spoilt(X, (7, 2), np.nan), columns=list("abcdefgh"))}, "row 7, column 'c'"),
    ({"X": pl.DataFrame(spoilt(X, (7, 2), np.nan), schema=list("abcdefgh"))}, "row 7, column 'c'"),
    ({"X": np.ma.masked_invalid(spoilt(X, (7, 2), np.nan))}, "X has a masked entry at row 7, column 2"),
    ({"X": spoilt(X, (7, 2), "a")}, "X must hold numbers.*'a' at row 7, column 2"),
    ({"X": X * 1e200}, "too large"),
    ({"X": X + 1j}, "X must hold real"),
    ({"X": X[:, 0]}, "X must have two dimensions"),
    ({"X": [[1, 2], [3]]}, "X is not a rectangular"),
    ({"X": X[:1], "y": y[:1]}, "at least two rows"),
    ({"X": X[:, :0]}, "one column"),
    ({"y": y[1:]}, "y has 119 values, but X has 120"),
    ({"y": None}, "y is required"),
    ({"y": np.c_[y, y]}, "y must have one value"),
    ({"y": spoilt(y, 3, np.nan)}, "y has a missing value.*row 3"),
    ({"y": y * 1e200}, "y is too large"),
    ({"y": y, "family": "binomial"}, "y must hold two classes"),
    ({"y": spoilt(np.ones(120), 5, -1), "family": "poisson"}, "y must be counts.*row 5"),
    ({"y": ["a", "b"] * 59 + ["a", None], "family": "binomial"}, "y has None.*row 119"),
    ({"weights": spoilt(np.ones(120), 4, -1)}, "weights must be 0 or more, but row 4"),
    ({"weights": np.zeros(120)}, "weights must be positive"),
    ({"offset": np.ones(3)}, "offset has 3 values"),
    ({"penalty_factor": [1, 1]}, "penalty_factor must have one value for each of the 8"),
    ({"penalty_factor": spoilt(np.ones(8), 2, np.nan)}, "penalty_factor.*column 2"),
    ({"penalty_factor": {"x9": 0}}, "penalty_factor names 'x9'"),
    ({"lambdas": [1, -1]}, "lambdas must be finite and 0 or more"),
    ({"lambdas": []}, "lambdas must be a list"),
    ({"lambdas": [1.5], "penalty": "stepwise"}, "whole numbers"),
    ({"n_lambdas": 0}, "n_lambdas"),
    ({"lambda_min_ratio": 1}, "lambda_min_ratio"),
    ({"tol": 0}, "tol"),
    ({"standardize": "no"}, "standardize"),
    ({"X": pd.DataFrame(X), "y": pd.Series(y)[::-1]}, "X and y have different indexes"),
    ({"penalty": "gamma_lasso(gamma=-1)"}, "gamma"),
    ({"penalty": "gamma_lasso(gamma=[1, 2])"}, "gamma must be one number or one for each"),
    ({"penalty": "mcp(gamma=1)"}, "gamma"),
    ({"penalty": "scad(gamma=2)"}, "gamma"),
    ({"penalty": "elastic_net(l1_ratio=1.5)"}, "l1_ratio"),
    ({"penalty": "relaxed_lasso(phi=2)"}, "phi"),
    ({"penalty": "adaptive_lasso(pilot=[1, 2])"}, "pilot must have one coefficient"),
    ({"penalty": "adaptive_lasso(pilot='rige')"}, "Did you mean 'ridge'"),
    ({"penalty": "stepwise(order='backward')"}, "order"),
]


@pytest.mark.parametrize(("changes", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input(changes, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(**{"X": X, "y": y} | changes)


def test_a_model_fitted_with_an_offset_needs_one():
    path = sp.fit_path(X, y, offset=y / 2)
    for model in (path, path.select()):
        with pytest.raises(sp.InputError, match="offset is required"):
            model.predict(X)
    np.testing.assert_allclose(path.predict(X, y / 2), path.fitted())


@pytest.mark.parametrize(
    "change",
    [lambda X: X.__imul__(-1), np.random.default_rng(0).shuffle, lambda X: X.__setitem__((3, 0), 0.5)],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_x_modified_after_the_fit_is_noticed(change, order):
    own = np.array(X, order=order)
    path = sp.fit_path(own, y, penalty="gamma_lasso")
    change(own)
    uses = [
        lambda: path.select("cv"),
        lambda: path.df,
        lambda: path.at(0.123),
        path.fitted,
        path.refit,
        lambda: path.problem.X,
    ]
    for use in uses:
        with pytest.raises(sp.InputError, match="X was modified"):
            use()


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (-1, 1), (1, 2), (0, 1)])
def test_the_later_label_is_the_event(labels):
    path = sp.fit_path(X, [labels[int(value > 0)] for value in y], family="binomial")
    plain = sp.fit_path(X, 1.0 * (y > 0), family="binomial")
    assert path.classes.tolist() == list(labels)
    assert_same_path(path, plain)
    assert path.select().predict(X, kind="class").tolist() == [
        labels[int(p > 0.5)] for p in plain.select().predict(X)
    ]


@pytest.mark.parametrize("family", ["binomial", "probit"])
def test_proportions_equal_their_trials(family):
    events = np.clip(np.round(y + 2), 0, 4)
    trials = (np.arange(4) < events[:, None]).ravel()
    path = sp.fit_path(X, events / 4, weights=np.full(120, 4), family=family, tol=1e-9)
    assert_same_path(path, sp.fit_path(X.repeat(4, axis=0), trials, family=family, tol=1e-9))


def test_an_arrays_penalty_factors_by_name_or_number():
    expected = sp.fit_path(X, y, penalty_factor=[0, 1, 3, 1, 1, 1, 1, 1])
    assert_same_path(sp.fit_path(X, y, penalty_factor={"x0": 0, 2: 3}), expected)
