"""Do the intervals of `summary` and `predict_interval` cover, and are the columns with a small q real?

Effects are planted on real columns and on simulated correlated ones, so the truth is known.
`python intervals.py --help` lists the parts.
"""

import argparse
import time
import tracemalloc
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from designs import DESIGNS as STUDIES
from designs import designs
from fixed_effects import fixed_effects
from joblib import Parallel, delayed
from real_data import MORE_PROBLEMS, PROBLEMS, split
from scipy import special
from validation import validation

import shrinkpath as sp

EFFECTS = 6
REAL = {each.name: each for each in PROBLEMS + MORE_PROBLEMS}
# Rows, and the real table or the number of chained columns.
DESIGNS = {
    "chained tall": (400, 60),
    "chained wide": (200, 400),
    "ad_data": (333, "modeldata/ad_data"),
    "attrition": (600, "modeldata/attrition"),
    "sleep75": (700, "wooldridge/sleep75"),
    "pd_speech": (250, "modeldata/pd_speech"),
}


@dataclass(frozen=True)
class Case:
    family: str
    size: float  # of an effect, times the root of the rows
    twist: str = ""


CASES = {
    "gaussian": Case("gaussian", 5),
    "unequal noise": Case("gaussian", 5, "unequal"),
    "weights": Case("gaussian", 5, "weights"),
    "clusters": Case("gaussian", 6, "clusters"),
    "binomial": Case("binomial", 11),
    "binomial clusters": Case("binomial", 11, "clusters"),
    "probit": Case("probit", 7),
    "poisson": Case("poisson", 3.5),
    "overdispersed": Case("poisson", 4.5, "gamma"),
    "quasipoisson": Case("quasipoisson", 4.5, "gamma"),
    "negative_binomial": Case("negative_binomial(theta=2)", 4.5, "gamma"),
    "gamma": Case("gamma", 3.5),
    "tweedie": Case("tweedie", 4.5),
    "cox": Case("cox", 6),
    "cox clusters": Case("cox", 6, "clusters"),
    "multinomial": Case("multinomial", 8),
}


def columns(design, rng):
    rows, source = DESIGNS[design]
    if isinstance(source, int):
        X = rng.normal(size=(rows, source))
        for j in range(1, source):
            X[:, j] = 0.6 * X[:, j - 1] + 0.8 * X[:, j]
    else:
        X = REAL[source].load()[0]
        X = X[rng.permutation(len(X))[:rows]]
        X = X[:, np.ptp(X, axis=0) > 0]
    return np.clip((X - X.mean(0)) / X.std(0), -6, 6)  # or one far row would have a mean of e²⁰


def response(case, eta, noise, rng):
    """y, whose population coefficients are those of η. `noise` is standard normal, and may be clustered."""
    rows, uniform = len(eta), special.ndtr(noise)
    match case.family.partition("(")[0]:
        case "gaussian":
            return eta + noise
        case "binomial":
            return eta > special.logit(uniform)
        case "probit":
            return eta > noise
        case "gamma":
            return np.exp(eta) * rng.gamma(2, 1 / 2, rows)
        case "tweedie":
            return rng.gamma(rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2) / 2)
        case "cox":
            times, censoring = -np.log(uniform) * np.exp(-eta), rng.exponential(3, rows)
            return np.c_[np.minimum(times, censoring), times <= censoring]
        case "multinomial":
            return (eta + rng.gumbel(size=eta.shape)).argmax(axis=1)
    return rng.poisson(np.exp(0.7 + eta) * (rng.gamma(2, 1 / 2, rows) if case.twist else 1))


def planted(case, design, seed):
    """The arguments of `select`, and the true coefficients."""
    rng = np.random.default_rng(seed)
    X, noise = (X := columns(design, rng)), rng.normal(size=len(X))
    rows, p = X.shape
    options = {"family": case.family}
    if case.twist == "clusters":
        options["groups"] = groups = np.arange(rows) * 50 // rows
        X = np.sqrt(0.7) * X + np.sqrt(0.3) * X[rng.permutation(rows)[:50]][groups]
        noise = np.sqrt(0.6) * noise + np.sqrt(0.4) * rng.normal(size=50)[groups]
    truth = np.zeros(p)
    truth[rng.choice(p, EFFECTS, replace=False)] = case.size / np.sqrt(rows) * rng.choice([-1, 1], EFFECTS)
    if case.twist == "unequal":
        noise = rng.standard_t(4, rows) * (0.5 + np.abs(X[:, np.flatnonzero(truth)[0]])) / 2
    if case.twist == "weights":
        weights = rng.lognormal(0, 0.6, rows)
        options["weights"] = weights / weights.mean()
    if case.family == "multinomial":
        truth = np.array([truth, -truth, 0 * truth])
    return options | {"X": X, "y": response(case, X @ truth.T, noise, rng)}, truth


