"""Penalties by their proximal step, against a general solver and closed forms; and the core's own check."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, stats

import shrinkpath as sp
from shrinkpath import toolkit
from shrinkpath.paths import verifying
from shrinkpath.testing import check_penalty


class Absolute(sp.Proximal):
    name = "absolute"

    def value(self, b):
        return np.abs(b).sum()

    def prox(self, b, step):
        b -= b.clip(-step, step)  # in place, as a plugin may
        return b


class Squares(sp.Proximal):
    name = "squares"

    def value(self, b):
        return b @ b / 2

    def prox(self, b, step):
        return b / (1 + step)


class Pairs(sp.Proximal):
    name = "pairs"

    def value(self, b):
        return np.sqrt(2) * np.linalg.norm(b.reshape(-1, 2), axis=1).sum()

    def prox(self, b, step):
        lengths = np.linalg.norm(b.reshape(-1, 2), axis=1).repeat(2)
        return b * np.maximum(1 - np.sqrt(2) * step / np.maximum(lengths, 1e-300), 0)


def data(family, rows=90, p=8, seed=0):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(rows, p)) + rng.normal(size=(rows, 1))) * (rng.random((rows, p)) < 0.7)
    eta, kind = (X[:, 1] + X[:, 2] - X[:, 4]) / 2, sp.registry.registry.resolve("family", family)
    y = {
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.random(rows) < 0.8],
        "binomial": eta > rng.logistic(size=rows),
        "probit": eta > rng.normal(size=rows),
        "gamma": rng.gamma(2, np.exp(eta)),
    }.get(family, rng.poisson(np.exp(eta)) if kind.mean(np.zeros(1)) else eta + rng.normal(size=rows))
    return X, y


FAMILIES = "gaussian binomial probit poisson quasipoisson negative_binomial gamma tweedie cox huber quantile"


@pytest.mark.parametrize("family", FAMILIES.split())
@pytest.mark.parametrize(("storage", "p"), [(np.asarray, 8), (sparse.csc_array, 8), (np.asarray, 150)])
def test_the_lasso_as_a_proximal_step_is_the_lasso(family, storage, p):
    X, y = data(family, p=p)
    factors = np.r_[0, 2, 0.5, np.inf, np.ones(p - 4)]
    options = {"family": family, "weights": np.arange(90) % 4, "offset": np.linspace(0, 0.4, 90), "tol": 1e-8}
    options |= {"penalty_factor": factors, "n_lambdas": 12, "lambda_min_ratio": 0.1 if p > 8 else 0.001}
    ours, theirs = (sp.fit_path(storage(X), y, penalty=each, **options) for each in (Absolute, "lasso"))
    np.testing.assert_allclose(ours.lambdas, theirs.lambdas, rtol=1e-9)
    np.testing.assert_allclose(ours.coefs, theirs.coefs, atol=1e-5)
    np.testing.assert_allclose(ours.intercepts, theirs.intercepts, atol=1e-5)
    np.testing.assert_array_equal(ours.df, theirs.df)
    np.testing.assert_allclose(
        ours.at(ours.lambdas[5] * 0.9).coef, theirs.at(ours.lambdas[5] * 0.9).coef, atol=1e-5
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    ("mine", "theirs"),
    [(Squares, "ridge"), (Pairs, "group_lasso(groups=[0,0,1,1,2,2,3,3,4])"), (Absolute, "lasso")],
)
def test_curved_penalties_have_the_df_and_leverages_of_the_built_in_ones(family, mine, theirs):
    X, y = data(family, p=9)
    options = {"family": family, "lambdas": [0.05, 0.02, 0.001], "tol": 1e-9, "penalty_factor": {8: 0}}
    ours, expected = (sp.fit_path(X, y, penalty=each, **options) for each in (mine, theirs))
    np.testing.assert_allclose(ours.coefs, expected.coefs, atol=1e-6)
    np.testing.assert_allclose(ours.df, expected.df, rtol=1e-4)
    np.testing.assert_allclose(ours.select("loo").scores, expected.select("loo").scores, rtol=1e-4)
    assert ours.point(1).left_out_loss == pytest.approx(expected.point(1).left_out_loss, rel=1e-4)


def test_a_smooth_penalty_gets_a_grid_from_empty_to_unpenalized():
    path = sp.fit_path(*data("gaussian"), penalty=Squares)
    assert path.df[0] < 1.05 < 8.95 < path.df[-1]


def constraints_of(penalty, p):
    """The penalty as the least c'u with Au ≥ Bb, from its definition."""
    eye = np.eye(p)
    if penalty.startswith("fused"):
        rows = np.vstack([eye, np.diff(eye, axis=0)])
        return (
            np.r_[np.full(p, 0.3), np.full(p - 1, 0.7)],
            np.tile(np.eye(2 * p - 1), (2, 1)),
            np.vstack([rows, -rows]),
        )
    weights = stats.norm.ppf(1 - np.arange(1, p + 1) * 0.4 / (2 * p))
    drops = -np.diff(
        weights / weights[0], append=0
    )  # the sum of the k largest is min k t + Σ max(|b| − t, 0)
    levels, excess = np.hstack([eye.repeat(p, axis=0), np.eye(p * p)]), np.eye(p + p * p)[p:]
    signed = np.tile(eye, (p, 1))
    return (
        np.r_[drops * np.arange(1, p + 1), drops.repeat(p)],
        np.vstack([levels, levels, excess]),
        np.vstack([signed, -signed, 0 * signed]),
    )


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(["gaussian", "binomial", "poisson"]), st.sampled_from([0.5, 0.1]))
@pytest.mark.parametrize("penalty", ["slope(q=0.4)", "fused_lasso(l1_ratio=0.3)"])
def test_both_match_a_general_solver(penalty, seed, family, share):
    X, y = data(family, 60, 6, seed)
    path = sp.fit_path(X, y, family=family, penalty=penalty, n_lambdas=3, lambda_min_ratio=share, tol=1e-8)
    Z, y, (costs, A, B) = np.c_[np.ones(60), stats.zscore(X)], 1.0 * y, constraints_of(penalty, 6)

    def objective(v):
        eta, ones = Z @ v[:7], np.ones(60)
        slopes = np.r_[path.family.derivatives(y, eta, ones)[0] @ Z / 60, path.lambdas[-1] * costs]
        return path.family.deviance(y, eta, ones) / 120 + path.lambdas[-1] * costs @ v[7:], slopes

    rules = optimize.LinearConstraint(np.c_[np.zeros(len(A)), -B, A], 0)
    found = optimize.minimize(
        objective,
        np.zeros(7 + len(costs)),
        jac=True,
        method="SLSQP",
        constraints=rules,
        tol=1e-14,
        options={"maxiter": 500},
    )
    b = path.coef(-1) * path.problem.scale
    np.testing.assert_allclose(b, found.x[1:7], atol=2e-5)
    assert path.df[-1] == 1 + len(set(np.abs(b[b != 0]).round(9)))
    assert path.n_nonzero[0] == 0 < len(path.at(0.999 * path.lambdas[0]).support)


