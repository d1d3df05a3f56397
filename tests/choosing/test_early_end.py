import numpy as np
import pytest
from helpers import calls_of, simulate
from optimality import sample

import shrinkpath as sp
from shrinkpath.choosing import early_end
from shrinkpath.criteria.cv import CrossValidation
from shrinkpath.engine.solver import STRIDE
from shrinkpath.penalties.group_lasso import GroupLasso
from shrinkpath.statistics import smoother

X, y = simulate(n=400, p=60, rho=0)


def end_early(monkeypatch, smallest, tries_far_end=True):
    """Treat small problems as large ones. On few rows, one split often prefers the far end by chance."""
    if not tries_far_end:
        monkeypatch.setattr(early_end.PathSearch, "is_far_end_worse", lambda *_: True)
    monkeypatch.setattr(early_end, "WORTH_SKIPPING", 1)
    monkeypatch.setattr(early_end, "SMALLEST_DEFAULT", smallest)
    monkeypatch.setattr(early_end, "SMALLEST_NAMED", smallest)


@pytest.mark.parametrize("criterion", ["auto", "bic", "aicc"])
@pytest.mark.parametrize("limit", [2, 15])
def test_select_ends_past_the_minimum_with_the_same_choice(criterion, limit, monkeypatch):
    end_early(monkeypatch, limit)
    best, whole = sp.select(X, y, criterion=criterion), sp.fit_path(X, y)
    assert "score had turned" in best.path.stop_reason
    assert len(best.path) < len(whole) == 100
    np.testing.assert_allclose(best.coef, whole.select(criterion).coef, atol=1e-9)


