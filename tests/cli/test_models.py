"""Survival times, classes and bounds on the command line give what Python gives."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import shrinkpath as sp
from shrinkpath.cli.program import main

PATIENTS = pd.concat(sp.datasets.gbsg(), axis=1).assign(entry=lambda table: table["days"] // 3)
VOTERS = pd.concat(sp.datasets.anes(), axis=1)
PARTY = VOTERS.columns[-1]
STRATUM = "tumour_grade"
SURVIVAL = ["--target", "days", "--event", "recurred"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(table, command, *arguments):
        table.to_csv("data.csv", index=False)
        return main([*command.split(), "data.csv", *arguments]), *capsys.readouterr()

    return run


def test_survival_from_the_fit_to_the_curves(run):
    options = "--start", "entry", "--strata", STRATUM, "--json", "--save", "m.json", "--plot", "p.png"
    status, out, _ = run(PATIENTS, "fit", *SURVIVAL, *options)
    X = PATIENTS.drop(columns=["entry", "days", "recurred", STRATUM])
    best = sp.select(X, PATIENTS[["entry", "days", "recurred"]], family="cox", strata=PATIENTS[STRATUM])
    assert status == 0
    assert json.loads(out)["coef"] == pytest.approx(dict(zip(best.feature_names, best.coef, strict=True)))

    out = run(PATIENTS, "predict m.json", "--times", "365", "1000.5")[1]
    found = pd.read_csv(io.StringIO(out))
    assert list(found) == ["prediction", "survival[365]", "survival[1000.5]"]
    expected = np.c_[best.predict(X), best.survival(X, [365, 1000.5], PATIENTS[STRATUM])]
    np.testing.assert_allclose(found, expected)

    status, _, err = run(PATIENTS.assign(**{STRATUM: "IV"}), "predict m.json", "--times", "365")
    assert (status, "'IV'" in err) == (2, True)


def test_events_may_be_written_as_true_and_false(run):
    tables = PATIENTS, PATIENTS.assign(recurred=PATIENTS["recurred"] == 1)
    first, second = (run(table, "fit", *SURVIVAL, "--ignore", "entry")[1] for table in tables)
    assert "cox" in first
    assert first == second


def test_a_text_target_is_multinomial(run):
    table = VOTERS.assign(**{PARTY: "=" + VOTERS[PARTY].astype(str)})
    status, out, err = run(table, "fit", "--target", PARTY, "--json", "--save", "m.json", "--plot", "p.png")
    best = sp.select(table.drop(columns=PARTY), table[PARTY], family="multinomial")
    assert (status, "multinomial" in err) == (0, True)
    assert list(json.loads(out)["coef"]) == best.classes.tolist()
    np.testing.assert_allclose(pd.DataFrame(json.loads(out)["coef"]).T, best.coef)

    found = pd.read_csv(io.StringIO(run(table, "predict m.json")[1]))
    assert found.pop("class").tolist() == [f"'{label}" for label in best.predict(table, kind="class")]
    np.testing.assert_allclose(found, best.predict(table))


@pytest.mark.parametrize("command", ["fit", "compare"])
@pytest.mark.parametrize(("table", "options"), [(PATIENTS, SURVIVAL), (VOTERS, ["--target", PARTY])])
def test_the_printed_forms(command, table, options, run):
    status, out, _ = run(table, command, *options, "--plot", "p.png")
    assert status == 0
    assert "lasso" in out
    assert "nan" not in out.split()


def test_bounds_by_name_and_for_every_column(run):
    X, y = sp.datasets.diabetes()
    bounds = "--bounds", "bmi=:3", "*=0:"
    out = run(X.assign(y=y), "fit", "--target", "y", *bounds, "--json")[1]
    best = sp.select(X, y, bounds=({name: 0 for name in X if name != "bmi"}, {"bmi": 3}))
    assert json.loads(out)["coef"]["bmi"] == 3
    assert list(json.loads(out)["coef"].values()) == pytest.approx(best.coef)


BAD = [
    (PATIENTS, ["--target", "days", "--strata", STRATUM], "--event"),
    (PATIENTS, ["--target", "days", "--family", "cox"], "needs --event"),
    (PATIENTS, [*SURVIVAL, "--family", "poisson"], "does not take"),
    (PATIENTS.assign(recurred=PATIENTS["recurred"] + 1), SURVIVAL, "row"),
    (PATIENTS.assign(entry=PATIENTS["days"] + 1), [*SURVIVAL, "--start", "entry"], "start"),
    (PATIENTS.assign(days=["n/k", *PATIENTS["days"][1:]]), ["--target", "days"], "'n/k'"),
    (PATIENTS, ["--target", "days", "--bounds", "age=1:2"], "include 0"),
    (PATIENTS, ["--target", "days", "--bounds", "age"], "COL=LOW:HIGH"),
    (PATIENTS, ["--target", "days", "--bounds", "aeg=0:"], "Did you mean 'age'"),
]


@pytest.mark.parametrize(("table", "options", "message"), BAD, ids=[message for *_, message in BAD])
def test_bad_input_gives_one_message(table, options, message, run):
    status, out, err = run(table, "fit", *options)
    assert (status, out) == (2, "")
    assert re.search(f"^shrinkpath: error: .*{message}", err.splitlines()[-1])


def test_times_need_a_survival_model(run):
    run(PATIENTS, "fit", "--target", "days", "--save", "m.json")
    status, _, err = run(PATIENTS, "predict m.json", "--times", "1")
    assert (status, "--times" in err) == (2, True)
