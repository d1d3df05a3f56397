"""Imports, threads, forks, interrupts and read-only folders."""

import os
import pickle
import shutil
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import joblib
import numpy as np
import pytest
from helpers import PENALTIES, ROOT, simulate

import shrinkpath as sp
from shrinkpath.engine.quadratic import active_set, cholesky
from shrinkpath.engine.quadratic.tasks import chain, unbounded
from shrinkpath.support import threads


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
    pull, zeros = rng.normal(size=m), np.zeros((1, m))
    tasks = chain(zeros[0], -pull, zeros, zeros, 0.0, unbounded(m))
    with mock.patch.object(active_set, "walk", side_effect=active_set.walk) as walk:
        active_set.solve_exactly(np.eye(m)[None], cholesky.empty_factors(m), tasks)
    assert walk.call_count > 1
    np.testing.assert_allclose(tasks.b[0], pull)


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
from shrinkpath.engine.quadratic.active_set import walk
from shrinkpath.support.twins import compile_from_now_on
compile_from_now_on()
print(sp.fit_path([[1], [2], [3]], [2, 4, 6]).at(0).coef.round(9), walk.compiled.stats.cache_path)
"""
    assert python(code) == "[2.] None"


def test_blas_is_left_as_it_was_found():
    code = """
from concurrent.futures import ThreadPoolExecutor
import dask.array as da, numpy as np, shrinkpath as sp
from threadpoolctl import threadpool_info, threadpool_limits
def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
def check():
    assert counts() == {2}
    with threadpool_limits(1):
        assert counts() == {1}
    assert counts() == {2}
X = np.random.default_rng(0).normal(size=(200, 21))
def fit(folds):
    return sp.select(X[:, 1:], X[:, :3].sum(1), criterion="cv", folds=folds)
with threadpool_limits(2):
    fit(3)
    check()
if counts() == {2}:
    with ThreadPoolExecutor(2) as pool:  # its threads stay alive during the checks
        for _ in range(5):
            list(pool.map(fit, [3, 20]))
            check()
    sp.fit_path(da.from_array(X[:, 1:], chunks=20), X[:, 0])
    check()
print("done")
"""
    assert python(code, OPENBLAS_NUM_THREADS="2") == "done"


def test_a_limit_that_holds_for_one_thread_is_set_and_lifted_in_each():
    class Mkl:
        internal_api, own = "mkl", threading.local()
        num_threads = property(lambda self: getattr(self.own, "count", 0) or 8)

        def set_num_threads(self, count):
            before, self.own.count = getattr(self.own, "count", 0), count
            return before

    def inside(_):
        with single_blas():
            return library.num_threads

    library, single_blas = Mkl(), threads._SingleBlas()
    single_blas.controller = mock.MagicMock(lib_controllers=[library])
    with single_blas() as freed, ThreadPoolExecutor(1) as pool:
        assert (freed, library.num_threads) == (8, 1)
        assert list(pool.map(inside, [0])) == [1]
        assert pool.submit(lambda: library.own.count).result() == 0
    assert library.own.count == 0


def test_a_change_to_one_kernel_reaches_those_that_call_it(tmp_path):
    shutil.copytree(
        ROOT / "shrinkpath", tmp_path / "shrinkpath", ignore=shutil.ignore_patterns("__pycache__")
    )
    code = f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
import numpy as np
from shrinkpath.engine.quadratic.cholesky import solve_backward
out = np.empty(2)
solve_backward(np.array([[1.0, 1.0], [0.0, 1.0]]), 2, np.array([5.0, 2.0]), out)
print(out[0], sum(solve_backward.stats.cache_hits.values()))
"""
    assert [python(code), python(code)] == ["3.0 0", "3.0 1"]
    file = tmp_path / "shrinkpath/support/arrays.py"
    file.write_text(
        file.read_text().replace("total += left[i] * right[i]", "total -= 2 * left[i] * right[i]")
    )
    assert python(code) == "9.0 0"
    assert len(list(tmp_path.rglob("*solve_backward*.nbi"))) == 1


