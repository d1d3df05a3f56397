import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, simulate
from scipy import sparse

import shrinkpath as sp
from shrinkpath.results import saving

FIXTURE = ROOT / "tests/results/model-v1.json"
COX = FIXTURE.with_name("model-v2-cox.json")
MULTINOMIAL = FIXTURE.with_name("model-v2-multinomial.json")


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (3, 7)])
def test_a_loaded_model_predicts_the_same_to_the_bit(labels, tmp_path):
    X, y = simulate("binomial")
    frame = pd.DataFrame(X, columns=list("abcdefgh")).assign(site=["é", "=b", "c"] * 40, flag=X[:, 1] > 0)
    best = sp.select(
        frame,
        pd.Series(np.array(labels)[y.astype(int)]),
        family="probit",
        offset=X[:, 0] / 3,
        criterion="emcc(folds=3)",
    )
    best.save(tmp_path / "model.json")
    model = sp.load(tmp_path / "model.json")
    for kind in ("mean", "link", "class"):
        np.testing.assert_array_equal(
            model.predict(frame.iloc[:, ::-1], X[:, 1], kind),
            best.predict(frame, X[:, 1], kind),
            strict=kind != "class",
        )
    assert (model.feature_names, model.criterion, model.lam) == (
        best.feature_names,
        "emcc(folds=3)",
        best.lam,
    )
    with pytest.raises(sp.InputError, match="offset is required"):
        model.predict(frame)
    model.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "model.json").read_text()


def test_only_the_family_needs_to_be_installed(tmp_path):
    X, y = simulate(p=3000)
    best = sp.select(
        sparse.csr_array(X),
        y,
        penalty=type("Private", (sp.WeightedL1,), {"name": "private"}),
        criterion="ebic",
    )
    best.save(tmp_path / "model.json")
    assert (tmp_path / "model.json").stat().st_size < 1000
    np.testing.assert_array_equal(sp.load(tmp_path / "model.json").predict(X), best.predict(X))


def test_version_1_opens():
    model = sp.load(FIXTURE)
    rows = pd.DataFrame({"age": [40, 60], "site": ["west", "east"], "smokes": [True, False]})
    np.testing.assert_allclose(model.predict(rows, [0, 1], kind="link"), [-2 + 2 + 0.75 + 1.25, -2 + 3 + 1])
    assert model.predict(rows, [-9, 0], kind="class").tolist() == ["healthy", "ill"]
    assert model.feature_names == ["age", "site=east", "site=north", "site=west", "smokes=True"]


ROWS = pd.DataFrame({"age": [40, 80], "site": ["west", "east"]})


def test_version_2_opens_with_its_baseline():
    found = sp.load(COX).survival(ROWS, [0.5, 1, 2, 9], strata=["a", "b"])
    hazards = np.exp([[-np.inf, -3, -3, -1], [-np.inf, -np.inf, -2, -2]]) * np.exp([[0.3], [1.6]])
    np.testing.assert_allclose(found, np.exp(-hazards))


def test_version_2_opens_with_its_classes():
    model = sp.load(MULTINOMIAL)
    np.testing.assert_allclose(model.predict(ROWS, kind="link"), [[1, 0, 1.5], [1, 2, 1]])
    assert model.predict(ROWS, kind="class").tolist() == ["foot", "car"]


@pytest.mark.parametrize("file", [FIXTURE, COX, MULTINOMIAL])
def test_a_model_is_saved_again_in_its_own_version(file, tmp_path):
    sp.load(file).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(file.read_text())


def changed(file=FIXTURE, **changes):
    return json.dumps(json.loads(file.read_text()) | changes)


def with_hazard(times, logs):
    return changed(COX, baseline=[{"stratum": "a", "times": times, "log_cumulative": logs}])


BAD = {
    "truncated": (FIXTURE.read_text()[:200], "cut short"),
    "empty": ("", "cut short"),
    "deep": ("[" * 200_000, "too deeply nested"),
    "foreign": ('{"coef": [1]}', "not a shrinkpath model"),
    "a list": ("[1]", "not a shrinkpath model"),
    "newer": (changed(version=5), "newer shrinkpath"),
    "huge": (changed(p=10**12), "'p'"),
    "columns": (changed(p=6), "'columns'"),
    "family": (changed(family="weibull"), "Unknown family 'weibull'"),
    "a plugin's name": (changed(family="cox"), "plugin family 'cox'"),
    "support": (changed(outputs=[{"intercept": 0, "support": [9], "coef": [1]}]), "'support'"),
    "nan": (changed(outputs=[{"intercept": 0, "support": [0], "coef": [float("nan")]}]), "'coef'"),
    "classes": (changed(classes=["a"]), "'classes'"),
    "no baseline": (changed(COX, baseline=[]), "'baseline'"),
    "times out of order": (with_hazard([2, 1], [0, 1]), "'times'"),
    "a falling hazard": (with_hazard([1, 2], [1, 0]), "'log_cumulative'"),
    "a class without an output": (changed(MULTINOMIAL, classes=list("abcd")), "'outputs'"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_files(case, tmp_path):
    (tmp_path / "model.json").write_text(BAD[case][0])
    with pytest.raises(sp.InputError, match=BAD[case][1]):
        sp.load(tmp_path / "model.json")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "model.json").open("wb") as file:
        file.truncate(saving.MAX_BYTES + 1)
    with pytest.raises(sp.InputError, match="limit"):
        sp.load(tmp_path / "model.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.json").write_text("old")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="No space.*model.json"):
        sp.load(FIXTURE).save(tmp_path / "model.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("model.json", "old")]
