"""What Cox and multinomial models have in common: every penalty, criterion and awkward input."""

import pickle

import dask.array as da
import numpy as np
import pytest
from helpers import PENALTIES, assert_same_path, calls_of
from hypothesis import example, given, settings
from hypothesis import strategies as st
from optimality import fit, sample, standardized_gradients, worst_violation
from scipy import sparse

import shrinkpath as sp
from shrinkpath.engine.quadratic import minimizer as quadratic
from shrinkpath.engine.quadratic.descent import Descent
from shrinkpath.runner import full_curvature

both = pytest.mark.parametrize("family", ["cox", "multinomial"])
PAIRS = [(f, p) for f in ("cox", "multinomial") for p in PENALTIES if (f, p) != ("multinomial", "stepwise")]
pairs = pytest.mark.parametrize(("family", "penalty"), PAIRS)
pytestmark = pytest.mark.filterwarnings("ignore::shrinkpath.EdgeWarning")


def offset_for(family, n, size=0.3, classes=4):
    return size * np.random.default_rng(1).uniform(-1, 1, (n, classes) if family == "multinomial" else n)


@pairs
@pytest.mark.parametrize("shape", ["tall", "wide", "sparse with everything"])
def test_every_segment_is_optimal(family, penalty, shape):
    X, y = sample(family, *((50, 90) if shape == "wide" else (120, 8)), ties=shape != "tall", density=0.6)
    options = {}
    if shape == "sparse with everything":
        options = {"weights": np.arange(120) % 3 * 1.1, "offset": offset_for(family, 120)}
        options["penalty_factor"] = [1, 2, 0, 1, 0.5, 1, 1, 1]
        X = sparse.csr_array(X)
    path = sp.fit_path(X, y, family=family, penalty=penalty, n_lambdas=30, **options)
    assert len(path) > 2
    assert worst_violation(path) <= 1e-4
    assert np.isfinite(path.df).all()


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    pair=st.sampled_from(PAIRS),
    n=st.integers(16, 80),
    p=st.integers(1, 40),
    classes=st.integers(2, 6),
    standardize=st.booleans(),
    fit_intercept=st.booleans(),
)
@example(  # some classes separate, and MCP lets their coefficients grow until the Hessian is singular
    seed=11, pair=("multinomial", "mcp"), n=37, p=11, classes=6, standardize=False, fit_intercept=True
)
def test_random_problems_are_certified(seed, pair, n, p, classes, standardize, fit_intercept):
    family, penalty = pair
    X, y = sample(family, n, p, seed, classes, ties=seed % 2, rho=seed % 10 / 10)
    options = {"standardize": standardize, "fit_intercept": fit_intercept, "n_lambdas": 20}
    assert worst_violation(sp.fit_path(X, y, family=family, penalty=penalty, **options)) <= 1e-4


@both
@pytest.mark.parametrize("penalty", ["lasso", "elastic_net"])
def test_a_hessian_too_large_to_form_gives_the_same_path(family, penalty, monkeypatch):
    X, y = sample(family, 300, 260, density=0.05)
    options = {"family": family, "penalty": penalty, "n_lambdas": 12, "lambda_min_ratio": 0.1, "tol": 1e-7}
    exact = sp.fit_path(X, y, **options)
    sweeps = calls_of(monkeypatch, Descent, "solve")
    for limit in (quadratic.LARGEST_GRAM, 0):  # with the factor, and then with sweeps
        monkeypatch.setattr(quadratic, "LARGEST_EXACT", 0)
        monkeypatch.setattr(quadratic, "LARGEST_GRAM", limit)
        monkeypatch.setattr(quadratic, "FEW_COLUMNS", 0)
        np.testing.assert_allclose(
            sp.fit_path(sparse.csc_array(X), y, **options).deviance, exact.deviance, 1e-5
        )
    assert sweeps


def hessian_by_differences(path, t):
    """Of D/2n, in each output's intercept and then its b."""
    problem = path.problem
    Z = np.c_[np.ones(len(problem.y)), (problem.X - problem.X.mean(0)) / problem.X.std(0)]
    eta = path.fitted(t)

    def gradient(step):
        moved = eta + (Z @ step.reshape(-1, Z.shape[1]).T).reshape(eta.shape)
        found = path.family.derivatives(problem.y, moved, problem.weights)[0]
        return (found.reshape(len(Z), -1).T @ Z).ravel() / len(Z)

    nudges = 1e-5 * np.eye(problem.outputs * Z.shape[1])
    return np.array([(gradient(h) - gradient(-h)) / 2e-5 for h in nudges])


