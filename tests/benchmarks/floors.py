"""What the checks cost: each call beside the least that code without checks could do.

Both sides run without the garbage collector, which would otherwise slow only the baseline.
"""

import itertools
from functools import partial

import numpy as np
import orjson
import pandas as pd
from pydantic import Field

import eventspec
from eventspec import SoftwareEvent, iguazu, pprox, software_events
from tests.benchmarks import workloads
from tests.benchmarks.measuring import Row, best_times, least_cpu_times, python
from tests.benchmarks.workloads import KEY, Reward, rig_events, write_lines

EVENTS = 100_000
ORJSON = "orjson, line by line"


class Task(software_events.Session):
    rewards: list[SoftwareEvent[Reward]] = Field(alias="Reward")


def rows(folder):
    for section in (pprox_rows, log_rows, real_log_rows, iguazu_rows, start_up_rows):
        yield from section(folder)


def row(work, baseline, ours, theirs, at_most=None, rounds=5):
    return Row(work, baseline, *least_cpu_times(ours, theirs, rounds=rounds), at_most=at_most)


def each_line(*paths, parse=orjson.loads):
    values = []
    for path in paths:
        with path.open("rb") as file:
            values += map(parse, file)
    return values


def pprox_rows(folder):
    path = workloads.write_json(folder / "unit.json", workloads.unit())
    ours, theirs = partial(pprox.read, path), lambda: orjson.loads(path.read_bytes())
    yield row("`pprox.read`, 2,000 trials of 500 events", "`orjson.loads`", ours, theirs, 1.5)


def log_rows(folder):
    path = write_lines(folder / "log" / "Reward.json", rig_events(EVENTS, type_key="data_type"))
    parse, read_frame = partial(each_line, path), partial(software_events.read_frame, path)
    validate = partial(eventspec.validate, path)
    yield row(f"`validate`, a log of {EVENTS:,} events", ORJSON, validate, parse, 1.25)
    yield row("`read_frame` of it", ORJSON, read_frame, parse, 1.25)
    yield row("`read_frame` of it, flattened", ORJSON, partial(read_frame, flatten=True), parse, 2)
    yield row("`read` of it, as models", ORJSON, partial(software_events.read, path), parse)
    events, runs = software_events.read(path, Reward)[: EVENTS // 4], itertools.count()

    def write():
        with software_events.Writer(folder / f"written {next(runs)}") as log:
            for event in events:
                log.write(event)

    def dump():
        to_json = SoftwareEvent[Reward].__pydantic_serializer__.to_json
        with (folder / "dumped.json").open("wb", buffering=0) as file:
            for event in events:
                file.write(to_json(event) + b"\n")

    work = f"`Writer`, {len(events):,} events with a payload model"
    yield row(work, "pydantic's serializer and a write", write, dump, 1.25)


def real_log_rows(folder):
    def validated(work, name, events):
        path = write_lines(folder / name / "Reward.json", events)
        calls = partial(eventspec.validate, path), partial(each_line, path)
        return row(f"`validate`, {work}", ORJSON, *calls, rounds=3)

    yield validated("the older `dataType` spelling", "older", rig_events(EVENTS))
    untyped = (event | {"dataType": "null"} for event in rig_events(EVENTS))
    yield validated("a wrong `dataType` on every line", "wrong", untyped)
    dated = {"at": "2026-03-02T09:30:00.1234567", "ports": [{"side": "left"}]}
    varied = (e | {"data": dated} if e["data"]["trial"] % 3 else e for e in rig_events(EVENTS))
    yield validated("payloads of two shapes, with dates", "varied", varied)

    path = folder / "older" / "Reward.json"
    by_pydantic = partial(each_line, path, parse=workloads.PlainEvent.model_validate_json)
    baseline = "a plain pydantic model, line by line"
    typed = partial(software_events.read, path, Reward)
    yield row("`read`, with a payload model", baseline, typed, by_pydantic, rounds=3)
    yield row("`Session.read`", baseline, partial(Task.read, path.parent), by_pydantic, rounds=3)
    session = partial(eventspec.validate, path.parent, model=Task)
    yield row("`validate`, against a `Session`", baseline, session, by_pydantic, rounds=3)

    clean = write_lines(folder / "clean" / "Reward.json", rig_events(10 * EVENTS))
    faulty = write_lines(folder / "faulty" / "Reward.json", [])
    faulty.write_bytes(clean.read_bytes().replace(b'"trial":54321,', b'"trial":54321,,'))
    calls = partial(eventspec.validate, faulty), partial(eventspec.validate, clean)
    assert [finding.line for finding in calls[0]().findings if finding.code == "syntax"] == [54322]
    work = f"`validate`, one bad line in {10 * EVENTS:,}"
    yield row(work, "the same without it", *calls, rounds=2)

    (folder / "small").mkdir()
    small = [folder / "small" / str(number) / "Reward.json" for number in range(1000)]
    for path in small:
        write_lines(path, rig_events(100, type_key="data_type"))
    calls = partial(eventspec.validate, folder / "small"), partial(each_line, *small)
    yield row("`validate`, 1,000 logs of 100 events", ORJSON, *calls, rounds=3)


def iguazu_rows(folder):
    frame, ours, theirs = workloads.table(), folder / "ours.h5", folder / "theirs.h5"
    calls = partial(iguazu.write, frame, ours), partial(frame.to_hdf, theirs, key=KEY, mode="w")
    yield row(f"`iguazu.write`, {len(frame):,} rows", "`to_hdf`", *calls, 1.25)
    calls = partial(iguazu.read_frame, theirs), partial(pd.read_hdf, theirs, KEY)
    yield row("`iguazu.read_frame` of them", "`read_hdf`", *calls, 1.5)
    labels = np.resize(["task_starts", "blink", "task_stops", "blink"], EVENTS)
    markers = pd.DataFrame({"label": labels, "data": None}, pd.Index(frame["begin"][:EVENTS]))
    calls = partial(iguazu.standardize, markers), partial(paired_by_hand, markers)
    yield row(f"`standardize`, {EVENTS:,} markers", "a plain loop that pairs them", *calls, 1.5)


def paired_by_hand(markers):
    events, started = [], {}
    for time, label in markers["label"].items():
        name, _, edge = label.partition("_")
        if edge == "stops":
            started.pop(name)["end"] = time
        else:
            started[name] = {"id": f"{name}_{len(events)}", "name": name, "begin": time}
            events.append(started[name])
    return pd.DataFrame(events).sort_values(["begin", "end", "id"])


def start_up_rows(folder):
    def compared(work, ours, baseline, theirs, at_most=None):
        assert python(*ours).returncode == 0
        times = best_times(partial(python, *ours), partial(python, "-c", theirs), rounds=15)
        return Row(work, baseline, *times, at_most=at_most)

    command = "-m", "eventspec", "validate"
    model = "import pydantic\nclass Trial(pydantic.BaseModel): events: list[float]"
    log = write_lines(folder / "start" / "Reward.json", rig_events(20))
    unit = workloads.write_json(folder / "start" / "unit.json", workloads.unit(10, 20))
    for name, path in {"log": log, "pprox file": unit}.items():
        work = f"`eventspec validate`, one small {name}"
        yield compared(work, [*command, path], "importing pydantic, with one model", model, 1.5)
    iguazu.write(workloads.table(20), table := folder / "start" / "table.h5")
    work, script = "`eventspec validate`, one small HDF5 file", "import pandas, h5py"
    yield compared(work, [*command, table], "importing pandas and h5py", script)
