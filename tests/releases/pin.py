"""Record what a release promises: its names, the code in its docs, its saved models and its pickles.

Run it once for each release, with that release's checkout as the working folder and on the path:

    PYTHONPATH=. python .../tests/releases/pin.py .../tests/releases/COMMIT

`test_releases.py` then holds every later version to what was recorded.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from shrinkpath.cli import make_parser
from shrinkpath.registry import REGISTRY
from shrinkpath.sklearn import BlendClassifier, BlendRegressor, PathClassifier, PathRegressor, PathSurvival

PUBLIC_MODULES = ["", ".datasets", ".plots", ".simulate", ".sklearn", ".testing", ".toolkit"]
# The package makes these, not its users.
NEVER_CALLED = {"Path", "Model", "Selection", "Blend", "Problem", "State", "Request", "Point"}


def listed_members(root=Path()):
    """The classes of which the reference lists only some members, and those members."""
    pattern = r"autoclass:: shrinkpath\.(?!sklearn)([\w.]+).*\n +:members: (.+)"
    found = re.findall(pattern, (root / "docs/api.md").read_text("utf-8"))
    return {f"shrinkpath.{name}": listed.split(", ") for name, listed in found}


def parameters(function):
    """Each parameter's name, kind and default, or None if it has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(cls):
    """The names without an underscore that the package's own classes give to `cls`."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("shrinkpath")]
    names = {name for base in ours for name in [*vars(base), *vars(base).get("__annotations__", {})]}
    return sorted(name for name in names if not name.startswith("_") and not name.endswith("_request"))


def public_names():
    """The parameters of every public function, class and method, by dotted name. Attributes have None."""
    modules = [importlib.import_module(f"shrinkpath{name}") for name in PUBLIC_MODULES]
    dotted = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    plugins = [entry.identity for entry in REGISTRY.entries()]
    names, listed = {}, listed_members()
    for name in [*dotted, *plugins]:
        thing = pkgutil.resolve_name(name)
        is_called = callable(thing) and name.rpartition(".")[2] not in NEVER_CALLED
        names[name] = parameters(thing) if is_called and "shrinkpath" in str(thing.__module__) else None
        if isinstance(thing, type) and name not in plugins:
            for member in listed.get(name) or members(thing):
                value = getattr(thing, member, None)
                names[f"{name}:{member}"] = parameters(value) if inspect.isfunction(value) else None
    return names


def public_homes(names):
    """The modules in which public functions and classes are defined, since programs import from there too."""
    homes = {}
    for thing in (pkgutil.resolve_name(name) for name in names if ":" not in name):
        if inspect.isfunction(thing) or inspect.isclass(thing):
            homes.setdefault(thing.__module__, set()).add(thing.__name__)
    return {module: sorted(found) for module, found in homes.items() if module.startswith("shrinkpath")}


def flags():
    commands = make_parser()._subparsers._group_actions[0].choices
    return {name: sorted(parser._option_string_actions) for name, parser in commands.items()}


def programs(root=Path()):
    """The code of the README and of each guide, by name."""
    found = {
        "readme": re.findall(r"```python\n(.*?)```", (root / "README.md").read_text("utf-8"), flags=re.S)
    }
    for file in root.glob("nbs/guide/*.ipynb"):
        cells = json.loads(file.read_text("utf-8"))["cells"]
        found[file.stem] = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return [(name, "\n\n".join(cells) + "\n") for name, cells in found.items()]


def cases():
    """An estimator, X, y and an offset, by name. They cover each kind of thing that a pickle may hold."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 4)).round(3)
    y = (X[:, 0] - X[:, 1] + rng.normal(size=40)).round(3)
    frame = pd.DataFrame(X, columns=list("abcd")).assign(site=["north", "south", "west", "west"] * 10)
    labels, short = np.where(y > 0, "ill", "well"), {"n_lambdas": 12}
    yield "regressor", PathRegressor(), frame, y, None
    yield "classifier", PathClassifier(), frame, labels, None
    yield "ridge", PathRegressor("ridge", "hkb", penalty_factor={0: 0}, **short), X, y, None
    yield "sparse", PathRegressor("gamma_lasso", "cv(folds=3)", **short), sparse.csr_array(X), y, None
    yield "refitted", PathRegressor("adaptive_lasso", "emcc(folds=3)", **short), X, y, None
    yield "counts", PathRegressor("stepwise", "bic", family="poisson"), X, np.abs(y).round(), X[:, 3] / 4
    yield "probit", PathClassifier("ridge", "loo", family="probit", **short), X, labels, None
    three, times = np.array(["low", "mid", "high"])[np.digitize(y, [-1, 1])], np.c_[np.exp(-y), X[:, 2] < 1]
    yield "classes", PathClassifier("group_lasso", **short), frame, three, None
    yield "classes_ridge", PathClassifier("ridge", **short), np.c_[X, rng.normal(size=(40, 40))], three, None
    yield "survival", PathSurvival(**short), frame, times, None
    yield "survival_ridge", PathSurvival("ridge", "aicc", **short), X, times, X[:, 3] / 4
    yield "bounded", PathRegressor("elastic_net", bounds=(0, 0.5), **short), X, y, None
    yield "amounts", PathRegressor("mcp", family="negative_binomial", **short), X, np.round(y**2), None
    wide = sparse.csr_array(np.c_[X, rng.poisson(0.3, (40, 50))])
    yield "wide_ridge", PathRegressor("ridge", **short), wide, y, None
    raw = frame.assign(a=frame["a"].mask(X[:, 1] > 1), day=pd.date_range("2020-01-06", periods=40, freq="9D"))
    recipe = {"missing": "fill", "curves": True, "pairs": [("a", "site"), ("b", "c")]}
    yield "recipe", PathRegressor(**recipe, **short), raw, y, None
    yield "blend", BlendRegressor(), raw, y + X[:, 2] * X[:, 3] + np.abs(X[:, 1]), None
    yield "blend_classes", BlendClassifier(), raw, three, None
    yield "responses", PathRegressor("group_lasso", **short), X, np.c_[y, y**2], None
    yield "robust", PathRegressor(family="huber", **short), X, y, None
    yield "dive", PathClassifier(criterion="aic", **short), np.c_[X, wide.toarray()[:, 4:]], labels, None
    large = sparse.random_array((320, 310), density=0.02, rng=rng).tocsr()  # so that its path ends early
    yield "staged", PathClassifier("ridge", n_lambdas=26), large, np.arange(320) % 2, None


def model_of(estimator):
    return estimator.model_ if hasattr(estimator, "model_") else estimator.selection_


def later_answers(model):
    """What a model can only give if its pickle still holds the training rows."""
    if not hasattr(model, "path"):
        return {"out_of_fold": model.out_of_fold("link", folds=2).shape}
    return {
        "errors": model.summary(method="penalized")["se"].tolist(),
        "cv": model.path.select("cv", folds=4).scores.tolist(),
    }


def main(folder):
    folder.mkdir(parents=True)
    answers = {}
    for name, estimator, X, y, offset in cases():
        best = model_of(estimator.fit(X, y, offset=offset))
        answers[name] = {
            "predictions": estimator.predict(X, offset).tolist(),
            "links": best.predict(X, offset, kind="link").tolist(),
        } | later_answers(best)
        best.save(folder / f"{name}.model.json")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(estimator))
    names = public_names()
    records = {"names": names, "modules": public_homes(names), "flags": flags(), "answers": answers}
    for name, record in records.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, text in programs():
        (folder / f"{name}.program.txt").write_text(text, "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