def one_draw(case, design, seed):
    """Counts for the default choice and for the one under `1se`."""
    warnings.simplefilter("ignore")
    arguments, truth = planted(CASES[case], design, seed)
    grouping = {"groups": arguments.pop("groups")} if "groups" in arguments else {}
    path, truth = sp.fit_path(**arguments, n_lambdas=40, lambda_min_ratio=0.02), truth.ravel()
    found = []
    for rule, options in (("default", {}), ("1se", {"rule": "1se"})):
        table = path.select(**grouping, **options).summary(columns="all")
        table = table[table.index.get_level_values(-1) != "(intercept)"]
        known, is_effect = table["se"].notna().to_numpy(), truth != 0
        covers = ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()
        is_listed = (table["q"] <= 0.1).to_numpy()
        widths = (table["upper"] - table["lower"]).to_numpy()
        found.append(
            {"case": case, "design": design, "rule": rule}
            | {"effects": covers[known & is_effect].mean(), "zeros": covers[known & ~is_effect].mean()}
            | {"false": (is_listed & ~is_effect).sum() / max(is_listed.sum(), 1)}
            | {"found": is_listed[is_effect].mean(), "no interval": 1 - known.mean()}
            | {"width": np.nanmedian(widths[is_effect]) / np.abs(truth).max()}
        )
    return found


def coverage(options):
    draws = [(c, d, seed) for c in options.cases for d in options.designs for seed in range(options.draws)]
    rows = Parallel(options.jobs)(delayed(one_draw)(*draw) for draw in draws)
    table = pd.DataFrame([row for pair in rows for row in pair])
    table["shape"] = np.where(table["design"].isin(["chained wide", "pd_speech"]), "wide", "tall")
    print("The shares of effects and zeros covered; of the columns with q ≤ 0.1, the share that is false;")
    print("the share of the effects among them; and the median width of an interval over the effect.")
    for keys in (["case", "shape"], ["design", "rule"]):
        print(table.groupby(keys, sort=False).mean(numeric_only=True).round(3).to_string(), end="\n\n")


def new_rows(options):
    """How many test rows the 90% intervals hold, on the real problems that have such intervals."""
    warnings.simplefilter("ignore")
    found = []
    for problem in PROBLEMS + MORE_PROBLEMS:
        X, y = problem.load()
        for seed in range(3 * (problem.family != "binomial")):
            train, test = split(len(y), seed)
            lower, upper = sp.select(X[train], y[train], family=problem.family).predict_interval(X[test]).T
            found.append((problem.family, problem.name, np.mean((lower <= y[test]) & (y[test] <= upper))))
    shares = (
        pd.DataFrame(found, columns=["family", "name", "share"]).groupby(["family", "name"])["share"].mean()
    )
    print(shares.groupby("family").agg(["count", "mean", "min", "max"]).round(3))


def seconds(call, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return np.median(times)


def speed(options):
    """`summary()` over one fit with cv, in turns; and every column of a wide table."""
    warnings.simplefilter("ignore")
    ratios = {}
    for problem in PROBLEMS:
        X, y = problem.load()
        best = sp.select(X, y, family=problem.family)
        fit = seconds(lambda: sp.select(X, y, family=problem.family, criterion="cv"))  # noqa: B023
        ratios[problem.name] = seconds(best.summary) / fit
    print("summary() over a fit with cv:", pd.Series(ratios).nlargest(5).round(2).to_dict())
    print(f"Their median is {np.median(list(ratios.values())):.2f}.")

    rng = np.random.default_rng(0)
    for name, factors in (("independent", 0), ("correlated", 10)):
        X = (
            rng.normal(size=(200, 5000))
            + rng.normal(size=(200, factors)) @ rng.normal(size=(factors, 5000)) / 3
        )
        best = sp.select(X, X[:, :5].sum(axis=1) + rng.normal(size=200))
        taken = seconds(lambda: best.summary(columns="all"), 1)  # noqa: B023
        tracemalloc.start()
        best.summary(columns="all")
        peak = tracemalloc.get_traced_memory()[1] / X.nbytes
        tracemalloc.stop()
        print(f"Every column of 200 × 5,000, {name}: {taken:.1f} s, and {peak:.1f} times the memory of X.")


PARTS = {part.__name__: part for part in (coverage, designs, fixed_effects, new_rows, validation, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"of {', '.join(PARTS)}")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=DESIGNS)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES, help="for designs")
    parser.add_argument(
        "--draws", type=int, default=10, help="10 times as many for designs, and 50 for validation"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments)
