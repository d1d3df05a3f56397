"""Our figures beside the published ones: the test of agreement, the leading plot, and the folded tables."""

import html
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import HTML

PUBLISHED = Path(__file__).resolve().parent / "published"


def beside(summary: pd.DataFrame, paper: str, their_draws: int) -> pd.DataFrame:
    """Our figures with the published ones.

    Two figures agree if they differ by no more than the paper's rounding and four standard errors of their
    difference. A paper's own error comes from its standard deviation if it gives one, else from ours.
    One wild draw makes that error huge, so the allowance is limited to ten times the published figure.
    """
    published = pd.read_csv(PUBLISHED / f"{paper}.csv", dtype={"published": str, "simulation": str})
    ours = summary.reset_index()
    decimals = {name: float for name in published.select_dtypes("float") if name in ours}
    table = ours.astype(decimals).merge(published, how="left")
    rounding = 0.5 * 10.0 ** -table["published"].str.partition(".")[2].str.len()
    table["published"] = table["published"].astype(float)
    their_sd = table["published_sd"] if "published_sd" in table else table["sd"]
    our_error = np.maximum(table["sd"], their_sd) / np.sqrt(table["draws"])
    allowed = 4 * np.hypot(our_error, their_sd / np.sqrt(their_draws)) + rounding
    table["allowed"] = np.minimum(allowed, 10 * table["published"].abs().clip(lower=1))
    table["agrees"] = (table["mean"] - table["published"]).abs() <= table["allowed"]
    return table.set_index(summary.index.names)


def overview(table: pd.DataFrame, panels: dict[str, str], scale: str = "linear") -> None:
    """Plot ours against theirs, and print the share that agree. `panels` has a query for each title."""
    compared = table.dropna(subset="published")
    low, high = compared["draws"].min(), compared["draws"].max()
    draws = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    print(
        f"{compared['agrees'].sum():,} of {len(compared):,} published figures agree with ours "
        f"({compared['agrees'].mean():.0%}). Each of ours is the mean of {draws} draws."
    )
    size = (3.1 * len(panels), 3.3)
    axes = plt.subplots(1, len(panels), figsize=size, layout="constrained", squeeze=False)[1][0]
    for ax, (title, query) in zip(axes, panels.items(), strict=True):
        picked = compared.query(query)
        for agrees, label, color, marker in (True, "agrees", "C0", "o"), (False, "differs", "C3", "x"):
            points = picked[picked["agrees"] == agrees]
            ax.plot(points["published"], points["mean"], marker, color=color, ms=3, alpha=0.6, label=label)
        ends = np.sort(picked["published"])[[0, -1]] if len(picked) else []
        ax.plot(ends, ends, color="0.3", linewidth=0.7)
        ax.set(title=title, xlabel="published", xscale=scale, yscale=scale)
        if scale == "linear":
            ax.locator_params(nbins=5)
    axes[0].set_ylabel("ours")
    axes[0].legend(frameon=False, loc="upper left", handletextpad=0)
    plt.show()


def share_agreeing(table: pd.DataFrame, rows: str = "procedure", across: str = "measure") -> pd.DataFrame:
    """The percentage of the published figures that agree."""
    compared = table.dropna(subset="published").reset_index()
    shares = compared.pivot_table("agrees", rows, across, sort=False)
    return shares.map(lambda share: "" if np.isnan(share) else f"{share:.0%}")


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
    return cells.pivot_table("text", rows or "measure", across, aggfunc="first", fill_value="", sort=False)


def folded(tables: dict[str, pd.DataFrame]) -> HTML:
    """Each table behind its title, to be opened with a click."""
    parts = [
        f"<details><summary>{html.escape(title)}</summary>{table.to_html(border=0)}</details>"
        for title, table in tables.items()
    ]
    return HTML(re.sub(r">\s+<", "><", "".join(parts)))


def require_agreement(table: pd.DataFrame, query: str) -> None:
    """Assert that the published figures which the query picks are reproduced."""
    picked = table.query(query).dropna(subset="published")
    assert len(picked), f"no published figure matches {query}"
    assert picked["agrees"].all(), picked[~picked["agrees"]].to_string()
