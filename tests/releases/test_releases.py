"""The two promises: what a release's programs call, and what it saved, still works. See pin.py."""

import importlib
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from sklearn.base import clone, is_classifier

import shrinkpath as sp

from . import pin

HERE = Path(__file__).parent
CASES = {name: data for name, _, *data in pin.cases()}


# Defaults that have become "auto", which means the old one wherever that was accepted.
WIDENED = {"shrinkpath.sklearn.PathClassifier": "family"}


def each(pattern, skipped=()):
    """The releases' files of one kind, with each content once."""
    by_content = {file.read_bytes(): file for file in sorted(HERE.glob(f"*/{pattern}"))}
    files = [file for content, file in by_content.items() if content not in skipped]
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda file: f"{file.parent.name}-{file.name}")


def read(file):
    return json.loads(file.read_text("utf-8"))


def accepts_every_call(now, then):
    """Whether the old parameters keep their places and defaults, and the new ones are optional."""
    placed = [parameter for parameter in then if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    added = [parameter for parameter in now if parameter not in then]
    return (
        now[: len(placed)] == placed
        and all(parameter in now for parameter in then)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@each("names.json")
def test_public_names_keep_their_parameters(file):
    for name, then in read(file).items():
        owner, _, member = name.partition(":")
        thing = pkgutil.resolve_name(owner)
        if member:
            assert member in pin.members(thing), name
            thing = getattr(thing, member, None)
        if name in WIDENED:
            then = [
                [each, kind, "'auto'" if each == WIDENED[name] else default] for each, kind, default in then
            ]
        assert then is None or accepts_every_call(pin.parameters(thing), then), name


@each("modules.json")
def test_modules_can_be_imported_by_their_old_paths(file):
    for path, names in read(file).items():
        module = importlib.import_module(path)
        assert [name for name in names if not hasattr(module, name)] == [], path


@each("flags.json")
def test_commands_keep_their_flags(file):
    for command, flags in read(file).items():
        assert set(flags) <= set(pin.flags()[command])


@pytest.mark.xdist_group("cluster")
@each("*.program.txt", skipped=[text.encode() for _, text in pin.programs(ROOT)])  # today's pages run anyway
def test_the_code_in_the_docs_still_runs(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec(compile(file.read_text("utf-8"), file.name, "exec"), names)
    assert any(len(model.support) > 0 for model in names.values() if isinstance(model, sp.Model))


@each("*.model.json")
def test_saved_models_open_whole(file, tmp_path):
    name = file.name.partition(".")[0]
    X, _, offset = CASES[name]
    model = sp.load(file)
    expected = read(file.with_name("answers.json"))[name]["links"]
    np.testing.assert_allclose(model.predict(X, offset, kind="link"), expected, rtol=1e-12)
    model.save(tmp_path / "again.json")
    assert read(tmp_path / "again.json") == read(file)


@each("*.pickle")
def test_pickled_estimators_load_whole(file):
    X, y, offset = CASES[file.stem]
    expected = read(file.with_name("answers.json"))[file.stem]
    estimator = pickle.loads(file.read_bytes())
    if is_classifier(estimator):
        assert estimator.predict(X, offset).tolist() == expected["predictions"]
        np.testing.assert_allclose(estimator.decision_function(X, offset), expected["links"], rtol=1e-12)
    else:
        np.testing.assert_allclose(estimator.predict(X, offset), expected["predictions"], rtol=1e-12)

    best = pin.model_of(pickle.loads(pickle.dumps(estimator)))
    for name, found in pin.later_answers(best).items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-6)
    assert best.criterion is None or sp.spec(best.criterion) in repr(best)
    assert type(estimator).__name__ in repr(estimator)
    again = clone(estimator).fit(X, y, offset=offset)
    width = (
        len(again.coef_names_) if isinstance(best, sp.Blend) else len(estimator.coef_names_)
    )  # its terms are chosen
    assert again.coef_.shape == (*estimator.coef_.shape[:-1], width)
