"""Fit a penalized regression along its whole path, then choose the point on it."""

from . import datasets
from .errors import ConvergenceWarning, EdgeWarning, InputError, NotApplicable, PluginError
from .fitting import fit_path, select
from .path import Path
from .protocols import Curve
from .registry import REGISTRY as _REGISTRY
from .registry import hookimpl, plugins, register
from .selection import Selection
from .text_form import spec
from .weighted import WeightedL1

__all__ = [
    "ConvergenceWarning",
    "Curve",
    "EdgeWarning",
    "InputError",
    "NotApplicable",
    "Path",
    "PluginError",
    "Selection",
    "WeightedL1",
    "datasets",
    "fit_path",
    "hookimpl",
    "plugins",
    "register",
    "select",
    "spec",
]

_REGISTRY.builtin_module = "shrinkpath.builtin"
