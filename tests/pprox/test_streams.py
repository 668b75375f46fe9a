import io
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import model_validator

import eventspec
from eventspec import InvalidDataError, Pproc, Pprox, StimTrial, StimTrialPprox, pprox

both = pytest.mark.parametrize("kind", ["jsonl", "yaml"])

WRITER = """
import sys
from eventspec import Pproc, pprox

def trials():
    for n in range(3):
        sys.stdin.readline()
        yield Pproc(events=[n])
    sys.stdin.readline()

pprox.write_stream(trials(), sys.stdout.buffer, metadata={"area": "L"}, media_type=sys.argv[1])
"""


def streamed(pprocs, kind, **options):
    pprox.write_stream(pprocs, file := io.BytesIO(), media_type=f"application/{kind}", **options)
    return file.getvalue()


@both
def test_each_pproc_crosses_a_pipe_before_the_next_is_made(kind):
    command = [sys.executable, "-c", WRITER, f"application/{kind}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        watchdog = threading.Timer(60, writer.kill)  # A reader that waits fails, and does not hang.
        watchdog.start()
        try:
            stream = pprox.iter_pprocs(writer.stdout)
            assert stream.metadata["area"] == "L"
            for n in range(3):
                writer.stdin.write(b"\n")
                writer.stdin.flush()
                assert next(stream).events == [n]
                assert writer.poll() is None
            writer.stdin.close()
            assert list(stream) == []
        finally:
            watchdog.cancel()
    assert writer.returncode == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_a_named_pipe_gets_each_pproc_at_once(tmp_path):
    os.mkfifo(path := tmp_path / "live.jsonl")
    arrived = threading.Event()

    def trials():
        yield Pproc(events=[1])
        yield Pproc(events=[], was_waited_for=arrived.wait(30))

    with ThreadPoolExecutor(1) as pool, pprox.iter_pprocs(path) as stream:
        writing = pool.submit(pprox.write_stream, trials(), path)
        assert next(stream).events == [1]
        arrived.set()
        assert next(stream).was_waited_for
        writing.result()


@both
@pytest.mark.parametrize("metadata", [{}, {"events": [3]}, {"offset": 1}, {"name": "a", "data": 1}])
@pytest.mark.parametrize("count", [0, 2])
def test_metadata_is_never_taken_for_a_pproc(tmp_path, kind, metadata, count):
    unit = Pprox(pprox=[Pproc(events=[1])] * count, schema_uri="urn:lab", **metadata)
    pprox.write_stream(unit, path := tmp_path / f"unit.{kind}")
    assert pprox.read(path) == unit
    assert (b"pprox" in path.read_bytes()) == bool(metadata.keys() & {"events", "offset"})
    assert eventspec.validate(path, format=None if count else "pprox").ok


@pytest.mark.parametrize(
    ("text", "metadata"),
    [
        (b'{"events": [1]}\n{"events": [2]}', {}),
        (b'{"a": 1, "pprox": []}\r\n\r\n{"events": [1]}\r\n{"events": [2]}\r\n', {"a": 1}),
        (b'{\n "a": 1, "pprox": [{"events": [1]},\n{"events": [2]}]}', {"a": 1}),
        (b"events: [1]\n---\nevents: [2]\n", {}),
        (b"# Note\n%YAML 1.2\n---\na: 1\n---\nevents: [1]\n...\nevents: [2]\n---\n", {"a": 1}),
        (b"{\n:a 1} {:events [1]} {:events [2]}", {"a": 1}),
    ],
)
def test_other_writers_layouts_are_read(text, metadata):
    trials = [Pproc(events=[1]), Pproc(events=[2])]
    stream = pprox.iter_pprocs(io.BytesIO(text))
    assert (list(stream), stream.metadata) == (trials, metadata)
    assert pprox.loads(text) == Pprox(pprox=trials, **metadata)


@both
def test_the_schema_chooses_the_model_and_a_stream_can_be_passed_on(kind):
    trial = StimTrial(events=[1], interval=(0, 2), stimulus={"name": "A", "interval": (0, 1)})
    unit = StimTrialPprox(pprox=[trial], area="L")
    assert pprox.loads(streamed(pprox.iter_pprocs(io.BytesIO(streamed(unit, kind))), kind)) == unit


@both
def test_all_before_a_cut_is_yielded_and_the_cut_is_an_error(kind):
    data = streamed([Pproc(events=[1]), Pproc(events=[2], depth=1234)], kind)
    stream = pprox.iter_pprocs(io.BytesIO(data[: data.rindex(b"34")]))
    assert next(stream).events == [1]
    with pytest.raises(InvalidDataError, match="syntax"):
        next(stream)


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (
            b'{"version": 1}\n{"events": [true]}\n{"events": [\n{"events": [], "offset": ""}',
            (2, 3, 4),
        ),
        (b"version: 1\n---\nevents: [true]\n--- {events: [\n---\nevents: []\noffset: a", (3, 4, 7)),
    ],
)
def test_every_fault_of_a_stream_is_reported_at_its_line(text, lines):
    found = [f for f in eventspec.validate(text).findings if f.severity == "error"]
    paths = ["/version", "/events/0", "", "/offset"]
    assert [(f.path, f.line) for f in found] == list(zip(paths, (1, *lines), strict=True))


def test_rules_of_the_whole_collection_wait_for_its_trials():
    class Unit(Pprox, enforce={"collection-empty", "duplicate-trial"}):
        count: int

        @model_validator(mode="after")
        def _matches(self):
            assert self.count == len(self.pprox), "count is wrong"
            return self

    unit = Unit(pprox=[Pproc(events=[], index=0)], count=1)
    data = streamed(unit, "jsonl")
    assert pprox.loads(data, Unit) == unit
    with pytest.raises(InvalidDataError, match="count is wrong"):
        pprox.loads(data + b'{"events": []}', Unit)
    with pytest.raises(InvalidDataError, match="duplicate-trial"):
        list(pprox.iter_pprocs(io.BytesIO(data + b'{"events": [], "index": 0}'), Unit))


def test_an_invalid_pproc_stops_the_writer_and_leaves_the_old_file(tmp_path):
    (path := tmp_path / "unit.jsonl").write_bytes(b"old")
    trials = [Pproc(events=[1]), Pproc(events=[2])]
    trials[1].events.append("3")
    for target in (path, file := io.BytesIO()):
        with pytest.raises(InvalidDataError, match="/pprox/1/events/1"):
            pprox.write_stream(trials, target)
    assert path.read_bytes() == b"old"
    assert pprox.loads(file.getvalue()).pprox == trials[:1]


def test_wrong_calls_are_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="JSON Lines"):
        pprox.write_stream([], tmp_path / "unit.json")
    with pytest.raises(FileNotFoundError):
        pprox.iter_pprocs(tmp_path / "absent.jsonl")


@both
def test_memory_does_not_grow_with_the_length_of_a_stream(tmp_path, kind):
    def peak(count):
        path = tmp_path / f"unit.{kind}"
        tracemalloc.start()
        try:
            pprox.write_stream((Pproc(events=[n], note="x" * 20_000) for n in range(count)), path)
            assert sum(1 for _ in pprox.iter_pprocs(path)) == count
            assert eventspec.validate(path).checked[0].events == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(240) < 1.2 * peak(60)
