"""An audit of 2,000 sessions, beside the plain list of their findings. Times are CPU time."""

import os
import subprocess
import sys

from tests.audit.archive import write_archive
from tests.benchmarks.measuring import Row

_FORMS = {"`--summary`": ["--summary"], "`--output html`": ["--output=html"]}


def rows(folder):
    days = write_archive(folder / "short", 2000, trials=120)
    costs = {form: [] for form in ("plain", *_FORMS)}
    for _ in range(2):  # They take turns, so that a busy moment favours none.
        for form, runs in costs.items():
            runs.append(_cost(days, _FORMS.get(form, []))[0])
    for form in _FORMS:
        work = f"`eventspec validate` {form}, 2,000 sessions"
        yield Row(work, "without it", min(costs[form]), min(costs["plain"]), at_most=1.1)
    # Even the shorter sessions have so many faults that their findings are capped.
    long, longer = (write_archive(folder / str(n), 48, trials=n) for n in (1000, 4000))
    peaks = (_cost(archive, ["--output=html"])[1] for archive in (longer, long))
    work = "`--output html`, 48 sessions of 4,000 trials"
    yield Row(work, "1,000 trials", *peaks, at_most=1.1, unit="MB")


def _cost(days, flags):
    """Return the command's CPU time, and its peak memory in bytes."""
    given = ["--model=tests.audit.archive:Task", f"--waivers={days[0].parent / 'waivers.toml'}"]
    command = [sys.executable, "-m", "eventspec", "validate", *days, *given, *flags]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(status) == 1
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit
