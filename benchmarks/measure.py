"""Timing, and the settings that govern it. Needs numpy and scipy only, so that any peer can import it."""

import configparser
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = configparser.ConfigParser()
SETTINGS.read(ROOT / "settings.ini")
REPEATS = SETTINGS.getint("benchmarks", "repeats")
SECONDS = SETTINGS.getfloat("benchmarks", "seconds_per_solver")
PATIENCE = SETTINGS.getfloat("benchmarks", "give_up_after")


def within_patience(call: Callable[[], Any]) -> Any:
    """The result, or a TimeoutError when the call next runs Python code after its time is up."""

    def give_up(*signalled: object) -> None:
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, PATIENCE)
    try:
        return call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def best_time(call: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest of a few runs after a warm-up, and the result. A very short call is run more often."""
    result, times = call(), []
    while not times or (sum(times) < SECONDS and (len(times) < REPEATS or sum(times) < 0.2)):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times), result
