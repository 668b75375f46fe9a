"""Checked reading and writing, beside what people use today."""

import compileall
import itertools
import json
from typing import Any

import melizalab_specs
import msgspec
import orjson
import pandas as pd
from aind_behavior_services.data_types import SoftwareEvent as Upstream
from contraqctor.contract.json import SoftwareEvents
from pydantic import BaseModel

import eventspec
from eventspec import SoftwareEvent, iguazu, pprox, software_events
from tests.benchmarks import workloads
from tests.benchmarks.measuring import Row, best_times, python

KEY = "/iguazu/events/standard"


class TrialStruct(msgspec.Struct):
    events: list[float]
    offset: float
    index: int
    stimulus: str


class UnitStruct(msgspec.Struct):
    pprox: list[TrialStruct]


class EventStruct(msgspec.Struct):
    name: str
    timestamp: float | None
    timestamp_source: str
    frame_index: int | None
    frame_timestamp: float | None
    data: Any
    data_type: str = msgspec.field(name="dataType")
    data_type_hint: str | None = None


class Port(BaseModel):
    side: str
    position: list[float]


class Reward(BaseModel):
    trial: int
    volume: float
    port: Port


def rows(folder):
    for section in (pprox_rows, reading_rows, writer_rows, iguazu_rows, start_up_rows):
        yield from section(folder)


def pprox_rows(folder):
    path = workloads.write_json(folder / "unit.json", workloads.unit())

    def load():
        with path.open() as file:
            return json.load(file)

    ours, plain, floor, typed = best_times(
        lambda: pprox.read(path),
        load,
        lambda: orjson.loads(path.read_bytes()),
        lambda: msgspec.json.decode(path.read_bytes(), type=UnitStruct),
    )
    (official,) = best_times(lambda: melizalab_specs.validate(load()), rounds=1)
    work = "`pprox.read`, 2,000 trials of 500 events"
    yield Row(work, "`json.load`, no checks", ours, plain, at_least=2)
    yield Row("the same", "`json.load` and `melizalab_specs.validate`", ours, official, at_least=50)
    yield from floors(ours, floor, typed)
    unit, document = pprox.read(path), load()
    times = best_times(
        lambda: pprox.write(unit, folder / "ours.json"),
        lambda: (folder / "theirs.json").write_text(json.dumps(document)),
    )
    yield Row("`pprox.write` of it", "`json.dumps` to a file", *times, at_least=5)


def floors(ours, floor, typed):
    yield Row("the same", "the floor: orjson on the same bytes", ours, floor)
    yield Row("the same", "msgspec's typed decoding", ours, typed)


def reading_rows(folder):
    path = workloads.write_lines(folder / "Reward.json", workloads.rig_events())

    def each_line(parse):
        with path.open("rb") as file:
            return [parse(line) for line in file]

    parameters = SoftwareEvents.make_params(path=path)
    frame, contraqctor, read_json, models, upstream, floor, typed = best_times(
        lambda: software_events.read_frame(path),
        lambda: SoftwareEvents("Reward", reader_params=parameters).load().data,
        lambda: pd.read_json(path, lines=True),
        lambda: software_events.read(path),
        lambda: each_line(Upstream.model_validate_json),
        lambda: each_line(orjson.loads),
        lambda: msgspec.json.Decoder(EventStruct).decode_lines(path.read_bytes()),
    )
    work = "`software_events.read_frame`, 200,000 events"
    yield Row(work, "contraqctor's `SoftwareEvents`", frame, contraqctor, at_least=3)
    yield Row("the same", "`pandas.read_json`", frame, read_json, at_least=1)
    yield from floors(frame, floor, typed)
    baseline = "upstream's `model_validate_json` a line"
    yield Row("`software_events.read` of it", baseline, models, upstream, at_least=2)
    yield from floors(models, floor, typed)
    times = best_times(
        lambda: software_events.read(path, Reward),
        lambda: each_line(Upstream[Reward].model_validate_json),
        rounds=3,
    )
    yield Row("the same, with a payload model", baseline, *times, at_least=2)


def writer_rows(folder):
    fields = [
        {k: v for k, v in row.items() if k != "dataType"} for row in workloads.rig_events(20_000)
    ]
    runs = itertools.count()

    def ours(events):
        with software_events.Writer(folder / str(next(runs))) as log:
            for event in events:
                log.write(event)

    def theirs(events):
        with (folder / f"{next(runs)}.json").open("a") as file:
            for event in events:
                file.write(event.model_dump_json() + "\n")
                file.flush()

    def times_an_event(our_model, their_model):
        mine, upstream = ([model(**row) for row in fields] for model in (our_model, their_model))
        return [
            time / len(fields)
            for time in best_times(lambda: ours(mine), lambda: theirs(upstream), rounds=9)
        ]

    baseline = "upstream's `model_dump_json`, write and flush"
    yield Row(
        "`Writer.write`", baseline, *times_an_event(SoftwareEvent, Upstream), at_most=1.5, unit="µs"
    )
    typed = times_an_event(SoftwareEvent[Reward], Upstream[Reward])
    yield Row("the same, with a payload model", baseline, *typed, at_most=1.5, unit="µs")


def iguazu_rows(folder):
    frame, ours, theirs = workloads.table(), folder / "ours.h5", folder / "theirs.h5"
    assert eventspec.validate(frame, strict=True).ok
    times = best_times(
        lambda: eventspec.validate(frame), lambda: frame.sort_values(["begin", "end", "id"])
    )
    yield Row("`validate`, a frame of 200,000 rows", "`sort_values` alone", *times, at_least=3)
    times = best_times(
        lambda: iguazu.write(frame, ours), lambda: frame.to_hdf(theirs, key=KEY, mode="w")
    )
    yield Row("`iguazu.write` of it", "`to_hdf`, no checks", *times, at_most=2)
    times = best_times(lambda: iguazu.read_frame(theirs), lambda: pd.read_hdf(theirs, KEY))
    yield Row("`iguazu.read_frame` of it", "`read_hdf`, no checks", *times, at_most=2)


def start_up_rows(folder):
    compileall.compile_dir(eventspec.__path__[0], quiet=1)  # As pip has done for pydantic.
    times = best_times(
        lambda: python("-c", "from eventspec import Pproc; Pproc(events=[0.5])").check_returncode(),
        lambda: python(
            "-c", "import pydantic\nclass Trial(pydantic.BaseModel): events: list[float]"
        ),
        rounds=15,
    )
    yield Row("Start-up, to the first `Pproc`", "pydantic and one model", *times, at_most=1.5)
