"""Survival times: the partial likelihood, the forms of y, strata and curves."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optimality import cox_terms, fit, sample, worst_violation

import shrinkpath as sp
from shrinkpath.families.cox import Cox


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(2, 60),
    ties=st.sampled_from(["efron", "breslow"]),
    has_starts=st.booleans(),
    size=st.sampled_from([1, 500]),
)
def test_derivatives_are_those_of_the_definition(seed, n, ties, has_starts, size):
    rng = np.random.default_rng(seed)
    start = rng.integers(5, size=n) if has_starts else np.zeros(n)
    y = np.c_[
        start, start + rng.integers(1, 2 + seed % 30, size=n), rng.random(n) < 0.7, rng.integers(2, size=n)
    ]
    eta, weights = size * rng.uniform(-1, 1, n), rng.uniform(0.1, 3, n) * (rng.random(n) < 0.9)
    family = Cox(ties)
    loss, gradient = cox_terms(y, eta, weights, ties)
    gain = family.deviance(y, eta, weights) - family.deviance(y, 0 * eta, weights)
    assert gain == pytest.approx(2 * (loss - cox_terms(y, 0 * eta, weights, ties)[0]), abs=1e-8)
    assert family.deviance(y, eta, weights) >= -1e-9
    np.testing.assert_allclose(family.derivatives(y, eta, weights)[0], gradient, atol=1e-10)
    vector = rng.normal(size=n)
    above, below = (cox_terms(y, eta + h * vector, weights, ties)[1] for h in (1e-5, -1e-5))
    found = family.curvature_times(y, eta, weights, vector[:, None])[:, 0]
    np.testing.assert_allclose(found, (above - below) / 2e-5, atol=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_perfect_ranking_has_no_deviance(ties):
    time = np.repeat(np.arange(10.0), 3)
    assert Cox(ties).deviance(np.c_[time, np.ones(30)], -100 * time, np.linspace(1, 2, 30)) == pytest.approx(
        0, abs=1e-9
    )


def test_every_form_of_y_gives_the_same_fit():
    X, y = sample("cox")
    time, event = y[:, 0], y[:, 1] == 1
    structured = np.array(list(zip(event, time, strict=True)), [("status", bool), ("days", float)])
    columns = {"time": time, "event": event}
    forms = [
        y.tolist(),
        (time, event),
        (time - time, time, event),
        structured,
        pd.DataFrame(columns),
        pl.DataFrame(columns),
    ]
    expected = fit(X, y, "cox")
    for form in [*forms, pd.DataFrame(columns).convert_dtypes(), np.c_[time - 50, event]]:
        np.testing.assert_allclose(fit(X, form, "cox").coefs, expected.coefs, atol=1e-8)
    assert not expected.intercepts.any()
    assert expected.n == event.sum()
    np.testing.assert_allclose(expected.predict(X), np.exp(X @ expected.coefs.T))
    np.testing.assert_allclose(
        expected.select("bic").scores, expected.deviance + np.log(event.sum()) * expected.n_nonzero
    )


def test_cutting_a_row_in_two_changes_nothing():
    X, y = sample("cox", ties=True)
    halves = np.r_[np.c_[0 * y[:, 0], y[:, 0] / 2, 0 * y[:, 1]], np.c_[y[:, 0] / 2, y]]
    whole, cut = (sp.fit_path(*data, family="cox").at(0) for data in [(X, y), (np.r_[X, X], halves)])
    np.testing.assert_allclose(cut.coef, whole.coef)
    np.testing.assert_allclose(cut.survival(X, [1, 3]), whole.survival(X, [1, 3]))


def with_cell(y, row, column, value):
    y = y.astype(object if isinstance(value, str) else float)
    y[row, column] = value
    return y


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: y * [1, 0], "no event.*coded 1"),
        (lambda y: with_cell(y, 7, 1, 2), "row 7 is 2. Recode"),
        (lambda y: with_cell(y, 7, 1, "dead"), "'dead' at row 7.*1 or True"),
        (lambda y: with_cell(y, 7, 0, np.nan), "row 7"),
        (lambda y: with_cell(np.c_[0 * y[:, 0], y], 7, 0, 99), "after its start, but row 7.*Drop"),
        (lambda y: y[:, 0], r"\(time, event\)"),
        (lambda y: y[:, ::-1], "put it after the time"),
        (lambda y: y[1:], "149 values"),
        (lambda y: pd.DataFrame(y, index=np.arange(150)[::-1]), "different indexes"),
        (lambda y: (pd.Series(y[:, 0]), pd.Series(y[:, 1])[::-1]), "different indexes"),
    ],
)
def test_a_bad_response_is_named_with_the_way_out(change, message):
    X, y = sample("cox")
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(pd.DataFrame(X), change(y), family="cox")


def test_strata(tmp_path):
    X, y = sample("cox")
    site = np.array(["north", "south", "quiet"])[np.arange(150) % 3]
    y[site == "quiet", 1] = 0
    X[:, 7] = site == "north"
    path = sp.fit_path(X, y, family="cox", strata=site, penalty_factor=[1] * 7 + [0])
    assert worst_violation(path) <= 1e-4
    assert path.df[0] == 0
    best = path.select()
    assert best.coef[7] == 0
    best.save(tmp_path / "model.json")
    for model in best, sp.load(tmp_path / "model.json"):
        curves = model.survival(X, [-1, 0.5, 1, np.inf], site)
        assert (curves[site == "quiet"] == 1).all()
        assert (curves[:, 0] == 1).all()
        assert (np.diff(curves[site != "quiet"]) < 0).all()
        np.testing.assert_allclose(curves[:1], best.survival(X[:1], [-1, 0.5, 1, np.inf], "north"))
        with pytest.raises(sp.InputError, match="'west' at row 1.*use predict"):
            model.survival(X[:2], 1, ["north", "west"])
        with pytest.raises(sp.InputError, match="strata is required"):
            model.survival(X, 1)
    with pytest.raises(sp.InputError, match="missing id at row 0"):
        sp.fit_path(X, y, family="cox", strata=[None, *site[1:]])
    with pytest.raises(sp.InputError, match="gaussian family does not"):
        sp.fit_path(X, y[:, 0], strata=site)
    with pytest.raises(sp.NotApplicable, match="survival times"):
        sp.select(X, y[:, 0]).survival(X, 1)


def test_held_out_loss_is_the_deviance_that_the_fold_adds():
    X, y = sample("cox", ties=True)
    weights, offset, folds, strata = (
        1 + np.arange(150) % 2,
        np.sin(np.arange(150)),
        np.arange(150) % 3,
        np.arange(150) // 75,
    )
    path = fit(X, y, "cox", weights=weights, offset=offset, strata=strata)
    table, added = path.problem.y, np.zeros(len(path))
    for fold in range(3):
        train = folds != fold
        beside = {"weights": weights[train], "offset": offset[train], "strata": strata[train]}
        for t, coef in enumerate(fit(X[train], y[train], "cox", lambdas=path.lambdas, **beside).coefs):
            eta = X @ coef + offset
            added[t] += Cox().deviance(table, eta, weights) - Cox().deviance(
                table[train], eta[train], weights[train]
            )
    np.testing.assert_allclose(path.select("cv", folds=folds).scores, added / weights.sum(), 1e-6)
    assert 0.1 < path.select("cv", measure="concordance").scores.min() < 0.4
    with pytest.raises(sp.NotApplicable, match="deviance"):
        path.select("cv", measure="mse")


@pytest.mark.filterwarnings("ignore::shrinkpath.EdgeWarning")
@pytest.mark.parametrize("events", [2, 3])
def test_very_few_events(events):
    X, y = sample("cox")
    y[:, 1] = np.arange(150) < events
    assert np.isfinite(sp.select(X, y, family="cox").coef).all()
    y[1:, 1] = 0
    with pytest.raises(sp.NotApplicable, match="1 events among 150 rows"):
        sp.select(X, y, family="cox")


def test_a_column_that_orders_the_events_ends_the_path():
    X, y = sample("cox", 40)
    X[:, 0] = -y[:, 0].argsort().argsort()
    path = sp.fit_path(X, y, family="cox", lambda_min_ratio=1e-7)
    assert "separated" in path.stop_reason
    assert "separates" in sp.fit_path(X, y, family="cox", penalty="stepwise").stop_reason
    with pytest.raises(sp.InputError, match="separate the events"):
        path.at(path.lambdas[-1]).refit()


def test_forward_steps_follow_the_score_test():
    X, y = sample("cox", 200, 6, ties=True)
    path = sp.fit_path(X, y, family="cox", penalty="stepwise")
    for t, gradient in zip(range(5), path.gradients(), strict=False):
        inside = path.support(t).tolist()

        def score(j, t=t, inside=inside, gradient=gradient):
            return gradient[j] ** 2 * np.linalg.inv(path.information(t, [*inside, j]))[-1, -1]

        assert set(path.support(t + 1)) == {*inside, max(set(range(6)) - set(inside), key=score)}


def test_the_plot_of_curves_keeps_labels_as_text():
    X, y = sp.datasets.gbsg()
    best, labels = sp.select(X, y, family="cox"), ["_first", r"$\\frac$"]
    ax = sp.plots.plot_survival(best, X.iloc[:2].set_axis(labels))
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    np.testing.assert_allclose(ax.lines[0].get_ydata(), best.survival(X[:1], ax.lines[0].get_xdata())[0])
    with pytest.raises(sp.NotApplicable, match="survival times"):
        sp.plots.plot_survival(sp.select(X, y["days"]), X[:2])
