"""The elastic net's degrees of freedom, against their definition."""

import numpy as np
import pytest
from scipy import sparse

import shrinkpath as sp


def by_definition(path, X, t):
    point = path.point(t)
    Z = np.c_[np.ones(len(X)), (X / path.problem.scale)[:, point.support]][
        :, not path.problem.fit_intercept :
    ]
    H = Z.T * path.problem.weights @ Z / path.n
    l2 = np.append(np.zeros(len(H) - len(point.support)), point.penalty_weights()[1])
    return np.trace(np.linalg.solve(H + np.diag(l2), H))


@pytest.mark.parametrize("case", ["plain", "factors", "weights", "no intercept", "sparse", "copies", "units"])
def test_a_large_path_has_the_df_of_the_definition(case):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 220)) * (rng.random((300, 220)) < 0.5)
    y = X.sum(axis=1) + 5 * rng.normal(size=300)
    if case == "copies":
        X[:, :20] = X[:, 20:40]
    if case == "units":
        X[:, 0] *= 1e6
    options = {
        "factors": {"penalty_factor": np.r_[0, 0, np.inf, rng.uniform(0.5, 2, 217)]},
        "weights": {"weights": np.arange(300) % 4},
        "no intercept": {"fit_intercept": False},
        "units": {"standardize": False, "lambdas": np.geomspace(0.5, 0.005, 50)},
    }.get(case, {})
    path = sp.fit_path(sparse.csc_array(X) if case == "sparse" else X, y, penalty="elastic_net", **options)
    some = np.arange(0, len(path), 7)
    np.testing.assert_allclose(path.df[some], [by_definition(path, X, t) for t in some], atol=1e-7)
