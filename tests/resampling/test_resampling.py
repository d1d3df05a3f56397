import joblib
import numpy as np
import pytest
from helpers import PENALTIES, simulate
from scipy import sparse
from sklearn import metrics
from sklearn.model_selection import KFold, ShuffleSplit

import shrinkpath as sp
from shrinkpath.resampling.splits import Splitting

IDS = np.arange(120) % 4
PAIRS = [(np.flatnonzero(k != IDS), np.flatnonzero(k == IDS)) for k in range(4)]
MEASURES = {
    "deviance": lambda y, p, w: 2 * metrics.log_loss(y, p, sample_weight=w),
    "mse": lambda y, p, w: metrics.mean_squared_error(y, p, sample_weight=w),
    "mae": lambda y, p, w: metrics.mean_absolute_error(y, p, sample_weight=w),
    "class": lambda y, p, w: metrics.zero_one_loss(y, p > 0.5, sample_weight=w),
    "auc": lambda y, p, w: 1 - metrics.roc_auc_score(y, p, sample_weight=w),
}


@pytest.mark.parametrize("measure", MEASURES)
def test_measures_with_weights_and_offset(measure):
    X, y = simulate("binomial")
    w, offset = 1 + np.arange(120) % 7, np.sin(np.arange(120)) / 3
    path, losses = sp.fit_path(X, y, family="binomial", weights=w, offset=offset, n_lambdas=8, tol=1e-9), []
    for train, test in PAIRS:
        fold = sp.fit_path(
            X[train],
            y[train],
            family="binomial",
            weights=w[train],
            offset=offset[train],
            lambdas=path.lambdas,
            tol=1e-9,
        )
        losses.append([MEASURES[measure](y[test], p, w[test]) for p in fold.predict(X[test], offset[test]).T])
    expected = np.average(losses, axis=0, weights=[w[test].sum() for _, test in PAIRS])
    np.testing.assert_allclose(path.select("cv", folds=IDS, measure=measure).scores, expected, rtol=1e-6)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("shape", [(120, 8), (4000, 30)])
