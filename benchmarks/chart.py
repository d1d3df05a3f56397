"""Draw the chart of docs/performance.md from the file that `run.py --json` wrote."""

import sys

import pandas as pd
from matplotlib.figure import Figure
from measure import ROOT

rows = pd.read_json(sys.argv[1])
seconds = rows.pivot_table("seconds", ["workload", "seed"], "solver", sort=False)
ratios = seconds.div(seconds.pop("shrinkpath"), axis=0).groupby("workload", sort=False).median()

figure = Figure(figsize=(7, 4), layout="constrained")
ax = figure.subplots()
for solver, marker in zip(ratios, "osD^v", strict=False):
    ax.plot(ratios[solver], ratios.index, marker, label=solver, alpha=0.85)
ax.axvline(1, color="black", linewidth=1)
ax.set(xscale="log", xlabel="peer's time over ours (right of the line: we are faster)")
ax.set_xticks(ticks := [0.5, 1, 2, 5, 10, 20, 50, 100], map(str, ticks))
ax.invert_yaxis()
ax.grid(axis="y", color="0.92")
ax.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize="small", handletextpad=0)
figure.savefig(ROOT / "docs/images/benchmark.png", dpi=130)
