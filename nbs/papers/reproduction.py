"""What the papers' notebooks share: their settings, and the comparison with published figures."""

import configparser
import itertools
import os
from ast import literal_eval
from pathlib import Path

import numpy as np
import pandas as pd

from shrinkpath.simulate import Study, summarize

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
SIZE = os.environ.get("SHRINKPATH_STUDIES", "quick")
_SETTINGS = configparser.ConfigParser()
_SETTINGS.read(ROOT / "settings.ini", encoding="utf-8")


def setting(study: str, name: str):
    """A value from settings.ini: the one for this size of run, else the one for both."""
    section = _SETTINGS[study]
    return literal_eval(section.get(f"{SIZE}.{name}", section.get(name)))


def cells(study: str, *names: str) -> list[dict]:
    """Every combination of the named settings."""
    values = itertools.product(*(setting(study, name) for name in names))
    return [dict(zip(names, combination, strict=True)) for combination in values]


def data_file(name: str) -> Path | None:
    """One of the papers' data sets, or None if it is absent."""
    file = ROOT / _SETTINGS["data"]["folder"] / name
    if not file.exists():
        print(f"{name} is not in the data folder that settings.ini names, so this section is not run.")
    return file if file.exists() else None


def run(study: Study, name: str, draws: str = "draws") -> pd.DataFrame:
    """A study's summary. Full runs keep their draws, so that they can resume."""
    folder = ROOT / ".studies" / name if SIZE == "full" else None
    return summarize(
        study.run(setting(name, draws), seed=setting("studies", "seed"), folder=folder, progress=False)
    )


def beside(summary: pd.DataFrame, paper: str, their_draws: int) -> pd.DataFrame:
    """Our figures with the published ones.

    Two figures agree if they differ by no more than the paper's rounding and four standard errors of their
    difference. A paper's own error comes from its standard deviation if it gives one, else from ours.
    """
    published = pd.read_csv(HERE / "published" / f"{paper}.csv", dtype={"published": str, "simulation": str})
    ours = summary.reset_index()
    decimals = {name: float for name in published.select_dtypes("float") if name in ours}
    table = ours.astype(decimals).merge(published, how="left")
    rounding = 0.5 * 10.0 ** -table["published"].str.partition(".")[2].str.len()
    table["published"] = table["published"].astype(float)
    their_sd = table["published_sd"] if "published_sd" in table else table["sd"]
    our_error = table["se"] * np.maximum(their_sd / table["sd"].replace(0, np.nan), 1).fillna(1)
    table["allowed"] = 4 * np.hypot(our_error, their_sd / np.sqrt(their_draws)) + rounding
    table["agrees"] = (table["mean"] - table["published"]).abs() <= table["allowed"]
    return table.set_index(summary.index.names)


def show(table: pd.DataFrame, *measures: str, across: str = "measure", digits: int = 2) -> pd.DataFrame:
    """`ours ± error (published)`, with ≠ where the two do not agree."""

    def text(row: pd.Series) -> str:
        ours = f"{row['mean']:.{digits}f} ± {row['se']:.{digits}f}"
        if np.isnan(row.get("published", np.nan)):
            return ours
        return f"{ours} ({row['published']:g}){'' if row['agrees'] else ' ≠'}"

    chosen = table[table.index.get_level_values("measure").isin(measures)] if measures else table
    cells = chosen.apply(text, axis=1).rename("text").reset_index()
    rows = [name for name in chosen.index.names if name != across and cells[name].nunique() > 1]
    pd.set_option("display.max_rows", None, "display.max_columns", None)
    return cells.pivot_table("text", rows, across, aggfunc="first", fill_value="", sort=False)


def require_agreement(table: pd.DataFrame, query: str) -> None:
    """Assert that the published figures which the query picks are reproduced."""
    picked = table.query(query).dropna(subset="published")
    assert len(picked), f"no published figure matches {query}"
    assert picked["agrees"].all(), picked[~picked["agrees"]].to_string()
    print(f"All {len(picked)} of these figures agree with the paper, within Monte Carlo error.")
