"""The additive model is the same however its rows are divided."""

import numpy as np
import pandas as pd
import pytest
from helpers import calls_of

import shrinkpath as sp
from shrinkpath.additive import coding
from shrinkpath.design.coded import CodedDesign
from shrinkpath.engine.variances.slabs import Slabs

rng = np.random.default_rng(0)
X = pd.DataFrame({"a": rng.normal(size=1200), "b": rng.random(1200), "kind": rng.choice(list("pqrs"), 1200)})
eta = np.sin(2 * X["a"]) + 2 * X["a"] * (X["b"] - 0.5) + (X["kind"] == "p")
X.loc[::17, "b"] = np.nan
noisy = eta + rng.normal(size=1200)
RESPONSES = {
    "gaussian": noisy,
    "huber": noisy,
    "probit": noisy > 0,
    "poisson": rng.poisson(np.exp(eta / 2)),
    "multinomial": np.digitize(noisy, [-0.5, 1]),
}


@pytest.mark.parametrize("family", RESPONSES)
def test_slabs_and_cross_tabulations_change_nothing(family, monkeypatch):
    options = {"family": family, "weights": 1.0 * (np.arange(1200) % 3) * (np.arange(1200) > 350)}
    monkeypatch.setattr(CodedDesign, "_prefers_tabulating", lambda self: False)
    whole = sp.gam(X, RESPONSES[family], **options)
    monkeypatch.setattr(CodedDesign, "_prefers_tabulating", lambda self: True)
    monkeypatch.setattr(coding, "FEWEST_ROWS", 100)
    monkeypatch.setattr(coding, "SLAB_CELLS", 1000)
    divided = sp.gam(X, RESPONSES[family], **options)
    assert len(coding.slabs_of(divided._refitting.problem).slabs) == 4
    np.testing.assert_allclose(divided.predict(X), whole.predict(X), atol=1e-6)
    pd.testing.assert_frame_equal(divided.table(), whole.table(), atol=1e-5)
    pd.testing.assert_frame_equal(divided.terms, whole.terms, atol=1e-5)


def test_least_squares_takes_no_pass_for_a_step(monkeypatch):
    passes = calls_of(monkeypatch, Slabs, "total")
    sp.gam(X[["a"]], noisy, curves=False)
    assert len(passes) <= 8
