"""6.4 GB, or with the argument `gam` a table, on two Dask workers of 1.2 GB each.

Prints one [what, figure] a line.
"""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from measure import in_turns, timer
from tables import simulated
from workloads import decaying

import shrinkpath as sp
from shrinkpath.chunked.source import Source

ROWS, COLUMNS, CHUNK = 8_000_000, 100, 100_000
TABLE_ROWS = 22_000_000


def report(what: str, figure: float) -> None:
    print(json.dumps([f"dask: {what}", figure]), flush=True)


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def peak_gigabytes() -> float:
    """From Linux's own record. `getrusage` would count the peak of the process that started this one."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) * 1024 / 1e9


def against_gram(where: str, X: da.Array, y: da.Array, repeats: int = 2) -> tuple[float, sp.Path]:
    """Report Dask's own product over the Gaussian fit, each at its best of some alternating runs."""
    gram = fit = np.inf
    for _ in range(repeats):
        gram = min(gram, timed((X.T @ X).compute)[0])
        seconds, path = timed(lambda: sp.fit_path(X, y))
        fit = min(fit, seconds)
    report(f"{where}: seconds for the Gaussian fit", fit)
    report(f"{where}: X.T @ X over the fit", gram / fit)
    return gram, path


def _partition(number: int) -> pd.DataFrame:
    """Ten numbers, of which one has gaps, with text and a date."""
    table, rng = simulated(CHUNK, seed=number), np.random.default_rng([1, number])
    X, region, day = table.X.iloc[:, :10], rng.integers(40, size=CHUNK), rng.integers(1500, size=CHUNK)
    return X.assign(
        x9=X["x9"].mask(rng.random(CHUNK) < 0.05),
        region=np.char.add("region ", region.astype(str)),
        day=np.datetime64("2020-01-01", "s") + 86_400 * day,
        y=table.y + np.sin(region) / 2 + (day % 7 == 2),
    )


def additive(client: Client, folder: str) -> None:
    dd.from_map(_partition, range(TABLE_ROWS // CHUNK), meta=_partition(0)[:0]).to_parquet(
        Path(folder, "table")
    )
    table = dd.read_parquet(Path(folder, "table"))
    X, y = table.drop(columns="y"), table["y"]
    size = table.partitions[0].compute().memory_usage(deep=True).sum() * table.npartitions
    report("a table of numbers, text and dates, in GB", size / 1e9)
    tenth = table.partitions[: table.npartitions // 10]
    fits = {
        "all the rows": partial(sp.gam, X, y),
        "a tenth of them, two classes": partial(
            sp.gam, tenth.drop(columns="y"), tenth["y"] > 0, family="binomial"
        ),
    }
    for name, fit in fits.items():
        with patch.object(Source, "answer", autospec=True, side_effect=Source.answer) as passes:
            report(f"  gam on {name}: seconds", timed(fit)[0])
        report(f"  gam on {name}: passes", passes.call_count)
    report("  peak memory of a worker, in GB", max(client.run(peak_gigabytes).values()))


def main() -> None:
    warnings.simplefilter("ignore", sp.EdgeWarning)
    rng, beta = da.random.default_rng(0), decaying(COLUMNS, 10)
    drawn = rng.standard_normal((ROWS, COLUMNS), chunks=(CHUNK, COLUMNS))
    noise = rng.standard_normal(ROWS, chunks=CHUNK)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1.2GB", **local) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        workers = set(client.nthreads())
        if sys.argv[1:] == ["gam"]:
            additive(client, folder)
            report("  workers that were restarted", len(workers - set(client.nthreads())))
            return
        sp.select(drawn[: 2 * CHUNK], noise[: 2 * CHUNK], criterion="cv")  # imports and compiles
        y = (drawn @ beta + noise).persist()
        against_gram("8,000,000 rows, drawn afresh", drawn, y)

        da.to_npy_stack(Path(folder, "X"), drawn)
        X = da.from_npy_stack(Path(folder, "X"), mmap_mode=None)
        gram, path = against_gram("8,000,000 rows, read from files", X, y)
        for criterion in ("cv", "emcc"):
            seconds, best = timed(lambda name=criterion: path.select(name))
            report(f"  then {criterion}: seconds", seconds)
            report(f"  then {criterion}: X.T @ X over that", gram / seconds)
            report(
                f"  then {criterion}: the worst coefficient's error, in thousandths",
                1e3 * np.abs(best.coef - beta).max(),
            )
        report("peak memory of the driver and scheduler, in GB", peak_gigabytes())
        report("peak memory of a worker, in GB", max(client.run(peak_gigabytes).values()))

        X, y = X[: 10 * CHUNK].persist(), y[: 10 * CHUNK].persist()
        against_gram("1,000,000 rows, in memory", X, y, repeats=5)
        classes = (y > 0).persist()
        # A chunk at a time, because `X.compute()` would join the chunks on a worker, which has no room.
        gathered = np.concatenate([chunk.compute() for chunk in X.blocks]), classes.compute()
        timers = [timer(sp.fit_path, *data, family="binomial") for data in ((X, classes), gathered)]
        on_dask, in_memory = in_turns(timers)
        report("1,000,000 rows, in memory: seconds for the binomial fit", on_dask)
        report("  the same fit on a NumPy array, over that", in_memory / on_dask)
        report("workers that were restarted", len(workers - set(client.nthreads())))


if __name__ == "__main__":
    main()
