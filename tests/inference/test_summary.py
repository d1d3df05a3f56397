"""The debiased table, against statsmodels, a plain NumPy twin and refitting."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import PENALTIES, calls_of, simulate
from intervals import CASES, one_draw, planted
from scipy import sparse, stats
from statsmodels.stats.multitest import multipletests

import shrinkpath as sp
from shrinkpath.inference.neighbours import Neighbours

FIGURES = ["estimate", "se", "lower", "upper", "p"]


def same(left, right, rtol=1e-6):
    np.testing.assert_allclose(left, right, rtol=rtol, atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"rule": "1se"}, {"penalty": "ridge"}, {"bounds": (0, 0.1)}])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_with_rows_to_spare_it_is_least_squares_with_hc3(storage, options):
    X, y = simulate(n=400, density=0.8)
    y += X[:, 0] * np.random.default_rng(1).normal(size=400)
    table = sp.select(storage(X * 100 + 5), y, standardize=False, **options).summary("all", level=0.9)
    theirs = sm.OLS(y, sm.add_constant(X * 100 + 5)).fit(cov_type="HC3", use_t=True)
    same(table[FIGURES], np.c_[theirs.params, theirs.bse, theirs.conf_int(0.1), theirs.pvalues])
    same(table["q"][1:], multipletests(theirs.pvalues[1:], method="fdr_bh")[1])


@pytest.mark.parametrize(
    ("family", "theirs", "ratio"),
    [("binomial", sm.families.Binomial(), "odds_ratio"), ("poisson", sm.families.Poisson(), "rate_ratio")],
)
def test_with_rows_to_spare_it_is_the_maximum_likelihood(family, theirs, ratio):
    X, y = simulate(family, n=900, p=5)
    offset = np.linspace(-0.3, 0.3, 900)
    table = sp.select(X, y, family=family, offset=offset, rule="1se").summary("all")
    fit = sm.GLM(y, Z := sm.add_constant(X), theirs, offset=offset).fit(tol=1e-13)
    moves = Z @ fit.cov_params() * (fit.resid_response / (1 - fit.get_hat_matrix_diag()))[:, None]
    same(table["estimate"], fit.params)
    same(table["se"], np.maximum(np.linalg.norm(moves, axis=0), fit.bse), 1e-5)
    same(table[[ratio, f"{ratio}_lower"]], np.exp(table[["estimate", "lower"]]))


@pytest.mark.parametrize("rows_in_group", [3, 40])
def test_clustered_errors_are_those_of_leaving_out_each_group(rows_in_group):
    X, y = simulate(n=840, p=4)
    groups = np.random.default_rng(0).integers(840 // rows_in_group, size=840)
    Z = sm.add_constant(X)
    moves = [
        np.linalg.lstsq(Z[groups != g], y[groups != g])[0] - np.linalg.lstsq(Z, y)[0] for g in set(groups)
    ]
    table = sp.select(X, y, criterion="bic", groups=groups).summary("all")
    same(table["se"], np.linalg.norm(moves, axis=0))
    same(table["p"], 2 * stats.t.sf(np.abs(table["z"]), len(moves) - 1))
    for other in (
        sp.select(X, y, criterion="bic").summary("all", groups=groups),
        sp.select(X, y, groups=groups).summary("all"),
    ):
        same(other["se"], table["se"])


def test_groups_that_have_their_own_indicators():
    rng = np.random.default_rng(0)
    firm = np.arange(300) // 10
    X = pd.DataFrame({"x": rng.normal(size=300), "firm": [f"f{k}" for k in firm]})
    y = X["x"] + rng.normal(size=30)[firm] + rng.normal(size=300)
    table = sp.select(X, y, criterion="bic", groups=firm, penalty_factor={"firm": 0}).summary()
    x, e = (values - values.groupby(firm).transform("mean") for values in (X["x"], y))
    moves = [(x * e)[firm != g].sum() / (x * x)[firm != g].sum() - x @ e / (x @ x) for g in range(30)]
    assert table.loc["x", "se"] == pytest.approx(np.linalg.norm(moves), rel=1e-5)
    assert table.attrs["reasons"]["firm=f7"] == "single groups decide it"


def test_on_wide_data_it_is_least_squares_on_the_controls(monkeypatch):
    arguments, _ = planted(CASES["gaussian"], "chained wide", 0)
    X, y, best = arguments["X"], arguments["y"], sp.select(**arguments)
    found = calls_of(monkeypatch, Neighbours, "of")
    for j in (best.support[0], 7, 300):
        row = best.summary([j]).iloc[0]
        others = np.delete(np.arange(400), j)
        lasso = sp.fit_path(X[:, others], X[:, j], n_lambdas=25, lambda_min_ratio=0.02, max_nonzero=50)
        assert sorted(found[-1]) == others[lasso.select("bic").support].tolist()
        controls = [j, *{*best.support, *found[-1]} - {j}]
        theirs = sm.OLS(y, sm.add_constant(X[:, controls])).fit(cov_type="HC3", use_t=True)
        same(row[["estimate", "se", "p"]], [theirs.params[1], theirs.bse[1], theirs.pvalues[1]])
        assert row["q"] == pytest.approx(min(400 * row["p"], 1))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_score_residuals_are_the_effect_of_a_rows_weight(ties):
    rng = np.random.default_rng(0)
    X, start = rng.normal(size=(60, 2)), rng.integers(3, size=60)
    stop = start + rng.integers(1, 8, 60) + (ties == "efron") * rng.random(60)  # Efron's ties share weights
    path = sp.fit_path(X, (start, stop, rng.random(60) < 0.7), family=f"cox(ties='{ties}')", strata=start % 2)
    family, y, eta, weights = path.family, path.problem.y, path.fitted(20), rng.uniform(1, 2, 60)
    up, down = (
        [family.derivatives(y, eta, weights * (1 + h))[0] @ X for h in size * np.eye(60)]
        for size in (1e-6, -1e-6)
    )
    np.testing.assert_allclose(
        family.score_residuals(y, eta, weights, X), np.subtract(down, up) / 2e-6, atol=1e-7
    )


def test_cox_errors_are_near_the_jackknife():
    rng = np.random.default_rng(0)
    X, groups = rng.normal(size=(400, 2)), np.arange(400) // 8
    y = np.c_[
        np.ceil(20 * rng.exponential(np.exp(rng.normal(size=50)[groups] - X[:, 0]))), rng.random(400) < 0.8
    ]
    X[:, 1] += rng.normal(size=50)[groups]

    def fit(rows):
        return sm.PHReg(y[rows, 0], X[rows], y[rows, 1], ties="efron").fit().params

    table = sp.select(X, y, family="cox", groups=groups).summary("all")
    same(table["estimate"], whole := fit(groups >= 0), 1e-5)
    same(table["se"], np.linalg.norm([fit(groups != g) - whole for g in range(50)], axis=0), 0.06)


def test_several_classes_sum_to_zero():
    X, y = simulate(n=900, p=3)
    y = np.digitize(y, [-0.7, 0.7])
    best = sp.select(X, y, family="multinomial")
    theirs = sm.MNLogit(y, sm.add_constant(X)).fit(disp=False)
    expected = np.c_[np.zeros(4), theirs.params]
    same(best.summary("all")["estimate"], (expected - expected.mean(axis=1, keepdims=True)).T.ravel(), 1e-5)
    test = best.summary(by="column").loc["x2"]
    assert test["df"] == 2
    assert 2 * test["F"] == pytest.approx(
        theirs.wald_test(np.eye(8)[[3, 7]], scalar=True).statistic, rel=0.15
    )


@pytest.mark.parametrize("p", [3, 40])
@pytest.mark.parametrize("case", ["gaussian", "binomial", "poisson", "cox", "multinomial"])
def test_a_weight_repeats_a_row(case, p):
    arguments, _ = planted(CASES[case], "chained tall", 0)
    X, y, weights = arguments["X"][:, :p], arguments["y"], np.arange(400) % 3
    options = {
        "family": case.replace("cox", "cox(ties='breslow')"),
        "criterion": "aic",
        "tol": 1e-8,
        "n_lambdas": 15,
    }
    weighted = sp.select(X, y, weights=weights, **options).summary("all")
    repeated = sp.select(X.repeat(weights, axis=0), y.repeat(weights, axis=0), **options).summary("all")
    same(weighted[FIGURES], repeated[FIGURES], 1e-4)


@pytest.mark.filterwarnings("ignore:Weights count rows")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_survey_weights_count_only_by_their_ratios(family):
    X, y = simulate(family, n=500, p=4)
    weights = np.random.default_rng(0).lognormal(size=500)
    small, large = (sp.select(X, y, family=family, weights=k * weights).summary("all") for k in (0.01, 1e4))
    same(small[FIGURES], large[FIGURES])
    if family == "gaussian":
        same(small["se"], sm.WLS(y, sm.add_constant(X), weights).fit(cov_type="HC3").bse)


@pytest.mark.parametrize("extra", [0, 1])
def test_trials_are_rows_unless_they_are_overdispersed(extra):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 2))
    successes = rng.binomial(30, stats.logistic.cdf(X[:, 0] + extra * rng.normal(size=50)))
    grouped = sp.select(X, (successes, 30 - successes), family="binomial").summary("all")
    single = sp.select(X.repeat(30, axis=0), (np.arange(30) < successes[:, None]).ravel(), family="binomial")
    by_row = single.summary("all", groups=np.arange(1500) // 30 if extra else None)
    same(grouped[["estimate", "se"]], by_row[["estimate", "se"]], 1e-5)


def categories(n, p=1):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    X["site"] = rng.choice(["east", "north", "south", "west"], n, p=[0.2, 0.4, 0.2, 0.2])
    return X, X["x0"] + (X["site"] == "west") + rng.normal(size=n)


def test_levels_are_compared_with_the_commonest():
    X, y = categories(300)
    best = sp.select(X, y)
    table = best.summary("all")
    Z = sm.add_constant(pd.get_dummies(X, prefix_sep="=", dtype=float).drop(columns="site=north"))
    theirs = sm.OLS(y, Z).fit(cov_type="HC3")
    same(table[["estimate", "se"]].drop("site=north"), np.c_[theirs.params, theirs.bse])
    assert np.isnan(table.loc["site=north", "se"])
    assert "commonest: 'site=north'" in str(table.round(2))
    assert best.summary(["site"]).index.tolist() == table.index[2:].tolist()
    walds = [
        fit.wald_test(np.eye(5)[2:], use_f=True, scalar=True).statistic
        for fit in (theirs, sm.OLS(y, Z).fit())
    ]
    same(best.summary(by="column").loc["site", ["df", "F"]], [3, min(walds) * 293 / 295])


def test_levels_keep_their_meaning_among_many_columns():
    X, y = categories(150, 100)
    row = sp.select(X, y, rule="1se").summary(["site=west"]).iloc[0]
    assert 0 < row["lower"] < 1 < row["upper"]


def test_a_joint_test_holds_its_level():
    rng, small = np.random.default_rng(0), []
    for _ in range(150):
        X = pd.DataFrame({"x": rng.normal(size=120), "site": rng.choice(list("abcdefghijkl"), 120)})
        best = sp.select(X, X["x"] + rng.normal(size=120), criterion="bic", n_lambdas=10)
        small.append(best.summary(["site"], by="column").loc["site", "p"] < 0.05)
    assert np.mean(small) <= 0.08


@pytest.mark.parametrize("n", [60, 600])
def test_a_column_that_cannot_be_estimated_gets_a_reason(n):
    X, y = simulate(n=n, p=10)
    X = pd.DataFrame(X).add_prefix("x").assign(**{"<b>$x$": 2 * X[:, 0] + 1, "one": 1.0})
    table = sp.select(X, y, penalty_factor={"x5": np.inf}).summary("all")
    reasons = table.attrs["reasons"]
    assert (reasons["x0"], reasons["one"], reasons["x5"]) == (
        "it is determined by '<b>$x$'",
        "it is constant",
        "it is left out",
    )
    assert table.loc[list(reasons)].drop(columns="coef").isna().all(axis=None)
    assert table.drop(index=list(reasons)).notna().all(axis=None)
    assert "'x0' has no interval" in str(table)
    assert "<b>" not in table._repr_html_()


@pytest.mark.filterwarnings("ignore:.*no finite")
@pytest.mark.parametrize("p", [3, 60])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_free_indicator_without_events_has_no_estimate(family, p):
    X, y = simulate(family, n=400, p=p)
    X[:, -1], y[:9] = np.arange(400) < 9, 0
    table = sp.select(X, y, family=family, penalty_factor={p - 1: 0}).summary()
    assert list(table.attrs["reasons"]) == [f"x{p - 1}"]
    assert "no finite" in table.attrs["note"]
    assert table.loc["x0", "lower"] > 0


def test_a_level_of_two_rows_gets_a_wide_interval():
    X, y = simulate(n=300, p=3)
    X[:, 2] = np.arange(300) < 2
    X[1, :2], y[:2] = X[0, :2], X[0, :2] @ [1, -0.7] + [1.5, 1.6]
    row = sp.select(X, y).summary([2]).iloc[0]
    assert row["q"] > 0.01


@pytest.mark.parametrize("penalty", [*PENALTIES, "group_lasso"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_every_penalty_has_a_table(family, penalty):
    X, y = simulate(family, n=150, p=40)
    table = sp.select(X, y, family=family, penalty=penalty, n_lambdas=15, folds=3).summary(
        [0, 9], level=0.999
    )
    assert table.loc["x0", "lower"] < 1 < table.loc["x0", "upper"]
    assert table.loc["x9", "lower"] < 0 < table.loc["x9", "upper"]


def test_an_unpenalized_fit_keeps_the_classical_table():
    X, y = simulate()
    path = sp.fit_path(X, y)
    for fit in (path.at(0), path.select().refit(), sp.select(X, y, penalty_factor=np.zeros(8))):
        pd.testing.assert_frame_equal(fit.summary(), fit.summary(method="penalized"))
        assert "q" in fit.summary(method="debiased")
    assert "q" in path.select("emcc").summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["x11"]}, "not in X. Did you mean"),
        ({"level": 95}, "level must be"),
        ({"by": "columns"}, "Did you mean 'column'"),
        ({"groups": [1] * 120}, "only one group"),
        ({"groups": [1, 2]}, "2 values"),
        ({"method": "penalized", "columns": "all"}, "takes no columns"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.select(*simulate()).summary(**options)


def test_few_groups_draw_a_warning():
    with pytest.warns(UserWarning, match="only 6 groups"):
        sp.select(*simulate()).summary(groups=np.arange(120) % 6)


def test_the_quick_benchmark_covers():
    cases = ["unequal noise", "clusters", "binomial", "overdispersed", "cox"]
    draws = [row for case in cases for seed in range(4) for row in one_draw(case, "chained tall", seed)]
    means = pd.DataFrame(draws + one_draw("gaussian", "chained wide", 0)).mean(numeric_only=True)
    assert means["effects"] >= 0.9
    assert means["zeros"] >= 0.93
    assert means["false"] <= 0.15
    assert means["found"] >= 0.5
