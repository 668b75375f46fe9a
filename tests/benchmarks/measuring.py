import gc
import os
import subprocess
import sys
import time
from typing import NamedTuple

_UNITS = {
    "ms": (1e3, "ms", "time"),
    "µs": (1e6, "µs", "time"),
    "MB": (1e-6, "MB", "memory"),
    "µs of error": (1e6, "µs", "error"),
}


class Row(NamedTuple):
    """One comparison. Its target is `at_least` so many times as fast, or `at_most` the cost."""

    work: str
    baseline: str
    ours: float
    theirs: float
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "ms"

    @property
    def is_met(self):
        if self.at_least:
            return self.theirs / self.ours >= self.at_least
        return self.at_most is None or self.ours <= self.at_most * self.theirs

    def __str__(self):
        if self.unit == "wrong":
            counts = " | ".join(f"{count} wrong" for count in self[2:4])
            verdict = "none" if self.is_met else "none, MISSED"
            return f"| {self.work} | {self.baseline} | {counts} |  | {verdict} |"
        scale, unit, cost = _UNITS[self.unit]
        ours, theirs = (
            f"{value * scale:,.{0 if value * scale > 20 else 2}f} {unit}" for value in self[2:4]
        )
        if self.at_least:
            ratio, target = (
                f"{self.theirs / self.ours:.2f} times as fast",
                f"at least {self.at_least:g}",
            )
        else:
            ratio = f"{self.ours / self.theirs:.2f} times the {cost}"
            target = f"at most {self.at_most:g}" if self.at_most else ""
        cells = [
            self.work,
            self.baseline,
            ours,
            theirs,
            ratio,
            target + ("" if self.is_met else ", MISSED"),
        ]
        return f"| {' | '.join(cells)} |"


def best_times(*calls, rounds=5, clock=time.perf_counter):
    """Return each call's best time. They take turns, so that a busy moment favours none."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for position, call in enumerate(calls):
            gc.collect()
            start = clock()
            result = call()
            gc.collect(0)  # A collection that a call has put off is still part of its cost.
            best[position] = min(best[position], clock() - start)
            del result
    return best


def least_cpu_times(*calls, rounds=5):
    """Like `best_times`, but in this process's CPU time, with the garbage collector off."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for position, call in enumerate(calls):
            gc.collect()
            gc.disable()
            start = time.process_time()
            result = call()
            best[position] = min(best[position], time.process_time() - start)
            del result
            gc.enable()
    return best


def python(*arguments):
    """Run Python as users do, with its modules compiled once and for all."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(command, capture_output=True, check=False, env=environment)
