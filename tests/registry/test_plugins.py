import ast
import re
from dataclasses import dataclass
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, simulate

import shrinkpath as sp
from shrinkpath import testing
from shrinkpath.registry.registry import REGISTRY, resolve
from shrinkpath.support.old_paths import MOVED

PATH = sp.fit_path(*simulate())


def criterion(name, score=lambda self, path: path.df, class_name="Mine"):
    return type(class_name, (), {"name": name, "score": score})


@pytest.mark.parametrize("entry", REGISTRY.entries(), ids=lambda entry: entry.name)
def test_every_built_in_passes_its_check(entry):
    quick = {"optimism": {"draws": 3}, "mcc": {"folds": 3}, "emcc": {"folds": 3}, "cv": {"folds": 3}}
    getattr(testing, f"check_{entry.kind}")(
        entry.cls(**quick[entry.name]) if entry.name in quick else entry.cls
    )
    assert resolve(entry.kind, sp.spec(entry.cls())) == entry.cls()


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda self, path: path.df[1:], "one number for each"),
        (lambda self, path: None, "one number for each"),
        (lambda self, path: path.df * np.nan, "NaN"),
        (lambda self, path: path.df * np.inf, "no finite score"),
        (lambda self, path: sp.Curve(path.df, index=1000), "index"),
        (lambda self, path: sp.Curve(path.df, se=[1]), "one number for each"),
    ],
)
def test_a_broken_criterion_is_named(score, message):
    with pytest.raises(sp.InputError, match=f"criterion broken.*{message}"):
        PATH.select(criterion("broken", score))
    with pytest.raises(AssertionError, match=f"broken.*{message}"):
        testing.check_criterion(criterion("broken", score))


def test_the_check_notices_randomness():
    with pytest.raises(AssertionError, match="change from one call"):
        testing.check_criterion(
            criterion("noisy", lambda self, path: np.random.default_rng().random(len(path)))
        )


@pytest.mark.parametrize("weights", [lambda b: b * np.nan, lambda b: b[1:], lambda b: b - 1])
def test_a_broken_penalty_is_named(weights):
    broken = type(
        "Broken", (sp.WeightedL1,), {"name": "broken", "weights": lambda self, state: weights(state.b)}
    )
    with pytest.raises(sp.PluginError, match="penalty broken"):
        sp.fit_path(*simulate(), penalty=broken)
    with pytest.raises(AssertionError, match="broken"):
        testing.check_penalty(broken)


@pytest.mark.parametrize(
    "methods",
    [
        {"deviance": lambda self, y, eta, weights: np.nan},
        {"deviance": lambda self, y, eta, weights: (y - eta) ** 2},
        {"derivatives": lambda self, y, eta, weights: (eta * np.nan, weights)},
        {"derivatives": lambda self, y, eta, weights: (eta - y, -weights)},
        {"derivatives": lambda self, y, eta, weights: eta - y},
    ],
)
def test_a_broken_family_is_named(methods):
    broken = type("Broken", (type(PATH.family),), {"name": "broken", "quadratic": False, **methods})
    with pytest.raises(sp.PluginError, match="family broken"):
        sp.fit_path(*simulate(), family=broken)
    with pytest.raises(AssertionError, match="broken"):
        testing.check_family(broken)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("aikc", "Did you mean 'aic"),
        ("gic(cots=3)", "Did you mean 'cost'"),
        ("gic(3)", "every option named"),
        ("gic(cost=1, cost=2)", "Cannot read"),
        ("gic(cost=abs(1))", "values must be"),
        ("gic(cost=...)", "pass the plugin itself"),
        ("gic(**{'cost': 1})", "every option named"),
        ("gic(cost=", "Cannot read"),
        ("gic\0", "Cannot read"),
        ("gic(cost=" + "[" * 20 + "]" * 20 + ")", "nested"),
        ("gic(cost=" + "[" * 5000 + "]" * 5000 + ")", "Cannot read"),
        ("gic(cost=" + "-" * 100_000 + "1)", "Cannot read"),
        ("gic(cost=[" + "1," * 10**6 + "])", "longer than"),
        ("gic(cost=1" + "0" * 400 + ")", "cost must be"),
        ("lasso", "Unknown criterion"),
        (3, "criterion must be a name"),
    ],
    ids=lambda value: str(value)[:20].replace("\0", ""),
)
def test_bad_text(text, message):
    with pytest.raises(sp.InputError, match=message):
        PATH.select(text)


