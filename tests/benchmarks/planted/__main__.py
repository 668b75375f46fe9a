"""Hunt each planted bug: `python -m tests.benchmarks.planted [--seeds N] [NAME ...]`.

It prints Markdown, and exits 1 if a target is missed. Times are CPU seconds, and so is the limit
on shrinking, so that a busy machine gives the same result.
"""

import argparse
import sys
import time
import warnings

from eventspec.testing import search
from tests.benchmarks.planted import BUGS, READER_BUGS

SMALL = 3
FAILING_SECONDS = 10
PASSING_SECONDS = 10


def timed(bug, /, **options):
    start = time.process_time()
    try:
        bug.check(**options)
    except AssertionError as failure:
        return failure, time.process_time() - start
    return None, time.process_time() - start


def is_met(bug, sizes, failing, alarm, passing):
    is_small = None not in sizes and (bug.least is None or max(sizes) <= max(bug.least, SMALL))
    return is_small and alarm is None and failing < FAILING_SECONDS and passing < PASSING_SECONDS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    bugs = [*BUGS, *READER_BUGS]
    if unknown := set(arguments.names) - {bug.name for bug in bugs}:
        parser.error(f"unknown bugs {sorted(unknown)}")
    warnings.simplefilter("ignore")
    search.clock = time.process_time
    print("| Bug | Least | Shrunk to | Slowest report | Correct twin | Targets |")
    print("|---|---|---|---|---|---|")
    verdicts = []
    for number, bug in enumerate(bugs):
        if arguments.names and bug.name not in arguments.names:
            continue
        hunts = [timed(bug, bug=True, seed=seed) for seed in range(arguments.seeds)]
        sizes = [failure and bug.size_shown(failure) for failure, _ in hunts]
        slowest = max(seconds for _, seconds in hunts)
        alarm, passing = timed(bug, bug=False, seed=number % arguments.seeds)
        verdicts.append(is_met(bug, sizes, slowest, alarm, passing))
        shrunk = ", ".join("not caught" if size is None else str(size) for size in sizes)
        twin, verdict = (
            "FAILS" if alarm else f"{passing:.1f} s",
            "met" if verdicts[-1] else "MISSED",
        )
        cells = [bug.name, str(bug.least or "-"), shrunk, f"{slowest:.1f} s", twin, verdict]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\n{sum(verdicts)} of {len(verdicts)} bugs meet every target.")
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
