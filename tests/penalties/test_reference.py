"""The answers of gamlr 1.13.9, glmnet 4.1-6, ncvreg 3.16 and leaps, solved to near machine precision."""

import json

import numpy as np
import pytest
from helpers import ROOT, real_data, shared_file
from scipy import sparse

import shrinkpath as sp

CASES = json.loads((ROOT / "tests/penalties/r-packages.json").read_text())
ROW_FORMULAS = {
    "1 + i % 3": lambda i: 1 + i % 3,
    "0.1 * sin(i)": lambda i: 0.1 * np.sin(i),
    "i % 5": lambda i: i % 5,
}


def label(case):
    return "-".join([case["source"], case["data"], case["options"]["family"], case["options"]["penalty"]])


@pytest.mark.filterwarnings("ignore:The counts are overdispersed")
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix], ids=["dense", "sparse"])
@pytest.mark.parametrize("case", CASES, ids=label)
def test_r_packages(case, storage):
    X, y = real_data(case["data"])
    rows, options = np.arange(len(y)), dict(case["options"])
    options |= {key: ROW_FORMULAS[options[key]](rows) for key in ("weights", "offset") if key in options}
    if "lambdas" in options:
        options["lambdas"] = case["lambdas"]
    path = sp.fit_path(storage(X), y, tol=1e-9, **options)

    assert path.kkt.max() <= 1e-9
    if "order" in case:
        assert [set(path.support(t)) for t in range(len(path))] == [set(case["order"][:t]) for t in range(11)]
        np.testing.assert_allclose(path.deviance, case["deviance"], rtol=1e-9)
        return
    np.testing.assert_allclose(path.lambdas, case["lambdas"], rtol=1e-7)
    expected = np.array(case["coefs"]) * X.std(0)
    np.testing.assert_allclose(
        path.coefs[case["segments"]] * X.std(0), expected, rtol=0, atol=1e-4 * np.abs(expected).max()
    )
    np.testing.assert_allclose(path.intercepts[case["segments"]], case["intercepts"], rtol=1e-3, atol=1e-4)
    if "df" in case:  # gamlr's rounding can admit a column at segment 0
        np.testing.assert_allclose(path.df[1:], case["df"][1:], rtol=0, atol=1e-3)
    for name, index in case.get("chosen", {}).items():
        assert sp.toolkit.curve_of(path, name).index == index
        assert path.select(name).index == index or sp.toolkit.overfit(path, index)
    if cv := case.get("cv"):
        best, simple = (
            path.select("cv", folds=ROW_FORMULAS[cv["folds"]](rows), rule=rule) for rule in ("min", "1se")
        )
        np.testing.assert_allclose(best.scores, cv["scores"], rtol=1e-5)
        np.testing.assert_allclose(best.se, cv["se"], rtol=1e-4)
        assert (best.index, simple.index) == (cv["min"], cv["1se"])


@pytest.mark.parametrize(("gamma", "kept_by_gamlr"), [(0, 646), (1, 614), (10, 321)])
def test_hockey(gamma, kept_by_gamlr):
    with np.load(shared_file("hockey.npz")) as file:
        X = sparse.csc_matrix((file["data"], file["indices"], file["indptr"]), shape=tuple(file["shape"]))
        y, names = file["y"], file["names"][-2439:]
    options = {"penalty_factor": np.arange(X.shape[1]) >= 337, "standardize": False, "lambda_min_ratio": 0.01}
    path = sp.fit_path(X, y, family="binomial", penalty=f"gamma_lasso(gamma={gamma})", **options)
    best = path.select("aicc")
    players = best.coef[337:]

    assert len(path) == 100
    assert path.kkt.max() <= 1e-4
    assert path.n_unpenalized == 326 + 1
    # gamlr stops far from the optimum, so it may take any segment that is within one column's price.
    tied = path.n_penalized[best.scores < best.scores.min() + 2]
    assert np.abs(tied / kept_by_gamlr - 1).min() < 0.05
    if gamma == 0:
        assert names[players.argmax()] == "PETER_FORSBERG"
