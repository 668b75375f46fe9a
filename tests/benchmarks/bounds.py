"""Costly inputs under a cap of 1 GB and 30 s: `python -m tests.benchmarks.bounds [WORD ...]`.

Each case runs in a process of its own, and must end in the result or the refusal that it names.
Words choose the cases whose line has them all. It needs Linux and psutil, prints Markdown, and
exits 1 if a case ends in any other way.
"""

import gzip
import inspect
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

import eventspec
from eventspec import InvalidDataError, Pproc, Pprox, SoftwareEvent, pprox, software_events

MOST_BYTES = 10**9
MOST_SECONDS = 30

# The cap is on address space, of which thread pools and allocators reserve much in vain.
_NO_RESERVES = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_ARENA_MAX": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}
_MANY = 2_000_000
_LICK = '{"name": "Lick", "timestamp": 1}\n'
_STOPPED = "limit-exceeded wrong-type"


class Widths(BaseModel):
    width: list[float]


class StrictWidths(BaseModel, strict=True):
    width: list[float]


def written(path, text):
    path.write_bytes(gzip.compress(text.encode(), 1) if path.suffix == ".gz" else text.encode())
    return path


def array(item, count=_MANY):
    return f"[{','.join([item] * count)}]"


def sound_unit(folder):
    """Two million sound times, for comparison"""
    return written(folder / "unit.json", f'{{"pprox": [{{"events": {array("1")}}}]}}')


def numbers_for_trials(folder):
    """Two million numbers in place of trials"""
    return written(folder / "unit.json", f'{{"pprox": {array("1")}}}')


def quoted_times(folder):
    """Two million quoted times"""
    times = array('"1"')
    return written(folder / "unit.json", f'{{"pprox": [{{"events": {times}}}]}}')


def faulty_marks(folder):
    """Two million faulty marks"""
    trial = f'{{"events": {array("1")}, "marks": {{"width": {array("null")}}}}}'
    return written(folder / "unit.jsonl", f'{{"area": "HVC"}}\n{trial}\n')


def faulty_pulses(folder):
    """Two million numbers in place of pulses"""
    trial = f'{{"events": [], "aux": {array("1")}}}'
    uri = eventspec.StimTrialPprox(pprox=[]).schema_uri
    text = f'{{"$schema": "{uri}", "pprox": [{trial}]}}'
    return written(folder / "unit.json", text)


def repeated_keys(folder):
    """A million objects with a repeated key"""
    objects = array('{"a":1,"a":1}', 10**6)
    return written(folder / "unit.json", f'{{"events": [], "notes": {objects}}}')


def faulty_payload(folder):
    """Two million faulty items of a payload"""
    return written(folder / "Lick.json", f'{_LICK[:-2]}, "data": {{"width": {array("null")}}}}}\n')


def faulty_events(folder):
    """Two million faulty events"""
    return written(folder / "Lick.json", _LICK + '{"name": "Lick", "timestamp": "1"}\n' * _MANY)


def faulty_rows(folder):
    """Two million numbers in place of Iguazu rows"""
    return written(
        folder / "table.json", '[{"id": "a", "begin": "2026-03-02T09:00"},' + array("1")[1:]
    )


def faulty_cells(folder):
    """Two million CSV rows with no time"""
    return written(folder / "events.csv", "onset,name\n1,a\n" + "x,a\n" * _MANY)


def ragged_rows(folder):
    """Two million ragged CSV rows"""
    return written(folder / "events.csv", "onset,name,side\n1,a,b\n" + "1,a\n" * _MANY)


def empty_trials(folder):
    """Four million empty trials, gzipped"""
    trials = array('{"events":[]}', 4_000_000)
    return written(folder / "unit.json.gz", f'{{"pprox": {trials}}}')


def empty_trials_as_lines(folder):
    """A stream of four million empty trials, gzipped"""
    return written(folder / "unit.jsonl.gz", '{"events":[]}\n' * 4_000_000)


def long_line(folder):
    """A CSV line of 65 MiB"""
    return written(folder / "events.csv", f"onset,name\n1,{'a' * 65 * 2**20}\n")