@both
@pytest.mark.parametrize("p", [6, 45])
@pytest.mark.parametrize("penalty", ["ridge", "elastic_net"])
def test_df_is_the_trace_of_the_smoother(family, penalty, p, monkeypatch):
    monkeypatch.setattr(full_curvature, "QUICK_EIGENVALUES", 20)
    factors = np.append([0, 2], np.ones(p - 2))
    path = fit(*sample(family, 40, p, classes=3), family, penalty, penalty_factor=factors)
    t = 4
    is_in = np.c_[np.ones(path.problem.outputs), np.atleast_2d(path.coef(t))].ravel() != 0
    H = hessian_by_differences(path, t)[np.ix_(is_in, is_in)]
    l2 = np.tile(np.append(0, factors), path.problem.outputs)[is_in] * path.lambdas[t] * (1 - path.l1_ratio)
    assert path.df[t] == pytest.approx(np.trace(np.linalg.pinv(H + np.diag(l2), 1e-8) @ H), abs=1e-4)


@both
def test_df_too_large_to_compute_is_estimated(family, monkeypatch):
    X, y = sample(family, 200, 20)
    exact = fit(X, y, family, "ridge").df
    monkeypatch.setattr(full_curvature, "LARGEST_HESSIAN", 0)
    estimates = calls_of(monkeypatch, full_curvature, "_at_mean_curvature")
    np.testing.assert_allclose(fit(X, y, family, "ridge").df, exact, rtol=0.1, atol=0.1)
    assert estimates


@pairs
def test_choosing_and_what_follows(family, penalty, tmp_path):
    X, y = sample(family, 250, 6, classes=3)
    best = sp.select(X, y, family=family, penalty=penalty, n_lambdas=12)
    assert {0, 1} <= set(best.support)
    assert best.se is not None
    errors = best.standard_errors()
    assert errors.shape == best.coef.shape
    assert ((errors > 0) == (best.coef != 0)).all()
    assert best.refit().deviance <= best.deviance + 1e-6
    if "gamma" not in penalty and penalty != "stepwise":  # one depends on its grid, and the other counts
        assert best.path.at(best.lam * 0.999).deviance == pytest.approx(best.deviance, rel=1e-2)
    best.save(tmp_path / "model.json")
    for copy in sp.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(best)):
        np.testing.assert_array_equal(copy.predict(X), best.predict(X))
        assert copy.to_frame().equals(best.to_frame())


@both
def test_every_criterion_chooses_or_says_what_to_use(family):
    X, y = sample(family, 400, 6, classes=3)
    table = sp.plugins().query("kind == 'criterion' and origin == 'built-in'")
    applied = set()
    for penalty in ("lasso", "ridge"):
        path = sp.fit_path(X, y, family=family, penalty=penalty, n_lambdas=12)
        for name in table["name"]:
            try:
                path.select(name, **{"folds": 8} if name == "emcc" else {})
                applied.add(name)
            except sp.NotApplicable as error:
                assert "Use " in str(error)  # noqa: PT017
    assert {"aic", "aicc", "bic", "ebic", "hq", "cv", "checked", "emcc", "size"} <= applied
    assert not applied & {"loo", "optimism", "pdc", "cp", "mcc"}


@both
def test_assess_stability_and_plots(family):
    X, y = sample(family, 200, 6, classes=3)
    table = sp.assess(X, y, [("lasso", "bic"), ("lasso", "size(k=0)")], 4, family=family, n_lambdas=15)
    assert table["deviance"].iloc[0] < table["deviance"].iloc[1]
    gain = np.diff(table["concordance"]) if family == "cox" else -np.diff(table["error_rate"])
    assert gain < -0.05
    shares = sp.stability(X, y, family=family, criterion="bic", draws=5, n_lambdas=15)
    assert len(shares) == 6
    assert shares.iloc[0] == 1
    best = sp.select(X, y, family=family, n_lambdas=15)
    assert np.size(best.path.plot(mark=[best])) == (1 if family == "cox" else 3)
    assert len(sp.plots.plot_coefficients(best).get_yticks()) == best.coef[..., best.support].size
    assert best.plot().lines
    assert "<table>" in best._repr_html_()
    assert len(best.path.to_frame()) == len(best.path)


