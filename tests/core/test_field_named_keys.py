"""`dict(model)` takes a field named `keys` for a method, and rigs do log the keys pressed."""

import eventspec
from eventspec import Pproc, Pprox, SoftwareEvent, iguazu, pprox, software_events


def test_a_log_with_it_is_written_and_made_a_frame(tmp_path):
    events = [SoftwareEvent(name="Press", timestamp=1.5, keys=["f", "j"])]
    assert eventspec.validate(events).ok
    with software_events.Writer(tmp_path) as log:
        log.write(events[0])
    assert software_events.read(tmp_path / "Press.json") == events
    frame = software_events.read_frame(tmp_path / "Press.json")
    assert frame["keys"].tolist() == [["f", "j"]]


def test_a_trial_with_it_is_collected_and_converted(tmp_path):
    unit = Pprox(pprox=[Pproc(events=[0.5], keys="fj", trial=1)], keys=2)
    pprox.write(unit, tmp_path / "unit.pprox")
    assert pprox.read(tmp_path / "unit.pprox") == unit
    assert eventspec.convert(eventspec.convert(unit, "software-events"), "pprox") == unit


def test_a_table_with_it_is_validated():
    rows = [{"id": "a", "begin": "2026-03-02T09:00:00", "keys": 2}]
    assert eventspec.validate(rows, model=iguazu.IguazuEvents).ok
    assert iguazu.IguazuEvents(rows).to_frame()["keys"].tolist() == [2]
