"""The group lasso."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_path, calls_of, spectra
from hypothesis import given, settings
from hypothesis import strategies as st
from optimality import fit, sample, worst_group_violation
from scipy import sparse

import shrinkpath as sp
from shrinkpath.engine.quadratic import minimizer as quadratic
from shrinkpath.penalties.group_lasso import GroupLasso
from shrinkpath.statistics import groups as group_statistics

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "cox", "multinomial"]
LABELS = [0, 1, 0, 2, 1, 2, 2, 3]
pytestmark = pytest.mark.filterwarnings("ignore::shrinkpath.EdgeWarning")


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    family=st.sampled_from(FAMILIES),
    n=st.integers(20, 90),
    p=st.integers(2, 70),
    is_sparse=st.booleans(),
    standardize=st.booleans(),
)
def test_every_segment_is_optimal(seed, family, n, p, is_sparse, standardize):
    rng = np.random.default_rng(seed)
    X, y = sample(family, n, p, seed, classes=2 + seed % 3, density=0.7, rho=seed % 10 / 10)
    labels = rng.integers(1 + seed % p, size=p)
    options = {
        "penalty_factor": np.append(
            1, rng.choice([0, np.inf, 0.5, 1, 3], p - 1, p=[0.02, 0.08, 0.2, 0.5, 0.2])
        ),
        "weights": rng.uniform(1, 2, n),
        "offset": rng.normal(size=(n, 2 + seed % 3) if family == "multinomial" else n) / 4,
        "standardize": standardize,
    }
    path = sp.fit_path(
        sparse.csr_array(X) if is_sparse else X,
        y,
        family=family,
        penalty=GroupLasso(labels),
        n_lambdas=20,
        **options,
    )
    assert len(path) == 1 or worst_group_violation(path, labels) <= 1e-4
    assert (path.df >= path.n_unpenalized).all()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("shape", [(60, 150), (200, 100)])
@pytest.mark.parametrize("layout", ["neighbours", "interleaved", "copies"])
def test_spectra(family, shape, layout):
    X, y = spectra(*shape)
    labels = np.arange(shape[1]) % 20 if layout == "interleaved" else np.arange(shape[1]) // 5
    if layout == "copies":
        X[:, 5:10] = X[:, 50:55]
    path = sp.fit_path(
        X, y if family == "gaussian" else y > np.median(y), family=family, penalty=GroupLasso(labels)
    )
    assert len(path) == 100 or "separated" in path.stop_reason
    assert worst_group_violation(path, labels) <= 1e-4
    assert np.isfinite(path.df).all()


@pytest.mark.parametrize("seed", range(5))
def test_one_small_lambda_on_nearly_equal_columns(seed):
    rng = np.random.default_rng(seed)
    X, labels = rng.normal(size=(40, 1)) + 0.01 * rng.normal(size=(40, 60)), np.arange(60) // 3
    path = sp.fit_path(X, rng.normal(size=40), penalty=GroupLasso(labels), lambdas=[5e-4])
    assert worst_group_violation(path, labels) <= 1e-4


@pytest.mark.parametrize("family", FAMILIES)
def test_a_categorical_column_enters_whole(family):
    X, y = sample(family, 300, 3, classes=3)
    frame = pd.DataFrame(
        {"a": X[:, 0], "b": pd.cut(X[:, 1], [-9, -1, 0, 1, 9], labels=list("wxyz")), "c": X[:, 2]}
    )
    path = sp.fit_path(frame, y, family=family, penalty="group_lasso")
    assert worst_group_violation(path, [0, 1, 1, 1, 1, 2]) <= 1e-4
    coefs = path.coefs.reshape(100, -1, 6)
    assert set(np.count_nonzero(coefs[..., 1:5], axis=(1, 2))) == {0, 4 * coefs.shape[1]}
    rank = (5 + (family != "cox")) * (2 if family == "multinomial" else 1)
    assert path.df[-1] == pytest.approx(rank, abs=0.05)
    best = path.select("bic")
    assert best.refit().df == rank
    table = best.summary()
    assert ((table["se"] > 0) == (table.index.get_level_values(-1) != "b=y")).all()  # the reference level
    named = [
        fit(frame, y, family, GroupLasso(groups))
        for groups in ({"a": "both", "c": "both"}, [0, 1, 0], [0, 1, 1, 1, 1, 0])
    ]
    assert_same_path(*named[:2])
    assert_same_path(*named[1:])


@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_groups_of_one_are_the_lasso(family):
    X, y = sample(family)
    assert_same_path(
        *(
            fit(X, y, family, penalty, penalty_factor=[0, 1, 2, 1, 1, 0.5, 1, 1])
            for penalty in ("group_lasso", "lasso")
        )
    )


def test_df_and_leverages_are_the_fits_response_to_y():
    X, y = sample("gaussian", 40)
    path = fit(X, y, "gaussian", GroupLasso(LABELS), penalty_factor=[1] * 7 + [0], tol=1e-12)
    nudged = [path.retrace(y=y + 1e-5 * unit).fitted()[i] for i, unit in enumerate(np.eye(40))]
    leverages = (nudged - path.fitted()) / 1e-5
    np.testing.assert_allclose(path.df[1:], leverages.sum(axis=0)[1:], atol=1e-3)
    np.testing.assert_allclose(path.link_variances(2), leverages[:, 2], atol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox", "multinomial"])
def test_without_a_gram_matrix(family, monkeypatch):
    X, y = sample(family, 200, 520, density=0.03, classes=3)
    labels = np.arange(520) // 4
    options = {"family": family, "penalty": GroupLasso(labels), "n_lambdas": 10, "lambda_min_ratio": 0.2}
    expected = sp.fit_path(X, y, **options).df
    monkeypatch.setattr(quadratic, "LARGEST_EXACT", 0)
    monkeypatch.setattr(group_statistics, "LARGEST_HESSIAN", 0)

    estimates = calls_of(monkeypatch, group_statistics, "_df_without_correlations")
    path = sp.fit_path(sparse.csc_array(X), y, **options)
    assert worst_group_violation(path, labels) <= 1e-4
    np.testing.assert_allclose(path.df, expected, rtol=0.5)
    assert path.segments._methods[-1].endswith("sweeps from the rows")
    assert estimates


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_criteria_stability_and_dask(family):
    X, y = sample(family, 300)
    penalty = f"group_lasso(groups={LABELS})"
    path = fit(X, y, family, penalty)
    for criterion in ("auto", "checked", "loo", "bic", "ebic", "gcv(df='effective')", "emcc(folds=5)"):
        assert {0, 2} <= set(path.select(criterion).support)
    np.testing.assert_allclose(path.at(path.lambdas[3] * 0.9999).coef, path.coefs[3], atol=1e-3)
    shares = sp.stability(X, y, family=family, penalty=penalty, criterion="bic", draws=6).to_numpy()
    assert shares[3] == shares[5] == shares[6]
    assert_same_path(fit(da.from_array(X, chunks=100), y, family, penalty), path)


def test_it_passes_the_check_of_a_penalty():
    sp.testing.check_penalty("group_lasso")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0, 1], "each of the 8 columns"),
        ({"x9": 1}, "'x9', which is not in X"),
        ([np.nan] * 8, "has nan"),
        ({"x0": ["x1"]}, "name to label"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(*sample("gaussian"), penalty=GroupLasso(groups))


@pytest.mark.parametrize(
    ("family", "n", "p"), [("gaussian", 150, 900), ("binomial", 200, 900), ("gaussian", 700, 450)]
)
@pytest.mark.parametrize("unit", [1, 1e-30, 1e30])
def test_sweeps_keep_the_certificate_in_any_units(family, n, p, unit):
    X, y = sample(family, n, p)
    labels = np.arange(p) % (p // 9)
    penalty = GroupLasso(labels)
    options = {"family": family, "penalty": penalty, "standardize": False, "lambda_min_ratio": 0.01}
    options["fit_intercept"] = unit >= 1  # its gradient's rounding error would dwarf so small a λ
    path = sp.fit_path(X * unit, y, **options)
    assert worst_group_violation(path, labels) < 1e-4
    assert path.segments._methods[-1].endswith("from the rows" if p > n else "on the Gram matrix")
