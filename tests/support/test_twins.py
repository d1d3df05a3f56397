"""A first fit, by the twins in NumPy, is the fit that the kernels give."""

import gc
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from helpers import PENALTIES, ROOT, simulate
from sklearn.datasets import load_iris

import shrinkpath as sp
from shrinkpath.support.twins import Twins, with_twin


@contextmanager
def twins_alone():
    twins = [each for each in gc.get_objects() if type(each) is Twins]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Twins, "seconds_left", 1e6)
        for each in twins:
            patch.setattr(each, "is_ready", False)
        yield
        assert Twins.seconds_left < 1e6


def assert_the_same_choice(*data, **options):
    expected = sp.select(*data, **options)
    with twins_alone():
        found = sp.select(*data, **options)
    assert (found.index, found.note) == (expected.index, expected.note)
    assert np.array_equal(found.path.n_nonzero, expected.path.n_nonzero)
    assert np.array_equal(found.support, expected.support)
    np.testing.assert_allclose(found.coef, expected.coef, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(found.path.kkt, expected.path.kkt, atol=1e-7)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty(family, penalty):
    assert_the_same_choice(*simulate(family, n=150, p=8), family=family, penalty=penalty, n_lambdas=20)


@pytest.mark.parametrize(("data", "family"), [("diabetes", "gaussian"), ("wdbc", "binomial")])
def test_real_data(data, family):
    assert_the_same_choice(*getattr(sp.datasets, data)(), family=family)


def test_the_additive_model():
    X, y = sp.datasets.randhie()
    expected = sp.gam(X, y).predict(X)
    with twins_alone():
        np.testing.assert_allclose(sp.gam(X, y).predict(X), expected, atol=1e-6)


@pytest.mark.parametrize("penalty", ["lasso", "ridge"])
def test_several_classes(penalty):
    assert_the_same_choice(*load_iris(return_X_y=True), family="multinomial", penalty=penalty)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_dependent_columns_bounds_and_weights(family, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(120, 4))).add_prefix("x")
    X = X.assign(copy=-X.x0, **{f"kind{k}": rng.choice(list("abcde"[:k]), 120) for k in (2, 3, 5)})
    y = X.x0 - X.x1 + (X.kind2 == "a") - (X.kind3 == "b") + rng.normal(size=120)
    options = [
        {},
        {"bounds": (-0.5, 0.3)},
        {"weights": rng.integers(3, size=120), "penalty_factor": {"x2": 0}},
    ]
    assert_the_same_choice(X, y > 0 if family == "binomial" else y, family=family, **options[seed % 3])


@pytest.mark.parametrize("order", "CF")
def test_wide_data_in_either_layout(order):
    X, y = simulate(n=40, p=300)
    assert_the_same_choice(np.array(X, order=order), y, criterion="cv", folds=3)


def test_a_change_to_x_is_noticed_across_twins_and_kernels():
    X, y = simulate(n=60, p=200)
    with twins_alone():
        path = sp.fit_path(X, y)
    assert path.select("cv", folds=3).index > 0
    X[3, 5] += 1
    with twins_alone(), pytest.raises(sp.InputError, match="X was modified"):
        path.select("cv", folds=4)


def test_the_kernel_takes_over_once_it_has_been_paid_for(monkeypatch):
    monkeypatch.setattr(Twins, "seconds_left", 0.01)
    which = with_twin(lambda values: sum(range(10**4)) and "twin")(lambda values: "kernel")
    answers = [which(np.zeros(3)) for _ in range(5000)]
    assert (answers[0], answers[-1]) == ("twin", "kernel")
    assert answers == sorted(answers, reverse=True)


def test_a_first_fit_compiles_nothing_and_leaves_no_thread(tmp_path):
    shutil.copytree(
        ROOT / "shrinkpath", tmp_path / "shrinkpath", ignore=shutil.ignore_patterns("__pycache__")
    )
    code = """
import threading, shrinkpath as sp
from shrinkpath.support.twins import Twins
Twins.seconds_left = 1e6  # however slow the machine
for data, family in [(sp.datasets.diabetes(), "gaussian"), (sp.datasets.wdbc(), "binomial")]:
    print(sp.select(*data, family=family).index)
print(threading.active_count(), sp.__file__)
"""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    choices = sp.select(*sp.datasets.diabetes()), sp.select(*sp.datasets.wdbc(), family="binomial")
    assert printed.split() == [
        *(str(each.index) for each in choices),
        "1",
        f"{tmp_path}/shrinkpath/__init__.py",
    ]
    assert not list(tmp_path.rglob("*.nbc"))
