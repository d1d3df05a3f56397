"""The calls that people type, beside glmnet's. Each solver makes its own grid, which glmnet may cut short."""

from dataclasses import replace
from statistics import geometric_mean

import numpy as np
import workloads
from measure import PATIENCE, Figures, ratio, timer
from ours import fit
from peers import Entry, glmnet, has_glmnet
from real_data import MORE_PROBLEMS, PROBLEMS, RealData
from workloads import WORKLOADS, Workload, kkt_error

import shrinkpath as sp

L1_RATIOS = {"lasso": 1, "elastic_net": 0.5, "ridge": 0}


def against_glmnet(w: Workload, penalty: str = "lasso") -> float:
    ours = timer(sp.fit_path, w.X, w.y, family=w.family, penalty=penalty, progress=False)
    return ratio(glmnet(w, l1_ratio=L1_RATIOS[penalty]).timer, ours)


def real_problems(problems: list[RealData]) -> Figures:
    if not has_glmnet():
        return
    ratios = {}
    for problem in problems:
        w = Workload(*problem.load(), problem.family)
        for penalty in L1_RATIOS:
            ratios[problem.family, problem.name, penalty] = found = against_glmnet(w, penalty)
            yield f"  {problem.name}, {w.X.shape[0]} × {w.X.shape[1]}, {penalty}", found
    for family in dict.fromkeys(problem.family for problem in problems):
        of_family = [found for case, found in ratios.items() if case[0] == family]
        yield f"real {family} problems: glmnet over ours, geometric mean", geometric_mean(of_family)
    yield f"all {len(ratios)} cases: glmnet over ours, geometric mean", geometric_mean(ratios.values())
    yield f"the worst case, {' '.join(min(ratios, key=ratios.get)[1:])}", min(ratios.values())
    yield "cases in which glmnet is faster", sum(found < 1 for found in ratios.values())


def word_counts() -> Figures:
    if not has_glmnet():
        return
    w = replace(WORKLOADS["sparse"](), standardize=True)
    ours = timer(sp.select, w.X, w.y, criterion="aicc", progress=False)
    yield "word counts: glmnet over select by aicc", ratio(glmnet(w).timer, ours)
    yield "word counts: glmnet over ours, ridge", against_glmnet(w, "ridge")
    classes = replace(w, y=1.0 * (w.y > 0), family="binomial")
    yield "word counts: glmnet over ours, logistic lasso", against_glmnet(classes)


def at_equal_accuracy(name: str, w: Workload) -> Figures:
    """On one grid: our `tol` loosened to glmnet's violation, and glmnet tightened towards our certificate."""
    lambdas = np.array(fit(w).lambdas)

    def violation(entry: Entry) -> float:
        intercepts, coefs = entry.answer()
        return kkt_error(w, lambdas[: len(coefs)], intercepts, coefs)

    usual = glmnet(w, lambdas)
    yield f"{name}: glmnet over ours, each at its default", ratio(usual.timer, timer(fit, w))
    loose = min(violation(usual), 0.5)
    yield f"  with our tol loosened to {loose:.1g}", ratio(usual.timer, timer(fit, w, tol=loose))
    for thresh in 1e-9, 1e-11, 1e-13, 1e-15, 1e-17:
        tight = glmnet(w, lambdas, thresh)
        if (seconds := tight.timer()) > 3 * PATIENCE or violation(tight) <= 1e-4:
            break
    yield (
        f"  with glmnet at thresh={thresh:g}, where it violates by {violation(tight):.0e}",
        seconds / timer(fit, w)(),
    )


def even_comparison() -> Figures:
    if not has_glmnet():
        return
    if (workloads.DATA / "hockey.npz").exists():
        yield from at_equal_accuracy("hockey", WORKLOADS["hockey"]())
    w = WORKLOADS["sparse"]()
    yield from at_equal_accuracy(
        "word counts, two classes", replace(w, y=1.0 * (w.y > 0), family="binomial", standardize=True)
    )


CHECKS = {
    "real": lambda: real_problems(PROBLEMS),
    "more-real": lambda: real_problems(MORE_PROBLEMS),
    "words": word_counts,
    "even": even_comparison,
}