def test_a_full_disk_and_a_stream_that_can_only_write(tmp_path):
    code = """
import errno, sys, numpy as np
from numba.core.caching import IndexDataCacheFile
def refuse(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")
IndexDataCacheFile._open_for_write = refuse
sys.stderr = type("Log", (), {"write": lambda self, text: None, "flush": lambda self: None})()
from shrinkpath.support import arrays, progress
progress.DELAY = 0
with progress.Progress(2, "fit", None) as bar:
    bar.advance()
print(arrays.dot(np.ones(3), np.ones(3)))
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "3.0"


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_a_warning_on_a_worker_reaches_the_caller_once(backend):
    class Nervous(sp.toolkit.Resampling):
        name = "nervous"

        def losses(self, trained, held_out):
            warnings.warn("This fold is odd.", FutureWarning, stacklevel=1)
            return held_out.loss(trained)

    path = sp.fit_path(*simulate(), n_lambdas=5)
    for _ in range(2):
        with (
            joblib.parallel_config(backend, n_jobs=2),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            show = warnings.showwarning
            np.testing.assert_array_equal(path.select(Nervous()).scores, path.select("cv", n_jobs=1).scores)
            assert warnings.showwarning is show
        assert [each.filename for each in caught if each.category is FutureWarning] == [__file__]


@pytest.mark.parametrize("mode", ["r", "c"])
def test_a_transposed_memory_map_reaches_workers_whole(mode, tmp_path):
    X, y = simulate()
    np.save(tmp_path / "X.npy", np.ascontiguousarray(X.T))
    mapped = np.load(tmp_path / "X.npy", mmap_mode=mode).T
    if mode == "c":  # a change that the file does not have
        mapped[0] += 1
    with joblib.parallel_config("loky", n_jobs=2):
        spread = sp.assess(mapped, y, [("lasso", "cv(folds=3)")], 3)
    np.testing.assert_allclose(
        spread, sp.assess(np.array(mapped), y, [("lasso", "cv(folds=3)")], 3, n_jobs=1)
    )


DOT = """
import numpy as np
from shrinkpath.support.arrays import dot
print([dot(np.ones(3, kind), np.ones(3, kind)) for kind in {}], sum(dot.stats.cache_hits.values()))
"""


def test_a_kernel_of_another_signature_is_not_loaded(tmp_path):
    code = DOT.format(["f8", "f4"])
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "[3.0, 3.0] 0"
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "[3.0, 3.0] 1"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "[3.0, 3.0] 2"


def test_the_compile_command_leaves_the_usual_kernels_in_the_cache():
    code = """
import itertools
from shrinkpath.cli import commands
from shrinkpath.cli.program import main
from shrinkpath.engine.quadratic import active_set
from shrinkpath.engine.quadratic import descent
from shrinkpath.support.kernel_cache import is_cached
commands.product = lambda *kinds: itertools.islice(itertools.product(*kinds), 4)  # one family, in one layout
print(main(["compile"]), is_cached(active_set.walk.compiled), is_cached(descent._descend))
print(sorted(str(H[0].dtype) for H, _, _, newton, *_ in descent._descend.signatures if str(newton) == "none"))
"""
    assert python(code).splitlines() == ["0 True True", "['float64', 'int8']"]


def test_several_processes_fill_the_cache_at_once(tmp_path):
    kinds = [["f8", "f4", "i8"], ["f4", "i8", "f8"], ["i8", "f8", "f4"]]
    with ThreadPoolExecutor(3) as pool:
        for _ in range(2):  # the second time, they read whatever the first left
            printed = pool.map(lambda each: python(DOT.format(each), NUMBA_CACHE_DIR=str(tmp_path)), kinds)
            assert [each.rpartition(" ")[0] for each in printed] == ["[3.0, 3.0, 3.0]"] * 3


def test_a_cache_that_cannot_be_written_is_read(tmp_path):
    python(DOT.format(["f8"]), NUMBA_CACHE_DIR=str(tmp_path))
    read_only = (
        "import tempfile\ndef refuse(**options): raise PermissionError\ntempfile.TemporaryFile = refuse"
    )
    assert python(read_only + DOT.format(["f8"]), NUMBA_CACHE_DIR=str(tmp_path)) == "[3.0] 1"


def test_without_the_compiler():
    code = """
import warnings, numpy as np, shrinkpath as sp
from scipy import sparse
warnings.simplefilter("error")
rng = np.random.default_rng(0)
X = rng.normal(size=(40, 4))
y = X[:, 0] + rng.normal(size=40)
tasks = [(y, "gaussian"), (y > 0, "binomial"), ((np.exp(y), y < 1), "cox")]
tasks += [(np.digitize(y, [-1, 1]), "multinomial")]
for rows in (X, np.asfortranarray(X), sparse.csc_array(X)):
    for response, family in tasks:
        for penalty in ("lasso", "group_lasso", "mcp"):
            path = sp.fit_path(rows, response, family=family, penalty=penalty, n_lambdas=4)
            print(f"{path.deviance[-1]:.3g}")
"""
    assert python(code, NUMBA_DISABLE_JIT="1") == python(code)
