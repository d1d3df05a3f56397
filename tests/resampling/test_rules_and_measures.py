import dask.array as da
import numpy as np
import pytest
from helpers import simulate

import shrinkpath as sp

X, y = simulate("poisson")
OPTIONS = {"family": "poisson", "weights": 1 + np.arange(len(y)) % 3, "n_lambdas": 30}
PATH = sp.fit_path(X, y, **OPTIONS)


def absolute_error(y, mean, weights):
    return np.average(np.abs(y - mean), weights=weights)


@pytest.mark.parametrize("rule", [0, 0.3, 1, 2.5])
def test_a_numeric_rule(rule):
    best = PATH.select("cv", rule=rule)
    lowest = best.scores.argmin()
    assert best.index == np.flatnonzero(best.scores <= best.scores[lowest] + rule * best.se[lowest])[0]
    assert PATH.select("cv(rule=1)").index == PATH.select("cv", rule="1se").index


@pytest.mark.parametrize("rule", [-1, True, np.nan, np.inf])
def test_a_bad_rule(rule):
    with pytest.raises(sp.InputError, match="rule"):
        PATH.select("cv", rule=rule)


@pytest.mark.parametrize("data", [X, da.from_array(X, chunks=50)])
def test_a_function_as_the_measure(data):
    np.testing.assert_allclose(
        sp.fit_path(data, y, **OPTIONS).select("cv", folds=3, measure=absolute_error).scores,
        PATH.select("cv", folds=3, measure="mae").scores,
        rtol=1e-4,
    )


@pytest.mark.parametrize("answer", [np.nan, None, np.ones(3), "small"])
def test_a_function_that_gives_no_loss(answer):
    with pytest.raises(sp.InputError, match="measure must return one number"):
        PATH.select("cv", measure=lambda y, mean, weights: answer)


def test_a_function_that_is_no_mean_over_rows_is_refused_on_dask():
    path = sp.fit_path(da.from_array(X, chunks=50), y)
    with pytest.raises(sp.NotApplicable, match="weighted mean"):
        path.select("cv", measure=lambda *rows: absolute_error(*rows) ** 0.5)
