"""Foster and George's risk inflation criterion, as a shrinkpath plugin."""

from dataclasses import dataclass

import numpy as np

import shrinkpath as sp
from shrinkpath.toolkit import Floats, require_number


@dataclass(frozen=True)
class RiskInflation:
    """Charges each degree of freedom what the best of p noise columns would gain, about 2 log p."""

    name = "ric"
    scale: float = 2.0

    def __post_init__(self) -> None:
        require_number(self.scale, "scale")

    def score(self, path: sp.Path) -> Floats:
        return path.neg2loglik + self.scale * np.log(path.p) * path.df


@sp.hookimpl
def shrinkpath_criteria() -> list[type]:
    return [RiskInflation]
