import io
import re
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from matplotlib.text import Text

import shrinkpath as sp
from shrinkpath import plots

NAMES = ["<b>x</b>", "$a_b$", "=SUM(A1)", "$\\broken{$", "_hidden", "df", "g", "h"]
X, y = simulate()
X = pd.DataFrame(X, columns=NAMES)
PATH = sp.fit_path(X, y)
FIGURES = {
    "path": lambda ax: PATH.plot(ax, mark=["aicc", "cv"]),
    "scores": lambda ax: PATH.select("cv").plot(ax),
    "at": lambda ax: PATH.at(0.1).plot(ax),
    "choices": lambda ax: plots.plot_choices(PATH, ax=ax),
    "coefficients": lambda ax: plots.plot_coefficients(PATH.at(0), ax),
    "stability": lambda ax: plots.plot_stability(sp.stability(X, y, draws=4), ax),
    "assessment": lambda ax: plots.plot_assessment(sp.assess(X, y, {"$a_b$": ("lasso", "bic")}, folds=3), ax),
}


@pytest.mark.parametrize("name", FIGURES)
def test_figures_use_the_given_axes_and_leave_the_style_alone(name):
    style, (figure, ax) = dict(plt.rcParams), plt.subplots()
    assert FIGURES[name](ax) is ax
    assert dict(plt.rcParams) == style
    assert plt.get_fignums() == [figure.number]
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    if name not in ("scores", "choices"):
        assert ">$a_b$<" in svg.getvalue()


@pytest.mark.parametrize(
    "options",
    [{"penalty": "stepwise"}, {"lambdas": [1, 0.1, 0]}, {"lambdas": [9]}, {"penalty_factor": np.zeros(8)}],
)
def test_unusual_paths_draw(options):
    path = sp.fit_path(X, y, **options)
    for ax in (
        path.plot(mark="bic"),
        path.select("bic").plot(),
        plots.plot_choices(path),
        plots.plot_coefficients(path.select("bic")),
    ):
        ax.figure.canvas.draw()
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_a_wide_path_names_only_its_main_columns():
    path = sp.fit_path(*simulate(n=40, p=20_000), penalty="ridge", n_lambdas=10)
    assert len(path.plot().texts) == 10
    assert len(repr(path.select()).splitlines()) < 25


def test_names_stay_text_in_html():
    best = PATH.select()
    for html in (best._repr_html_(), best.summary()._repr_html_()):
        assert "&lt;b&gt;x" in html
        assert "<b>x" not in html
    assert "100 segments" in PATH._repr_html_()


def test_a_column_named_like_a_figure_gets_its_own_place():
    frame = PATH.to_frame()
    np.testing.assert_array_equal(frame["df"], PATH.df)
    np.testing.assert_array_equal(frame["coef[df]"], PATH.coefs[:, 5])


def visible_labels(ax):
    """The extent of every text that is drawn, by its words."""
    ax.figure.canvas.draw()
    texts = [*ax.texts, ax._left_title]
    for axis in [ax.xaxis, ax.yaxis, *(child.xaxis for child in ax.child_axes)]:
        texts += [axis.label, axis.offsetText]
        texts += [label for tick in axis._update_ticks() for label in (tick.label1, tick.label2)]
    return [(t.get_text(), Text.get_window_extent(t)) for t in texts if t.get_visible() and t.get_text()]


def tumours(**options):
    return sp.fit_path(*sp.datasets.wdbc(), family="binomial", n_lambdas=40, **options)


CROWDED = {
    "marks": lambda ax: tumours().plot(ax, mark=["aic", "aicc", "hq", "bic", "ebic", "gic(cost=999)"]),
    "narrow": lambda ax: sp.fit_path(X, y * 1e6, lambda_min_ratio=0.3).select("cv").plot(ax),
    "to zero": lambda ax: sp.fit_path(X, y, lambdas=[*np.geomspace(1, 1e-9, 30), 0]).select("cv").plot(ax),
    "checked": lambda ax: tumours().select().plot(ax),
    "ridge": lambda ax: tumours(penalty="ridge").select().plot(ax),
    "steps": lambda ax: sp.select(X, y, penalty="stepwise").plot(ax),
    "long names": lambda ax: plots.plot_coefficients(tumours().select("bic"), ax),
}


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("name", FIGURES | CROWDED)
def test_no_label_overlaps_or_is_clipped(name, is_given):
    ax = (FIGURES | CROWDED)[name](plt.subplots()[1] if is_given else None)
    labels = visible_labels(ax)
    frame = ax.figure.bbox
    assert [text for text, box in labels if (box.min < 0).any() or (box.max > frame.max).any()] == []
    assert [(a, b) for (a, first), (b, second) in combinations(labels, 2) if first.overlaps(second)] == []


def test_the_cv_plot_names_its_measure_and_marks_both_rules():
    ax = PATH.select("cv", measure="mae").plot()
    assert ax.get_ylabel() == "cross-validated mean absolute error"
    lines = {line.get_label().partition(":")[0]: line.get_xdata()[0] for line in ax.lines}
    assert lines["minimum"] == PATH.select("cv", measure="mae").lam
    assert lines["1-SE"] == PATH.select("cv", measure="mae", rule="1se").lam
    (top,) = ax.child_axes
    sizes = [len(PATH.at(lam).support) for lam in top.get_xticks()]
    assert [int(label.get_text()) for label in top.get_xticklabels()] == sizes


def test_the_path_plot_names_the_columns_that_matter_at_the_mark():
    path = tumours()
    chosen = path.select("size", k=4)
    named = {text.get_text() for text in path.plot(mark=chosen).texts} - {"size(k=4)"}
    assert named == {path.feature_names[j] for j in chosen.support}


@pytest.mark.parametrize("name", FIGURES)
def test_no_words_go_to_latex(name):
    with plt.rc_context({"text.usetex": True}):
        ax = FIGURES[name](None)
    for text in ax.figure.findobj(lambda artist: isinstance(artist, Text) and artist.get_usetex()):
        assert re.fullmatch(r"(\$.*\$|[-−.\de]*)", text.get_text())
