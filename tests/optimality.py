"""The optimality conditions of every kind of path, from each model's definition in plain NumPy."""

import numpy as np
from scipy import sparse, special

import shrinkpath as sp


def sample(family, n=150, p=8, seed=0, classes=4, ties=False, density=1.0, rho=0.3):
    """X and y, of which the first three columns matter."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.normal(size=(n, p)) + np.sqrt(rho) * rng.normal(size=(n, 1))
    X *= rng.random((n, p)) < density
    eta = X[:, :3] @ np.array([1.0, -0.7, 0.5])[:p]
    name = family.partition("(")[0]
    if name == "cox":
        time = rng.exponential(np.exp(-eta))
        return X, np.c_[np.ceil(3 * np.minimum(time, 2)) if ties else time, rng.random(n) < 0.75]
    if name == "multinomial":
        etas = np.outer(eta, np.linspace(-1, 1, classes)) + np.outer(X[:, 0], np.arange(classes) % 2)
        y = (etas + rng.gumbel(size=etas.shape)).argmax(axis=1)
        y[: 2 * classes] = np.arange(2 * classes) % classes
        return X, y
    mean = np.exp(eta / 2)
    return X, {
        "gaussian": lambda: eta + rng.normal(size=n),
        "multi_gaussian": lambda: np.outer(eta, [1, -0.5]) + rng.normal(size=(n, 2)),
        "binomial": lambda: 1.0 * (eta > rng.logistic(size=n)),
        "poisson": lambda: rng.poisson(mean),
        "gamma": lambda: rng.gamma(2, mean / 2),
        "tweedie": lambda: rng.gamma(rng.poisson(mean), 1),
        "negative_binomial": lambda: rng.poisson(rng.gamma(1.5, 2 * mean)),
    }[name]()


def cox_terms(y, eta, weights, ties):
    """Minus the log partial likelihood and its gradient, one event at a time."""
    start, stop, event, stratum = y.T
    is_event = (event == 1) & (weights > 0)
    loss, gradient = -(weights * is_event) @ eta, -weights * is_event
    for time, group in {*zip(stop[is_event], stratum[is_event], strict=True)}:
        at_risk = (start < time) & (time <= stop) & (stratum == group) & (weights > 0)
        tied = at_risk & is_event & (stop == time)
        for gone in np.arange(tied.sum()) / tied.sum() * (ties == "efron"):
            logs = np.log((weights * (1 - gone * tied))[at_risk]) + eta[at_risk]
            loss += weights[tied].mean() * special.logsumexp(logs)
            gradient[at_risk] += weights[tied].mean() * special.softmax(logs)
    return loss, gradient


def row_gradients(family, y, eta, weights):
    if family.name == "cox":
        return cox_terms(y, eta, weights, family.ties)[1]
    if family.name == "multinomial":
        return (special.softmax(eta, axis=1) - y) * weights[:, None]
    if family.name in ("gaussian", "binomial"):
        return weights * ((eta if family.name == "gaussian" else special.expit(eta)) - y)
    mean = np.exp(eta)
    if family.name == "negative_binomial":
        return weights * (mean - y) / (1 + mean / family.theta)
    return (
        weights
        * (mean - y)
        * mean ** (1 - {"poisson": 1, "gamma": 2}.get(family.name, getattr(family, "power", 0)))
    )


def standardized_gradients(path):
    """b, its gradient and the intercepts' for each segment, as (segments, outputs, ...), and the scale."""
    problem = path.problem
    X = problem.X.toarray() if sparse.issparse(problem.X) else problem.X
    is_centred = problem.fit_intercept or path.family.name == "cox"
    Z = X - np.average(X, axis=0, weights=problem.weights) * is_centred
    spread = np.sqrt(np.average(Z**2, axis=0, weights=problem.weights))
    scale = np.where(problem.design.standardize & (spread > 1e-14 * np.abs(X).max(0)), spread, 1)
    etas = path.predict(X, problem.offset, "link").swapaxes(0, 1)
    rows = np.array([row_gradients(path.family, problem.y, eta, problem.weights) for eta in etas])
    rows = rows.reshape(len(path), len(X), -1).swapaxes(1, 2) / problem.weights.sum()
    b = path.coefs.reshape(len(path), -1, path.p) * scale
    return b, rows @ (Z / scale), rows.sum(axis=2) * problem.fit_intercept, scale


