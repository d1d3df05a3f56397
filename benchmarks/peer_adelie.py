"""Times adelie on the problem that peers.py wrote to a folder. It pins an old numpy, so it runs apart."""

import os
import sys
from functools import partial
from pathlib import Path

import adelie
import numpy as np
from measure import best_time
from scipy import sparse

folder, family, standardize = Path(sys.argv[1]), sys.argv[2], sys.argv[3] == "1"
arrays = {file.name: np.fromfile(file) for file in folder.iterdir()}
y, factors = arrays["y"], arrays["factors"]
if "rows" in arrays:
    parts = arrays["values"], arrays["rows"].astype(np.int32), arrays["starts"].astype(np.int32)
    X = sparse.csc_matrix(parts, shape=(len(y), len(factors)))
else:
    X = arrays["values"].reshape(len(factors), len(y)).T


def fit(threads: int) -> tuple:
    Z, mean, scale = X, np.zeros(len(factors)), np.ones(len(factors))
    if standardize:
        mean = X.mean(0)
        Z = X - mean
        scale = np.sqrt(np.einsum("ij,ij->j", Z, Z) / len(y))
        Z /= scale
    matrix = adelie.matrix.sparse(Z, n_threads=threads) if sparse.issparse(Z) else Z
    options = {"lmda_path": arrays["lambdas"], "penalty": factors, "early_exit": False, "progress_bar": False}
    return adelie.grpnet(matrix, getattr(adelie.glm, family)(y), n_threads=threads, **options), mean, scale


timings = [best_time(partial(fit, threads)) for threads in {1, os.cpu_count() or 1}]
seconds, (state, mean, scale) = min(timings, key=lambda timing: timing[0])
coefs = state.betas.toarray() / scale
np.append(seconds, np.column_stack([state.intercepts - coefs @ mean, coefs])).tofile(folder / "answer")
