"""Lists of columns with a bound on their errors."""

import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from scipy import stats

import shrinkpath as sp


def five_of_many(seed, n=200, p=300):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, :5].sum(axis=1) / 2 + rng.normal(size=n)


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "mcp"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_scores_of_fdr_are_its_formula(family, penalty):
    X, y = simulate(family, n=200, p=30)
    factors = np.r_[1, 2, 0, np.ones(27)]
    path = sp.fit_path(X, y, family=family, penalty=penalty, penalty_factor=factors, n_lambdas=30)
    best, t = path.select("fdr", level=0.2), 7
    mean = path.predict(X)[:, t]
    w = mean * (1 - mean) if family == "binomial" else np.full(200, path.deviance[t] / (200 - path.df[t]))
    tau = np.sqrt(w @ ((X - np.average(X, axis=0, weights=w)) / X.std(0)) ** 2 / 200)
    noise = (
        2 * stats.norm.cdf(-np.sqrt(200) * path.lambdas[t] * path.l1_ratio * factors / tau)[factors > 0].sum()
    )
    assert best.scores[t] == pytest.approx(min(noise / path.n_penalized[t], 1))
    assert best.scores[best.index] <= 0.2 < best.scores[best.index + 1 :].min()


def test_both_lists_hold_their_bounds():
    by_fdr = [sp.select(*five_of_many(seed), criterion="fdr").support for seed in range(20)]
    assert np.mean([np.mean(support >= 5) for support in by_fdr]) <= 0.15
    assert np.mean([np.sum(support < 5) for support in by_fdr]) > 4.8
    stable = [sp.stable_columns(*five_of_many(seed), n_lambdas=30) for seed in range(3)]
    real = {f"x{j}" for j in range(5)}
    assert np.mean([len(set(shares.index) - real) for shares in stable]) <= 1
    assert all(len(real & set(shares.index)) >= 4 for shares in stable)
    assert all(shares.is_monotonic_decreasing and shares.min() >= 0.75 for shares in stable)


@pytest.mark.parametrize("penalty", ["ridge", "stepwise", "group_lasso", "adaptive_lasso", "relaxed_lasso"])
def test_fdr_refuses_what_its_formula_does_not_cover(penalty):
    with pytest.raises(sp.NotApplicable, match="q of summary"):
        sp.select(*simulate(), penalty=penalty, criterion="fdr")


def test_fdr_warns_of_overdispersion():
    with pytest.warns(sp.EdgeWarning, match="overdispersed"):
        sp.select(*sp.datasets.randhie(), family="poisson", criterion="fdr")


def test_stable_columns_takes_the_options_of_a_fit():
    X, y = sp.datasets.gbsg()
    options = {
        "family": "cox",
        "penalty_factor": {"age": 0},
        "groups": np.arange(len(y)) // 2,
        "n_lambdas": 20,
    }
    shares = sp.stable_columns(X, y, **options, n_jobs=2)
    assert shares.index[0] == "positive_nodes"
    assert "age" not in shares
    pd.testing.assert_series_equal(shares, sp.stable_columns(X, y, **options, n_jobs=1))
    with pytest.raises(sp.InputError, match="Raise false"):
        sp.stable_columns(X, y, false=0.01, **options)
    with pytest.raises(sp.NotApplicable, match="sparse path"):
        sp.stable_columns(X, y, penalty="ridge", **options)


def test_stability_prints_its_largest_shares_and_keeps_its_order():
    X, y = five_of_many(0, p=100)
    shares = sp.stability(X[:, ::-1], y, criterion="bic", draws=4, n_lambdas=20)
    assert shares.index[0] == "x0"
    assert "x99" in "".join(repr(shares).splitlines()[:7])
    assert "and 80 more" in repr(shares)
