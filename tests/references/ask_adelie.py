"""Answers one question of make.py with adelie."""

import json
import sys

import adelie
import numpy as np

q = json.load(sys.stdin)
X, y = np.array(q["X"]), np.array(q["y"], float)
weights = np.array(q.get("weights", np.ones(len(X))))
mean = np.average(X, axis=0, weights=weights)
scale = np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))
if q["family"] == "cox":
    start, stop, event = np.ascontiguousarray(y.T if y.shape[1] == 3 else np.c_[np.zeros(len(y)), y].T)
    strata = np.array(q["strata"]) if "strata" in q else None
    response = adelie.glm.cox(start, stop, event, strata=strata, weights=weights, tie_method=q["ties"])
else:
    response = getattr(adelie.glm, q["family"])(y, weights=weights)
state = adelie.grpnet(
    np.asfortranarray((X - mean) / scale),
    response,
    groups=None if q["groups"] is None else np.unique(q["groups"], return_index=True)[1],
    offsets=np.array(q["offset"]) if "offset" in q else None,
    lmda_path=np.array(q["lambdas"]),
    intercept=q["family"] != "cox",
    tol=1e-16,
    irls_tol=1e-16,
    early_exit=False,
    progress_bar=False,
)
coefs = state.betas.toarray() / scale
intercepts = (state.intercepts - coefs @ mean) * (q["family"] != "cox")
fits = [[float(f"{value:.8g}") for value in row] for row in np.c_[intercepts, coefs]]
print(json.dumps({"version": f"adelie {adelie.__version__}", "fits": [fits]}))
