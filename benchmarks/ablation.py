"""What each of the engine's shortcuts earns: a path's time without it, on a problem that it is meant for."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from measure import Figures, ratio, timer
from more_models import draw
from real_data import PROBLEMS
from selecting import CLASSES, classes
from workloads import WORKLOADS, Workload, text_like

import shrinkpath as sp
from shrinkpath.engine.active_set import solve_exactly
from shrinkpath.engine.cholesky import Factor
from shrinkpath.engine.group_newton import newton_room
from shrinkpath.engine.newton import Newton
from shrinkpath.engine.tasks import Tasks


def _real(name: str) -> Workload:
    problem = next(each for each in PROBLEMS if each.name == name)
    return Workload(*problem.load(), problem.family)


def _without_goals(grams: np.ndarray, factors: Factor, tasks: Tasks, goals: np.ndarray) -> None:
    solve_exactly(grams, factors, tasks)


LOADERS: dict[str, Callable[[], Workload]] = WORKLOADS | {name: partial(classes, name) for name in CLASSES}
LOADERS["responses"] = partial(draw, 5000, 200, "multi_gaussian")
LOADERS["words"] = lambda: replace(text_like(0, 4000, 4000), standardize=True)
REAL = "dslabs/brca", "AER/DoctorVisits"
LOADERS |= {name.partition("/")[2]: partial(_real, name) for name in REAL}

ALWAYS_ONE = property(lambda self: 1, lambda self, value: None)

# What is replaced to switch each one off, with what, and on which problem and penalty.
SHORTCUTS = {
    "The window of segments": ("engine.newton.Pipeline.most_joining", ALWAYS_ONE, "tissues", "lasso"),
    "A Hessian for each segment": ("engine.steering.OwnHessians.pays", lambda loss: False, "brca", "lasso"),
    "Interpolated Hessians": ("engine.steering.WIDEST_GAP", 1, "olives", "lasso"),
    "Secant corrections": ("engine.secants.Secants.learn", lambda *_: None, "cars", "lasso"),
    "Predicted errors": (
        "engine.shared_hessian.error_shares",
        lambda *_: None,
        "poisson",
        "lasso",
    ),
    "Conjugate gradients": ("engine.conjugate.ConjugateNewton.pays", lambda *_: False, "tissues", "ridge"),
    "Blocks as a preconditioner": (
        "engine.conjugate.Preconditioner.invert",
        lambda *_: None,
        "leaves",
        "ridge",
    ),
    "Sweeps beside the factor": ("engine.quadratic.FEW_COLUMNS", np.inf, "words", "lasso"),
    "Old L2 weights": ("engine.quadratic.solve_exactly", _without_goals, "square", "elastic_net"),
    "Newton steps for groups": (
        "engine.group_quadratic.newton_room",
        lambda m: newton_room(0),
        "glass",
        "group_lasso",
    ),
    "The whole Gram matrix": ("engine.least_squares.MOST_DENSE_COLUMNS", 0, "tall", "lasso"),
    "A Gram matrix for all responses": (
        "runner.solvers.SeveralSquares",
        Newton,
        "responses",
        "group_lasso",
    ),
    "Rough solves between reweightings": ("engine.follow.ROUGH_STEPS", np.inf, "DoctorVisits", "mcp"),
}


def _within(switch: AbstractContextManager, call: Callable[[], object]) -> None:
    with switch:
        call()


def ablation() -> Figures:
    warnings.simplefilter("ignore")
    for shortcut, (target, stand_in, name, penalty) in SHORTCUTS.items():
        w, grid = LOADERS[name](), {"lambda_min_ratio": 0.01} if name in WORKLOADS else {}
        fit = partial(sp.fit_path, w.X, w.y, family=w.family, penalty=penalty, progress=False, **grid)
        without = timer(_within, patch(f"shrinkpath.{target}", stand_in), fit)
        yield f"{shortcut}: without over with, for {penalty} on {name}", ratio(without, timer(fit))


CHECKS = {"ablation": ablation}
