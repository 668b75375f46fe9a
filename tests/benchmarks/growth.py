"""How time and memory grow with the input."""

import time
import tracemalloc

import eventspec
from eventspec import iguazu, pprox, software_events
from tests.benchmarks import workloads
from tests.benchmarks.measuring import Row, best_times
from tests.benchmarks.workloads import rig_events, write_json, write_lines


def rows(folder):
    yield from time_rows(folder)
    yield from memory_rows(folder)
    yield from reader_memory_rows(folder)
    yield from fault_rows(folder)


def tenfold(work, call, small, large, events):
    times = best_times(lambda: call(large), lambda: call(small), rounds=3, clock=time.process_time)
    baseline = f"an event of {events:,}"
    return Row(
        f"{work}, an event of {10 * events:,}",
        baseline,
        times[0] / 10 / events,
        times[1] / events,
        at_most=1.3,
        unit="µs",
    )


def time_rows(folder):
    paths = [write_json(folder / f"{n}.json", workloads.unit(n)) for n in (2000, 20_000)]
    yield tenfold("`pprox.read`", pprox.read, *paths, 10**6)
    yield tenfold(
        "`pprox.write`", lambda unit: pprox.write(unit, paths[0]), *map(pprox.read, paths), 10**6
    )
    paths = [
        write_lines(folder / str(n) / "Reward.json", rig_events(n)) for n in (200_000, 2_000_000)
    ]
    yield tenfold("`software_events.read`", software_events.read, *paths, 200_000)
    yield tenfold("`software_events.read_frame`", software_events.read_frame, *paths, 200_000)
    frames = {folder / f"{n}.h5": workloads.table(n) for n in (200_000, 2_000_000)}
    yield tenfold("`validate` of a frame", eventspec.validate, *frames.values(), 200_000)
    yield tenfold("`iguazu.write`", lambda path: iguazu.write(frames[path], path), *frames, 200_000)
    yield tenfold("`iguazu.read_frame`", iguazu.read_frame, *frames, 200_000)


def peak_memory(path, call=lambda path: eventspec.validate(path).ok):
    assert call(path) is not False  # What the first call imports is no part of the figure.
    tracemalloc.start()
    call(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def memory_rows(folder):
    logs = [write_lines(folder / "logs" / f"{n}.json", rig_events(n)) for n in (200_000, 20_000)]
    yield Row(
        "`validate`, a log of 200,000 events",
        "one of 20,000",
        *map(peak_memory, logs),
        at_most=1.1,
        unit="MB",
    )
    streams = [
        write_lines(folder / f"{n}.jsonl", workloads.unit(n, 50)["pprox"]) for n in (20_000, 2000)
    ]
    yield Row(
        "`validate`, a stream of 20,000 trials",
        "one of 2,000",
        *map(peak_memory, streams),
        at_most=1.1,
        unit="MB",
    )


def reader_memory_rows(folder):
    def compared(work, read, large, small):
        peaks = peak_memory(large, read), 10 * peak_memory(small, read)
        return Row(work, "ten times that of a tenth", *peaks, at_most=1.1, unit="MB")

    units = [write_json(folder / f"{n}.json", workloads.unit(n)) for n in (2000, 200)]
    yield compared("`pprox.read`, 1,000,000 events", pprox.read, *units)
    logs = [write_lines(folder / str(n) / "Reward.json", rig_events(n)) for n in (200_000, 20_000)]
    yield compared("`read_frame`, a log of 200,000 events", software_events.read_frame, *logs)
    tables = {folder / f"{n}.h5": workloads.table(n) for n in (200_000, 20_000)}
    for path, frame in tables.items():
        iguazu.write(frame, path)
    yield compared("`iguazu.read_frame`, 200,000 rows", iguazu.read_frame, *tables)


def fault_rows(folder):
    def compared(work, faulty, clean):
        assert sum(eventspec.validate(faulty).omitted.values()) > 999_000
        times = best_times(
            lambda: eventspec.validate(faulty),
            lambda: eventspec.validate(clean),
            rounds=3,
            clock=time.process_time,
        )
        return Row(f"`validate`, {work}", "the same without faults", *times, at_most=1.5)

    unit = workloads.unit()
    clean = write_json(folder / "clean.json", unit)
    for trial in unit["pprox"]:
        trial["events"] = list(map(str, trial["events"]))
    yield compared(
        "pprox with a million quoted times", write_json(folder / "faulty.json", unit), clean
    )
    clean = write_lines(folder / "clean" / "Reward.json", rig_events(10**6))
    quoted = (row | {"timestamp": str(row["timestamp"])} for row in rig_events(10**6))
    yield compared(
        "a log with a million quoted times",
        write_lines(folder / "faulty" / "Reward.json", quoted),
        clean,
    )
    (folder / "faulty" / "Reward.json").write_bytes(clean.read_bytes().replace(b"null}", b"null,}"))
    yield compared("a log with a million trailing commas", folder / "faulty" / "Reward.json", clean)
    frame = workloads.table(10**6)
    yield compared("a frame with a million equal ids", frame.assign(id=frame["name"]), frame)
