import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import simulate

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


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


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
