"""Time shrinkpath beside its peers: the same 100 penalties, down to 1% of the largest, for everyone."""

import argparse
import json
import operator
import warnings
from functools import partial
from pathlib import Path

import choosing
import extras
import numpy as np
import workloads
from measure import PATIENCE, ROOT, SETTINGS, best_time
from ours import fit, fit_and_select
from peers import PEERS
from scipy import sparse
from workloads import WORKLOADS, Workload, kkt_error

import shrinkpath as sp

workloads.DATA = ROOT / SETTINGS.get("data", "folder")
NAMES = [*WORKLOADS, *extras.CHECKS, "choosing"]


def floor(w: Workload) -> float:
    """What NumPy or SciPy takes for one Gram product, or for the gradients of 100 segments."""
    if w.family == "gaussian" and not sparse.issparse(w.X) and w.X.shape[1] <= w.X.shape[0]:
        return best_time(lambda: w.X.T @ w.X)[0]
    return best_time(partial(operator.matmul, w.X.T, np.ones((len(w.y), 100))))[0]


def compare(name: str, seed: int, peers: list[str]) -> list[dict]:
    """One row for each solver on one workload."""
    w = WORKLOADS[name](seed)
    ours, path = best_time(lambda: fit_and_select(w))[0], fit(w)
    results = {"shrinkpath": (ours, path.intercepts, path.coefs)}
    for peer in peers:
        try:
            if result := PEERS[peer].solve(w, np.array(path.lambdas)):
                results[peer] = result
        except TimeoutError:
            print(f"{name:14}{seed:5}  {peer:14}{f'over {PATIENCE:g}':>9}", flush=True)
    rows = []
    for solver, (seconds, intercepts, coefs) in results.items():
        violation = kkt_error(w, path.lambdas[: len(coefs)], intercepts, coefs)
        rows.append(
            {"workload": name, "seed": seed, "solver": solver, "seconds": seconds, "violation": violation}
        )
        short = f"  (stopped after {len(coefs)} segments)" * (len(coefs) < len(path))
        print(
            f"{name:14}{seed:5}  {solver:14}{seconds:9.4f}{seconds / ours:8.2f}{violation:11.0e}{short}",
            flush=True,
        )
    print(f"{name:14}{seed:5}  {'floor':14}{(least := floor(w)):9.4f}{least / ours:8.2f}")
    if rivals := [results[peer][0] for peer in peers if peer in results and PEERS[peer].is_default]:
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
        for label, figure in extras.CHECKS[name]() if name in extras.CHECKS else ():
            print(f"{label:78}{figure:8.2f}", flush=True)
    if "choosing" in names:
        choosing.main([])


if __name__ == "__main__":
    main()
