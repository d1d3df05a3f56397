"""Data on which solvers go wrong: each kind, for every family and penalty, dense and sparse."""

import numpy as np
import pytest
from helpers import FAMILIES, PENALTIES, assert_same_path, kkt, simulate
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import shrinkpath as sp

every_penalty = pytest.mark.parametrize("penalty", PENALTIES)
every_family = pytest.mark.parametrize("family", FAMILIES[:4])
both_storages = pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array], ids=["dense", "sparse"])


def fit(X, y, family="gaussian", penalty="lasso", **options):
    return sp.fit_path(X, y, family=family, penalty=penalty, **{"tol": 1e-9, "n_lambdas": 25} | options)


@every_penalty
@every_family
@both_storages
def test_constant_and_left_out_columns_change_nothing(family, penalty, storage):
    X, y = simulate(family)
    extra = np.c_[np.full(len(y), 7.0), np.where(y > y.mean(), 0.1 + 0.2, 0.3), np.zeros(len(y)), y]
    path = fit(storage(np.c_[X, extra]), y, family, penalty, penalty_factor=[1] * 8 + [1, 0, 1, np.inf])
    assert not path.coefs[:, 8:].any()
    assert_same_path(path, fit(X, y, family, penalty), slice(8))


@both_storages
@pytest.mark.parametrize("level", [0, 0.1, 1e8])
def test_a_column_that_is_constant_within_a_fold(storage, level):
    X, y = simulate()
    path = fit(storage(np.c_[X, level + (np.arange(len(y)) < 5)]), y).retrace(np.arange(5, len(y)))
    assert not path.coefs[:, 8].any()
    assert_same_path(path, fit(X[5:], y[5:], lambdas=path.lambdas), slice(8))


@pytest.mark.parametrize(
    "penalty", ["lasso", "stepwise", "stepwise(order='given')", "stepwise(order='lasso')"]
)
@every_family
@both_storages
def test_copies_change_neither_fit_nor_df(family, penalty, storage):
    X, y = simulate(family)
    doubled = np.c_[X, X[:, :3], -X[:, 0]]
    path, plain = fit(storage(doubled), y, family, penalty), fit(X, y, family, penalty)
    np.testing.assert_allclose(path.predict(doubled), plain.predict(X), atol=1e-6)
    np.testing.assert_array_equal(path.df, plain.df)


def test_copies_keep_df_under_coordinate_descent():
    rng = np.random.default_rng(0)
    X = sparse.random_array((4000, 3000), density=0.002, format="csc", rng=rng)
    y = X @ rng.normal(size=3000) + rng.normal(size=4000)
    path, plain = (fit(data, y, lambda_min_ratio=0.1) for data in (sparse.hstack([X, X[:, :500]]), X))
    assert plain.df[-1] > 1000
    np.testing.assert_array_equal(path.df, plain.df)


@every_penalty
@every_family
@both_storages
def test_dependent_free_columns_count_their_rank(family, penalty, storage):
    X, y = simulate(family, n=200)
    dummies = np.arange(200)[:, None] % 4 == np.arange(4)
    path = fit(storage(np.c_[dummies, X]), y, family, penalty, penalty_factor=[0] * 4 + [1] * 8)
    assert path.n_unpenalized == 4
    if "gamma" not in penalty:  # which also charges for columns that are about to enter
        assert path.df[0] == pytest.approx(4, abs=0.01)
    assert kkt(path) < 1e-6


@pytest.mark.parametrize("penalty", [penalty for penalty in PENALTIES if penalty != "elastic_net"])
@every_family
@both_storages
def test_units_and_origins_do_not_matter(family, penalty, storage):
    X, y = simulate(family)
    X, units = np.round(X * 1024) / 1024, 10.0 ** np.array([0, -8, 8, 0, 4, -4, 0, 0])
    y_unit, y_origin = (1e8, 1e8) if family == "gaussian" else (1, 0)
    moved = X * units + 1e8 * np.array([1, 0, 0, 1, 0, 0, 0, 0])
    path, plain = fit(storage(moved), y * y_unit + y_origin, family, penalty), fit(X, y, family, penalty)
    np.testing.assert_allclose(path.coefs * units / y_unit, plain.coefs, atol=1e-5)
    assert path.select("bic").index == plain.select("bic").index