def _log_of(folder, fields_of):
    rows = ({"name": "Lick", "timestamp": n} | fields_of(f"k{n % 1900}") for n in range(100_000))
    return written(folder / "Lick.json", "".join(f"{json.dumps(row)}\n" for row in rows))


def many_keys(folder):
    """100,000 payloads with 1,900 different keys"""
    return _log_of(folder, lambda key: {"data": {key: 1}})


def many_fields(folder):
    """100,000 events with 1,900 different fields"""
    return _log_of(folder, lambda key: {key: 1})


def quoted_nan(folder):
    """A strict payload of 200,000 times "NaN\""""
    widths = array('"NaN"', 200_000)
    return written(folder / "Lick.json", f'{_LICK[:-2]}, "data": {{"width": {widths}}}}}\n')


def no_logs(folder):
    """An empty folder"""
    return folder


def linked_folders(folder):
    """Eight folders that link to each other"""
    for own in range(8):
        (day := folder / f"day{own}").mkdir()
        written(day / "Lick.json", _LICK)
        for other in {*range(8)} - {own}:
            (day / f"see{other}").symlink_to(f"../day{other}")
    return folder


def named_pipe(folder):
    """A named pipe in a folder"""
    written(folder / "Lick.json", _LICK)
    os.mkfifo(folder / "live.json")
    return folder


def long_archive(folder):
    """400 long logs"""
    log = written(folder / "Lick.json", _LICK * 50_000)
    for number in range(400):
        (folder / f"day{number}").mkdir()
        os.link(log, folder / f"day{number}" / "Lick.json")
    return folder


class RefusedError(Exception):
    """Its arguments are the codes of the errors."""


def validate(path, **options):
    if not (report := eventspec.validate(path, **options)):
        raise InvalidDataError(report)


def stream(path, model=None):
    for _ in pprox.iter_pprocs(path, model):
        pass


def model_validate(path):
    Pprox.model_validate(json.loads(path.read_bytes()))


def model_validate_json(path):
    Pprox.model_validate_json(path.read_bytes())


def read_table(path):
    eventspec.interop.read(path)


def write_20_000_names(folder):
    with software_events.Writer(folder) as log:
        for number in range(20_000):
            log.write(SoftwareEvent(name=f"Port{number}", timestamp=number))


def command(path, words):
    arguments = words.replace("FILE", path.name).split()
    call = [sys.executable, "-m", "eventspec", *arguments]
    done = subprocess.run(call, cwd=path.parent, capture_output=True, text=True, check=False)
    said = done.stdout + done.stderr
    codes = [code for code in _STOPPED.split() if f"[{code}]" in said]
    if done.returncode == 1 and codes and "Traceback" not in said:
        raise RefusedError(*codes)
    assert done.returncode == 0, said


def terminate_with_workers(folder):
    import psutil

    call = [sys.executable, "-m", "eventspec", "validate", "--jobs", "2", folder]
    parent = psutil.Popen(call, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while sum(sum(child.cpu_times()[:2]) > 1 for child in parent.children(recursive=True)) < 2:
        assert parent.poll() is None, "the command ended before two workers were busy"
        time.sleep(0.05)
    children = parent.children(recursive=True)
    parent.terminate()
    parent.wait()
    running = psutil.wait_procs(children, timeout=5)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in running), "workers live on"


class Case(NamedTuple):
    make: Callable
    road: Callable
    expected: str = "a result"
    """Or else the codes of the refusal."""

    def __str__(self):
        options = getattr(self.road, "keywords", {})
        name = getattr(self.road, "func", self.road).__name__
        given = (f"{key}={getattr(value, '__name__', value)}" for key, value in options.items())
        road = f"eventspec {options['words']}" if name == "command" else " ".join([name, *given])
        return f"{inspect.getdoc(self.make)} | `{road}`"


def cases(make, expected, *roads):
    """A road is a function of the path, or the words of a command."""
    return [
        Case(make, partial(command, words=road) if isinstance(road, str) else road, expected)
        for road in roads
    ]


_CHECK, _CONVERT, _SHOW = "validate FILE", "convert FILE out.csv", "show FILE"
_flatten = partial(software_events.read_frame, flatten=True)

