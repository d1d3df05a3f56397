"""Fit a penalized regression along its whole path, then choose the point on it."""

from importlib import import_module as _import_module
from typing import Any as _Any

from . import datasets
from .procedures.assessment import assess
from .procedures.blending import blend
from .procedures.fitting import fit_path, select
from .procedures.gam import gam
from .procedures.stability import stability
from .procedures.stable_columns import stable_columns
from .registry.contracts import Curve
from .registry.registry import REGISTRY as _REGISTRY
from .registry.registry import hookimpl, plugins, register
from .registry.text_form import spec
from .results.blend import Blend
from .results.gam import Gam
from .results.model import Model
from .results.saving import load
from .results.selection import Selection
from .paths.path import Path
from .runner.proximal import Proximal
from .runner.weighted import WeightedL1
from .statistics.point import Point
from .support.errors import ConvergenceWarning, EdgeWarning, InputError, NotApplicable, PluginError
from .support.old_paths import MOVED as _MOVED

__all__ = [
    "Blend",
    "ConvergenceWarning",
    "Curve",
    "EdgeWarning",
    "Gam",
    "InputError",
    "Model",
    "NotApplicable",
    "Path",
    "PluginError",
    "Point",
    "Proximal",
    "Selection",
    "WeightedL1",
    "assess",
    "blend",
    "datasets",
    "fit_path",
    "gam",
    "hookimpl",
    "load",
    "plugins",
    "register",
    "select",
    "spec",
    "stability",
    "stable_columns",
]

_REGISTRY.builtin_module = "shrinkpath.builtin"


def __getattr__(name: str) -> _Any:
    """Load the version, the modules that bring heavy libraries, and those that have moved, on first use."""
    if name == "__version__":
        return _import_module("importlib.metadata").version("shrinkpath")
    if name in ("plots", "simulate", "sklearn", "testing", "toolkit") or name in _MOVED:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
