"""The other solvers. Each is given the layout and thread count that suit it best, outside its timing."""

import importlib.util
import os
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import REPEATS, ROOT, SECONDS, best_time, within_patience
from scipy import sparse
from threadpoolctl import threadpool_limits
from workloads import Workload

HERE = Path(__file__).resolve().parent
ADELIE_PYTHON = Path(os.environ.get("ADELIE_PYTHON", ROOT / ".venv-adelie/bin/python"))


class Result(NamedTuple):
    seconds: float
    intercepts: np.ndarray
    coefs: np.ndarray


def _in_another_process(command: list, w: Workload, lambdas: np.ndarray, *arguments: object) -> Result:
    """Hand the problem over as raw arrays, and read back the time, the intercepts and the coefficients."""
    with tempfile.TemporaryDirectory() as name:
        folder, X = Path(name), w.X
        arrays = {"y": w.y, "lambdas": lambdas, "factors": w.penalty_factor}
        arrays |= (
            {"values": X.data, "rows": X.indices, "starts": X.indptr}
            if sparse.issparse(X)
            else {"values": X.T}
        )
        for key, array in arrays.items():
            np.ascontiguousarray(array, dtype=float).tofile(folder / key)
        options = [folder, w.family, int(w.standardize), REPEATS, SECONDS, *arguments]
        subprocess.run([*command, *map(str, options)], check=True)
        answer = np.fromfile(folder / "answer")
    table = answer[1:].reshape(-1, X.shape[1] + 1)
    return Result(answer[0], table[:, 0], table[:, 1:])


def glmnet(w: Workload, lambdas: np.ndarray, thresh: float = 1e-7, folds: int = 0) -> Result:
    return _in_another_process(["Rscript", HERE / "peer_glmnet.R"], w, lambdas, thresh, folds)


def adelie(w: Workload, lambdas: np.ndarray) -> Result:
    return _in_another_process([ADELIE_PYTHON, HERE / "peer_adelie.py"], w, lambdas)


def _in_this_process(fit: Callable, w: Workload, lambdas: np.ndarray) -> Result:
    """Time `fit(X, lambdas)` with the standardization left to the user, at its better thread count."""
    X = w.X if sparse.issparse(w.X) else np.asfortranarray(w.X)

    def call(lambdas: np.ndarray = lambdas) -> tuple[np.ndarray, np.ndarray]:
        if not w.standardize:
            return fit(X, lambdas)
        mean = X.mean(0)
        Z = X - mean
        scale = np.sqrt(np.einsum("ij,ij->j", Z, Z) / len(Z))
        Z /= scale
        intercepts, b = fit(Z, lambdas)
        return intercepts - b @ (mean / scale), b / scale

    timings = []
    for threads in (1, None):
        with threadpool_limits(threads), warnings.catch_warnings(action="ignore"), suppress(TimeoutError):
            call(lambdas[:3])  # any compiling is done before the clock starts
            timings.append(best_time(partial(within_patience, call)))
    if not timings:
        raise TimeoutError
    seconds, (intercepts, coefs) = min(timings, key=lambda timing: timing[0])
    return Result(seconds, intercepts, coefs)


def scikit_learn(w: Workload, lambdas: np.ndarray) -> Result | None:
    from sklearn.linear_model import lasso_path

    if w.family != "gaussian" or w.n_free:
        return None

    def fit(X: np.ndarray, lambdas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.asarray(X.mean(0)).ravel() if sparse.issparse(X) else np.zeros(X.shape[1])
        centring = {"X_offset": mean, "X_scale": np.ones(len(mean))} if sparse.issparse(X) else {}
        coefs = lasso_path(X, w.y - w.y.mean(), alphas=lambdas, copy_X=False, **centring)[1].T
        return w.y.mean() - coefs @ mean, coefs

    return _in_this_process(fit, w, lambdas)


def skglm(w: Workload, lambdas: np.ndarray) -> Result | None:
    from skglm import Lasso, SparseLogisticRegression

    if w.family == "poisson" or w.n_free:
        return None

    def fit(X: np.ndarray, lambdas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if w.family == "gaussian":
            table = Lasso().path(X, w.y, lambdas)[1].T
            return table[:, -1], table[:, :-1]
        model = SparseLogisticRegression(warm_start=True)
        fits = [
            (
                float(np.ravel(model.set_params(alpha=lam).fit(X, w.y).intercept_)[0]),
                model.coef_.ravel().copy(),
            )
            for lam in lambdas
        ]
        intercepts, coefs = zip(*fits, strict=True)
        return np.array(intercepts), np.array(coefs)

    return _in_this_process(fit, w, lambdas)


def has_glmnet() -> bool:
    command = ["Rscript", "-e", "library(glmnet)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


class Peer(NamedTuple):
    solve: Callable[[Workload, np.ndarray], Result | None]
    is_installed: Callable[[], object]
    install: str
    is_default: bool = True  # whether it runs at its own default tolerance


PEERS = {
    "glmnet": Peer(glmnet, has_glmnet, "apt-get install r-cran-glmnet, or in R: install.packages('glmnet')"),
    "glmnet-tight": Peer(partial(glmnet, thresh=1e-11), has_glmnet, "see glmnet", is_default=False),
    "adelie": Peer(
        adelie, ADELIE_PYTHON.exists, "python3 -m venv .venv-adelie && .venv-adelie/bin/pip install adelie"
    ),
    "scikit-learn": Peer(
        scikit_learn, partial(importlib.util.find_spec, "sklearn"), ".venv/bin/pip install scikit-learn"
    ),
    "skglm": Peer(skglm, partial(importlib.util.find_spec, "skglm"), ".venv/bin/pip install skglm"),
}
