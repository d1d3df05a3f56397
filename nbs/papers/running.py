"""Running the papers' studies, or reading their stored figures.

The variable SHRINKPATH_STUDIES says which. Unset, the figures in `reproduced/` are read. With "full" the
studies are run and those files written, and with "quick" a few draws of a few cells are run.
"""

import configparser
import hashlib
import inspect
import itertools
import os
from ast import literal_eval
from pathlib import Path

import pandas as pd

from shrinkpath.simulate import Study, summarize

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
MODE = os.environ.get("SHRINKPATH_STUDIES", "stored")
if MODE not in ("stored", "quick", "full"):
    raise ValueError(f"SHRINKPATH_STUDIES must be stored, quick or full, but is {MODE!r}.")
IS_QUICK = MODE == "quick"
_SETTINGS = configparser.ConfigParser()
_SETTINGS.read(ROOT / "settings.ini", encoding="utf-8")


def setting(study: str, name: str):
    """A value from settings.ini. A quick run prefers the one marked for it."""
    section = _SETTINGS[study]
    return literal_eval(section.get(f"quick.{name}", section[name]) if IS_QUICK else section[name])


def cells(study: str, *names: str) -> list[dict]:
    """Every combination of the named settings."""
    values = itertools.product(*(setting(study, name) for name in names))
    return [dict(zip(names, combination, strict=True)) for combination in values]


def data_file(name: str) -> Path | None:
    """One of the papers' data sets, or None if its section is not to be run."""
    file = ROOT / _SETTINGS["data"]["folder"] / name
    if MODE == "stored" and not file.exists():
        raise FileNotFoundError(f"Put {name} in the data folder that settings.ini names, as this page says.")
    return file if file.exists() and MODE != "full" else None


def stored(name: str, *parts: str) -> pd.DataFrame:
    """The figures that `make studies` last wrote, for some parts of a study."""
    files = [HERE / "reproduced" / f"{name}_{part}.csv" for part in parts or ["main"]]
    figures = pd.concat([pd.read_csv(file, skiprows=1, dtype={"simulation": str}) for file in files])
    return figures.set_index(list(figures.columns[: figures.columns.get_loc("mean")]))


def run(study: Study, name: str, part: str = "main") -> pd.DataFrame:
    """A study's summary, with the number of `draws` behind it."""
    draws, seed = setting(name, f"{part}_draws"), setting("studies", "seed")
    if IS_QUICK:  # in one process, since nbdev-test would wait five minutes for idle workers to leave
        return summarize(study.run(draws, seed=seed, n_jobs=1, progress=False)).assign(draws=draws)
    file = HERE / "reproduced" / f"{name}_{part}.csv"
    heading = f"# study {_fingerprint(study, draws, seed)}\n"
    if MODE == "full":
        results = study.run(draws, seed=seed, folder=ROOT / ".studies" / name, progress=False)
        figures = summarize(results).assign(draws=draws).to_csv(float_format="%.5g", lineterminator="\n")
        file.parent.mkdir(exist_ok=True)
        file.write_text(heading + figures, "utf-8")
    if not file.exists() or not file.read_text("utf-8").startswith(heading):
        raise ValueError(
            f"{file.name} does not hold the figures of this study, as it now stands. Run `make studies`, "
            "or try the study at a small size with `summarize(study.run(10))`."
        )
    return stored(name, part)


def _fingerprint(study: Study, draws: int, seed: int) -> str:
    code = ["".join(inspect.getsource(function).split()) for function in (study.draw, study.measure)]
    described = repr([code, dict(study.procedures), list(study.cells), draws, seed])
    return hashlib.sha256(described.encode()).hexdigest()[:16]
