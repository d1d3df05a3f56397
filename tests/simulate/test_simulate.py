import numpy as np
import pytest

import shrinkpath as sp
from shrinkpath.simulate import Sample, Study


def draw(rng, n, cost):
    X = sp.simulate.equicorrelated(n, 5, seed=rng)
    return Sample(X, X[:, 0] + rng.normal(size=n))


STUDY = Study(
    draw,
    lambda sample, chosen: {"first": chosen.coef[0], "cost": chosen.criterion.cost},
    {"mine": ("lasso", "gic(cost=$cost)")},
    [{"n": 30, "cost": 2}, {"n": 40, "cost": 5}],
)


def test_results_do_not_depend_on_workers_cells_or_later_draws():
    results = STUDY.run(4, n_jobs=1)
    assert results.equals(STUDY.run(4, n_jobs=2))
    alone = Study(STUDY.draw, STUDY.measure, STUDY.procedures, STUDY.cells[1:]).run(2, n_jobs=1)
    assert alone.equals(results.query("n == 40 and draw < 2").reset_index(drop=True))
    assert results.query("measure == 'first'")["value"].nunique() == 8
    assert sp.simulate.summarize(results).xs("cost", level="measure")["mean"].tolist() == [2, 5]


def test_an_interrupted_study_resumes(tmp_path):
    calls = []

    def fragile(rng, n, cost):
        calls.append(n)
        if len(calls) == 5:
            raise RuntimeError("power cut")
        return draw(rng, n, cost)

    study = Study(fragile, STUDY.measure, STUDY.procedures, STUDY.cells)
    with pytest.raises(RuntimeError, match="power cut"):
        study.run(3, n_jobs=1, folder=tmp_path)
    assert study.run(3, n_jobs=1, folder=tmp_path).equals(STUDY.run(3, n_jobs=1))
    assert len(calls) == 7


def test_a_numpy_cell_is_the_cell_that_it_equals():
    def values(n):
        study = Study(
            lambda rng, n: Sample(rng.normal(size=(n, 3)), rng.normal(size=n)),
            lambda sample, chosen: {"first": sample.y[0]},
            {"lasso": ("lasso", "bic")},
            [{"n": n}],
        )
        return study.run(2, n_jobs=1)["value"].tolist()

    assert values(np.int64(100)) == values(100)
