"""What each of the engine's shortcuts earns: a path's time without it, on a problem that it is meant for."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from measure import Figures, Timer, ratio, timer
from more_models import draw
from real_data import PROBLEMS
from selecting import CLASSES, WIDE, breast_cancer, classes
from tables import ratings
from workloads import WORKLOADS, Workload, text_like

import shrinkpath as sp
from shrinkpath.engine.newton.iteration import Newton
from shrinkpath.engine.quadratic.active_set import solve_exactly
from shrinkpath.engine.quadratic.cholesky import Factor
from shrinkpath.engine.quadratic.group_newton import newton_workspace
from shrinkpath.engine.quadratic.tasks import Tasks


def _real(name: str) -> Workload:
    problem = next(each for each in PROBLEMS if each.name == name)
    return Workload(*problem.load(), problem.family)


def _without_goals(grams: np.ndarray, factors: Factor, tasks: Tasks, goals: np.ndarray) -> None:
    solve_exactly(grams, factors, tasks)


LOADERS: dict[str, Callable[[], Workload]] = WORKLOADS | {name: partial(classes, name) for name in CLASSES}
LOADERS["responses"] = partial(draw, 5000, 200, "multi_gaussian")
LOADERS["words"] = lambda: replace(text_like(0, 4000, 4000), standardize=True)
REAL = "dslabs/brca", "AER/DoctorVisits", "DAAG/frogs"
LOADERS["InstEval"] = lambda: Workload(*ratings("gaussian"))
LOADERS |= {name.partition("/")[2]: partial(_real, name) for name in REAL}

ALWAYS_ONE = property(lambda self: 1, lambda self, value: None)

# What is replaced to switch each one off, with what, and on which problem and penalty.
SHORTCUTS = {
    "The window of segments": ("engine.newton.iteration.Newton.most_joining", ALWAYS_ONE, "tissues", "lasso"),
    "A Hessian for each segment": (
        "engine.newton.directions.OwnHessians.pays",
        lambda loss: False,
        "brca",
        "lasso",
    ),
    "Secant corrections": ("engine.newton.secants.Secants.learn", lambda *_: None, "cars", "lasso"),
    "Predicted errors": (
        "engine.newton.shared_hessian.error_shares",
        lambda *_: None,
        "poisson",
        "lasso",
    ),
    "Conjugate gradients": (
        "engine.ridge.conjugate.ConjugateNewton.pays",
        lambda *_: False,
        "tissues",
        "ridge",
    ),
    "Blocks as a preconditioner": (
        "engine.ridge.conjugate.Preconditioner.invert",
        lambda *_: None,
        "leaves",
        "ridge",
    ),
    "Sweeps beside the factor": ("engine.quadratic.minimizer.FEW_COLUMNS", np.inf, "words", "lasso"),
    "A sparse Gram matrix": ("engine.quadratic.minimizer.SWEEPS_TO_A_GRAM", 0, "InstEval", "lasso"),
    "Ridge from knots": ("runner.solvers.KnottedNewton", Newton, "frogs", "ridge"),
    "Old L2 weights": ("engine.quadratic.minimizer.solve_exactly", _without_goals, "square", "elastic_net"),
    "Newton steps for groups": (
        "engine.quadratic.group_quadratic.newton_workspace",
        lambda m: newton_workspace(0),
        "glass",
        "group_lasso",
    ),
    "The whole Gram matrix": ("engine.squares.least_squares.MOST_DENSE_COLUMNS", 0, "tall", "lasso"),
    "A Gram matrix for all responses": (
        "runner.solvers.SeveralSquares",
        Newton,
        "responses",
        "group_lasso",
    ),
    "Rough solves between reweightings": ("engine.follow.ROUGH_STEPS", np.inf, "DoctorVisits", "mcp"),
}


# Those that earn too little on their own problem to be sure of, beside the noise.
MARGINAL = ["Secant corrections", "Rough solves between reweightings"]


def _without(shortcuts: list[str], w: Workload, penalty: str, **grid: float) -> Timer:
    def fit() -> object:
        with ExitStack() as switches:
            for target, stand_in, *_ in map(SHORTCUTS.get, shortcuts):
                switches.enter_context(patch(f"shrinkpath.{target}", stand_in))
            return sp.fit_path(w.X, w.y, family=w.family, penalty=penalty, progress=False, **grid)

    return timer(fit)


def one_at_a_time() -> Figures:
    warnings.simplefilter("ignore")
    for shortcut, (_, _, name, penalty) in SHORTCUTS.items():
        w, grid = LOADERS[name](), {"lambda_min_ratio": 0.01} if name in WORKLOADS else {}
        without, usual = (_without(off, w, penalty, **grid) for off in ([shortcut], []))
        yield f"{shortcut}: without over with, for {penalty} on {name}", ratio(without, usual)


def together(rounds: int = 3) -> Figures:
    """The total time over all the real problems, without each marginal shortcut and without them all."""
    warnings.simplefilter("ignore")
    problems = [Workload(*each.load(), each.family) for each in [*PROBLEMS, *WIDE]]
    problems += [breast_cancer(), *(classes(name) for name in CLASSES if name != "leaves")]
    switched = {"none": [], **{each: [each] for each in MARGINAL}, "all of them": MARGINAL}
    totals = np.zeros(len(switched))
    for penalty in ("lasso", "elastic_net", "mcp"):
        seconds = np.zeros(len(switched))
        for w in problems:
            timers = [_without(off, w, penalty) for off in switched.values()]
            timers[0]()  # which would otherwise pay for what is cached
            seconds += np.min([[each() for each in timers] for _ in range(rounds)], axis=0)
        totals += seconds
        yield f"  {penalty}: seconds with them all", seconds[0]
        for name, taken in list(zip(switched, seconds, strict=True))[1:]:
            yield f"  {penalty}: without {name.lower()}, over with", taken / seconds[0]
    for name, taken in list(zip(switched, totals, strict=True))[1:]:
        yield f"the total without {name.lower()}, over with", taken / totals[0]


CHECKS = {"ablation": one_at_a_time, "joint-ablation": together}
