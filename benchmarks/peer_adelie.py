"""Runs adelie for peers.py, as peer_glmnet.R does glmnet. It pins an old numpy, so it runs apart."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import adelie
import numpy as np
from scipy import sparse


def response(family: str, y: np.ndarray) -> object:
    if family == "cox":
        stop, status = y.reshape(2, -1)
        return adelie.glm.cox(np.zeros(len(stop)), stop, status)
    if family == "multinomial":
        return adelie.glm.multinomial(1.0 * (y[:, None] == np.unique(y)))
    return getattr(adelie.glm, family)(y)


def load_problem(folder: Path) -> Callable[[int], Callable[[], np.ndarray]]:
    """A fit on so many threads, which returns a way to get its intercepts and coefficients."""
    settings = dict(line.split(": ") for line in (folder / "settings").read_text().splitlines())
    arrays = {file.name: np.fromfile(file) for file in folder.iterdir() if file.name != "settings"}
    shape = int(settings["rows"]), len(arrays["factors"])
    if "indices" in arrays:
        parts = arrays["values"], arrays["indices"].astype(np.int32), arrays["starts"].astype(np.int32)
        X = sparse.csc_matrix(parts, shape=shape)
    else:
        X = arrays["values"].reshape(shape[::-1]).T
    options = {"progress_bar": False, "intercept": settings["family"] != "cox"}
    if "lambdas" in arrays:
        options |= {"lmda_path": arrays["lambdas"], "early_exit": False}
    if (size := int(settings["group_size"])) > 1:
        options["groups"] = np.arange(0, shape[1], size)
    elif settings["family"] != "multinomial":
        options["penalty"] = arrays["factors"]

    def fit(threads: int) -> Callable[[], np.ndarray]:
        Z, mean, scale = X, np.zeros(shape[1]), np.ones(shape[1])
        if settings["standardize"] == "True":
            mean = X.mean(0)
            Z = X - mean
            scale = np.sqrt(np.einsum("ij,ij->j", Z, Z) / shape[0])
            Z /= scale
        matrix = adelie.matrix.sparse(Z, n_threads=threads) if sparse.issparse(Z) else Z
        state = adelie.grpnet(matrix, response(settings["family"], arrays["y"]), n_threads=threads, **options)

        def answer() -> np.ndarray:
            coefs = state.betas.toarray() / scale
            return np.column_stack([state.intercepts - coefs @ mean, coefs])

        return answer

    return fit


for line in sys.stdin:
    command, _, argument = line.strip().partition(" ")
    seconds = 0.0
    if command == "load":
        folder = Path(argument)
        fit = load_problem(folder)
        by_threads = dict.fromkeys([1, os.cpu_count() or 1], 0.0)
    elif command == "run":  # the first run tries each thread count, and the later ones use the best
        for threads in [min(by_threads, key=by_threads.get)] if any(by_threads.values()) else by_threads:
            start = time.perf_counter()
            answer = fit(threads)
            seconds = by_threads[threads] = time.perf_counter() - start
    else:
        answer().tofile(folder / "answer")
    print(seconds, flush=True)
