"""shrinkpath on a workload, through the public call."""

from typing import Any

from workloads import Workload

import shrinkpath as sp


def fit(w: Workload, **options: Any) -> sp.Path:
    settings = {"family": w.family, "standardize": w.standardize, "lambda_min_ratio": 0.01, "progress": False}
    return sp.fit_path(w.X, w.y, penalty_factor=w.penalty_factor, **settings | options)


def fit_and_select(w: Workload, criterion: str = "aicc", **options: Any) -> sp.Selection:
    return fit(w, **options).select(criterion)
