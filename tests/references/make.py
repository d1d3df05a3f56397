"""Store the answers of R's survival and glmnet, and of adelie. Run as `python -m references.make` in tests/.

It needs Rscript with survival, glmnet, MASS, statmod and jsonlite, and ADELIE_PYTHON as for the benchmarks.
"""

import itertools
import json
import os
import subprocess

import numpy as np

import shrinkpath as sp

from .cases import HERE, arguments

ALL = ["weights", "offset"]
TIES = ["efron", "breslow"]


def case(data, uses=(), **options):
    return {"data": data, "uses": list(uses), "options": options}


def cox(ties):
    return f"cox(ties={ties!r})"


CASES = {
    "survival": [
        case("gbsg", uses, family=cox(ties))
        for ties, uses in itertools.product(TIES, [[], ALL, ["strata"], ["start", "strata", *ALL]])
    ],
    "glmnet": [
        case("anes", family="multinomial"),
        case("anes", ["weights"], family="multinomial", penalty="elastic_net"),
        case("anes", family="multinomial", penalty="group_lasso"),
        case("diabetes", ALL, bounds=[0, 5]),
        case("wdbc", family="binomial", bounds=[-1, 0.5]),
        case("randhie", ALL, family="poisson", penalty="elastic_net", bounds=[-0.05, 0.1]),
        case("diabetes", ALL, family="gamma"),
        case("randhie", ALL, family="tweedie(power=1.3)"),
        case("randhie", ALL, family="negative_binomial(theta=0.8)"),
    ],
    "adelie": [
        *(
            case("gbsg", uses, family=cox(ties))
            for ties, uses in itertools.product(TIES, [[], ["start", "strata"]])
        ),
        case("diabetes", ALL, penalty="group_lasso(groups=[0, 0, 1, 1, 2, 2, 2, 2, 2, 3])"),
        case("randhie", ALL, family="poisson", penalty="group_lasso(groups=[0, 0, 0, 1, 1, 2, 3, 3, 3])"),
        case("gbsg", family="cox", penalty="group_lasso(groups=[0, 1, 1, 2, 2])"),
    ],
}
COMMANDS = {
    "survival": ["Rscript", HERE / "survival.R"],
    "glmnet": ["Rscript", HERE / "glmnet.R"],
    "adelie": [os.environ.get("ADELIE_PYTHON", "python"), HERE / "ask_adelie.py"],
}


def question(each):
    """A case with its data, and a few λ along its path."""
    given = arguments(each)
    path = sp.fit_path(**given)
    plugins = {"family": path.family.name, "penalty": path.penalty.name, "l1_ratio": path.l1_ratio}
    options = vars(path.family) | {"groups": getattr(path.penalty, "groups", None)}
    lambdas = [float(f"{lam:.3g}") for lam in path.lambdas[[3, 10, 20, 35]]]
    return (
        {name: np.asarray(value).tolist() for name, value in given.items()}
        | plugins
        | options
        | {"lambdas": lambdas}
    )


if __name__ == "__main__":
    for package, cases in CASES.items():
        answers = []
        for each in cases:
            asked = question(each)
            done = subprocess.run(
                COMMANDS[package], input=json.dumps(asked), stdout=subprocess.PIPE, text=True, check=True
            )
            answers.append(json.dumps(each | {"lambdas": asked["lambdas"]} | json.loads(done.stdout)))
        (HERE / f"{package}.json").write_text("[\n" + ",\n".join(answers) + "\n]\n")
