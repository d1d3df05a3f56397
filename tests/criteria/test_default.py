"""What "auto" means, and that it works wherever a formula would."""

import warnings

import dask.array as da
import numpy as np
import pytest
from helpers import simulate
from scipy import sparse

import shrinkpath as sp
from shrinkpath import toolkit
from shrinkpath.criteria import checked
from shrinkpath.penalties.adaptive_lasso import AdaptiveLasso
from shrinkpath.runner import spectra
from shrinkpath.statistics import left_out, smoother

PENALTIES = ["lasso", "gamma_lasso(gamma=10)", "elastic_net", "ridge"]
X, y = simulate(n=600)


def with_a_wild_row(seed=0):
    X, y = simulate(n=80, p=12, seed=seed)
    X[0] *= 40
    return X, y


@pytest.mark.parametrize("family", ["gaussian", "binomial", "probit", "poisson", "quasipoisson"])
@pytest.mark.parametrize("penalty", ["lasso", "elastic_net"])
def test_the_formula_stands_on_well_behaved_data(family, penalty):
    path = sp.fit_path(*simulate(family, n=600), family=family, penalty=penalty)
    best = path.select()
    assert best.index == path.select("aicc").index
    assert "confirmed" in best.note
    assert best.note in repr(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_wild_row_leads_to_cross_validation(seed):
    path = sp.fit_path(*with_a_wild_row(seed))
    best, cv = path.select(), path.select("guarded(criterion='cv')")
    reached = np.isfinite(best.scores)
    assert best.note.startswith("Cross-validated, because")
    np.testing.assert_allclose(best.scores[reached], cv.scores[reached], rtol=1e-6)
    assert best.scores[best.index] <= 1.02 * best.scores.min()
    assert len(best.support) <= path.n_nonzero[best.scores.argmin()]


@pytest.mark.filterwarnings("ignore:Weights count rows")
def test_the_folds_go_further_while_their_loss_still_falls():
    path = sp.fit_path(X, y, weights=np.full(len(y), 1e-3))  # so small that no promise can be made
    timid = type("Timid", (), {"name": "timid", "score": lambda self, path: np.arange(len(path))})
    best, whole = path.select("checked", formula=timid), path.select("cv")
    reached = np.count_nonzero(np.isfinite(best.scores))
    assert whole.index + 1 < reached < len(path)
    np.testing.assert_array_equal(best.scores[:reached], whole.scores[:reached])


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_tumours_are_predicted_as_well_as_by_cv(penalty):
    X, y = (part.to_numpy(float) for part in sp.datasets.wdbc())
    ratios = []
    for seed in range(3):
        train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [400])
        path = sp.fit_path(X[train], y[train], family="binomial", penalty=penalty, n_lambdas=40)
        losses = np.logaddexp(0, (1 - 2 * y[test, None]) * path.predict(X[test], kind="link")).sum(0)
        ratios.append(losses[path.select().index] / losses[path.select("cv").index])
    assert np.median(ratios) < 1.1


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array, lambda X: da.from_array(X, chunks=25)])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("family", "rtol"), [("gaussian", 1e-8), ("binomial", 0.02), ("poisson", 0.02)])
def test_leaving_out_whole_rows_against_refits(family, rtol, fit_intercept, storage):
    X, y = simulate(family, n=60, p=4)
    weights, offset = np.random.default_rng(1).uniform(20, 60, 60), X[:, 3] / 4
    options = {"family": family, "penalty": "ridge", "standardize": False, "fit_intercept": fit_intercept}
    options |= {"offset": offset, "penalty_factor": [0, 1, 2, 1]}
    path = sp.fit_path(storage(X), y, weights=weights, lambdas=[0.1], **options)
    etas = []
    for row in range(60):
        others = weights * (np.arange(60) != row)
        fit = sp.fit_path(X, y, weights=others, lambdas=[0.1 * path.n / others.sum()], **options)
        etas.append(fit.predict(X, offset, "link")[row, 0])
    expected = path.family.deviance(y, np.array(etas), weights) / path.n
    assert toolkit.left_out_loss(path, 0) == pytest.approx(expected, rel=rtol)


