"""Data in chunks against the same data in memory, on Dask's own scheduler. test_cluster has real workers."""

import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import row_gradient
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.model_selection import KFold

import shrinkpath as sp
from shrinkpath.chunked.moments import Moments
from shrinkpath.chunked.shared_passes import ask, together

ROWS, CHUNKS = 600, (0, 250, 1, 0, 349)
FAMILIES = ["gaussian", "binomial", "probit", "poisson", "quasipoisson"]
PENALTIES = [
    "lasso", "ridge", "elastic_net", "gamma_lasso(gamma=3)", "mcp(gamma=30)", "scad(gamma=30)",
    "adaptive_lasso(pilot='marginal')", "adaptive_lasso(pilot='lasso', pilot_criterion='cv(folds=2)')",
    "adaptive_lasso", "relaxed_lasso", "relaxed_lasso(phi=0.5)", "stepwise", "stepwise(order='lasso')",
]  # fmt: skip


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


def sample(family="gaussian", seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(ROWS, 7)) + 0.5 * rng.normal(size=(ROWS, 1))
    eta = X[:, :3] @ [0.8, -0.5, 0.3]
    if family == "gaussian":
        return X, eta + rng.normal(size=ROWS)
    return X, rng.poisson(np.exp(eta)) if "poisson" in family else eta + rng.logistic(size=ROWS) > 0


def extras():
    rng = np.random.default_rng(1)
    return {"weights": rng.integers(0, 4, ROWS) * 1.5, "offset": rng.normal(size=ROWS) / 3}


def chunked(values, chunks=CHUNKS):
    return da.from_array(values, chunks=(chunks, *values.shape[1:]))


def counted(X):
    """X in chunks, and a list that grows by one with each pass."""
    passes = []

    def note(block):
        passes.extend([1] * (len(block) == CHUNKS[-1]))
        return block

    return chunked(X).map_blocks(note, meta=X[:0, :0], name=f"note-{id(passes)}"), passes


