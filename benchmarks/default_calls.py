"""The calls that people type, beside glmnet's. Each solver makes its own grid, which glmnet may cut short."""

from dataclasses import replace
from statistics import geometric_mean

from measure import Figures, ratio, timer
from peers import glmnet, has_glmnet
from real_data import MORE_PROBLEMS, PROBLEMS, RealData
from workloads import WORKLOADS, Workload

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


CHECKS = {
    "real": lambda: real_problems(PROBLEMS),
    "more-real": lambda: real_problems(MORE_PROBLEMS),
    "words": word_counts,
}
