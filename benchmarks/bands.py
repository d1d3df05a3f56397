"""Do the bands of `sp.gam` hold simulated curves, and does it find curves or pairs in pure noise?

`python bands.py --help` lists the options.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import shrinkpath as sp

CURVES = {
    "wave": lambda x: 0.7 * np.sin(2 * np.pi * x),
    "bend": lambda x: 0.25 * np.exp(2 * x),
    "bump": lambda x: 1.2 * np.exp(-(((x - 0.3) / 0.12) ** 2)),
    "nothing": lambda x: 0 * x,
}

RESPONSES = {
    "gaussian": lambda rng, eta: rng.normal(eta),
    "binomial": lambda rng, eta: 1.0 * (rng.logistic(eta) > 0),
    "probit": lambda rng, eta: 1.0 * (rng.normal(eta) > 0),
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta)),
    "quasipoisson": lambda rng, eta: 3 * rng.poisson(np.exp(eta)),
    "negative_binomial": lambda rng, eta: rng.poisson(rng.gamma(2, np.exp(eta) / 2)),
    "gamma": lambda rng, eta: rng.gamma(2, np.exp(eta)),
    "tweedie": lambda rng, eta: rng.gamma(rng.poisson(2 * np.exp(eta / 2)), np.exp(eta / 2)),
    "huber": lambda rng, eta: eta + rng.standard_t(2.5, len(eta)),
    "quantile(level=0.8)": lambda rng, eta: rng.normal(eta),
    "cox": lambda rng, eta: (rng.exponential(np.exp(-eta)), rng.random(len(eta)) < 0.7),
    "multinomial": lambda rng, eta: (np.outer(eta, [1, 0, -1]) + rng.gumbel(size=(len(eta), 3))).argmax(
        axis=1
    ),
    "multi_gaussian": lambda rng, eta: rng.normal(np.outer(eta, [1, -1])),
}


def draw(family, rows, seed, strength=1.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((rows, len(CURVES))), columns=list(CURVES))
    eta = sum(curve(X[name].to_numpy()) for name, curve in CURVES.items())
    return X, RESPONSES[family](rng, strength * (eta - eta.mean()))


def bands(family, rows, seed):
    """The share of the knots at which the 95% bands miss the truth, and their mean width."""
    X, y = draw(family, rows, seed)
    model = sp.gam(X, y, family=family)
    found = []
    for name, curve in CURVES.items():
        table = model.table(name)
        if "output" in table:  # the curves are those of the first
            table = table[table["output"] == table["output"].iloc[0]]
        truth = curve(table["value"].to_numpy(float)) - curve(X[name]).mean()
        is_missed = (truth < table["lower"]) | (truth > table["upper"])
        found.append([is_missed.mean(), (table["upper"] - table["lower"]).mean()])
    return np.mean(found, axis=0)


def on_noise(family, rows, seed):
    """Whether there is any curve, and any pair."""
    kinds = set(sp.gam(*draw(family, rows, seed, strength=0), family=family).terms["kind"])
    return np.array(["curve" in kinds, "pair" in kinds], float)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(RESPONSES))
    parser.add_argument("--rows", type=int, nargs="+", default=[400, 2000])
    parser.add_argument("--draws", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    table = {}
    with Parallel(options.jobs) as parallel:
        for family in options.families:
            for rows in options.rows:
                parts = (
                    parallel(delayed(task)(family, rows, seed) for seed in range(options.draws))
                    for task in (bands, on_noise)
                )
                table[family, rows] = np.hstack([np.mean(part, axis=0) for part in parts])
    print(
        pd.DataFrame(table, ["misses", "width", "curves in noise", "pairs in noise"]).T.round(3).to_string()
    )
