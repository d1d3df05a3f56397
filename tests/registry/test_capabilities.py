"""Misspelt traits are named, and the built-in plugins use only what the reference documents."""

import ast
import warnings
from dataclasses import dataclass

import pytest
from helpers import ROOT
from releases import pin

import shrinkpath as sp
from shrinkpath import toolkit
from shrinkpath.families.gaussian import Gaussian
from shrinkpath.registry.capabilities import CAPABILITIES
from shrinkpath.registry.registry import REGISTRY
from shrinkpath.registry.traits import slips

METHODS = {
    "family": {name: getattr(Gaussian, name) for name in ("mean", "deviance", "derivatives")},
    "criterion": {"score": lambda self, path: path.df},
    "penalty": {},
}


def plugin(kind, **traits):
    return type("Mine", (sp.WeightedL1,) * (kind == "penalty"), {"name": "mine", **METHODS[kind], **traits})


@pytest.mark.parametrize(
    ("kind", "traits", "message"),
    [
        ("family", {"free_dispersoin": True}, "'free_dispersoin'.*Did you mean 'free_dispersion'"),
        ("family", {"twoClasses": True}, "Did you mean 'two_classes'"),
        ("family", {"free_dispersion": "yes"}, "True or False"),
        ("family", {"link": "identity"}, "must make 'link' a method"),
        ("criterion", {"refit": True}, "Did you mean 'refits'"),
        ("penalty", {"default_criteria": "bic"}, "Did you mean 'default_criterion'"),
        ("penalty", {"refesh": "segment"}, "Did you mean 'refresh'"),
        ("penalty", {"weight": lambda self, state: state.b}, "Did you mean 'weights'"),
    ],
)
def test_a_slip_is_named(kind, traits, message):
    with pytest.warns(UserWarning, match=message):
        sp.register(plugin(kind, **traits))
    assert "mine" in set(sp.plugins()["name"])
    with pytest.raises(AssertionError, match=message):
        getattr(sp.testing, f"check_{kind}")(plugin(kind, **traits))


def test_options_and_helpers_are_no_slips():
    @dataclass
    class Mine:
        name = "mine"
        refit: bool = False
        scores = ()

        def score(self, path):
            return path.df

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sp.register(Mine)
    assert [slip for entry in REGISTRY.entries() for slip in slips(entry.cls, entry.kind)] == []


def test_every_trait_that_is_read_is_declared_and_the_reverse():
    declared = {
        name for kind in CAPABILITIES.values() for each in kind for name in vars(each) if name[0] != "_"
    }
    read = {
        node.args[1].value
        for file in ROOT.glob("shrinkpath/**/*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("trait", "shortcut")
        and isinstance(node.args[1], ast.Constant)
    }
    assert read == declared


def test_the_built_in_plugins_use_only_documented_members():
    listed = pin.listed_members(ROOT)
    public, private = set(), {"design", "loss", "first"}
    for cls in (
        sp.Path,
        sp.Point,
        sp.Selection,
        sp.WeightedL1,
        toolkit.Problem,
        toolkit.Request,
        toolkit.State,
    ):
        name = cls.__name__
        documented = listed.get(f"shrinkpath.{name}") or listed.get(f"shrinkpath.toolkit.{name}")
        public |= set(documented or pin.members(cls))
        private |= {each for each in [*dir(cls), *pin.members(cls)] if not each.startswith("__")}
    used = {
        (file.name, node.attr)
        for folder in ("criteria", "families", "penalties")
        for file in ROOT.glob(f"shrinkpath/{folder}/*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and getattr(node.value, "id", "") not in ("self", "np", "sets", "held_out", "field")
    }
    assert {
        pair for pair in used if pair[1] in private - public - {"trace", "take", "penalty_weights"}
    } == set()
