import warnings

import matplotlib
import pytest
from hypothesis import settings

import shrinkpath as sp
from shrinkpath.registry import REGISTRY

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch):
    """Plugins that a test registers go with it. Tests of EdgeWarning ask for it by name."""
    monkeypatch.setattr(REGISTRY, "_registered", {})
    warnings.simplefilter("ignore", sp.EdgeWarning)
