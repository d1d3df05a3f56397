"""Do the bootstrap intervals of `evaluate` cover? The truth is each measure on a very large sample."""

import warnings

import numpy as np
import pandas as pd
from designs import respond
from joblib import Parallel, delayed

import shrinkpath as sp

ROWS = 400
CASES = ["gaussian", "binomial", "poisson", "gamma", "quantile(level=0.8)", "cox", "gaussian in groups"]


def sample(case, rows, rng):
    """The arguments of `evaluate`."""
    X, noise, options = rng.normal(size=(rows, 3)), rng.normal(size=rows), {}
    if "groups" in case:
        options["groups"] = groups = np.arange(rows) // 4
        X, noise = (0.8 * each + 0.6 * rng.normal(size=each.shape)[groups] for each in (X, noise))
    eta, family = 0.7 * X[:, 0] - 0.4 * X[:, 1], case.split()[0]
    if family == "gamma":
        return X, rng.gamma(2, np.exp(eta) / 2), options
    return X, respond("gaussian" if "quantile" in case else family, eta, rng, noise), options


def covered(case, seeds, population=200_000):
    """For each seed and measure, whether the interval holds the truth."""
    warnings.simplefilter("ignore")
    rng, time = np.random.default_rng(0), {"time": 1.0} if case == "cox" else {}
    model = sp.select(*sample(case, 300, rng)[:2], family=case.split()[0])
    truth = model.evaluate(*sample(case, population, rng)[:2], draws=20, **time)["estimate"]
    if case == "cox":  # these two depend on the number of rows, so their truth is the mean at that number
        tables = [model.evaluate(*sample(case, ROWS, rng)[:2], draws=20) for _ in range(population // ROWS)]
        truth.update(sum(each.loc[["deviance", "explained"], "estimate"] for each in tables) / len(tables))
    found = []
    for seed in seeds:
        X, y, options = sample(case, ROWS, np.random.default_rng([1, seed]))
        table = model.evaluate(X, y, **options, **time)
        found.append((table["lower"] <= truth) & (truth <= table["upper"]))
    return pd.DataFrame(found)


def validation(options):
    # Counts come nearest to 0.92, so it takes more samples to tell on which side they are.
    samples = {case: (300 if case == "poisson" else 50) * options.draws for case in CASES}
    tables = Parallel(options.jobs)(delayed(covered)(case, range(samples[case])) for case in CASES)
    print(f"How often the 95% intervals of evaluate cover, on {ROWS} new rows.")
    print(pd.DataFrame([each.mean() for each in tables], CASES).round(3).to_string(na_rep=""))