def weights_by_formula(path, b):
    penalty = path.penalty
    level = path.lambdas[:, None, None] * path.problem.penalty_factor[: path.p] * np.ones_like(b)
    if penalty.name in ("lasso", "elastic_net", "ridge"):
        return level * penalty.l1_ratio, level * (1 - penalty.l1_ratio)
    if penalty.name == "mcp":
        return np.maximum(level - np.abs(b) / penalty.gamma, 0), 0
    if penalty.name == "scad":
        return np.clip((penalty.gamma * level - np.abs(b)) / (penalty.gamma - 1), 0, level), 0
    if penalty.name == "gamma_lasso" and path.family.name != "gaussian":
        return level / (1 + penalty.gamma * np.abs(np.concatenate([b[:1], b[:-1]]))), 0
    if penalty.name in ("relaxed_lasso", "stepwise"):
        return np.where(b.any(axis=1, keepdims=True), getattr(penalty, "phi", 0) * level, np.inf), 0
    found = [path.penalty_weights(t, range(path.problem.p))[0] for t in range(len(path))]
    return np.reshape(found, b.shape), 0


def worst_violation(path, bounds=(-np.inf, np.inf)):
    """Along a default grid, in the certificate's unit."""
    b, gradient, intercepts, _ = standardized_gradients(path)
    coefs = path.coefs.reshape(b.shape)
    assert ((bounds[0] <= coefs) & (coefs <= bounds[1])).all()
    l1, l2 = weights_by_formula(path, b)
    slope = gradient + l2 * b
    up = np.where(coefs < bounds[1], -slope - np.where(b >= 0, l1, -l1), 0)
    down = np.where(coefs > bounds[0], slope - np.where(b <= 0, l1, -l1), 0)
    worst = np.maximum(np.maximum(up, down).max(axis=(1, 2)), np.abs(intercepts).max(axis=1))
    is_flat = path.parameter == "steps" or not path.is_sparse
    shares = np.maximum(0 if is_flat else path.lambdas / path.lambdas[0], 1e-4)
    return (worst / (1.01 * np.abs(gradient[0]).max() * shares)).max()


def worst_group_violation(path, labels):
    """Each group's over its weight, as a share of λ."""
    b, gradient, intercepts, _ = standardized_gradients(path)
    factors = path.problem.penalty_factor[: path.p]
    is_penalized = (factors > 0) & (factors < np.inf) & path.problem.usable[: path.p]
    assert not b[..., ~is_penalized & (factors > 0)].any()
    worst = np.abs(np.concatenate([gradient[..., factors == 0], intercepts[..., None]], axis=2)).max(
        axis=(1, 2)
    )
    for label in set(np.asarray(labels)[is_penalized].tolist()):
        members = is_penalized & (np.asarray(labels) == label)
        weight = factors[members].mean() * np.sqrt(members.sum())
        for t, lam in enumerate(path.lambdas):
            length = np.linalg.norm(b[t][:, members])
            left = np.linalg.norm(gradient[t][:, members] + lam * weight * b[t][:, members] / (length or 1))
            worst[t] = max(worst[t], (left - lam * weight * (length == 0)) / weight)
    return (worst / np.maximum(path.lambdas, 1e-4 * path.lambdas[0])).max()


def fit(X, y, family, penalty="lasso", **options):
    """A short, tightly solved path, for comparing one form of the data with another."""
    return sp.fit_path(X, y, family=family, penalty=penalty, **{"tol": 1e-9, "n_lambdas": 12} | options)