@both
def test_dask_says_what_to_do(family):
    X, y = sample(family)
    with pytest.raises(sp.NotApplicable, match="compute"):
        sp.fit_path(da.from_array(X), y, family=family)


@both
def test_the_families_pass_their_check(family):
    sp.testing.check_family(family)


@both
@pytest.mark.parametrize("penalty", ["lasso", "ridge", "relaxed_lasso", "group_lasso"])
def test_awkward_columns(family, penalty):
    X, y = sample(family)
    plain = fit(X, y, family, penalty)
    constant = np.where(np.arange(150) % 2, 0.1 + 0.2, 0.3)
    found = fit(np.c_[X, constant], y, family, penalty)
    assert not found.coefs[..., -1].any()
    np.testing.assert_allclose(found.coefs[..., :-1], plain.coefs, atol=1e-5)
    scales = 10.0 ** np.array([8, -8, 0, 4, -4, 0, 0, 0])
    moved = fit(X * scales + [0, 0, 1e8, 0, 0, 0, 0, 0], y, family, penalty, tol=1e-7)
    np.testing.assert_allclose(moved.coefs * scales, plain.coefs, atol=1e-4)
    np.testing.assert_allclose(moved.select("cv", folds=3).scores, plain.select("cv", folds=3).scores, 1e-4)
    if penalty in ("lasso", "relaxed_lasso"):
        copied = fit(np.c_[X, X[:, :2]], y, family, penalty)
        np.testing.assert_allclose(copied.deviance, plain.deviance, 1e-7)
        np.testing.assert_allclose(copied.df, plain.df)


@pytest.mark.parametrize("family", ["cox(ties='breslow')", "multinomial"])
@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "gamma_lasso", "adaptive_lasso"])
def test_weights_count_rows(family, penalty):
    X, y = sample(family, ties=True)
    weights = np.arange(150) % 4
    rows = np.repeat(np.arange(150), weights)
    weighted, repeated = fit(X, y, family, penalty, weights=weights), fit(X[rows], y[rows], family, penalty)
    assert_same_path(weighted, repeated)
    np.testing.assert_allclose(weighted.select("bic").scores, repeated.select("bic").scores, 1e-6)
    if penalty == "lasso":
        np.testing.assert_allclose(fit(X, y, family, weights=1e9 * weights).coefs, weighted.coefs, atol=1e-6)


@both
def test_free_columns_given_lambdas_and_wild_offsets(family):
    X, y = sample(family)
    X[:, 7] = X[:, 5] - X[:, 6]
    path = fit(X, y, family, penalty_factor=[1, 1, 1, 1, np.inf, 0, 0, 0])
    assert path.df[0] == (2 if family == "cox" else 3 * 3)
    assert not path.coefs[..., 4].any()
    assert np.abs(standardized_gradients(path)[1][..., 5:]).max() < 1e-8
    assert len(fit(X, y, family, penalty_factor=np.zeros(8))) == 1

    lambdas = [0, 1e3, path.lambdas[5], path.lambdas[5]]
    given = fit(X[:, :7], y, family, lambdas=lambdas)
    assert given.n_nonzero[[0, 2]].tolist() == [0, 7]
    np.testing.assert_allclose(given.coefs[2], given.at(1e-3).refit().coef, atol=1e-7)
    with pytest.raises(sp.InputError, match="not unique"):
        fit(X, y, family, lambdas=[0])

    offset = offset_for(family, 150, size=30)
    wild = sp.fit_path(X, y, family=family, offset=offset, n_lambdas=20)
    assert len(wild) == 20
    assert worst_violation(wild) <= 1e-4
    with pytest.raises(sp.InputError, match="offset is required"):
        wild.predict(X)


@both
def test_a_changed_x_and_max_nonzero(family):
    X, y = sample(family)
    path = fit(X, y, family, n_lambdas=60)
    assert len(fit(X, y, family, max_nonzero=3, n_lambdas=60)) == (path.n_nonzero > 3).argmax()
    X[0, 0] += 1
    with pytest.raises(sp.InputError, match="modified"):
        path.select("cv")