def assert_same(ours, theirs, atol=1e-7):
    np.testing.assert_allclose(ours.lambdas, theirs.lambdas, rtol=1e-8)
    np.testing.assert_allclose(ours.coefs, theirs.coefs, atol=atol, rtol=0)
    np.testing.assert_allclose(ours.deviance, theirs.deviance, rtol=1e-7)
    np.testing.assert_allclose(ours.df, theirs.df, atol=1e-5)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_every_penalty_matches_memory(family, penalty):
    X, y = sample(family)
    options = {
        "family": family,
        "penalty": penalty,
        "n_lambdas": 12,
        "tol": 1e-8,
        "penalty_factor": {4: 0, 5: np.inf},
    }
    ours = sp.fit_path(
        chunked(X), chunked(y, 97), **{k: chunked(v, 400) for k, v in extras().items()}, **options
    )
    theirs = sp.fit_path(X, y, **extras(), **options)
    assert_same(ours, theirs)
    np.testing.assert_allclose(ours.intercepts, theirs.intercepts, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("flags", [{}, {"standardize": False}, {"fit_intercept": False}])
def test_selection_and_inference_match_memory(family, flags):
    X, y = sample(family)
    options = {"family": family, "n_lambdas": 10, "tol": 1e-8, **flags, **extras()}
    ours, theirs = (sp.fit_path(data, y, **options) for data in (chunked(X + 0.5), X + 0.5))
    assert_same(ours, theirs)
    assert ours.sigma2 == pytest.approx(theirs.sigma2)
    assert ours.pearson(4) == pytest.approx(theirs.pearson(4))
    ours, theirs = ours.at(0.07), theirs.at(0.07)
    assert ours.irrepresentability() == pytest.approx(theirs.irrepresentability())
    pd.testing.assert_frame_equal(ours.summary(), theirs.summary())
    pd.testing.assert_frame_equal(ours.refit().summary(), theirs.refit().summary())


@pytest.mark.parametrize("family", FAMILIES)
def test_the_certificate_covers_all_rows(family):
    X, y = sample(family)
    path = sp.fit_path(chunked(X), y, family=family, n_lambdas=30, **extras())
    assert len(path) == 30
    weights, offset = extras().values()
    Z = (X - np.average(X, 0, weights)) / np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    residuals = row_gradient(family, y, path.predict(X, offset, "link").T) * weights / weights.sum()
    gradient, lam = residuals @ Z, path.lambdas[:, None]
    excess = np.where(path.coefs != 0, np.abs(gradient + lam * np.sign(path.coefs)), np.abs(gradient) - lam)
    assert (np.c_[excess, np.abs(residuals.sum(1))] / lam).max() <= 1e-4


@pytest.mark.parametrize(
    ("family", "criterion"),
    [
        ("gaussian", "cv(rule='1se', seed=3)"),
        ("gaussian", "cv(measure='mae', folds=3, scheme='reversed')"),
        ("gaussian", "mcc(folds=5)"),
        ("gaussian", "emcc(folds=5)"),
        ("gaussian", "emcc(folds=4, scheme='kfold', form='subtract', rule='1se')"),
        ("binomial", "cv(folds=3, measure='class')"),
        ("binomial", "emcc(folds=3)"),
        ("probit", "cv(folds=3)"),
        ("poisson", "cv(folds=3, measure='mse')"),
    ],
)
def test_resampling_matches_memory(family, criterion):
    X, y = sample(family)
    options = {"family": family, "criterion": criterion, "n_lambdas": 10, "tol": 1e-8, **extras()}
    ours, theirs = (sp.select(data, y, **options) for data in (chunked(X), X))
    np.testing.assert_allclose(ours.scores, theirs.scores, rtol=1e-7)
    np.testing.assert_allclose(ours.se, theirs.se, rtol=1e-5)
    np.testing.assert_allclose(ours.coef, theirs.coef, atol=1e-7)


@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda ids: chunked(ids, 77)])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_fold_ids(family, form):
    (X, y), ids = sample(family), np.repeat(["c", "a", "b"], [100, 200, 300])
    ours, theirs = (sp.fit_path(data, y, family=family, n_lambdas=5, tol=1e-8) for data in (chunked(X), X))
    np.testing.assert_allclose(
        ours.select("cv", folds=form(ids)).scores, theirs.select("cv", folds=ids).scores, rtol=1e-7
    )


def test_several_penalties_and_stability():
    X, y = sample()
    ours, theirs = (sp.select(data, y, penalty=["lasso", "ridge", "mcp"]) for data in (chunked(X), X))
    np.testing.assert_allclose(ours.coef, theirs.coef, atol=1e-8)
    ours, theirs = (sp.stability(data, y, criterion="cv(folds=3)", draws=6) for data in (chunked(X), X))
    pd.testing.assert_series_equal(ours, theirs)


@pytest.mark.parametrize("penalty", [penalty for penalty in PENALTIES if "cv" not in penalty])
def test_gaussian_takes_one_pass_and_each_resampling_one_more(penalty):
    (X, y), formulas = (
        sample(),
        {entry.name for entry in sp.plugins().query("kind == 'criterion'").itertuples()},
    )
    data, passes = counted(X)
    path = sp.fit_path(data, y, penalty=penalty, n_lambdas=20)
    formulas -= {"cv", "checked", "mcc", "emcc", "loo", "optimism", "hyp"}
    expected = sp.fit_path(X, y, penalty=penalty, n_lambdas=20).compare()
    for name in formulas & {label.partition("(")[0] for label in expected.index}:
        chosen = path.select(name)
        assert chosen.lam == pytest.approx(expected.loc[sp.spec(chosen.criterion), "lambda"])
    assert len(passes) == 1
    path.select("cv"), path.select("cv", rule="1se")
    assert len(passes) == 2
    if path.is_sparse:
        path.select("emcc", folds=5)
        assert len(passes) == 3
    passes.clear()
    path.select("aicc").summary()
    assert len(passes) <= 3  # its errors are robust, so they need each row's residual


