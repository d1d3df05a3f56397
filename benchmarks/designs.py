"""Designs with units, clusters, gaps and pairs: does the interval of one effect cover, and how wide is it?

Each design gives the arguments of `select`, the true effect of `t`, and the classical method's interval.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import special, stats
from statsmodels.discrete.conditional_models import ConditionalLogit

import shrinkpath as sp

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
EFFECT = 0.3
COMPARED = 10  # draws in which the classical method is run too, for the width


class Study(NamedTuple):
    arguments: dict[str, Any]
    truth: float
    classical: Callable[[], tuple[float, float]]  # gives the estimate, and half the width of its 95% interval
    row: str = "t"


def respond(family, eta, rng, noise=None):
    """y, whose coefficients are those of η. `noise` is standard normal, and may be dependent."""
    noise = rng.normal(size=len(eta)) if noise is None else noise
    uniform = special.ndtr(noise).clip(1e-12, 1 - 1e-12)
    if family == "cox":
        times, censoring = -np.log(uniform) * np.exp(-eta), rng.exponential(3, len(eta))
        return np.c_[np.minimum(times, censoring), times <= censoring]
    if family == "poisson":
        return stats.poisson.ppf(uniform, np.exp(0.5 + eta))
    return eta + noise if family == "gaussian" else 1.0 * (eta > special.logit(uniform))


def moves(family, X, y, strata=None):
    """The first column's estimate, and each row's influence on it."""
    X = np.asarray(X, float)
    if family == "cox":
        model = sm.PHReg(y[:, 0], X, y[:, 1], strata=strata)
        fit = model.fit()
        return fit.params[0], np.nan_to_num(model.score_residuals(fit.params)) @ fit.cov_params()[0]
    kind = {"gaussian": "Gaussian", "binomial": "Binomial", "poisson": "Poisson"}[family]
    model = sm.GLM(y, X := np.c_[X, np.ones(len(X))], getattr(sm.families, kind)())
    fit = model.fit(scale=1.0)
    return fit.params[0], X @ fit.cov_params()[0] * fit.resid_response


def classical(family, X, y, *ways, spent=None):
    """The unpenalized fit with the usual sandwich, clustered in no, one or two ways."""
    estimate, each = moves(family, X, y)
    ways = ways or [np.arange(len(y))]
    cells = [*ways, ways[0] * len(y) + ways[1]] if len(ways) == 2 else ways
    parts = [np.sum(pd.Series(each).groupby(labels).sum() ** 2) for labels in cells]
    count = min(len(set(labels)) for labels in ways)
    variance = np.dot([1, 1, -1][: len(parts)], parts) * count / (count - 1)
    variance *= (len(y) - 1) / (len(y) - (spent or X.shape[1] + 1))
    return estimate, stats.t.ppf(0.975, count - 1) * np.sqrt(variance)


def within(family, X, y, unit):
    """The conditional logit, the stratified Cox model, or else a dummy for each unit."""
    if family in ("gaussian", "poisson"):
        return classical(family, np.c_[X, np.eye(unit.max() + 1)[unit, 1:]], y, unit, spent=X.shape[1] + 1)
    if family == "binomial":
        fit = ConditionalLogit(y, X, groups=unit).fit(disp=False)
    else:
        fit = sm.PHReg(y[:, 0], X, y[:, 1], strata=unit).fit()
    return fit.params[0], 1.96 * fit.bse[0]


def panel(family, rng, truth=0.0):
    """200 units of 5 rows, and a treatment that goes with the unit's own effect."""
    unit, own, x = np.arange(1000) // 5, rng.normal(size=200), rng.normal(size=(1000, 3))
    t = own[unit] + rng.normal(size=1000)
    y, lines = respond(family, truth * t + 0.7 * own[unit] + 0.4 * x[:, 0], rng), np.c_[t, x]
    theirs = partial(within, family, lines, y, unit)
    X = pd.DataFrame(x).add_prefix("x").assign(t=t, unit=[f"u{k}" for k in unit])
    return Study({"X": X, "y": y, "groups": unit}, truth, theirs)


def panel_with_an_effect(family, rng):
    return panel(family, rng, EFFECT)


def two_ways(family, rng):
    """40 states in 25 years. The treatment and the noise are both shared within each."""
    state, year = np.divmod(np.arange(1000), 25)
    t, noise = (
        (rng.normal(size=40)[state] + rng.normal(size=25)[year] + rng.normal(size=1000)) / np.sqrt(3)
        for _ in range(2)
    )
    X = pd.DataFrame({"t": t, "x": rng.normal(size=1000)})
    y = respond(family, (EFFECT * t + 0.4 * X["x"]).to_numpy(), rng, noise)
    return Study(
        {"X": X, "y": y, "groups": np.c_[state, year]}, EFFECT, partial(classical, family, X, y, state, year)
    )


def _with_gaps(family, rng, X, eta, by_y):
    y = respond(family, eta, rng)
    risk = stats.rankdata(y if y.ndim == 1 else y[:, 1]) / len(y) if by_y else 0.5
    X["a"] = X["a"].mask(rng.random(len(y)) < 0.5 * risk)
    X["x0"] = X["x0"].mask(rng.random(len(y)) < 0.1)
    is_whole = X.notna().all(axis=1).to_numpy()
    complete = partial(classical, family, pd.get_dummies(X[is_whole], drop_first=True), y[is_whole])
    return Study({"X": X, "y": y, "missing": "fill"}, 0.0, complete)


