import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from sklearn import model_selection

import shrinkpath as sp
from shrinkpath.toolkit import Splitting

X, y = simulate()
PATIENT = np.random.default_rng(0).integers(17, size=len(y))
PATH = sp.fit_path(X, y)


@pytest.mark.parametrize("labels", [PATIENT, PATIENT.astype(str), pd.Series(PATIENT, dtype="category")])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"folds": 5, "seed": 3},
        {"scheme": "reversed", "folds": 3},
        {"scheme": "monte_carlo", "train_size": 0.5},
        {"folds": model_selection.GroupKFold(4)},
        {"folds": model_selection.LeaveOneGroupOut()},
        {"folds": model_selection.KFold(4)},
        {"folds": PATIENT % 3},
    ],
)
def test_a_groups_rows_stay_together(options, labels):
    splits = Splitting(**options, groups=labels).splits(PATH.problem)
    assert len(splits) > 2
    for train, test in splits:
        assert not set(PATIENT[train]) & set(PATIENT[test])
        assert len(train) + len(test) == len(y)


def test_a_splitter_gets_the_groups():
    splitter = model_selection.GroupKFold(4)
    np.testing.assert_array_equal(
        PATH.select("cv", folds=splitter, groups=PATIENT).scores,
        PATH.select("cv", folds=splitter.split(X, y, PATIENT)).scores,
    )


@pytest.mark.parametrize("seed", range(10))
def test_groups_with_the_rare_class_are_spread_over_the_folds(seed):
    problem = sp.fit_path(X, PATIENT < 2, family="binomial", n_lambdas=1).problem
    splits = Splitting(2, seed=seed, groups=PATIENT).splits(problem)
    assert [len({0, 1} & set(PATIENT[split.test])) for split in splits] == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": PATIENT[1:]}, "groups has 119 values"),
        ({"groups": np.zeros(120)}, "only one group"),
        ({"groups": PATIENT, "folds": 18}, "only 17 groups"),
        ({"groups": np.where(PATIENT[0] == PATIENT, np.nan, PATIENT)}, "groups has a missing id at row 0"),
        ({"groups": PATIENT, "folds": np.arange(120) % 2}, "group .* in both train and test"),
        ({"folds": model_selection.GroupKFold(3)}, "Pass groups"),
    ],
)
def test_bad_groups(options, message):
    with pytest.raises(sp.InputError, match=message):
        PATH.select("cv", **options)


@pytest.mark.parametrize("argument", ["folds", "groups"])
def test_ids_whose_index_is_in_another_order_are_refused(argument):
    path = sp.fit_path(pd.DataFrame(X), y)
    with pytest.raises(sp.InputError, match=f"X and {argument} have different indexes"):
        path.select("cv", **{argument: pd.Series(PATIENT).sort_values()})


def test_a_training_set_takes_its_own_rows_groups():
    rows = np.arange(20, 110)
    trained = PATH.retrace(rows)
    np.testing.assert_array_equal(
        trained.select("cv", groups=PATIENT).scores, trained.select("cv", groups=PATIENT[rows]).scores
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("scheme", ["kfold", "monte_carlo"])
def test_groups_on_dask_give_the_same_splits(family, scheme):
    X, y = simulate(family)
    options = {"family": family, "n_lambdas": 6, "lambda_min_ratio": 0.1, "weights": PATIENT % 4, "tol": 1e-8}
    chunked, in_memory = (
        sp.fit_path(data, y, **options).select("cv", folds=3, scheme=scheme, groups=groups)
        for data, groups in [(da.from_array(X, chunks=50), da.from_array(PATIENT, chunks=33)), (X, PATIENT)]
    )
    np.testing.assert_allclose(chunked.scores, in_memory.scores, rtol=1e-6)
