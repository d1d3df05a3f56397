"""The papers' designs and measures, and a runner for simulation studies.

It may import `procedures` and the layers below that.
"""

from .designs import Sample, autoregressive, bernoulli, equicorrelated, normal, perturbed_blocks
from .measures import (
    false_discovery_rate,
    false_negatives,
    false_positives,
    model_error,
    prediction_error,
    r_squared,
    relative_mspe,
    sensitivity,
)
from .studies import Study, summarize

__all__ = [
    "Sample", "Study", "autoregressive", "bernoulli", "equicorrelated", "false_discovery_rate", "false_negatives",
    "false_positives", "model_error", "normal", "perturbed_blocks", "prediction_error", "r_squared", "relative_mspe",
    "sensitivity", "summarize",
]