def test_segments_and_folds_share_passes():
    X, y = sample("binomial")
    data, passes = counted(X)
    path = sp.fit_path(data, y, family="binomial")
    assert len(passes) < len(path) / 2
    path.select("cv", folds=4)
    assert len(passes) < len(path)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_awkward_columns(family):
    X, y = sample(family)
    only_in_one_chunk = np.arange(ROWS) < 30
    X = np.c_[X * np.geomspace(1e-8, 1e8, 7), X[:, 0], np.resize([0.1 + 0.2, 0.3], ROWS), only_in_one_chunk]
    ours, theirs = (sp.fit_path(data, y, family=family, n_lambdas=10, tol=1e-8) for data in (chunked(X), X))
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert ours.df.tolist() == theirs.df.tolist()
    assert not ours.coefs[:, 8].any()
    ids = np.arange(ROWS) // 200
    np.testing.assert_allclose(
        ours.select("cv", folds=ids).scores, theirs.select("cv", folds=ids).scores, rtol=1e-6
    )


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "stepwise", "relaxed_lasso"])
def test_perfect_fit_constant_response_and_more_columns_than_rows(penalty):
    X, y = sample()
    wide = np.random.default_rng(0).normal(size=(12, 20))
    for data, response in [(X, X[:, 0] - X[:, 1]), (X, np.full(ROWS, 0.1)), (wide, y[:12])]:
        ours, theirs = (
            sp.fit_path(each, response, penalty=penalty, n_lambdas=10)
            for each in (chunked(data, 5 + len(data) // 3), data)
        )
        np.testing.assert_allclose(ours.deviance, theirs.deviance, rtol=1e-5, atol=1e-12)


def test_separation_and_overdispersion_are_noticed():
    X, y = sample("poisson")
    assert (
        "separated"
        in sp.fit_path(
            chunked(X), X[:, 0] + np.sign(X[:, 0]) > 0, family="binomial", lambda_min_ratio=1e-7
        ).stop_reason
    )
    with pytest.warns(UserWarning, match="overdispersed"):
        sp.select(chunked(X), 10 * y, family="poisson", n_lambdas=10, criterion="aicc")


@pytest.mark.parametrize("labels", [["no", "yes"], [-1, 1], [0.2, 0.9]])
def test_labels_when_a_chunk_has_one_class(labels):
    X, y = sample("binomial")
    X, y = X[np.argsort(y)], np.array(labels)[np.sort(y).astype(int)]
    ours, theirs = (
        sp.fit_path(data, y, family="binomial", n_lambdas=5, tol=1e-8) for data in (chunked(X), X)
    )
    assert_same(ours, theirs)
    assert np.array_equal(ours.classes, theirs.classes)


@pytest.mark.parametrize("dtype", [np.float32, np.int32, bool])
def test_other_types_and_chunked_columns(dtype):
    X, y = sample()
    X = np.asfortranarray(X.round().astype(dtype))
    assert_same(sp.fit_path(da.from_array(X, chunks=(250, 3)), chunked(y[:, None])), sp.fit_path(X, y))


@pytest.fixture
def frame():
    X, y = sample()
    return pd.DataFrame(X, columns=list("abcdefg")).assign(
        flag=X[:, 0] > 1, count=pd.array(X[:, 1].round(), "Int64"), y=y
    )


def test_parquet_frames(frame, tmp_path):
    dd.from_pandas(frame, npartitions=4).to_parquet(tmp_path)
    lazy = dd.read_parquet(tmp_path)
    lazy, frame = lazy[lazy.index.to_series() >= 200], frame[200:]  # the first partition is now empty
    theirs = sp.fit_path(frame.drop(columns="y"), frame["y"], penalty_factor={"flag": 0})
    other_lengths = dd.from_pandas(frame["y"], npartitions=4)
    for y in [
        lazy["y"],
        lazy["y"].values,
        frame["y"],
        frame["y"].to_numpy(),
        other_lengths,
        other_lengths.repartition(npartitions=2),
    ]:
        ours = sp.fit_path(lazy.drop(columns="y"), y, penalty_factor={"flag": 0})
        assert_same(ours, theirs)
        assert ours.feature_names == theirs.feature_names


def test_columns_named_like_attributes_and_a_lazy_y_beside_rows_in_memory(frame):
    frame = frame.rename(columns={"a": "chunks", "b": "name", "c": "index"})
    lazy, theirs = dd.from_pandas(frame, npartitions=3), sp.fit_path(frame.drop(columns="y"), frame["y"])
    assert_same(sp.fit_path(lazy.drop(columns="y"), lazy[["y"]]), theirs)
    assert_same(sp.fit_path(frame.drop(columns="y"), lazy["y"]), theirs)


def test_predictions_are_lazy(frame, tmp_path):
    X, y = sample("binomial")
    (data, passes), offset = counted(X), extras()["offset"]
    best = sp.select(X, np.where(y, "yes", "no"), family="binomial", offset=offset)
    best.save(tmp_path / "model.json")
    for model, kind in [(best, "class"), (best.path, "link"), (sp.load(tmp_path / "model.json"), "mean")]:
        passes.clear()
        lazy, expected = model.predict(data, chunked(offset, 50), kind), model.predict(X, offset, kind)
        assert not passes
        assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
        assert (
            np.array_equal(lazy.compute(), expected)
            if kind == "class"
            else np.allclose(lazy.compute(), expected)
        )
    frame = frame.assign(site=np.resize(["north", "south", "west"], ROWS))
    best, lazy = (
        sp.select(frame.drop(columns="y"), frame["y"]),
        dd.from_pandas(frame.iloc[:, ::-1], npartitions=3),
    )
    np.testing.assert_allclose(best.predict(lazy).compute(), best.predict(frame))
    with pytest.raises(sp.InputError, match="no column 'a'"):
        best.predict(lazy.drop(columns="a"))
    with pytest.raises(sp.InputError, match="partition 1.*row 0, column 'a'"):
        best.predict(lazy.assign(a=lazy["a"].mask(lazy.index.to_series() == 200))).compute()


def spoilt(values, value, rows=(500, 580)):
    values = np.array(values, dtype=float)
    values[list(rows)] = value
    return values


@pytest.mark.parametrize(
    ("family", "change"),
    [
        ("gaussian", lambda X, y: {"X": np.c_[X, spoilt(y, np.nan)]}),
        ("gaussian", lambda X, y: {"X": np.c_[X, spoilt(y, np.inf)], "weights": spoilt(1 + y**2, 0)}),
        ("gaussian", lambda X, y: {"X": np.c_[X, spoilt(y, 1e200)]}),
        ("gaussian", lambda X, y: {"y": spoilt(y, np.nan)}),
        ("gaussian", lambda X, y: {"y": y[1:]}),
        ("gaussian", lambda X, y: {"y": y.astype(str)}),
        ("gaussian", lambda X, y: {"y": None}),
        ("gaussian", lambda X, y: {"y": X}),
        ("gaussian", lambda X, y: {"weights": spoilt(y**2, -1)}),
        ("gaussian", lambda X, y: {"weights": 0 * y}),
        ("gaussian", lambda X, y: {"offset": spoilt(y, -np.inf)}),
        ("gaussian", lambda X, y: {"X": X[:1], "y": y[:1]}),
        ("gaussian", lambda X, y: {"X": X[:, :0]}),
        ("gaussian", lambda X, y: {"X": X * 1j}),
        ("binomial", lambda X, y: {"y": y | True}),
        ("binomial", lambda X, y: {"y": spoilt(y, 2)}),
        ("binomial", lambda X, y: {"y": spoilt(y, np.nan)}),
        ("poisson", lambda X, y: {"y": spoilt(y, [-1, -2])}),
        ("poisson", lambda X, y: {"y": spoilt(y, -1), "weights": spoilt(1 + y, 0)}),
        ("poisson", lambda X, y: {"y": 0 * y}),
    ],
)
def test_bad_input_gives_the_message_that_it_does_in_memory(family, change):
    X, y = sample(family)
    arguments = {"X": X, "y": y} | change(X, y)
    with pytest.raises(sp.InputError) as in_memory:
        sp.fit_path(**arguments, family=family)
    with pytest.raises(sp.InputError) as in_chunks:
        sp.fit_path(
            **{k: None if v is None else chunked(v, 130) for k, v in arguments.items()}, family=family
        )
    assert (
        str(in_chunks.value).partition(" but has shape")[0]
        == str(in_memory.value).partition(" but has shape")[0]
    )


def test_bad_collections(frame):
    lazy, (X, y) = dd.from_pandas(frame, npartitions=3), sample()
    with pytest.raises(sp.InputError, match="'site' holds .* must be numeric"):
        sp.fit_path(lazy.assign(site="north"), lazy["y"])
    with pytest.raises(sp.InputError, match="different indexes"):
        sp.fit_path(lazy, frame["y"][::-1])
    with pytest.raises(sp.InputError, match="row 599, column 'count'"):
        sp.fit_path(dd.from_pandas(frame.assign(count=frame["count"].shift(-1)), npartitions=3), y)
    with pytest.raises(sp.InputError, match="sparse"):
        sp.fit_path(chunked(X).map_blocks(sparse.csr_array), y)
    with pytest.raises(sp.InputError, match="two dimensions"):
        sp.fit_path(lazy["a"], y)
    with pytest.raises(sp.InputError, match="Dask array or frame"):
        sp.fit_path(dask.delayed(X), y)


def test_data_that_changes_between_passes_is_noticed():
    X, y = sample()
    path = sp.fit_path(
        da.arange(ROWS, chunks=200)[:, None].map_blocks(
            lambda rows: X[rows[:, 0]], chunks=(200, 7), meta=X[:0]
        ),
        y,
    )
    X[300, 2] += 1
    with pytest.raises(sp.InputError, match="modified"):
        path.select("cv")


class Residuals:
    name = "residuals"

    def score(self, path):
        return np.abs(path.problem.y[:, None] - path.predict(path.problem.X)).sum(0)


@pytest.mark.parametrize(
    "use",
    [
        lambda path: path.select("loo"),
        lambda path: path.select("optimism"),
        lambda path: path.select("cv", measure="auc"),
        lambda path: path.select("cv", folds=KFold(3)),
        lambda path: path.select("cv", folds=[([0, 1, 2], [3])]),
        lambda path: path.select(Residuals),
        lambda path: path.fitted(),
        lambda path: path.fitted(1),
        lambda path: path.link_variances(1),
        lambda path: path.retrace(np.arange(100)),
        lambda path: path.retrace(y=np.ones(ROWS)),
        lambda path: path.problem.X,
        lambda path: path.problem.weights @ path.problem.offset,
        lambda path: path.problem.y.mean(),
    ],
)
def test_what_needs_rows_is_not_applicable(use):
    X, y = sample("binomial")
    with pytest.raises(sp.NotApplicable, match="rows"):
        use(sp.fit_path(chunked(X), y, family="binomial", n_lambdas=3))


@settings(max_examples=30)
@given(
    st.integers(0, 2**32), st.lists(st.integers(1, 59), max_size=6, unique=True), st.sampled_from([0, 1e8])
)
def test_moments_do_not_depend_on_the_chunks(seed, cuts, mean):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(60, 3)) + mean, rng.exponential(size=60) ** 3
    first, *others = (Moments.of(X[rows], weights[rows]) for rows in np.split(np.arange(60), sorted(cuts)))
    total = sum(others, first)
    np.testing.assert_allclose(
        total.scatter / total.weight, np.cov((X - mean).T, aweights=weights, ddof=0), atol=1e-13
    )


def test_nested_tasks_share_calls_and_an_error_ends_them_all():
    calls, before = [], set(threading.enumerate())

    def double(values):
        calls.append(len(values))
        return [2 * value for value in values]

    def outer(k):
        return sum(together(double, lambda j: 12 // ask(double, ask(double, [j + k]))[0], [0, 1], 8))

    assert together(double, outer, [1, 2], 8) == [3 + 1, 1 + 1]
    assert calls == [4, 4]
    with pytest.raises(ZeroDivisionError):
        together(double, outer, [0, 1, 2], 8)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
