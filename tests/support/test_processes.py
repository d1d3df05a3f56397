"""Imports, threads, forks, interrupts and read-only folders."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import PENALTIES, simulate

import shrinkpath as sp
from shrinkpath.engine import active_set, cholesky


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_and_fitting_load_no_heavy_library():
    code = "import sys, shrinkpath as sp; sp.fit_path([[1], [2], [4]], [1, 2, 3]); "
    assert python(code + "print({'matplotlib', 'pandas', 'sklearn', 'dask'} & set(sys.modules))") == "set()"


def test_threads_give_the_same_results():
    problems = [simulate("binomial", 100, 200, seed) for seed in range(6)]

    def fit(problem):
        return sp.fit_path(*problem, family="binomial").coefs

    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(fit, problems)), list(map(fit, problems)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_forked_child_gives_the_same_result():
    code = """
import multiprocessing, shrinkpath as sp
def fit(_):
    return sp.select(*sp.datasets.diabetes(), criterion="cv(n_jobs=2)").coef.tolist()
first = fit(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(fit, range(2)) == [first, first])
"""
    assert python(code) == "True"


@pytest.mark.parametrize("penalty", PENALTIES)
def test_results_can_be_pickled(penalty):
    best = sp.select(*simulate(), penalty=penalty)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(best)).path.select("loo").scores, best.path.select("loo").scores
    )


def test_a_long_kernel_call_returns_so_that_ctrl_c_is_heard():
    m, rng = 2000, np.random.default_rng(0)
    factor, point = (
        cholesky.empty_factor(m),
        active_set.Point(np.zeros(m), rng.normal(size=m), *np.zeros((2, m))),
    )
    pull, zeros, out, calls = -point.gradient, np.zeros((1, m)), np.empty((1, m)), 1
    while not active_set.walk(np.eye(m), factor, point, np.zeros(1), zeros, zeros, np.zeros(m), out):
        calls += 1
    assert calls > 1
    np.testing.assert_allclose(out[0], pull)


def test_everything_else_works_without_dask():
    code = "import sys; sys.modules.update(dask=None, distributed=None); import shrinkpath as sp; "
    code += "X, y = sp.datasets.diabetes(); best = sp.select(X, y, criterion='cv(n_jobs=2)'); "
    assert (
        python(code + "print(best.predict(X).shape, len(sp.stability(X, y, criterion='bic', draws=2)))")
        == "(442,) 10"
    )


def test_it_compiles_in_memory_where_no_folder_is_writable():
    code = """
import tempfile
def refuse(*arguments, **options):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # how numba probes a folder; permissions do not bind the superuser
import shrinkpath as sp
from shrinkpath.engine.active_set import walk
print(sp.fit_path([[1], [2], [3]], [2, 4, 6]).at(0).coef.round(9), walk.stats.cache_path)
"""
    assert python(code) == "[2.] None"
