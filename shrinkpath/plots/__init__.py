"""Figures. Each takes and returns an Axes, and changes no global style.

It may import `inference` and the layers below that.
"""

from .calibration import plot_calibration
from .effects import plot_effects
from .estimates import plot_assessment, plot_coefficients, plot_stability
from .paths import plot_choices, plot_path, plot_scores
from .survival import plot_survival

__all__ = [
    "plot_assessment", "plot_calibration", "plot_choices", "plot_coefficients", "plot_effects", "plot_path",
    "plot_scores", "plot_stability", "plot_survival",
]