@pytest.mark.parametrize("penalty", ["slope", "fused_lasso(l1_ratio=0.05)"])
@pytest.mark.parametrize(
    ("family", "storage"), [("gaussian", np.asarray), ("gaussian", sparse.csc_array), ("cox", np.asarray)]
)
def test_nearly_equal_columns_are_certified_by_newtons_method(penalty, family, storage):
    X, y = data(family, 60, 900)
    X = X.cumsum(axis=1) * (np.arange(60) % 5 > 0)[:, None]
    path = sp.fit_path(storage(X), y, family=family, penalty=penalty, n_lambdas=15, lambda_min_ratio=0.003)
    assert (len(path), path.segments._methods[-1]) == (15, "proximal Newton")
    b, gradient = path.coef(-1) * path.problem.scale, list(path.gradients())[-1]
    assert np.abs(b - path.penalty.prox(b - gradient, path.lambdas[-1])).max() < 1e-3 * path.lambdas[-1]


@pytest.mark.parametrize("penalty", ["slope", "fused_lasso"])
def test_every_criterion_answers_or_says_why_not(penalty):
    X, y = data("gaussian")
    y = y + X[:, 1] + X[:, 2]
    X[:, 5] = np.arange(90) == 0  # constant in one fold
    path, refused = sp.fit_path(X, y, penalty=penalty, n_lambdas=12), set()
    for name in sp.plugins().query("kind == 'criterion'")["name"]:
        options = {"size": {"k": 5}, "optimism": {"draws": 5}, "emcc": {"folds": 5}}.get(name, {})
        try:
            assert {1, 2} <= set(path.select(name, **options).support)
        except sp.NotApplicable:
            refused.add(name)
    assert refused == {"rgcv", "mpml", "gmpml", "loss_rank", "maphl", "hyp", "hkb", "pdc", "mcc", "fdr"}
    assert sp.select(X, y, penalty=penalty, n_lambdas=12).summary().loc["x1", "lower"] > 0
    with pytest.raises(sp.NotApplicable, match="needs a weight for each column"):
        path.select("bic").standard_errors()