CASES = [
    *cases(sound_unit, "a result", validate),
    *cases(numbers_for_trials, _STOPPED, validate, pprox.read, stream, _CHECK, _CONVERT, _SHOW),
    *cases(numbers_for_trials, _STOPPED, model_validate, model_validate_json),
    *cases(quoted_times, "wrong-type", validate, model_validate_json),
    *cases(faulty_marks, _STOPPED, *(partial(f, model=Pproc[Widths]) for f in (validate, stream))),
    *cases(faulty_pulses, _STOPPED, validate),
    *cases(repeated_keys, "duplicate-key limit-exceeded", validate),
    *cases(faulty_payload, _STOPPED, partial(validate, model=Widths)),
    *cases(faulty_payload, _STOPPED, partial(software_events.read, payload=Widths)),
    *cases(faulty_events, "wrong-type", validate, software_events.read),
    *cases(faulty_rows, _STOPPED, validate),
    *cases(faulty_cells, _STOPPED, read_table),
    *cases(ragged_rows, "limit-exceeded syntax", read_table),
    *cases(empty_trials, "limit-exceeded", validate, pprox.read, stream, _CONVERT),
    *cases(empty_trials_as_lines, "limit-exceeded", pprox.read),
    *cases(long_line, "limit-exceeded", read_table, _SHOW),
    *cases(many_keys, "limit-exceeded", _flatten),
    *cases(many_keys, "a result", software_events.read_frame, _CONVERT),
    *cases(many_fields, "limit-exceeded", software_events.read_frame, _CONVERT),
    *cases(quoted_nan, "a result", partial(validate, model=StrictWidths)),
    *cases(no_logs, "a result", write_20_000_names),
    *cases(linked_folders, "a result", validate),
    *cases(named_pipe, "a result", software_events.read_directory, software_events.read_frame),
    *cases(named_pipe, "a result", _SHOW),
    *cases(long_archive, "a result", terminate_with_workers),
]


def outcome_of(case, path):
    warnings.simplefilter("ignore")
    try:
        case.road(path)
    except InvalidDataError as error:
        codes = {found.code for found in error.report.findings if found.severity == "error"}
    except ValidationError as error:
        codes = {details["type"] for details in error.errors()}
    except RefusedError as error:
        codes = set(error.args)
    else:
        return "a result"
    return " ".join(sorted(codes))


def try_here(position, path):
    """Run one case under the cap, and print its outcome and what it cost."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    outcome = outcome_of(CASES[position], path)
    # This process's `ru_maxrss` would count that of the one which started it.
    status = Path("/proc/self/status").read_text()
    own = int(status.split("VmHWM:")[1].split()[0])
    peak = max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * 1024
    print(json.dumps([outcome, f"{sum(os.times()[:4]):.1f} s", f"{peak / 1e6:,.0f} MB"]))


def try_apart(position, path):
    call = [sys.executable, "-m", __spec__.name, "--case", str(position), path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | _NO_RESERVES
    with subprocess.Popen(call, env=environment, start_new_session=True, **pipes) as process:
        try:
            printed, complaint = process.communicate(timeout=MOST_SECONDS)
        except subprocess.TimeoutExpired:
            return [f"no end in {MOST_SECONDS} s", "", ""]
        finally:
            with suppress(ProcessLookupError):  # With all that it started.
                os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        last = complaint.strip().rpartition("\n")[2]
        return [f"exit {process.returncode}: {last[:200]}", "", ""]
    return json.loads(printed)


def main(words):
    chosen = [at for at, case in enumerate(CASES) if all(word in str(case) for word in words)]
    if not chosen:
        sys.exit(f"no case has the words {words}")
    print(f"| Input | Road | Outcome | CPU time | Peak memory |\n|{'---|' * 5}")
    missed = 0
    for position in chosen:
        case = CASES[position]
        with tempfile.TemporaryDirectory() as folder:
            outcome, *costs = try_apart(position, case.make(Path(folder)))
        if outcome != case.expected:
            outcome, missed = f"{outcome}, MISSED", missed + 1
        print(f"| {case} | {outcome} | {' | '.join(costs)} |", flush=True)
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        try_here(int(sys.argv[2]), Path(sys.argv[3]))
    else:
        main(sys.argv[1:])
