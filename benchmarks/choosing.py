"""How well each criterion chooses on real data: held-out loss, model size and time, over those of 10-fold cv.

To enter a criterion of your own, installed or in a file:

    make bench-choosing ARGS="--criteria ric my_file.py:MyCriterion --penalties lasso"
"""

import argparse
import runpy
import time
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from measure import SETTINGS
from real_data import MORE_PROBLEMS, PROBLEMS, RealData, split

import shrinkpath as sp

SPLITS = SETTINGS.getint("benchmarks", "splits")
BASELINE = "cv"
PILOTS = [
    f"adaptive_lasso(pilot='{pilot}', pilot_criterion='{criterion}')"
    for pilot, criterion in product(["ridge", "lasso"], ["aicc", "auto"])
]
Procedures = dict[str, list[Any]]  # the criteria for each penalty


def every_procedure() -> Procedures:
    """Every installed criterion on the lasso and ridge, and the likeliest on the other penalties."""
    every = sp.plugins().query("kind == 'criterion'")["name"].tolist()
    every.remove("checked")  # it runs as "auto"
    every.remove("optimism")  # it runs with fewer draws, since each costs a whole path
    every.remove("guarded")
    guarded = [f"guarded(criterion='{name}')" for name in ("aic", "aicc", "bic")]
    optimism = ["optimism(draws=20)", "optimism(draws=20, pilot_criterion='checked')"]
    few = ["auto", "aicc", "bic"]
    return {
        "lasso": ["auto", *every, "cv(rule='1se')", *guarded, *optimism],
        "ridge": ["auto", *every, "checked", "hyp(pilot_criterion='loo')"],
        "gamma_lasso(gamma=10)": few,
        "elastic_net": few,
        "mcp": [],
        "relaxed_lasso": [],
        "stepwise(max_steps=30)": ["pdc", "ebic"],
        "adaptive_lasso": [],
    } | dict.fromkeys(PILOTS, [])


def judge(problem: RealData, seed: int, procedures: Procedures, is_short: bool) -> list[dict]:
    """Each procedure's held-out loss and size on one split. If `is_short`, only p rows train."""
    X, y = problem.load()
    train, test = split(len(y), seed)
    train = train[: X.shape[1]] if is_short else train
    rows = []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for penalty, criteria in procedures.items():
            path = sp.fit_path(X[train], y[train], family=problem.family, penalty=penalty, progress=False)
            for criterion in criteria:
                try:
                    best = path.select(criterion)
                except sp.NotApplicable:
                    continue
                eta = best.predict(X[test], kind="link")
                rows.append(
                    {"problem": problem.name, "family": problem.family, "seed": seed, "penalty": penalty}
                    | {"criterion": label(criterion), "size": max(len(best.support), 1)}
                    | {"loss": path.family.deviance(y[test], eta, np.ones(len(test)))}
                )
    return rows


def time_ratios(problem: RealData, seed: int, procedures: Procedures) -> Iterator[dict]:
    """The time of `sp.select` over that with cv, which is timed just before and just after the others."""
    X, y = problem.load()
    train = split(len(y), seed)[0]
    X, y = X[train], y[train]

    def seconds(penalty: str, criterion: Any) -> float:
        start = time.perf_counter()
        try:
            sp.select(X, y, family=problem.family, penalty=penalty, criterion=criterion, progress=False)
        except sp.NotApplicable:
            return np.nan
        return time.perf_counter() - start

    for penalty, criteria in procedures.items():
        if others := [criterion for criterion in criteria if criterion != BASELINE]:
            before, *times, after = (seconds(penalty, each) for each in [BASELINE, *others, BASELINE])
            for criterion, ours in zip(others, times, strict=True):
                place = {"problem": problem.name, "penalty": penalty, "criterion": label(criterion)}
                yield place | {"time": ours / min(before, after)}


def label(criterion: Any) -> str:
    return criterion if isinstance(criterion, str) else sp.spec(criterion)


def over(results: pd.DataFrame, baseline: pd.DataFrame, keys: list[str], column: str) -> np.ndarray:
    return results[column].to_numpy() / results[keys].merge(baseline, how="left")[column].to_numpy()


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def summarize(results: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """Geometric means over the problems, each at the median of its splits."""
    cv = results[results["criterion"] == BASELINE]
    keys, procedure = ["problem", "seed", "penalty"], ["penalty", "criterion"]
    ratios = results.assign(
        loss=over(results, cv, keys, "loss"),
        size=over(results, cv, keys, "size"),
        over_lasso=over(results, cv[cv["penalty"] == "lasso"], keys[:2], "loss"),
    )
    medians = ratios.groupby([*procedure, "problem", "family"], sort=False).median().reset_index()
    table = medians.groupby(procedure, sort=False).agg(
        problems=("loss", "size"),
        loss=("loss", geometric_mean),
        worst=("loss", "max"),
        size=("size", geometric_mean),
        over_lasso=("over_lasso", geometric_mean),
    )
    table["time"] = times.groupby(procedure)["time"].agg(geometric_mean) if len(times) else np.nan
    return table.join(medians.pivot_table("loss", procedure, "family", aggfunc=geometric_mean))


def run(
    problems: list[RealData], procedures: Procedures, seeds: range, is_short: bool = False
) -> pd.DataFrame:
    """The table for some problems. Losses are found on all cores, then times with nothing else running."""
    procedures = {"lasso": []} | procedures
    procedures = {
        penalty: list(dict.fromkeys([BASELINE, *criteria])) for penalty, criteria in procedures.items()
    }
    jobs = (joblib.delayed(judge)(*task, procedures, is_short) for task in product(problems, seeds))
    results = [row for rows in joblib.Parallel(-1)(jobs) for row in rows]
    with warnings.catch_warnings(action="ignore"):
        times = [
            row for problem in problems if not is_short for row in time_ratios(problem, seeds[0], procedures)
        ]
    return summarize(pd.DataFrame(results), pd.DataFrame(times))


def read_criterion(text: str) -> Any:
    """A criterion's text form, or an instance of the class that `file.py:Class` names."""
    file, _, name = text.partition(".py:")
    return runpy.run_path(f"{file}.py")[name]() if name else text


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--criteria", nargs="+", type=read_criterion, help="default: all that are installed")
    parser.add_argument("--penalties", nargs="+", default=["lasso"], help="those to try --criteria on")
    parser.add_argument("--more", action="store_true", help="use the second set of problems")
    parser.add_argument("--seed", type=int, default=0, help="of the first split")
    options = parser.parse_args(arguments)
    problems = MORE_PROBLEMS if options.more else PROBLEMS
    seeds = range(options.seed, options.seed + SPLITS)
    procedures = dict.fromkeys(options.penalties, options.criteria) if options.criteria else every_procedure()
    print(f"Over 10-fold cv with the same penalty, on {len(problems)} problems with {SPLITS} splits each:")
    print(run(problems, procedures, seeds).to_string(float_format="{:.3f}".format, na_rep=""), flush=True)
    if not options.criteria:
        wide = [each for each in problems if each.family == "gaussian" and each.load()[0].shape[1] >= 30]
        print("\nWith as many training rows as columns, where σ² is hard to estimate:")
        table = run(wide, {"lasso": ["auto", "cp", "cp(sigma2='checked')"]}, seeds, is_short=True)
        print(table.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