def test_leaving_out_rows_with_more_columns_than_rows():
    path = sp.fit_path(*simulate(n=30, p=80), penalty="ridge")
    assert toolkit.left_out_loss(path, 50) == pytest.approx(path.select("loo").scores[50])


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(
    ("X", "y", "family"),
    [
        (X[:2], y[:2], "gaussian"),
        (X[:3], y[:3], "gaussian"),
        (X[:3], [0, 1, 1], "binomial"),
        (X[:60], np.arange(60) < 1, "binomial"),
        (X[:60], np.arange(60) < 2, "binomial"),
        (X[:60], 5 * (np.arange(60) < 1), "poisson"),
        (X[:60], X[:60, 0], "gaussian"),
        (X[:60], np.ones(60), "gaussian"),
    ],
)
def test_tiny_and_degenerate_data(X, y, family, penalty):
    path = sp.fit_path(X, y, family=family, penalty=penalty)
    can_split = len(X) > 2 and family == "gaussian"
    if path.is_sparse and path.df.min() >= len(X) - 1 and not can_split:  # AICc has no score either
        with pytest.raises(sp.NotApplicable, match="no finite score"):
            path.select()
        return
    best = path.select()
    assert np.isfinite(best.predict(X)).all()
    assert 0 <= best.explained <= 1


def test_a_class_of_one_leaves_the_formula_unchecked_and_says_so():
    path = sp.fit_path(X[:60], X[:60, 0] == X[:60, 0].max(), family="binomial")
    with pytest.warns(sp.EdgeWarning, match="separates"):
        best = path.select()
    assert "stands unchecked" in best.note
    assert best.index == toolkit.pilot_choice(path, "guarded(criterion='aicc')").index


@pytest.mark.filterwarnings("ignore:Weights count rows")
@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
@pytest.mark.parametrize("scale", [1e-6, 1 / 100, 1000, 1e9])
def test_weights_of_any_scale(scale, penalty):
    X, y = simulate(n=2100, p=60)
    best = sp.select(X[:100], y[:100], penalty=penalty, weights=np.full(100, scale))
    plain = sp.select(X[:100], y[:100], penalty=penalty, criterion="cv")
    errors = [np.mean((y[100:] - each.predict(X[100:])) ** 2) for each in (best, plain)]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize("data", [(X, y), with_a_wild_row()])
def test_dask_goes_the_same_way_as_memory(data):
    chunked, in_memory = (sp.select(X, data[1]) for X in (da.from_array(data[0], chunks=50), data[0]))
    assert (chunked.index, chunked.note) == (in_memory.index, in_memory.note)


def test_ridge_on_dask_falls_back_and_says_so():
    best = sp.select(da.from_array(X, chunks=250), y, penalty="ridge")
    assert best.index == sp.select(X, y, penalty="ridge", criterion="gcvc").index
    assert best.note.startswith("loo was passed over")


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_a_sparse_support_too_large_for_leverages(penalty, monkeypatch):
    for module in (smoother, left_out, spectra):
        monkeypatch.setattr(module, "LARGEST_DECOMPOSITION", 2)
    best = sp.select(sparse.csr_array(X), y, penalty=penalty)
    assert "stands unchecked" in best.note
    assert best.index == best.path.select("aicc" if penalty == "lasso" else "gcvc").index


