"""Figures. Each takes and returns an Axes, and changes no global style.

It may import `inference` and the layers below that.
"""

from .calibration import plot_calibration, plot_lift
from .effects import plot_effects
from .estimates import plot_assessment, plot_coefficients, plot_stability
from .paths import plot_choices, plot_path, plot_scores
from .survival import plot_survival
from .waterfall import plot_waterfall

__all__ = [
    "plot_assessment", "plot_calibration", "plot_choices", "plot_coefficients", "plot_effects", "plot_lift",
    "plot_path", "plot_scores", "plot_stability", "plot_survival", "plot_waterfall",
]
