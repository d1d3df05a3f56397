import numpy as np
import pytest
from helpers import PENALTIES, calls_of, simulate
from optimality import sample

import shrinkpath as sp
from shrinkpath.choosing import early_end
from shrinkpath.criteria.cv import CrossValidation
from shrinkpath.penalties.group_lasso import GroupLasso
from shrinkpath.statistics import smoother

X, y = simulate(n=400, p=60, rho=0)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("penalty", [penalty for penalty in PENALTIES if penalty != "ridge"])
def test_max_nonzero_gives_the_start_of_the_whole_path(penalty, family):
    X, y = simulate(family, n=200, p=12)
    options = {"family": family, "penalty": penalty, "penalty_factor": {11: 0}, "n_lambdas": 30, "tol": 1e-7}
    whole, path = sp.fit_path(X, y, **options), sp.fit_path(X, y, max_nonzero=6, **options)
    assert len(path) == np.argmax(whole.n_nonzero > 6)
    assert "max_nonzero = 6" in path.stop_reason
    np.testing.assert_allclose(path.coefs, whole.coefs[: len(path)], atol=1e-4)
    np.testing.assert_allclose(
        path.select("cv", folds=3).scores, whole.select("cv", folds=3).scores[: len(path)], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_nonzero": -1}, "max_nonzero must be a whole number"),
        ({"max_nonzero": 1, "penalty_factor": {0: 0, 1: 0}}, "2 columns are free"),
        ({"max_nonzero": 5, "penalty": "ridge"}, "no ridge fit.*max_nonzero = 5"),
    ],
)
def test_a_limit_that_leaves_no_path(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(X, y, **options)


@pytest.mark.parametrize("criterion", ["auto", "bic", "aicc"])
@pytest.mark.parametrize("limit", [2, 15])
def test_select_ends_past_the_minimum_with_the_same_choice(criterion, limit, monkeypatch):
    monkeypatch.setattr(early_end, "FIRST_LIMIT", limit)
    best, whole = sp.select(X, y, criterion=criterion), sp.fit_path(X, y)
    assert "clearly passed its minimum" in best.path.stop_reason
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
    monkeypatch.setattr(early_end, "FIRST_COSTLY_LIMIT", 8)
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
    [(X.sum(1) + y, {}), (y, {"criterion": "cv"}), (y, {"folds": 3}), (y, {"penalty": "ridge"})],
)
def test_select_goes_to_the_end_where_it_cannot_tell(response, options, monkeypatch):
    monkeypatch.setattr(early_end, "FIRST_LIMIT", 5)
    assert len(sp.select(X, response, **options).path) == 100


def test_each_stage_is_cross_validated_once_and_only_the_choice_gets_its_df(monkeypatch):
    monkeypatch.setattr(early_end, "FIRST_COSTLY_LIMIT", 8)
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
    monkeypatch.setattr(early_end, "FIRST_COSTLY_LIMIT", 5)
    monkeypatch.setattr(early_end, "SEGMENTS_PAST", 25)
    best = sp.select(X, y, **options)
    np.testing.assert_allclose(best.path.lambdas, whole.lambdas[: len(best.path)])
    np.testing.assert_allclose(best.path.deviance, whole.deviance[: len(best.path)], rtol=1e-4)
    assert best.index == whole.select().index
    assert len(best.path) < len(whole) or best.index + 25 >= 75


def test_a_stage_ends_although_the_model_cannot_grow_by_half(monkeypatch):
    X, y = sample("multinomial", 1500, 12)
    monkeypatch.setattr(early_end, "FIRST_COSTLY_LIMIT", 26)
    best = sp.select(X, y, family="multinomial", penalty="group_lasso")
    assert "clearly passed its minimum" in best.path.stop_reason
    assert len(best.path) < 90


def test_a_stage_ends_as_soon_as_the_choice_of_a_formula_is_far_behind(monkeypatch):
    monkeypatch.setattr(early_end, "FIRST_COSTLY_LIMIT", 8)
    y = X[:, :35].sum(1) + np.random.default_rng(1).normal(size=400)
    best = sp.select(X, y, penalty="elastic_net")
    assert 10 < best.lam / best.path.lambdas[-1] < 12
    assert best.index == sp.fit_path(X, y, penalty="elastic_net").select().index


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_stages_of_a_ridge_path_share_their_leverages(family, monkeypatch):
    X, y = sample(family, 400, 320)
    whole = sp.fit_path(X, y, family=family, penalty="ridge").select()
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