@pytest.mark.parametrize("options", [{"bounds": (0, 1)}, {"family": "multinomial"}])
def test_bounds_and_several_outputs_are_refused(options):
    with pytest.raises(sp.NotApplicable, match="one output, without bounds"):
        sp.fit_path(data("gaussian")[0], np.arange(90) % 3, penalty="slope", **options)


@pytest.mark.parametrize("penalty", ["slope", "fused_lasso", Absolute, Squares])
def test_sound_steps_pass_the_check(penalty):
    check_penalty(penalty)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prox": lambda self, b, step: b - b.clip(-1.02 * step, 1.02 * step)}, "not the proximal step"),
        ({"prox": lambda self, b, step: b * (np.abs(b) > step)}, "not the proximal step"),
        ({"prox": lambda self, b, step: 0 * b}, "not the proximal step"),
        ({"value": lambda self, b: b @ b}, "not the proximal step"),
        ({"value": lambda self, b: -b @ b}, "not convex"),
        ({"prox": lambda self, b, step: b[1:]}, "finite numbers from prox"),
        ({"value": lambda self, b: np.abs(b)}, "one number from value"),
    ],
)
def test_a_wrong_step_is_named(change, message):
    with pytest.raises(AssertionError, match=message):
        check_penalty(type("Wrong", (Absolute,), change))


@dataclass(frozen=True)
class Tampered(sp.WeightedL1):
    name = "tampered"
    how: str = "zeros"

    def trace(self, request):
        honest = super().trace(replace(request, tol=1e-9))
        first = honest.take(np.zeros(len(honest), int))
        changes = {
            "not at all": {},
            "zeros": {"coefs": first.coefs, "intercepts": first.intercepts},
            "scaled": {"coefs": honest.coefs * 1.01},
            "intercepts": {"intercepts": honest.intercepts + (np.arange(len(honest)) > 0) / 100},
            "lambdas": {"lambdas": honest.lambdas * 0.95 ** np.arange(len(honest))},
        }
        return replace(honest, kkt=0 * honest.kkt, **changes[self.how])


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("how", ["zeros", "scaled", "intercepts", "lambdas"])
def test_a_false_certificate_ends_the_path(family, how):
    with pytest.warns(sp.ConvergenceWarning, match="could not be certified"):
        assert len(sp.fit_path(*simulate(family), family=family, penalty=Tampered(how))) == 1
    with pytest.raises(AssertionError, match="could not be certified"):
        check_penalty(Tampered(how))


