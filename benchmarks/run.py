"""Time shrinkpath beside its peers: the same 100 penalties, down to 1% of the largest, for everyone."""

import argparse
import json
import operator
import warnings
from pathlib import Path

import ablation
import choosing
import default_calls
import extras
import models
import more_models
import numpy as np
import selecting
import tables
import workloads
from measure import PATIENCE, ROOT, SETTINGS, Timer, in_turns, timer
from ours import fit, fit_and_select
from peers import PEERS, Entry
from scipy import sparse
from workloads import WORKLOADS, Workload, kkt_error

import shrinkpath as sp
from shrinkpath.support.twins import compile_from_now_on

workloads.DATA = ROOT / SETTINGS.get("data", "folder")
CHECKS = default_calls.CHECKS | models.CHECKS | more_models.CHECKS | selecting.CHECKS | extras.CHECKS
CHECKS |= tables.CHECKS | ablation.CHECKS
NAMES = [*WORKLOADS, *CHECKS, "choosing"]


def floor(w: Workload) -> Timer:
    """NumPy's or SciPy's one Gram product, or their gradients of 100 segments."""
    if w.family == "gaussian" and not sparse.issparse(w.X) and w.X.shape[1] <= w.X.shape[0]:
        return timer(operator.matmul, w.X.T, w.X)
    return timer(operator.matmul, w.X.T, np.ones((len(w.y), 100)))


def compare(name: str, seed: int, peers: list[str]) -> list[dict]:
    """One row for each solver on one workload."""
    w = WORKLOADS[name](seed)
    path = fit(w)
    entries = {"shrinkpath": Entry(timer(fit_and_select, w), lambda: (path.intercepts, path.coefs))}
    for peer in peers:
        try:
            if entry := PEERS[peer].enter(w, np.array(path.lambdas)):
                entries[peer] = entry
        except TimeoutError:
            print(f"{name:14}{seed:5}  {peer:14}{f'over {PATIENCE:g}':>9}", flush=True)
    times = dict(zip(entries, in_turns(entry.timer for entry in entries.values()), strict=True))
    ours = times["shrinkpath"]
    rows = []
    for solver, seconds in times.items():
        intercepts, coefs = entries[solver].answer()
        violation = kkt_error(w, path.lambdas[: len(coefs)], intercepts, coefs)
        rows.append(
            {"workload": name, "seed": seed, "solver": solver, "seconds": seconds, "violation": violation}
        )
        short = f"  (stopped after {len(coefs)} segments)" * (len(coefs) < len(path))
        print(
            f"{name:14}{seed:5}  {solver:14}{seconds:9.4f}{seconds / ours:8.2f}{violation:11.0e}{short}",
            flush=True,
        )
    print(f"{name:14}{seed:5}  {'floor':14}{(least := in_turns([floor(w)])[0]):9.4f}{least / ours:8.2f}")
    if rivals := [times[peer] for peer in peers if peer in times and PEERS[peer].is_default]:
        print(f"{name:14}{seed:5}  {'fastest peer':23}{min(rivals) / ours:8.2f}\n", flush=True)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of: {', '.join(NAMES)} (default: all)")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--seeds", nargs="+", type=int, default=SETTINGS.get("benchmarks", "seeds").split())
    parser.add_argument("--json", type=Path, help="also write the workloads' rows to this file")
    options = parser.parse_args()
    names = options.names or list(NAMES)
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown name: {', '.join(sorted(unknown))}")
    compile_from_now_on()
    warnings.simplefilter("ignore", sp.EdgeWarning)

    peers = [peer for peer in options.peers if PEERS[peer].is_installed()]
    for missing in sorted(set(options.peers) - set(peers)):
        print(f"{missing} is not installed, and is left out. To install it: {PEERS[missing].install}")
    if "hockey" in names and not (workloads.DATA / "hockey.npz").exists():
        print("hockey is left out: hockey.npz is not in the data folder that settings.ini names.")
        names.remove("hockey")
    if chosen := [name for name in names if name in WORKLOADS]:
        print(f"{'workload':14}{'seed':>5}  {'solver':14}{'seconds':>9}{'/ ours':>8}{'violation':>11}")
        rows = [row for name in chosen for seed in options.seeds for row in compare(name, int(seed), peers)]
        if options.json:
            options.json.write_text(json.dumps(rows, indent=1))
    for name in names:
        for label, figure in CHECKS[name]() if name in CHECKS else ():
            print(f"{label:78}{figure:8.2f}", flush=True)
    if "choosing" in names:
        choosing.main([])


if __name__ == "__main__":
    main()
