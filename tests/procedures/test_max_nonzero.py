import numpy as np
import pytest
from helpers import PENALTIES, simulate

import shrinkpath as sp

X, y = simulate(n=400, p=60, rho=0)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("penalty", [penalty for penalty in PENALTIES if penalty != "ridge"])
def test_max_nonzero_gives_the_start_of_the_whole_path(penalty, family):
    X, y = simulate(family, n=200, p=12)
    options = {"family": family, "penalty": penalty, "penalty_factor": {11: 0}, "n_lambdas": 30, "tol": 1e-7}
    whole, path = sp.fit_path(X, y, **options), sp.fit_path(X, y, max_nonzero=6, **options)
    assert len(path) == np.argmax(whole.n_nonzero > 6)
    assert "max_nonzero = 6" in path.stop_reason
    np.testing.assert_allclose(path.coefs, whole.coefs[: len(path)], atol=1e-4)
    np.testing.assert_allclose(
        path.select("cv", folds=3).scores, whole.select("cv", folds=3).scores[: len(path)], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_nonzero": -1}, "max_nonzero must be a whole number"),
        ({"max_nonzero": 1, "penalty_factor": {0: 0, 1: 0}}, "2 columns are free"),
        ({"max_nonzero": 5, "penalty": "ridge"}, "no ridge fit.*max_nonzero = 5"),
    ],
)
def test_a_limit_that_leaves_no_path(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.fit_path(X, y, **options)
