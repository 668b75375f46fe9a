"""Time eventspec beside each baseline, in one run: `python -m tests.benchmarks [SECTION ...]`.

It needs the `all` and `peers` extras, prints Markdown, and exits 1 if a target is missed.
"""

import os
import platform
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

from tests.benchmarks import (
    archives,
    audits,
    clocks,
    contracts,
    exchange,
    floors,
    growth,
    speed,
    trials,
)

SECTIONS = {
    "floors": floors,
    "speed": speed,
    "growth": growth,
    "archives": archives,
    "audits": audits,
    "exchange": exchange,
    "trials": trials,
    "clocks": clocks,
    "contracts": contracts,
}


def main(names):
    if unknown := set(names) - SECTIONS.keys():
        sys.exit(f"unknown sections {sorted(unknown)}; choose from {list(SECTIONS)}")
    warnings.simplefilter("ignore")
    used = ("pydantic", "pandas", "jiter", "msgspec", "orjson")
    libraries = ", ".join(f"{name} {version(name)}" for name in used)
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {libraries}")
    all_met = True
    for name in names or SECTIONS:
        print(f"\n## {name}\n\n| Work | Baseline | Ours | Theirs | Ratio | Target |\n|{'---|' * 6}")
        with tempfile.TemporaryDirectory() as folder:
            for row in SECTIONS[name].rows(Path(folder)):
                print(row, flush=True)
                all_met &= row.is_met
    sys.exit(0 if all_met else 1)


if __name__ == "__main__":
    main(sys.argv[1:])