def test_nothing_leaks_from_held_out_rows(penalty, shape):
    """A training set's fit is that of a new call that never saw the other rows."""
    rng = np.random.default_rng(0)
    X, y, rows = rng.normal(size=shape), rng.normal(size=shape[0]), np.arange(shape[0] * 9 // 10)
    X[-3:] *= 5
    options = {"penalty": penalty, "weights": 1 + np.arange(len(y)) % 2}
    path = sp.fit_path(X, y, **options)
    alone = sp.fit_path(
        X[rows], y[rows], lambdas=path.lambdas, **options | {"weights": options["weights"][rows]}
    )
    retraced = path.retrace(rows)
    np.testing.assert_allclose(retraced.coefs, alone.coefs, atol=1e-9)
    np.testing.assert_allclose(retraced.deviance, alone.deviance)
    np.testing.assert_allclose(retraced.fitted(), alone.fitted(), atol=1e-9)
    np.testing.assert_array_equal(retraced.problem.X, X[rows])


@pytest.mark.parametrize(
    "penalty", ["adaptive_lasso(pilot='marginal')", "adaptive_lasso", "stepwise(max_steps=10)"]
)
def test_pure_noise_cannot_be_predicted(penalty):
    rng, gains = np.random.default_rng(0), []
    for _ in range(5):
        scores = sp.select(
            rng.normal(size=(60, 500)), rng.normal(size=60), penalty=penalty, n_lambdas=20
        ).scores
        gains.append(scores[10] / scores[0])
    assert np.mean(gains) > 1


def test_forms_of_folds_agree():
    X, y = simulate()
    path = sp.fit_path(X, y)
    expected = path.select("cv", folds=IDS).scores
    masks = [(k != IDS, k == IDS) for k in range(4)]
    for folds in (IDS.tolist(), np.array(list("abcd"))[IDS], PAIRS, iter(PAIRS), masks):
        np.testing.assert_allclose(path.select("cv", folds=folds).scores, expected)
    np.testing.assert_allclose(*(path.select("cv", folds=f).scores for f in (KFold(4), np.arange(120) // 30)))
    swapped = [(test, train) for train, test in PAIRS]
    np.testing.assert_allclose(
        path.select("cv", folds=IDS, scheme="reversed").scores, path.select("cv", folds=swapped).scores
    )


def test_schemes():
    problem = sp.fit_path(*simulate(n=81)).problem
    sizes = {
        scheme: [len(s.train) for s in Splitting(scheme=scheme).splits(problem)]
        for scheme in ("kfold", "reversed", "monte_carlo")
    }
    assert sizes == {"kfold": [72] + [73] * 9, "reversed": [9] + [8] * 9, "monte_carlo": [27] * 50}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds must be a whole number"),
        ({"folds": 121}, "only 120 rows"),
        ({"folds": np.zeros(120)}, "only one fold"),
        ({"folds": IDS[1:]}, "folds has 119 values"),
        ({"folds": np.where(IDS, IDS, np.nan)}, "missing id at row 0"),
        ({"folds": [(range(100), [])]}, "0 to test"),
        ({"folds": [(range(100), range(99, 120))]}, "row 99 in both"),
        ({"folds": [(range(100), [120])]}, "but has 120"),
        ({"scheme": "monte_carlo", "rule": "1se"}, "share no rows"),
        ({"folds": PAIRS[:1], "rule": "1se"}, "two or more"),
        ({"scheme": "monte_carlo", "train_size": 120}, "train_size"),
        ({"train_size": 50}, "train_size needs"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rule": "2se"}, "Did you mean '1se'"),
    ],
)
def test_bad_folds(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(*simulate()).select("cv", **options)


@pytest.mark.parametrize("scheme", ["kfold", "monte_carlo"])
def test_a_class_of_three(scheme):
    path = sp.fit_path(
        simulate()[0], np.arange(120) < 3, family="binomial", n_lambdas=10, lambda_min_ratio=0.1
    )
    assert all(
        0 < path.problem.y[split.train].mean() < 1 for split in Splitting(scheme=scheme).splits(path.problem)
    )
    assert np.isfinite(path.select("cv", scheme=scheme, measure="auc").scores).all()


def test_a_fold_that_ends_early_scores_inf_from_there():
    best = sp.select(*simulate(n=20, p=50), penalty="stepwise", criterion="cv(folds=4)")
    assert np.isfinite(best.scores).tolist() == [True] * 14 + [False] * 5


def test_rows_without_weight_are_in_no_fold():
    X, y = simulate()
    kept = np.arange(120) % 3 > 0
    np.testing.assert_allclose(
        sp.select(X, y, weights=kept, criterion="cv").scores,
        sp.select(X[kept], y[kept], criterion="cv").scores,
    )


@pytest.mark.parametrize("criterion", ["cv", "emcc(folds=6)", "optimism(draws=6)"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_any_n_jobs_gives_the_same_bits(criterion, family):
    X, y = simulate(family, n=400, p=150)
    serial, threaded = (
        sp.fit_path(X, y, family=family, lambda_min_ratio=0.1).select(criterion, n_jobs=n_jobs)
        for n_jobs in (1, 3)
    )
    np.testing.assert_array_equal(serial.scores, threaded.scores)


def test_a_local_plugin_works_in_worker_processes():
    for _ in range(2):

        @sp.register
        class Halved(sp.WeightedL1):
            name = "halved"

            def weights(self, state):
                return np.full(len(state.b), 0.5)

    X, y = simulate()
    with joblib.parallel_config(backend="loky"):
        best = sp.select(X, y, penalty="halved", criterion="cv(n_jobs=2)")
    np.testing.assert_allclose(best.scores, sp.select(X, y, criterion="cv").scores)


def test_criteria_share_the_fits_of_the_same_splits():
    calls = []

    class Counted(sp.WeightedL1):
        name = "counted"

        def weights(self, state):
            calls.append(state.problem.n)
            return np.ones(len(state.b))

    path = sp.fit_path(*simulate(), penalty=Counted())
    for criterion in ("cv", "cv(rule='1se', measure='mae')", "emcc(scheme='kfold')", "mcc(scheme='kfold')"):
        path.select(criterion)
    assert calls == [120] + [108] * 10


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_modified_cv_against_brute_force(storage):
    X, y = simulate()
    path, losses = sp.fit_path(storage(X), y, n_lambdas=12), []
    for train, test in PAIRS:
        fold = sp.fit_path(X[train], y[train], lambdas=path.lambdas)
        lasso, ones = fold.predict(X[test]), np.c_[np.ones(120), X]
        supports = [np.r_[True, coef != 0] for coef in fold.coefs]
        refit = np.array(
            [ones[test][:, s] @ np.linalg.lstsq(ones[train][:, s], y[train])[0] for s in supports]
        ).T
        plain, exact = (((y[test, None] - fitted) ** 2).mean(0) for fitted in (lasso, refit))
        losses.append(
            [plain - path.lambdas**2 * fold.n_nonzero, exact, plain - ((lasso - refit) ** 2).mean(0)]
        )
    for name, expected in zip(["mcc", "emcc", "emcc(form='subtract')"], np.mean(losses, axis=0), strict=True):
        best = path.select(name, folds=PAIRS)
        np.testing.assert_allclose(best.scores, expected)
        np.testing.assert_allclose(best.coef, path.at(best.lam).refit().coef)


def test_modified_cv_finds_the_true_columns():
    rng, truth, others = np.random.default_rng(0), {0, 1, 2, 5, 6, 7}, []
    for _ in range(10):
        X = rng.normal(size=(300, 1000))
        path = sp.fit_path(X, X[:, :8] @ [4, 3, 2, 0, 0, -4, 3, -2] + rng.normal(size=300))
        supports = [set(path.select(name).support) for name in ("mcc", "emcc", "cv")]
        assert all(truth <= support for support in supports)
        others.append([len(support - truth) for support in supports])
    mcc, emcc, cv = np.mean(others, axis=0)
    assert max(mcc, emcc) < 0.5
    assert 20 < cv < 50


def test_a_list_of_penalties_takes_the_lowest_minimum():
    (X, y), penalties = simulate(), ["lasso", "mcp", "ridge"]
    each = [sp.select(X, y, penalty=penalty, criterion="cv(rule='1se')") for penalty in penalties]
    best, expected = (
        sp.select(X, y, penalty=penalties, criterion="cv(rule='1se')"),
        min(each, key=lambda s: s.scores.min()),
    )
    assert (best.penalty, best.index) == (expected.penalty, expected.index)
    assert sp.select(X, y, penalty=["lasso"]).criterion.name == "cv"


def test_a_list_of_penalties_shares_an_unseeded_splitters_folds():
    from shrinkpath.criteria.cv import CrossValidation

    criterion = CrossValidation(folds=ShuffleSplit(3, random_state=np.random.RandomState(0)))
    same = ["lasso", *["gamma_lasso(gamma=0)"] * 5]
    expected = sp.select(*simulate(), criterion=CrossValidation(folds=ShuffleSplit(3, random_state=0)))
    np.testing.assert_allclose(
        sp.select(*simulate(), penalty=same, criterion=criterion).scores, expected.scores
    )


def test_assess_against_a_loop():
    X, y = simulate()
    procedures = [("lasso", "bic"), (["lasso", "ridge"], "auto")]
    table = sp.assess(X, y, procedures, folds=IDS)
    assert list(table.index) == ["lasso + bic", "lasso | ridge + cv"]
    for (penalty, criterion), (_, row) in zip(procedures, table.iterrows(), strict=True):
        results = []
        for train, test in PAIRS:
            best = sp.select(X[train], y[train], penalty=penalty, criterion=criterion)
            errors = np.abs(y[test] - best.predict(X[test]))
            results.append([np.mean(errors**2), errors.mean(), np.median(errors), len(best.support)])
        np.testing.assert_allclose(row.iloc[::2], np.mean(results, axis=0))
        np.testing.assert_allclose(row.iloc[1::2], np.std(results, axis=0, ddof=1) / 2)


def test_stability():
    X, y = simulate(n=300, p=20)
    shares = sp.stability(X, y, criterion="ebic", draws=30)
    assert (shares.iloc[:2] == 1).all()
    assert shares.iloc[3:].mean() < 0.1
    assert shares.equals(sp.stability(X, y, criterion="ebic", draws=30, n_jobs=2))


def test_retrace_with_rows_and_another_response():
    (X, y), rows = simulate(), np.r_[0:60, 0:10]
    path = sp.fit_path(X, y)
    expected = sp.fit_path(X[rows], -y[rows], lambdas=path.lambdas).coefs
    for response in (-y, -y[rows]):
        np.testing.assert_allclose(path.retrace(rows, response).coefs, expected, atol=1e-12)


def test_a_refitted_path_cannot_be_resampled_since_its_supports_saw_every_row():
    with pytest.raises(sp.NotApplicable, match="fixed supports"):
        sp.fit_path(*simulate()).refit().select("cv")