def test_x_modified_after_the_fit_leaves_the_formula_unchecked():
    copy = X.copy()
    path = sp.fit_path(copy, y)
    copy += 1
    assert "unchecked. X was modified" in path.select().note


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(
    "options", [{"folds": 4}, {"groups": np.arange(600) // 50}, {"rule": "1se"}, {"measure": "mae"}]
)
def test_options_of_cv_make_the_default_cross_validate(penalty, options):
    best = sp.select(X, y, penalty=penalty, n_lambdas=20, **options)
    cv = best.path.select("cv", **options)
    np.testing.assert_array_equal(best.scores, cv.scores)
    assert best.index == cv.index or (best.path.is_sparse and "rule" not in options)


@pytest.mark.parametrize("options", [{"sigma2": 9.0}, {"count_variance": True}])
def test_options_of_the_released_default_still_mean_it(options):
    best = sp.fit_path(X, y).select(**options)
    assert best.criterion == sp.select(X, y, criterion="aicc", **options).criterion


def test_a_misspelt_argument_of_select():
    with pytest.raises(sp.InputError, match="no argument 'fold'.*Did you mean 'folds'"):
        sp.select(X, y, fold=5)
    with pytest.raises(sp.InputError, match="no argument 'familly'.*Did you mean 'family'"):
        sp.select(X, y, familly="gaussian")


@pytest.mark.parametrize("name", ["checked", "size"])
def test_a_users_criterion_of_a_new_name_wins_quietly_and_leaves_the_default_alone(name):
    sp.register(type("Mine", (), {"name": name, "score": lambda self, path: path.df}))
    with warnings.catch_warnings(action="error"):
        assert sp.select(X, y, criterion=name).index == 0
        assert "confirmed" in sp.select(X, y).note


def test_overdispersed_counts_are_cross_validated_without_a_warning():
    counts = np.random.default_rng(0).negative_binomial(1, 1 / (1 + np.exp(2 + X[:, 0] / 2)))
    with warnings.catch_warnings(action="error"):
        assert "overdispersed" in sp.select(X, counts, family="poisson", n_lambdas=30).note


def test_inner_choices_can_be_checked_too():
    X, y = simulate(n=40, p=60)
    X[0] *= 40
    path = sp.fit_path(X, y)
    checked = path.select()
    assert checked.index != path.select("aicc").index
    for name in ("cp", "bic"):
        np.testing.assert_allclose(
            path.select(name, sigma2="checked").scores,
            path.select(name, sigma2=checked.deviance / (40 - checked.df)).scores,
        )
    np.testing.assert_allclose(
        sp.fit_path(X, y, penalty="adaptive_lasso(pilot='lasso', pilot_criterion='checked')").coefs,
        sp.fit_path(X, y, penalty=AdaptiveLasso(pilot=checked.coef)).coefs,
    )
    fixed = type(
        "Fixed", (), {"name": "fixed", "score": lambda self, path: sp.Curve(path.df, index=checked.index)}
    )
    np.testing.assert_array_equal(
        path.select("optimism", draws=3, pilot_criterion="checked").scores,
        path.select("optimism", draws=3, pilot_criterion=fixed).scores,
    )
    ridge = sp.fit_path(X, y, penalty="ridge")
    assert ridge.select("hyp", pilot_criterion="auto").lam == ridge.select("hyp", pilot_criterion="loo").lam


@pytest.mark.parametrize("option", [{"n_jobs": 1}, {"seed": 3}])
def test_saying_how_to_refit_does_not_change_the_default(option):
    path = sp.fit_path(*sp.datasets.diabetes(), penalty="ridge")
    assert np.array_equal(path.select(**option).scores, path.select("loo").scores)


@pytest.mark.parametrize("family", ["multinomial", "cox"])
@pytest.mark.parametrize("seed", range(3))
def test_ridge_folds_at_knots_give_the_curve_of_cv(family, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, 12)) + rng.normal(size=(150, 1))
    noisy = X[:, 0] - X[:, 1] + rng.normal(size=150)
    y = np.digitize(noisy, [-1, 1]) if family == "multinomial" else (np.exp(noisy), rng.random(150) < 0.7)
    path = sp.fit_path(X, y, family=family, penalty="ridge")
    quick, exact = path.select(), path.select("cv")
    reached = np.isfinite(quick.scores)
    np.testing.assert_allclose(quick.scores[reached], exact.scores[reached], rtol=5e-4)
    assert exact.scores[quick.index] <= (1 + 1e-6) * exact.scores.min()


def test_fits_at_knots_are_not_mistaken_for_those_of_every_segment():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 110))
    y = np.digitize(X[:, 0] + 3 * rng.normal(size=120), [-2, 2])
    staged = sp.select(X, y, family="multinomial", penalty="ridge").path
    afresh = sp.fit_path(X, y, family="multinomial", penalty="ridge").head(len(staged))
    assert len(staged) < 100
    np.testing.assert_allclose(staged.select("cv").scores, afresh.select("cv").scores, rtol=1e-6)


def test_a_grid_too_short_for_a_spline_is_cross_validated_at_every_segment():
    path = sp.fit_path(*sp.datasets.gbsg(), family="cox", penalty="ridge", lambdas=np.geomspace(0.1, 0.02, 9))
    np.testing.assert_allclose(path.select().scores, path.select("cv").scores, rtol=1e-9)


@pytest.mark.parametrize("growth", [3, 10])
def test_a_loss_that_explodes_does_not_bend_the_curve_between_knots(growth):
    path = sp.fit_path(*simulate("poisson"), family="poisson", penalty="ridge")

    class Exploding(toolkit.Resampling):
        def losses(self, trained, held_out):
            depth = np.log(path.lambdas[50] / trained.lambdas)
            return held_out.loss(trained) + np.exp(growth * (depth - 6))

    quick, exact = toolkit.PartialCurves(path).up_to(100, Exploding(folds=3)), Exploding(folds=3).score(path)
    assert quick.values.min() == pytest.approx(exact.values.min(), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_on_many_rows_two_folds_spare_the_others_and_the_choice_is_the_same(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(checked.MANY_ROWS, 40))
    y = rng.negative_binomial(0.1, 0.1 / (0.1 + np.exp(2 + 0.3 * X[:, 0] - 0.2 * X[:, 1])))
    scouted = sp.select(X, y, family="poisson")
    monkeypatch.setattr(checked, "MANY_ROWS", np.inf)
    whole = sp.select(X, y, family="poisson")
    is_reached = np.isfinite(scouted.scores)
    assert is_reached.sum() < np.isfinite(whole.scores).sum()
    np.testing.assert_allclose(scouted.scores[is_reached], whole.scores[is_reached], rtol=1e-5)
    assert scouted.index == whole.index
