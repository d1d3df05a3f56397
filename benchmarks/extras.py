"""Everything but the plain lasso's time. Each check yields (what, figure), as a ratio where it is a time."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import workloads
from measure import ROOT, Figures, in_turns, ratio, timer
from ours import fit, fit_and_select
from peers import glmnet, has_glmnet
from scipy import sparse
from workloads import WORKLOADS, Workload, decaying, simulated


def cross_validation() -> Figures:
    for name in ("square", "tall", "logistic") if has_glmnet() else ():
        w = WORKLOADS[name]()
        theirs = glmnet(w, np.array(fit(w).lambdas), folds=10).timer
        yield f"{name}: cv.glmnet over our fit with 10-fold cv", ratio(theirs, timer(fit_and_select, w, "cv"))


def decompose_gram(X: np.ndarray) -> tuple:
    Z = (X - X.mean(0)) / X.std(0)
    return np.linalg.eigh(Z.T @ Z if Z.shape[1] <= len(Z) else Z @ Z.T)


def penalties() -> Figures:
    from sklearn.linear_model import lars_path

    w = WORKLOADS["square"]()
    names = ("lasso", "gamma_lasso(gamma=10)", "mcp", "scad", "elastic_net")
    lasso, *others = in_turns(timer(fit_and_select, w, penalty=name) for name in names)
    for penalty, ours in zip(names[1:], others, strict=True):
        yield f"square: {penalty} over the lasso", ours / lasso
    if importlib.util.find_spec("skglm"):
        from skglm import MCPRegression

        Z, lambdas = (
            np.asfortranarray((w.X - w.X.mean(0)) / w.X.std(0)),
            np.array(fit(w, penalty="mcp").lambdas),
        )
        theirs = timer(MCPRegression(gamma=3).path, Z, w.y, lambdas)
        yield "square: skglm's MCP over ours", ratio(theirs, timer(fit, w, penalty="mcp"))
    alone = in_turns(timer(fit, w, penalty=name) for name in ("lasso", "elastic_net"))
    yield "square: elastic_net over the lasso, without the degrees of freedom", alone[1] / alone[0]
    lars = timer(
        lars_path, np.asfortranarray((w.X - w.X.mean(0)) / w.X.std(0)), w.y - w.y.mean(), max_iter=200
    )
    yield (
        "square: 200 steps of lars_path over our 200 forward steps",
        ratio(lars, timer(fit, w, penalty="stepwise(max_steps=200)")),
    )
    for name in ("square", "wide"):
        w = WORKLOADS[name]()
        ridge = timer(fit, w, penalty="ridge", lambda_min_ratio=None)
        yield (
            f"{name}: forming and decomposing the Gram matrix over our ridge",
            ratio(timer(decompose_gram, w.X), ridge),
        )
    if (workloads.DATA / "hockey.npz").exists():
        w = WORKLOADS["hockey"]()
        concave = timer(fit_and_select, w, penalty="gamma_lasso(gamma=10)")
        yield "hockey: gamma_lasso(gamma=10) over the lasso", ratio(concave, timer(fit_and_select, w))


def criteria() -> Figures:
    w = WORKLOADS["square"]()
    whole, worst = in_turns([timer(fit, w)])[0], 0.0
    for name in ("aic", "aicc", "bic", "hq", "hqc", "gic", "ebic", "aicu", "fpe", "fpeu", "gcv", "gcvc"):
        times = []
        for path in [fit(w) for _ in range(3)]:  # new paths, so that nothing is cached
            start = time.perf_counter()
            path.select(name)
            times.append(time.perf_counter() - start)
        worst = max(worst, min(times))
    yield "square: the slowest formula's select, as a percentage of the fit", 100 * worst / whole


def start_up() -> Figures:
    small = "import numpy as np, shrinkpath as sp; X = np.random.default_rng(0).normal(size=(200, 51)); "
    small += "sp.select(X[:, 1:], X[:, :4].sum(1))"
    ours, theirs = in_turns(
        timer(subprocess.run, [sys.executable, "-c", code], check=True)
        for code in (small, "import sklearn.linear_model")
    )
    yield "importing sklearn.linear_model over a new process that fits a small problem", theirs / ours


def first_fit() -> Figures:
    """From a copy of the package that has no compiled kernels."""
    code = "import shrinkpath as sp; sp.select(*sp.datasets.diabetes()); "
    code += "sp.select(*sp.datasets.wdbc(), family='binomial')"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(
            ROOT / "shrinkpath", Path(folder, "shrinkpath"), ignore=shutil.ignore_patterns("*.nb?")
        )
        ours, theirs = in_turns(
            timer(subprocess.run, [sys.executable, "-c", each], check=True, cwd=folder, env=environment)
            for each in (code, "import sklearn.linear_model")
        )
    yield "a new process with an empty cache, diabetes and then wdbc: seconds", ours
    yield "that over importing sklearn.linear_model", ours / theirs


def scaling() -> Figures:
    for family in ("gaussian", "binomial"):
        for what, shapes in {
            "rows": [(5000, 200), (50_000, 200)],
            "columns": [(300, 5000), (300, 50_000)],
        }.items():
            small, large = in_turns(
                timer(fit_and_select, simulated(0, n, p, 0.5, 10, family)) for n, p in shapes
            )
            yield f"{family}: ten times the {what}, over the time before", large / small


def reading() -> Figures:
    import pandas as pd

    from shrinkpath.cli.files.tables import read_table

    def read(file: Path) -> object:
        table = read_table(file, print, expected=["x0"])
        return table.complete(table.read(table.cells.columns), False, "")

    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(100_000, 100)).round(6)).add_prefix("x")
        frame.to_csv(large, index=False)
        frame[:10_000].to_csv(small, index=False)
        ours, theirs, ours_on_less = in_turns(
            [timer(read, large), timer(pd.read_csv, large), timer(read, small)]
        )
        yield "a CSV of 100,000 × 100: pandas.read_csv over our reading", theirs / ours
        yield "reading ten times the rows, over the time before", ours / ours_on_less
        yield "reading ten times the rows, over the memory before", traced(read, large) / traced(read, small)


def traced(call: Callable, *arguments: Any, **options: Any) -> int:
    """The peak of the memory that a call allocates, in bytes."""
    tracemalloc.start()
    call(*arguments, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_bytes(w: Workload, **options: Any) -> int:
    fit_and_select(w, n_lambdas=1)
    return traced(fit_and_select, w, **options)


def memory() -> Figures:
    for name in ("tall", "wide"):
        w = WORKLOADS[name]()
        yield f"{name}: peak memory beyond the input, over the size of X", peak_bytes(w) / w.X.nbytes
    rng, (n, p) = np.random.default_rng(0), (100_000, 1_000_000)
    X = sparse.random_array((n, p), density=1e-4, format="csc", rng=rng)
    eta = X @ decaying(p, 2000)
    w = Workload(X, eta / eta.std() + rng.standard_normal(n))
    yield (
        "sparse 100,000 × 1,000,000 down to 5%: peak memory in GB",
        peak_bytes(w, lambda_min_ratio=0.05) / 1e9,
    )


def on_a_cluster(*part: str) -> Figures:
    """In a process of its own, whose peak memory is the driver's."""
    command = [sys.executable, str(Path(__file__).with_name("cluster.py")), *part]
    for line in subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines():
        yield json.loads(line)


CHECKS = {
    "cv": cross_validation,
    "penalties": penalties,
    "criteria": criteria,
    "start-up": start_up,
    "first-fit": first_fit,
    "scaling": scaling,
    "reading": reading,
    "memory": memory,
    "dask": on_a_cluster,
    "dask-gam": lambda: on_a_cluster("gam"),
}