@pytest.mark.parametrize(
    ("family", "penalty"),
    [
        ("gaussian", "elastic_net"),
        ("gaussian", "mcp"),
        ("gaussian", "group_lasso(groups=[" + ", ".join(str(j // 3) for j in range(60)) + "])"),
        ("binomial", "lasso"),
        ("poisson", "gamma_lasso"),
        ("multinomial", "lasso"),
        ("multinomial", "group_lasso"),
    ],
)
def test_the_default_goes_on_in_stages_to_the_same_choice(family, penalty, monkeypatch):
    end_early(monkeypatch, 8)
    X, y = simulate("gaussian" if family == "multinomial" else family, n=400, p=60, rho=0)
    y = np.digitize(y, np.quantile(y, [0.3, 0.7])) if family == "multinomial" else y
    options = {"family": family, "penalty": penalty, "tol": 1e-8}
    best, whole = sp.select(X, y, **options), sp.fit_path(X, y, **options)
    count, expected = len(best.path), whole.select()
    assert count < len(whole) - 10
    assert best.index == expected.index
    np.testing.assert_allclose(best.path.lambdas, whole.lambdas[:count])
    np.testing.assert_allclose(best.path.coefs, whole.coefs[:count], atol=1e-5)
    np.testing.assert_allclose(best.path.df, whole.df[:count], atol=1e-4)
    np.testing.assert_allclose(best.scores[: best.index + 5], expected.scores[: best.index + 5], rtol=1e-5)
    assert len(best.path.retrace(np.arange(300))) == count


@pytest.mark.parametrize(
    ("response", "options"),
    [
        (X.sum(1) + y, {}),
        (y, {"criterion": "cv"}),
        (y, {"criterion": "checked(folds=3)"}),
        (y, {"penalty": "ridge"}),
    ],
)
def test_select_goes_to_the_end_where_it_cannot_tell(response, options, monkeypatch):
    end_early(monkeypatch, 5)
    assert len(sp.select(X, response, **options).path) == 100


def test_each_stage_is_cross_validated_once_and_only_the_choice_gets_its_df(monkeypatch):
    end_early(monkeypatch, 8)
    scored, dfs = (
        calls_of(monkeypatch, CrossValidation, "score"),
        calls_of(monkeypatch, GroupLasso, "segment_df"),
    )
    best = sp.select(*simulate("binomial", n=400, p=60, rho=0), family="binomial", penalty="group_lasso")
    lengths = [len(curve.values) for curve in scored]
    assert len(set(lengths)) == len(lengths) > 1
    assert lengths[-1] == len(best.path) < 100
    assert len(dfs) == 1


@pytest.mark.parametrize("family", ["multinomial", "cox", "multi_gaussian"])
@pytest.mark.parametrize("p", [30, 150])
@pytest.mark.parametrize("free", [{}, {0: 0}])
def test_a_cross_validated_ridge_goes_on_in_stages_to_the_same_choice(family, p, free, monkeypatch):
    X, y = sample(family, 100, p)
    options = {"family": family, "penalty": "ridge", "penalty_factor": free}
    whole = sp.fit_path(X, y, **options)
    end_early(monkeypatch, 5, tries_far_end=False)
    best = sp.select(X, y, **options)
    np.testing.assert_allclose(best.path.lambdas, whole.lambdas[: len(best.path)])
    np.testing.assert_allclose(best.path.deviance, whole.deviance[: len(best.path)], rtol=1e-4)
    assert best.index == whole.select().index
    assert len(best.path) < len(whole) or best.index + 25 >= 75


def test_a_stage_ends_although_the_model_cannot_grow_by_half(monkeypatch):
    X, y = sample("multinomial", 1500, 12)
    end_early(monkeypatch, 26, tries_far_end=False)
    best = sp.select(X, y, family="multinomial", penalty="group_lasso")
    assert "score had turned" in best.path.stop_reason
    assert len(best.path) < 90


def test_the_path_ends_within_a_stage_of_where_the_choice_of_a_formula_is_far_behind(monkeypatch):
    end_early(monkeypatch, 8)
    y = X[:, :35].sum(1) + np.random.default_rng(1).normal(size=400)
    best = sp.select(X, y, penalty="elastic_net")
    assert 0 < np.count_nonzero(10 * best.path.lambdas < best.lam) <= STRIDE
    assert best.index == sp.fit_path(X, y, penalty="elastic_net").select().index


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_stages_of_a_ridge_path_share_their_leverages(family, monkeypatch):
    X, y = sample(family, 400, 320)
    whole = sp.fit_path(X, y, family=family, penalty="ridge").select()
    end_early(monkeypatch, 300)
    computed, plain = [], smoother.link_variances
    monkeypatch.setattr(smoother, "link_variances", lambda point: computed.append(point.lam) or plain(point))
    best = sp.select(X, y, family=family, penalty="ridge")
    assert len(best.path) < len(whole.path)
    assert best.index == whole.index
    assert len(set(computed)) == len(computed) > 0


def test_a_formula_that_stands_in_for_the_default_must_also_have_passed_its_minimum():
    X, y = sample("binomial", 400, 320)
    options = {"family": "binomial", "penalty": "ridge", "lambda_min_ratio": 1e-5}
    options["weights"] = np.full(400, 50)  # which leave-one-out objects to
    assert sp.select(X, y, **options).index == sp.fit_path(X, y, **options).select().index > 50


def twins(family, n, p, seed=0):
    """A weak effect that enters at once, and a strong one in the difference of two nearly equal columns."""
    rng = np.random.default_rng(seed)
    X, difference = rng.normal(size=(n, p)), rng.normal(size=n)
    X[:, 1] = X[:, 0] + difference / 100
    eta = 2 * difference + X[:, 2]
    if family == "multinomial":
        return X, np.digitize(eta + rng.logistic(size=n), [-1, 1])
    return X, eta + rng.normal(size=n) if family == "gaussian" else 1.0 * (eta > rng.logistic(size=n))


@pytest.mark.parametrize(
    ("family", "penalty", "criterion"),
    [
        ("gaussian", "elastic_net", "auto"),
        ("gaussian", "lasso", "bic"),
        ("gaussian", "group_lasso", "auto"),
        ("binomial", "lasso", "auto"),
        ("binomial", "ridge", "auto"),
        ("multinomial", "lasso", "auto"),
    ],
)
def test_a_signal_at_the_far_end_is_found(family, penalty, criterion, monkeypatch):
    end_early(monkeypatch, 8)
    X, y = twins(family, 800, 60)
    answers = calls_of(monkeypatch, early_end.PathSearch, "is_far_end_worse")
    options = {"family": family, "penalty": penalty}
    best = sp.select(X, y, criterion=criterion, **options)
    assert answers == [False]
    assert best.index == sp.fit_path(X, y, **options).select(criterion).index > 70


@pytest.mark.parametrize("penalty", ["lasso", "elastic_net"])
@pytest.mark.parametrize("shape", [(2000, 150), (150, 2000)])
def test_a_path_that_takes_under_a_second_is_never_cut_short(shape, penalty):
    path = sp.select(*twins("gaussian", *shape), penalty=penalty).path
    assert (len(path), path.stop_reason) == (100, None)


@pytest.mark.parametrize("shape", [(400, 60), (100, 300)])
def test_the_reason_mentions_the_far_end_only_if_it_was_fitted(shape, monkeypatch):
    end_early(monkeypatch, 8)
    fitted = calls_of(monkeypatch, early_end, "_to_the_far_end")
    path = sp.select(*simulate(n=shape[0], p=shape[1], rho=0), criterion="ebic").path
    assert f"the last {100 - len(path)} segments were not fitted" in path.stop_reason
    assert "might yet be better" in path.stop_reason
    assert ("far end" in path.stop_reason) == bool(fitted) == (shape[0] > shape[1])
    assert all(far.lambdas[-1] == pytest.approx(1e-4 * path.lambdas[0]) for far in fitted)