@every_penalty
@every_family
@both_storages
def test_wild_scales_without_standardization_are_certified(family, penalty, storage):
    X, y = simulate(family)
    options = {"standardize": False, "penalty_factor": [0, 0, 1, 1, 1, 1, 1, 1], "tol": 1e-4}
    path = fit(storage(X * 10.0 ** np.array([-8, 8, 0, 8, -8, 4, 0, 0])), y, family, penalty, **options)
    assert len(path) == (7 if penalty == "stepwise" else 25)
    np.testing.assert_allclose(
        path.coefs[0, :2] * [1e-8, 1e8], fit(X[:, :2], y, family).at(0).coef, rtol=1e-2
    )


@pytest.mark.parametrize(("unit", "origin"), [(1e-8, 0), (1, 1e8)])
@every_penalty
def test_a_tiny_or_far_response(penalty, unit, origin):
    X, y = simulate()
    path = fit(X, y * unit + origin, penalty=penalty)
    assert len(path) == (9 if penalty == "stepwise" else 25)
    if penalty != "elastic_net" or unit == 1:
        np.testing.assert_allclose(path.coefs / unit, fit(X, y, penalty=penalty).coefs, atol=1e-6)


@every_penalty
@every_family
@both_storages
def test_one_column_two_rows_and_all_free(family, penalty, storage):
    X, y = simulate(family)
    assert fit(storage(X[:, :1]), y, family, penalty).coefs[-1, 0] > 0
    free = fit(storage(X), y, family, penalty, penalty_factor=np.zeros(8))
    assert len(free) == 1
    assert free.df[0] == 9
    np.testing.assert_allclose(free.select("aic").coef, fit(X, y, family).at(0).coef, atol=1e-7)
    try:
        assert np.isfinite(fit(storage(X[:2]), [0, 1], family, penalty).coefs).all()
    except sp.NotApplicable:
        assert penalty == "adaptive_lasso"  # no formula can choose a pilot on two rows


@every_penalty
@pytest.mark.parametrize(
    "y", [np.full(120, 0.3), np.where(np.arange(120) % 2, 0.3, 0.1 + 0.2), np.zeros(120)]
)
def test_a_constant_response_gives_the_intercept(penalty, y):
    X, _ = simulate()
    path = fit(X, y, penalty=penalty)
    assert len(path) == 1
    assert path.select().intercept == pytest.approx(y[0])
    assert (path.compare()["size"] == 0).all()
    assert fit(X, y, penalty=penalty, lambdas=[1, 2, 3]).coefs.shape == (3, 8)


@pytest.mark.parametrize(
    ("family", "value", "cause"),
    [("binomial", 1, "one class"), ("probit", 0, "one class"), ("poisson", 0, "zero in every row")],
)
def test_a_response_with_nothing_to_fit(family, value, cause):
    with pytest.raises(sp.InputError, match=cause):
        fit(simulate()[0], np.full(120, value), family)


@every_penalty
@every_family
@both_storages
def test_weights_count_rows(family, penalty, storage):
    X, y = simulate(family)
    counts = np.arange(len(y)) % 4
    wild = np.where(counts[:, None] == 0, 1e6, X)
    path = fit(storage(wild), y, family, penalty, weights=counts)
    repeated = fit(X.repeat(counts, axis=0), y.repeat(counts), family, penalty)
    assert_same_path(path, repeated)
    for name in path.compare().index.drop(["cv", "checked"]):  # these two split rows
        np.testing.assert_allclose(
            path.select(name).scores, repeated.select(name).scores, rtol=1e-4, atol=1e-4
        )
    np.testing.assert_allclose(
        path.select("bic").standard_errors(), repeated.select("bic").standard_errors(), rtol=1e-3
    )


@every_family
def test_the_scale_of_the_weights_leaves_the_lasso_alone(family):
    X, y = simulate(family)
    weights = np.random.default_rng(0).uniform(1, 2, len(y))
    path = fit(X, y, family, weights=weights)
    assert_same_path(fit(X, y, family, weights=weights * 1e9), path)
    with pytest.warns(UserWarning, match="Weights count rows"):
        assert_same_path(fit(X, y, family, weights=weights / weights.sum()), path)


@every_penalty
@both_storages
@pytest.mark.parametrize("case", ["millions", "up", "down", "mixed", "binomial", "probit"])
def test_huge_counts_and_offsets(case, penalty, storage):
    X, y = simulate(family := case if case in ("binomial", "probit") else "poisson")
    signs = {"millions": 0, "up": 1, "down": -1}.get(case, np.where(np.arange(len(y)) % 2, 1, -1))
    y = y * 1e6 if case == "millions" else y
    path = fit(storage(X), y, family, penalty, offset=30.0 * signs * np.ones(len(y)), tol=1e-4)
    assert len(path) == (9 if penalty == "stepwise" else 25)
    assert kkt(path) <= 1.001e-4