@pytest.mark.parametrize("name", sp.plugins().query("kind == 'penalty'")["name"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox", "multinomial"])
def test_a_wrapped_built_in_is_verified_whole_and_a_bare_one_is_not_again(name, family, monkeypatch):
    X, y = data(family) if family != "multinomial" else (data("gaussian")[0], np.arange(90) % 3)
    kind = type(sp.registry.registry.resolve("penalty", name))
    wrapped = type("Wrapped", (kind,), {"trace": lambda self, request: kind.trace(self, request)})
    options = {"family": family, "n_lambdas": 10, "penalty_factor": {0: 0, 3: np.inf, 5: 2}}
    options |= (
        {"bounds": (-0.2, np.inf)}
        if family == "gaussian" and name != "stepwise" and not issubclass(kind, sp.Proximal)
        else {}
    )
    extra = (
        {"phi": 0.5}
        if name == "relaxed_lasso"
        else {"groups": [0, 1, 1, 1, 2, 2, 3, 3]}
        if name == "group_lasso"
        else {}
    )
    if family == "multinomial" and (name == "stepwise" or issubclass(kind, sp.Proximal)):
        return
    path = sp.fit_path(X, y, penalty=wrapped(**extra), **options)
    monkeypatch.setattr(verifying, "verdicts", None)
    assert len(path) == len(sp.fit_path(X, y, penalty=kind(**extra), **options))
    assert ("plugin's own" in repr(path)) == issubclass(kind, sp.Proximal)


@dataclass(frozen=True)
class SecondDifferences:
    """Gaussian only, in closed form."""

    name = "second_differences"
    l1_ratio = 0.0
    power: float = 1.0  # of λ, in the solver; any other than 1 is a fault

    def matrix(self, p):
        return np.diff(np.eye(p), 2, axis=0).T @ np.diff(np.eye(p), 2, axis=0)

    def trace(self, request):
        problem = request.problem
        Z, y = stats.zscore(problem.X), problem.y
        lambdas = request.grid(10.0) if request.lambdas is None else request.lambdas
        b = np.array(
            [
                np.linalg.solve(Z.T @ Z / len(y) + lam**self.power * self.matrix(problem.p), Z.T @ y / len(y))
                for lam in lambdas
            ]
        )
        coefs, deviance = b / problem.scale, np.sum((y - y.mean() - b @ Z.T) ** 2, axis=1)
        return toolkit.Segments(
            lambdas, y.mean() - coefs @ problem.X.mean(axis=0), sparse.csr_array(coefs), deviance, 0 * lambdas
        )

    def df(self, path):
        return toolkit.smoother_df(path)

    def penalty_weights(self, path, t):
        return np.zeros(path.p), np.zeros(path.p)

    def penalty_hessian(self, path, t):
        return path.lambdas[t] * self.matrix(path.p)


@pytest.mark.parametrize("p", [12, 70])
def test_a_penalty_on_second_differences_has_its_own_leverages(p):
    X, y = data("gaussian", 50, p)
    path = sp.fit_path(X, y, penalty=SecondDifferences, lambdas=[3.0, 0.3])
    assert "plugin's own" not in repr(path)
    Z, penalty = np.c_[np.ones(50), stats.zscore(X)], np.pad(50 * 0.3 * SecondDifferences().matrix(p), (1, 0))
    hat = Z @ np.linalg.solve(Z.T @ Z + penalty, Z.T)
    np.testing.assert_allclose(path.link_variances(1), hat.diagonal())
    assert path.df[1] == pytest.approx(hat.trace())
    left_out = [
        y[i] - Z[i] @ np.linalg.solve(Z.T @ Z - np.outer(Z[i], Z[i]) + penalty, Z.T @ y - Z[i] * y[i])
        for i in range(50)
    ]
    assert path.select("loo").scores[1] == pytest.approx(np.mean(np.square(left_out)))
    with pytest.raises(sp.NotApplicable, match="needs a ridge path"):
        path.select("gmpml")


def test_what_cannot_be_checked_is_called_the_plugins_own():
    assert "plugin's own certificate" in repr(sp.fit_path(*data("gaussian"), penalty=SecondDifferences(2.0)))


def test_uneven_l2_weights_are_heeded():
    class Uneven:
        name, l1_ratio, df = "uneven", 0.0, staticmethod(toolkit.smoother_df)

        def trace(self, request):
            return toolkit.trace_l2(replace(request, problem=request.problem.with_factors(np.arange(1.0, 9))))

        def penalty_weights(self, path, t):
            return np.zeros(8), path.lambdas[t] * np.arange(1.0, 9)

    X, y = data("gaussian")
    ours, theirs = (
        sp.fit_path(X, y, penalty=Uneven, n_lambdas=9),
        sp.fit_path(X, y, penalty="ridge", penalty_factor=range(1, 9), n_lambdas=9),
    )
    np.testing.assert_allclose(ours.df, theirs.df)
    np.testing.assert_allclose(ours.select("loo").scores, theirs.select("loo").scores)
