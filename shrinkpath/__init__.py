"""Fit a penalized regression along its whole path, then choose the point on it."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from . import datasets
from .assessment import assess
from .errors import ConvergenceWarning, EdgeWarning, InputError, NotApplicable, PluginError
from .fitting import fit_path, select
from .model import Model
from .path import Path
from .protocols import Curve
from .registry import REGISTRY as _REGISTRY
from .registry import hookimpl, plugins, register
from .saving import load
from .selection import Selection
from .subsampling import stability
from .text_form import spec
from .weighted import WeightedL1

__all__ = [
    "ConvergenceWarning",
    "Curve",
    "EdgeWarning",
    "InputError",
    "Model",
    "NotApplicable",
    "Path",
    "PluginError",
    "Selection",
    "WeightedL1",
    "assess",
    "datasets",
    "fit_path",
    "hookimpl",
    "load",
    "plugins",
    "register",
    "select",
    "spec",
    "stability",
]

_REGISTRY.builtin_module = "shrinkpath.builtin"


def __getattr__(name: str) -> _ModuleType:
    """Load the modules that bring heavy libraries on first use."""
    if name in ("plots", "simulate", "sklearn", "testing", "toolkit"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
