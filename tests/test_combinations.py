"""Wherever features meet there is an answer or one of our own errors, and both ways in give one model."""

import warnings
from contextlib import suppress

import bands
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import shrinkpath as sp
from shrinkpath.cli.program import main

PENALTIES = [
    "lasso",
    "ridge",
    "elastic_net",
    "gamma_lasso",
    "adaptive_lasso",
    "adaptive_ridge",
    "mcp",
    "relaxed_lasso",
    "group_lasso",
    "group_lasso(l1_ratio=0.5)",
    "stepwise(max_steps=8)",
]
CRITERIA = [
    "auto",
    "aicc",
    "bic",
    "gcvc",
    "loo",
    "cv(folds=3)",
    "emcc(folds=3)",
    "cv(folds='forward')",
    "guarded",
]
LIBRARIES = [pd.DataFrame, pl.from_pandas, pa.table, lambda X: X[["x", "z"]].to_numpy()]
RECIPES = st.fixed_dictionaries(
    {},
    optional={
        "curves": st.sampled_from([True, False]),
        "pairs": st.booleans(),
        "weights": st.just(True),
        "penalty_factor": st.just(True),
    },
)


def table(seed, rows):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "x": rng.normal(size=rows),
            "z": np.where(rng.random(rows) < 0.1, np.nan, rng.integers(0, 9, rows)),
            "site": rng.choice(["north", "south", "west"], rows),
            "grade": pd.Categorical(rng.choice(list("lmh"), rows), list("lmh"), ordered=True),
            "flag": rng.random(rows) < 0.3,
            "day": pd.Timestamp("2020-01-13") + pd.to_timedelta(rng.integers(0, 900, rows), "D"),
        }
    )
    return rng, X, np.tanh(X.x + X.x * X.flag + (X.site == "west")).to_numpy()


def questions(model, X, file):
    yield from (lambda: repr(model), model._repr_html_, model.to_frame, model.summary)
    yield from (lambda kind=kind: model.predict(X, kind=kind) for kind in ("mean", "link", "class"))
    yield from (lambda: model.effects(X), lambda: model.out_of_fold(folds=2), lambda: model.survival(X, 0.5))
    yield lambda: (
        model.save(file),
        np.testing.assert_array_equal(sp.load(file).predict(X), model.predict(X)),
    )
    yield lambda: sp.plots.plot_effects(model, X, top=2)
    if isinstance(model, sp.Selection):
        yield from (
            model.refit,
            model.standard_errors,
            model.irrepresentability,
            lambda: model.summary(by="column"),
        )
        yield lambda: model.predict_interval(X)
    if isinstance(model, sp.Gam):
        yield from (model.table, lambda: model.terms, lambda: model.confidence_interval(X))


@settings(max_examples=50, suppress_health_check=list(HealthCheck))
@given(
    st.integers(0, 1000),
    st.sampled_from([40, 150]),
    st.sampled_from(list(bands.RESPONSES)),
    st.sampled_from([*PENALTIES, "gam", "gam", "blend"]),
    st.sampled_from(CRITERIA),
    RECIPES,
    st.sampled_from(LIBRARIES),
)
def test_every_method_answers_or_refuses(tmp_path, seed, rows, family, penalty, criterion, recipe, library):
    rng, X, eta = table(seed, rows)
    X, y = library(X), bands.RESPONSES[family](rng, eta)
    options = recipe | {"family": family, "missing": "fill"}
    options |= {"weights": 1 + np.arange(rows) % 3} if "weights" in recipe else {}
    options |= (
        {"penalty_factor": {0 if isinstance(X, np.ndarray) else "x": 0}} if "penalty_factor" in recipe else {}
    )
    with warnings.catch_warnings(action="ignore"), suppress(sp.InputError):
        if penalty in ("gam", "blend"):
            model = getattr(sp, penalty)(X, y, **options, folds=3)
        else:
            model = sp.select(X, y, penalty=penalty, criterion=criterion, n_lambdas=12, **options)
        assert np.isfinite(model.predict(X, kind="link")).all()
        for question in questions(model, X, tmp_path / "model.json"):
            with suppress(sp.InputError):
                question()
        sp.plots.effects.plt.close("all")


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(
    st.integers(0, 1000),
    st.sampled_from(["gaussian", "binomial", "poisson"]),
    st.sampled_from(["fit", "gam", "blend"]),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%d %b %Y", "%Y-%m-%dT%H:%M+09:00"]),
)
def test_python_and_the_shell_give_one_model(tmp_path, seed, family, command, form):
    rng, X, eta = table(seed, 150)
    data, saved = tmp_path / "data.csv", tmp_path / "model.json"
    X.assign(day=X.day.dt.strftime(form), y=bands.RESPONSES[family](rng, eta)).to_csv(data, index=False)
    options = f"--target y --family {family} --missing fill --curves".split()
    assert main([command, str(data), *options, "--save", str(saved)]) == 0
    X = pd.read_csv(data)
    y = X.pop("y")
    model = getattr(sp, "select" if command == "fit" else command)(
        X, y, family=family, missing="fill", curves=True
    )
    assert sp.load(saved).feature_names == model.feature_names
    np.testing.assert_allclose(sp.load(saved).predict(X), model.predict(X), rtol=1e-6, atol=1e-9)
