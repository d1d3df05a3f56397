"""Several classes: shapes, labels and counts, the open shift, and rare classes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_same_path
from optimality import fit, sample, worst_violation

import shrinkpath as sp
from shrinkpath.toolkit import Splitting

pytestmark = pytest.mark.filterwarnings("ignore::shrinkpath.EdgeWarning")


def test_shapes_and_sums():
    X, y = sample("multinomial", classes=3)
    labels = np.array(["c", "a", "b"])[y]
    path = sp.fit_path(X + 5, labels, family="multinomial")
    best = path.select("bic")
    assert path.classes.tolist() == best.classes.tolist() == ["a", "b", "c"]
    assert (path.coefs.shape, path.intercepts.shape, path.predict(X).shape) == (
        (100, 3, 8),
        (100, 3),
        (150, 100, 3),
    )
    assert (best.coef.shape, best.intercept.shape, best.predict(X, kind="link").shape) == (
        (3, 8),
        (3,),
        (150, 3),
    )
    np.testing.assert_allclose(path.intercepts.sum(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(best.predict(X, kind="link"), X @ best.coef.T + best.intercept)
    np.testing.assert_allclose(best.predict(X).sum(axis=1), 1)
    np.testing.assert_allclose(path.fitted(), path.predict(X + 5, kind="link"), atol=1e-12)
    assert best.predict(X, kind="class").tolist() == best.classes[best.predict(X).argmax(axis=1)].tolist()
    assert (
        best.support.tolist()
        == path.support(best.index).tolist()
        == np.flatnonzero(best.coef.any(0)).tolist()
    )
    assert path.n_nonzero.tolist() == path.coefs.any(axis=1).sum(axis=1).tolist()
    assert best.summary().loc["a", "(intercept)"]["coef"] == best.intercept[0]
    assert best.to_frame().columns.tolist() == ["a", "b", "c"]


def test_two_classes_are_the_binomial():
    X, y = sample("binomial")
    binomial, path = fit(X, y, "binomial"), fit(X, y, "multinomial")
    np.testing.assert_allclose(path.lambdas, binomial.lambdas)
    np.testing.assert_allclose(path.predict(X)[..., 1], binomial.predict(X), atol=1e-8)
    np.testing.assert_allclose(path.coefs, binomial.coefs[:, None] * [[-0.5], [0.5]], atol=1e-7)
    np.testing.assert_allclose(path.df, binomial.df)
    for measure in ("deviance", "class"):
        np.testing.assert_allclose(
            *(each.select("cv", measure=measure).scores for each in (path, binomial)), 1e-6
        )


@pytest.mark.parametrize("classes", [3, 4, 6])
@pytest.mark.parametrize("penalty", ["lasso", "gamma_lasso"])
def test_the_order_of_the_classes_does_not_matter(classes, penalty):
    X, y = sample("multinomial", 300, classes=classes)
    order = np.random.default_rng(0).permutation(classes)
    path = fit(X, y, "multinomial", penalty)
    np.testing.assert_allclose(
        fit(X, order[y], "multinomial", penalty).coefs[:, order], path.coefs, atol=1e-6
    )
    if penalty == "lasso":
        np.testing.assert_allclose(np.median(path.coefs, axis=1), 0, atol=1e-12)
        is_in = path.coefs != 0
        np.testing.assert_array_equal(
            path.df, classes - 1 + is_in.sum(axis=(1, 2)) - is_in.all(axis=1).sum(axis=1)
        )


def test_the_refit_and_its_errors_are_statsmodels_with_sums_of_zero():
    X, y = sp.datasets.anes()
    refit = sp.select(X, y, family="multinomial", criterion="bic").refit()
    theirs = sm.MNLogit(y, sm.add_constant(X.iloc[:, refit.support])).fit(disp=False, tol=1e-12)
    centre = np.kron((np.eye(7) - 1 / 7)[:, 1:], np.eye(len(refit.support) + 1))
    summary = refit.summary()
    np.testing.assert_allclose(summary["coef"], centre @ theirs.params.to_numpy().T.ravel(), atol=1e-7)
    np.testing.assert_allclose(
        summary["se"] ** 2, np.diag(centre @ theirs.cov_params().to_numpy() @ centre.T), 1e-6
    )
    assert refit.df == theirs.params.size
    assert refit.deviance == pytest.approx(-2 * theirs.llf)


def test_counts_are_repeated_labels():
    X = sample("multinomial", 40)[0]
    counts = np.random.default_rng(0).poisson(np.exp(X[:, :3] / 2))
    rows, labels = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    expected = fit(X[rows], labels, "multinomial")
    named = fit(X, pd.DataFrame(counts[:, ::-1], columns=["c", "b", "a"]), "multinomial")
    assert named.classes.tolist() == ["a", "b", "c"]
    for path in fit(X, counts, "multinomial"), named:
        assert_same_path(path, expected)
        assert path.select("bic").index == expected.select("bic").index
        assert np.isfinite(path.select().scores).any()


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a"] * 6, "only one class, 'a'.*add rows"),
        (["a", "b", None, "c", "a", "b"], "row 2"),
        ([0, 1, np.nan, 2, 0, 1], "row 2"),
        (np.linspace(0, 1, 6), "gaussian"),
        ([[1, 2, 0]] * 6, "class 2 in any row. Drop"),
        ([[1, 2, 1]] * 5 + [[1, -1, 0]], "row 5 is -1"),
    ],
)
def test_a_bad_response_is_named(y, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(np.eye(6), y, family="multinomial")


def test_an_offset_needs_a_column_for_each_class():
    X, y = sample("multinomial")
    with pytest.raises(sp.InputError, match=r"shape \(150, 4\)"):
        sp.fit_path(X, y, family="multinomial", offset=np.zeros(150))


@pytest.mark.parametrize("members", [1, 2, 3])
@pytest.mark.parametrize(
    "options", [{}, {"scheme": "monte_carlo", "folds": 5}, {"groups": np.arange(150) // 5}]
)
def test_a_rare_class_is_in_every_training_set(members, options):
    X, y = sample("multinomial", classes=3)
    y[-members:] = 3
    path = sp.fit_path(X, y, family="multinomial", n_lambdas=15, lambda_min_ratio=0.01)
    assert all(len(set(y[split.train])) == 4 for split in Splitting(**options).splits(path.problem))
    assert 0 in path.select(**options).support


def test_folds_are_stratified():
    X, y = sample("multinomial", 200, classes=5)
    splits = Splitting().splits(sp.fit_path(X, y, family="multinomial", n_lambdas=1).problem)
    assert np.ptp([np.bincount(y[split.test], minlength=5) for split in splits], axis=0).max() <= 1


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "mcp", "adaptive_lasso", "relaxed_lasso"])
def test_separated_classes_give_a_fit(penalty):
    X = sample("multinomial", 60)[0]
    y = np.digitize(X[:, 0], [-0.5, 0.5])
    X[:, 0] += y
    path = sp.fit_path(X, y, family="multinomial", penalty=penalty, n_lambdas=30)
    assert penalty == "ridge" or "separate" in path.stop_reason
    assert worst_violation(path) <= 1e-4
    assert np.isfinite(path.select().summary()["coef"]).all()


def test_stepwise_says_what_to_use():
    with pytest.raises(sp.NotApplicable, match="relaxed_lasso"):
        sp.fit_path(*sample("multinomial"), family="multinomial", penalty="stepwise")
