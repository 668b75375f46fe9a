import gc
import io
import weakref

import pytest
from pydantic import BaseModel, model_validator

import eventspec
from eventspec import IguazuEvents, iguazu, pprox, software_events
from eventspec._core.collector import OBJECTS_A_PAUSE, collector_paused

LINE = b'{"name": "Lick", "timestamp": 1, "data": {}}\n'


def is_collecting():
    """Tell whether garbage that is made now goes away, once enough of it has piled up."""

    class Cycle:
        pass

    first = Cycle()
    first.itself = first
    watch = weakref.ref(first)
    del first
    for _ in range(OBJECTS_A_PAUSE + 100):  # Python does not count the 80 lists that it reuses.
        cycle = []
        cycle.append(cycle)
    return watch() is None


@pytest.mark.parametrize(
    ("read", "content"),
    [
        (software_events.read, LINE),
        (eventspec.validate, LINE),
        (pprox.read, b'{"events": [1]}'),
        (iguazu.read, b"[]"),
    ],
)
def test_garbage_is_collected_while_a_reader_waits(read, content):
    class Pipe(io.BytesIO):
        def read1(self, size):
            seen.append(is_collecting())
            return super().read1(size)

    seen = []
    read(Pipe(content))
    assert set(seen) == {True}


def test_garbage_is_collected_while_a_users_code_runs(tmp_path):
    class Payload(BaseModel):
        @model_validator(mode="after")
        def look(self):
            seen.append(is_collecting())
            return self

    def rows():
        seen.append(is_collecting())
        yield from IguazuEvents([{"id": "a", "begin": "2026-03-02T09:30:00"}])

    seen = []
    software_events.read(io.BytesIO(LINE), Payload)
    iguazu.write(rows(), tmp_path / "a.h5")
    assert seen == [True, True]


@pytest.mark.parametrize("threshold", [0, 5, 10 * OBJECTS_A_PAUSE])
def test_the_users_threshold_is_put_back(threshold):
    usual = gc.get_threshold()
    gc.set_threshold(threshold)
    try:
        with pytest.raises(KeyError), collector_paused(), collector_paused():
            raise KeyError
        assert gc.get_threshold() == (threshold, *usual[1:])
    finally:
        gc.set_threshold(*usual)