@pytest.mark.parametrize(
    "text", ["mcp", "mcp(gamma=2.5)", "gamma_lasso(gamma=inf, units='raw')", "gamma_lasso(gamma=[1, 2])"]
)
def test_the_text_form_reads_back(text):
    assert sp.spec(resolve("penalty", text)) == text


def test_an_outside_plugin_shadows_a_built_in():
    sp.register(criterion("bic"))
    with pytest.warns(UserWarning, match="shadows the built-in"):
        assert PATH.select("bic").index == 0


def test_each_kind_has_its_own_names():
    sp.register(criterion("lasso"))
    assert sp.select(*simulate(), penalty="lasso", criterion="lasso").index == 0


def test_registering_again_replaces_but_a_rival_is_an_error():
    sp.register(criterion("mine"))
    sp.register(criterion("mine", lambda self, path: np.abs(np.arange(len(path)) - 5)))
    assert PATH.select("mine").index == 5
    sp.register(criterion("mine", class_name="Rival"))
    with pytest.raises(sp.InputError, match="Mine.* and .*Rival"):
        PATH.select("mine")
    assert PATH.select("aic").index > 0


@pytest.mark.parametrize(
    "thing", [criterion("two words"), type("Empty", (), {"name": "empty"}), criterion("x")()]
)
def test_what_is_not_a_plugin_cannot_be_registered(thing):
    with pytest.raises(sp.PluginError):
        sp.register(thing)


def test_broken_installed_plugins_warn_and_the_rest_work(monkeypatch):
    class Good:
        @sp.hookimpl
        def shrinkpath_criteria(self):
            return [criterion("good")]

    class Misspelt:
        @sp.hookimpl
        def shrinkpath_criterions(self):
            return []

    loaders = {"crashes": lambda: 1 / 0, "misspelt": Misspelt, "good": Good}
    points = [SimpleNamespace(name=name, dist=None, load=load) for name, load in loaders.items()]
    monkeypatch.setattr(metadata, "entry_points", lambda group: points)
    monkeypatch.setattr(REGISTRY, "_installed", None)
    with pytest.warns(UserWarning, match="was skipped") as caught:
        assert PATH.select("good").index == 0
    assert "ZeroDivisionError" in str(caught[0].message)
    assert "shrinkpath_criterions" in str(caught[1].message)


def test_options_show_in_the_table_of_plugins():
    @sp.register
    @dataclass(frozen=True)
    class Mine(criterion("mine")):
        scale: float = 2.0

    assert sp.plugins().set_index("name").loc["mine", "options"] == "scale=2.0"


def test_no_module_imports_by_an_old_path():
    """The layers are checked on the files, which know nothing of the paths that only a table provides."""
    for file in (ROOT / "nbs").rglob("*.ipynb"):
        for module, name in re.findall(
            r"(?<!`)from shrinkpath\.([\w.]+) import (\w*)", file.read_text("utf-8")
        ):
            assert (
                module not in MOVED or (ROOT / "nbs" / module.replace(".", "/") / f"{name}.ipynb").exists()
            ), file


def test_the_core_imports_no_plugin():
    kinds = {"criteria", "families", "penalties"}
    for file in (ROOT / "shrinkpath").rglob("*.py"):
        if file.parent.name not in kinds and file.name != "builtin.py":
            imports = [
                node.module or ""
                for node in ast.walk(ast.parse(file.read_text()))
                if isinstance(node, ast.ImportFrom)
            ]
            assert not kinds & {part for module in imports for part in module.split(".")}, file


def test_criteria_use_nothing_private():
    for file in (ROOT / "shrinkpath/criteria").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                assert ast.unparse(node.value) == "self", file
