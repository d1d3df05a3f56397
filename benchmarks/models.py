"""Cox, multinomial, groups and bounds. Each peer's time is over ours."""

import importlib.util
from contextlib import suppress

import numpy as np
from extras import traced
from measure import Figures, in_turns, ratio, timer
from ours import fit
from peers import ADELIE_PYTHON, adelie, glmnet, has_glmnet, scikit_survival
from workloads import WORKLOADS, Workload, simulated

import shrinkpath as sp
from shrinkpath.penalties.group_lasso import GroupLasso

GROUP_SIZE = 5


def default_call(w: Workload) -> sp.Path:
    return sp.fit_path(w.X, w.y, family=w.family, progress=False)


def default_calls(family: str) -> Figures:
    """Everyone on their own default grid. adelie's multinomial is a group lasso, which is a different fit."""
    for n, p in [(5000, 200), (300, 5000)]:
        w = simulated(0, n, p, 0.5, 10, family)
        peers = {"glmnet": glmnet(w)} if has_glmnet() else {}
        if ADELIE_PYTHON.exists():
            peers["adelie"] = adelie(w)
        if family == "cox" and importlib.util.find_spec("sksurv"):
            with suppress(TimeoutError):
                peers["scikit-survival"] = scikit_survival(w)
        ours, *others = in_turns([timer(default_call, w), *(entry.timer for entry in peers.values())])
        yield f"{family}, {n} × {p}: our seconds", ours
        for name, theirs in zip(peers, others, strict=True):
            yield f"{family}, {n} × {p}: {name} over ours", theirs / ours
    large, small = (simulated(0, n, 200, 0.5, 10, family) for n in (50_000, 5000))
    yield (
        f"{family}: ten times the rows, over the time before",
        ratio(timer(default_call, large), timer(default_call, small)),
    )
    yield (
        f"{family}: ten times the rows, over the memory before",
        traced(default_call, large) / traced(default_call, small),
    )


def groups() -> Figures:
    for name in ("square", "wide", "logistic") if ADELIE_PYTHON.exists() else ():
        w = WORKLOADS[name]()
        penalty = GroupLasso(np.arange(w.X.shape[1]) // GROUP_SIZE)
        theirs = adelie(w, np.array(fit(w, penalty=penalty).lambdas), GROUP_SIZE).timer
        yield f"{name}, groups of five: adelie over ours", ratio(theirs, timer(fit, w, penalty=penalty))


def bounds() -> Figures:
    for name in ("small", "square", "wide", "logistic", "sparse"):
        w = WORKLOADS[name]()
        half = np.abs(fit(w).coefs).max() / 2
        limits = [None, (0, np.inf), (-half, half)]
        free, *bounded = in_turns(timer(fit, w, bounds=each) for each in limits)
        yield f"{name}: the slower of two kinds of bounds, over none", max(bounded) / free


CHECKS = {
    "cox": lambda: default_calls("cox"),
    "multinomial": lambda: default_calls("multinomial"),
    "groups": groups,
    "bounds": bounds,
}