def gaps(family, rng, by_y=False):
    """A quarter of a confounder is missing. The classical method drops those rows."""
    a, x = rng.normal(size=600), rng.normal(size=(600, 4))
    X = pd.DataFrame({"t": 1.0 * (a + rng.normal(size=600) > 0), "a": a}).join(
        pd.DataFrame(x).add_prefix("x")
    )
    return _with_gaps(family, rng, X, 0.8 * a + 0.3 * x[:, 0], by_y)


def gaps_by_y(family, rng):
    return gaps(family, rng, by_y=True)


def gaps_in_a_category(family, rng):
    own, x = np.array([-1.0, 0.5, 0, 1])[level := rng.integers(4, size=600)], rng.normal(size=600)
    X = pd.DataFrame({"t": own + rng.normal(size=600), "a": np.array(list("pqrs"))[level], "x0": x})
    return _with_gaps(family, rng, X, 0.8 * own + 0.3 * x, False)


def pair(family, rng):
    """An effect that grows with age."""
    t, age = 1.0 * (rng.random(600) < 0.5), rng.normal(50, 10, 600)
    size = 0.2 if family == "gaussian" else 0.03
    y = respond(family, t / 2 + size * (age - 50) * (0.5 + t), rng)
    X = pd.DataFrame({"t": t, "age": age, "x": rng.normal(size=600)})
    theirs = partial(classical, family, np.c_[t * age, X], y)
    return Study({"X": X, "y": y, "pairs": [("t", "age")]}, size, theirs, "t × age")


def weak_confounders(family, rng):
    """60 columns in 600 rows, each too weak to be chosen."""
    x = rng.normal(size=(600, 60))
    t = x.sum(axis=1) / 10 + rng.normal(size=600)
    X, y = pd.DataFrame(np.c_[t, x]).add_prefix("x"), respond(family, x.sum(axis=1) / 16, rng)
    return Study({"X": X.rename(columns={"x0": "t"}), "y": y}, 0.0, partial(classical, family, X, y))


def few_treated(family, rng):
    """3 of 40 states are treated from the sixth of ten years, and the noise drifts within each."""
    state, year = np.divmod(np.arange(400), 10)
    t, noise = (
        1.0 * ((state < 3) & (year >= 5)),
        rng.normal(size=(40, 10)).cumsum(axis=1) / np.sqrt(np.arange(1, 11)),
    )
    X = pd.DataFrame({"t": t, "state": pd.Categorical(state), "year": pd.Categorical(year)})
    y = respond(family, rng.normal(size=40)[state] / 2 + 1, rng, noise.ravel())
    theirs = partial(classical, family, pd.get_dummies(X, drop_first=True), y, state, spent=11)
    return Study({"X": X, "y": y, "groups": state}, 0.0, theirs)


def _series(rng):
    values = rng.normal(size=700)
    for k in range(1, 700):
        values[k] = 0.7 * values[k - 1] + np.sqrt(0.51) * values[k]
    return values[100:]


def time_series(family, rng):
    """The treatment and the noise each have a correlation of 0.7 from row to row. Nothing is declared."""
    X = pd.DataFrame({"t": _series(rng), "x": rng.normal(size=600)})
    y = respond(family, EFFECT * X["t"].to_numpy(), rng, _series(rng))
    return Study({"X": X, "y": y}, EFFECT, partial(classical, family, X, y, np.arange(600) // 30))


def time_series_in_blocks(family, rng):
    study = time_series(family, rng)
    return study._replace(arguments=study.arguments | {"groups": np.arange(600) // 30})


def survey_weights(family, rng):
    """Rows are sampled by their response, and weighted back."""
    X, noise = pd.DataFrame(rng.normal(size=(3000, 2)), columns=["t", "x"]), rng.normal(size=3000)
    y = respond(family, EFFECT * X["t"].to_numpy(), rng, noise)
    chance = np.where(noise * X["t"] > 0, 0.45, 0.15)
    rows = rng.random(3000) < chance
    return Study({"X": X[rows], "y": y[rows], "weights": 1 / chance[rows]}, EFFECT, lambda: (np.nan, np.nan))


DESIGNS = {
    design.__name__.replace("_", " "): design
    for design in (
        *(panel, panel_with_an_effect, two_ways, gaps, gaps_by_y, gaps_in_a_category, pair),
        *(weak_confounders, few_treated, time_series, time_series_in_blocks, survey_weights),
    )
}


ONLY = {"few treated": ["gaussian", "poisson"]}  # 15 treated rows often hold one class, or no event


def one_draw(design, family, seed):
    warnings.simplefilter("ignore")
    study = DESIGNS[design](family, np.random.default_rng(seed))
    best = sp.select(**study.arguments, family=family, penalty_factor={"t": 0}, n_lambdas=20)
    with warnings.catch_warnings(record=True, action="always") as warned:
        row = best.summary([study.row]).iloc[0]
    margin = study.classical()[1] if seed < COMPARED else np.nan
    return {
        "design": design,
        "family": family,
        "covers": row["lower"] <= study.truth <= row["upper"],
        "bias": row["estimate"] - study.truth,
        "warns": bool(warned),
        "width": (row["upper"] - row["lower"]) / 2 / margin,
    }


def designs(options):
    draws = [
        (d, f, seed)
        for d in options.studies
        for f in ONLY.get(d, FAMILIES)
        for seed in range(options.draws * 10)
    ]
    table = pd.DataFrame(Parallel(options.jobs)(delayed(one_draw)(*draw) for draw in draws))
    cells = table.groupby(["design", "family"], sort=False)
    print("How often the interval covers, and the summary warns; its median width over the classical one.")
    print(cells.mean().assign(width=cells["width"].median()).round(3).to_string())
