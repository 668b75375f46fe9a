"""Checked reading and writing beside what people use today, with Python's usual settings."""

import itertools
import json

import melizalab_specs
import pandas as pd
from aind_behavior_services.data_types import SoftwareEvent as Upstream
from contraqctor.contract.json import SoftwareEvents

import eventspec
from eventspec import SoftwareEvent, pprox, software_events
from tests.benchmarks import workloads
from tests.benchmarks.measuring import Row, best_times
from tests.benchmarks.workloads import Reward


def rows(folder):
    for section in (pprox_rows, reading_rows, writer_rows, iguazu_rows):
        yield from section(folder)


def pprox_rows(folder):
    path = workloads.write_json(folder / "unit.json", workloads.unit())

    def load():
        with path.open() as file:
            return json.load(file)

    ours, plain = best_times(
        lambda: pprox.read(path),
        load,
    )
    (official,) = best_times(lambda: melizalab_specs.validate(load()), rounds=1)
    work = "`pprox.read`, 2,000 trials of 500 events"
    yield Row(work, "`json.load`, no checks", ours, plain, at_least=2)
    yield Row("the same", "`json.load` and `melizalab_specs.validate`", ours, official, at_least=50)
    unit, document = pprox.read(path), load()
    times = best_times(
        lambda: pprox.write(unit, folder / "ours.json"),
        lambda: (folder / "theirs.json").write_text(json.dumps(document)),
    )
    yield Row("`pprox.write` of it", "`json.dumps` to a file", *times, at_least=5)


def reading_rows(folder):
    path = workloads.write_lines(folder / "Reward.json", workloads.rig_events())

    def each_line(parse):
        with path.open("rb") as file:
            return [parse(line) for line in file]

    parameters = SoftwareEvents.make_params(path=path)
    frame, contraqctor, read_json, models, upstream = best_times(
        lambda: software_events.read_frame(path),
        lambda: SoftwareEvents("Reward", reader_params=parameters).load().data,
        lambda: pd.read_json(path, lines=True),
        lambda: software_events.read(path),
        lambda: each_line(Upstream.model_validate_json),
    )
    work = "`software_events.read_frame`, 200,000 events"
    yield Row(work, "contraqctor's `SoftwareEvents`", frame, contraqctor, at_least=3)
    yield Row("the same", "`pandas.read_json`", frame, read_json, at_least=1)
    baseline = "upstream's `model_validate_json` a line"
    yield Row("`software_events.read` of it", baseline, models, upstream, at_least=2)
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
    frame = workloads.table()
    assert eventspec.validate(frame, strict=True).ok
    times = best_times(
        lambda: eventspec.validate(frame), lambda: frame.sort_values(["begin", "end", "id"])
    )
    yield Row("`validate`, a frame of 200,000 rows", "`sort_values` alone", *times, at_least=3)
