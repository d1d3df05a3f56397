"""Timing, and the settings that govern it."""

import configparser
import signal
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = configparser.ConfigParser()
SETTINGS.read(ROOT / "settings.ini")
REPEATS = SETTINGS.getint("benchmarks", "repeats")
SECONDS = SETTINGS.getfloat("benchmarks", "seconds_per_solver")
PATIENCE = SETTINGS.getfloat("benchmarks", "give_up_after")
PAUSE = 0.1  # after a turn that is long enough to have used threads, while they stop spinning
LEAST_SECONDS = 0.1  # very short calls take more turns, until they have used this much together

Timer = Callable[[], float]  # does the work once, and says how many seconds it took
Figures = Iterator[tuple[str, float]]  # what was measured, and the result


def within_patience(call: Callable[[], Any], seconds: float = PATIENCE) -> Any:
    """The result, or a TimeoutError when the call next runs Python code after its time is up."""

    def give_up(*signalled: object) -> None:
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        return call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def timer(call: Callable, *arguments: Any, **options: Any) -> Timer:
    def seconds() -> float:
        start = time.perf_counter()
        call(*arguments, **options)
        return time.perf_counter() - start

    return seconds


def in_turns(timers: Iterable[Timer]) -> list[float]:
    """Each one's median time after a warm-up. They take turns, so that a slow minute hits them all."""
    timers = list(timers)
    times: list[list[float]] = [[] for _ in timers]
    for each in timers:
        each()
    turns = 0
    while turns < REPEATS or sum(map(sum, times)) < LEAST_SECONDS:
        for each, taken in zip(timers, times, strict=True):
            if sum(taken) < SECONDS:
                taken.append(each())
                time.sleep(PAUSE * (taken[-1] > PAUSE))
        turns += 1
    return [statistics.median(taken) for taken in times]


def ratio(above: Timer, below: Timer) -> float:
    first, second = in_turns([above, below])
    return first / second