@every_penalty
@pytest.mark.parametrize("family", ["binomial", "probit"])
@both_storages
def test_separated_classes(family, penalty, storage):
    X, _ = simulate()
    X[:, 0] += np.sign(X[:, 0])
    path = fit(storage(X), X[:, 0] > 0, family, penalty, n_lambdas=100, tol=1e-4)
    assert np.isfinite(path.coefs).all()
    is_bounded = path.l1_ratio < 1 and len(path) == 100  # an L2 part can keep the deviance up to the end
    assert is_bounded or "separate" in path.stop_reason
    assert np.isfinite(path.select("cv", folds=3).coef).all()


def test_only_an_explicit_unpenalized_fit_of_separated_classes_is_an_error():
    X, _ = simulate()
    y = X[:, 0] > 0
    with pytest.raises(sp.InputError, match="separate"):
        fit(X, y, "binomial", "adaptive_lasso(pilot='mle')")
    with pytest.raises(sp.InputError, match="separate"):
        fit(X, y, "binomial").select("bic").refit()
    assert "separate" in fit(X, y, "binomial", penalty_factor=[0] + [1] * 7).stop_reason
    assert "separate" in fit(X, y, "binomial", lambdas=[0.1, 0]).stop_reason


def test_a_dummy_with_only_events_has_no_maximum():
    X, y = simulate("binomial")
    X = np.c_[X, (y == 1) & (np.arange(len(y)) < 30)]
    with pytest.warns(UserWarning, match="no maximum"):
        fit(X, y, "binomial").select("aic").refit()
    assert_same_path(
        *(fit(X, y, "binomial", f"adaptive_lasso(pilot={pilot!r})") for pilot in ("auto", "ridge"))
    )


@every_penalty
@every_family
def test_given_lambdas_are_reached_along_a_path(family, penalty):
    X, y = simulate(family)
    whole = fit(X, y, family, penalty)
    again = fit(X, y, family, penalty, lambdas=[*whole.lambdas[::-1], whole.lambdas[3]])
    assert_same_path(again, whole)
    single = fit(X, y, family, penalty, lambdas=whole.lambdas[7])
    np.testing.assert_allclose(single.coefs[0], whole.coefs[7], atol=1e-6)
    np.testing.assert_allclose(single.df[0], whole.df[7], atol=1e-5)
    if whole.parameter == "lambda":
        lam = whole.lambdas[7] * 0.9
        between = fit(X, y, family, penalty, lambdas=[*whole.lambdas[:8], lam])
        np.testing.assert_allclose(whole.at(lam).coef, between.coefs[-1], atol=1e-6)
        np.testing.assert_allclose(whole.at(lam).df, between.df[-1], atol=1e-5)
        np.testing.assert_allclose(whole.at(1e9 * whole.lambdas[0]).coef, 0, atol=1e-9)
        np.testing.assert_allclose(whole.at(0).coef, fit(X, y, family, "stepwise").coefs[-1], atol=1e-6)
        with pytest.raises(sp.InputError, match="not unique"):
            fit(np.c_[X, X[:, 0]], y, family, penalty, lambdas=[0])


@every_penalty
@every_family
@both_storages
def test_without_an_intercept_a_column_of_ones_is_real(family, penalty, storage):
    X, y = simulate(family)
    options = {"standardize": False}
    path = fit(
        storage(np.c_[X, np.ones(len(y))]),
        y,
        family,
        penalty,
        fit_intercept=False,
        penalty_factor=[1] * 8 + [0],
        **options,
    )
    plain = fit(X, y, family, penalty, **options)
    assert not path.intercepts.any()
    assert_same_path(path, plain, slice(8))
    np.testing.assert_allclose(path.coefs[:, 8], plain.intercepts, atol=1e-6)


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(60, 5), (30, 200), (150, 110)]),
    family=st.sampled_from(FAMILIES),
    penalty=st.sampled_from(["lasso", "gamma_lasso", "elastic_net", "ridge"]),
)
def test_order_scale_and_storage_do_not_matter(seed, shape, family, penalty):
    (X, y), rng = simulate(family, *shape, seed, density=0.5), np.random.default_rng(seed)
    rows, columns, units = (
        rng.permutation(shape[0]),
        rng.permutation(shape[1]),
        10 ** rng.uniform(-6, 6, shape[1]),
    )
    path = fit(X, y, family, penalty, lambda_min_ratio=0.02)
    other = fit(
        sparse.csr_array(X[rows][:, columns] * units), y[rows], family, penalty, lambda_min_ratio=0.02
    )
    np.testing.assert_allclose(other.coefs * units, path.coefs[:, columns], atol=1e-5)
