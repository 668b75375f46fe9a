"""An audit of 2,000 sessions, beside the plain list of their findings. Times are CPU time."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import mean

from tests.audit.archive import write_archive
from tests.benchmarks.measuring import Row

_FORMS = {"`--summary`": ["--summary"], "`--output html`": ["--output=html"]}
# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def rows(folder):
    days = write_archive(folder / "short", 2000, trials=120)
    # They run at once, since even CPU time varies by a third with what else the machine is doing.
    with ThreadPoolExecutor(3) as pool:
        rounds = [list(pool.map(partial(_cost, days), [[], *_FORMS.values()])) for _ in range(3)]
    plain, *others = (mean(time for time, _ in runs) for runs in zip(*rounds, strict=True))
    for form, time in zip(_FORMS, others, strict=True):
        yield Row(f"`validate` with {form}, 2,000 sessions", "without", time, plain, at_most=1.1)
    # Even the shorter sessions have so many faults that their findings are capped.
    long, longer = (write_archive(folder / str(n), 48, trials=n) for n in (1000, 4000))
    peaks = (_cost(archive, ["--output=html"])[1] for archive in (longer, long))
    work = "`--output html`, 48 sessions of 4,000 trials"
    yield Row(work, "1,000 trials", *peaks, at_most=1.1, unit="MB")


def _cost(days, flags):
    """Return the command's CPU time, and its peak memory in bytes."""
    given = ["--model=tests.audit.archive:Task", f"--waivers={days[0].parent / 'waivers.toml'}"]
    command = [sys.executable, "-m", "eventspec", "validate", *days, *given, *flags]
    printed = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command])
    status, time, peak = map(float, printed.split())
    assert status == 1
    return time, peak * (1 if sys.platform == "darwin" else 1024)
