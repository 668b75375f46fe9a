"""What labs hold in memory is taken as it is."""

import math
import pickle
import warnings
from typing import Literal

import pandas as pd
import pytest

import eventspec
from eventspec import SoftwareEvent, software_events
from eventspec.software_events import Session
from eventspec.software_events.objects import as_events, is_event_data
from tests.software_events.rig import Site, Task, events, good, log
from tests.support import SAMPLES, as_lines, errors, lines_of, refusal, run_python


@pytest.fixture
def upstream():
    return pytest.importorskip("aind_behavior_services.data_types").SoftwareEvent


def contraqctor_frame(path):
    stream = pytest.importorskip("contraqctor.contract.json").SoftwareEvents
    with warnings.catch_warnings(action="ignore"):  # It uses what pandas 3.1 deprecates.
        return stream("events", reader_params=stream.make_params(path)).read()


def test_upstream_events_are_written_with_the_type_of_their_data(tmp_path, upstream):
    event = upstream[Site](name="Site", timestamp=1, timestamp_source="harp", data={"length": 2})
    assert eventspec.validate(event, strict=True).ok
    with software_events.Writer(tmp_path) as writer:
        writer.write(event)
    (ours,) = software_events.read(tmp_path / "Site.json", upstream[Site], strict=True)
    assert (ours.data, ours.data_type, ours.timestamp_source) == (event.data, "object", "harp")
    assert as_events(event) == [ours]


def test_what_upstream_lets_through_is_found(upstream):
    changed = upstream[float](name="A", data=1)
    changed.data = "much"
    late = upstream[float](name="A", timestamp=math.inf)
    assert lines_of(eventspec.validate([changed, late])) == [("wrong-type", 1), ("not-finite", 2)]
    assert refusal(as_events, [late]).findings[0].code == "not-finite"


def test_an_upstream_class_gives_the_payload_type_and_admits_null(tmp_path, upstream):
    log(tmp_path, "Reward", 3.0, None)
    for model in (upstream, upstream[float], {"Reward": upstream[float]}):
        assert eventspec.validate(tmp_path, model=model).ok
    assert errors(tmp_path, model=upstream[str]) == [("wrong-type", "/data")]
    assert errors({"events": [1]}, model=upstream[float]) != []


def test_a_labs_subclass_of_the_upstream_class_is_obeyed(tmp_path, upstream):
    class Reward(upstream[float]):
        name: Literal["Reward"]
        valve: int

    path = tmp_path / "Reward.json"
    path.write_bytes(as_lines({"name": "Reward", "data": 1, "valve": 2}, {"name": "Reward"}))
    assert lines_of(eventspec.validate(path, model=Reward)) == [("missing-field", 2)]
    with pytest.warns(eventspec.EventspecWarning, match="left out"):
        (event,) = software_events.read(path, Reward, on_error="skip")
    assert pickle.loads(pickle.dumps(event)).model_dump() == event.model_dump()


def test_events_read_with_an_upstream_class_can_be_pickled(tmp_path, upstream):
    found = software_events.read(log(tmp_path, "A", {"length": 2}), upstream[Site])
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_session_takes_the_upstream_class_and_its_events(tmp_path, upstream):
    class Theirs(Session):
        Reward: list[upstream[float]]

    session = Theirs(Reward=[upstream(name="Reward", timestamp=0, data=3.0)])
    assert session == Theirs.read(log(tmp_path, "Reward", 3.0).parent)
    assert isinstance(session.Reward[0], SoftwareEvent)
    assert isinstance(Theirs(Reward=[], Lick=[upstream(name="Lick")]).Lick[0], SoftwareEvent)


def test_the_upstream_package_is_never_imported():
    code = """
        import sys, eventspec
        eventspec.validate([{"name": "A"}], model=eventspec.software_events.Session)
        print(sorted({"aind_behavior_services", "pandas", "numpy"} & set(sys.modules)))
    """
    assert run_python(code) == "[]"


@pytest.mark.parametrize("frame_of", [contraqctor_frame, software_events.read_frame])
@pytest.mark.parametrize("name", ["Lick", "Reward", "Trial"])
def test_a_frame_gives_the_events_of_its_file(frame_of, name):
    path = SAMPLES / "SoftwareEvents" / f"{name}.json"
    assert eventspec.validate(frame_of(path), strict=True).ok
    assert as_events(frame_of(path)) == software_events.read(path)
    assert as_events(frame_of(path).reset_index()) == software_events.read(path)


@pytest.mark.parametrize("frame_of", [contraqctor_frame, software_events.read_frame])
def test_the_gaps_that_pandas_fills_with_nan_are_null_again(tmp_path, frame_of):
    full = {"timestamp": 1, "frame_index": 7, "frame_timestamp": 0.5, "data_type_hint": "Double"}
    path = tmp_path / "A.json"
    path.write_bytes(
        as_lines({"name": "A", "data": 1.5, "data_type": "number", **full}, {"name": "A"})
    )
    assert as_events(frame_of(path)) == software_events.read(path)


def test_a_flattened_frame_of_a_folder_gives_its_payloads_back(tmp_path):
    log(tmp_path, "A", {"a": {"b": 1}, "a.b": 2, "name": "x"}, {"c": [1, None]})
    log(tmp_path, "B", 3.5, start=5)
    frame = software_events.read_frame(tmp_path, flatten=True)
    assert eventspec.validate(frame, strict=True).ok
    assert as_events(frame) == as_events(software_events.read_directory(tmp_path))


def test_a_fault_in_a_frame_has_its_row_as_the_line(tmp_path):
    frame = software_events.read_frame(log(tmp_path, "A", 1.0, 2.0))
    frame["frame_index"] = [1, -1]
    assert lines_of(eventspec.validate(frame)) == [("out-of-range", 2)]
    assert lines_of(refusal(as_events, frame)) == [("out-of-range", 2)]
    assert errors(frame.iloc[:1], model=str) == [("wrong-type", "/data")]


def test_frames_and_lists_by_name_are_streams(tmp_path):
    streams = software_events.read_directory(good(tmp_path))
    frames = {name: software_events.read_frame(tmp_path / f"{name}.json") for name in streams}
    assert Task(**frames) == Task(**streams) == Task.read(tmp_path)
    for data in (streams, frames):
        assert eventspec.validate(data, model=Task, strict=True).ok
        assert errors(data, model={"Reward": str}) == [("wrong-type", "/Reward/0/data")]
        assert eventspec.validate(data).checked[0].events == 3
    assert eventspec.validate(software_events.read_frame(tmp_path), model=Task, strict=True).ok
    assert [e.timestamp for e in as_events(Task(**frames))] == [0, 0, 1]


@pytest.mark.parametrize(
    "value",
    [
        {"pprox": []},
        {"events": []},
        events("A", 1),
        pd.DataFrame({"id": [], "name": [], "begin": [], "end": [], "data": []}),
        pd.DataFrame({"timestamp": [1.0], "name": ["a"]}),
        "Lick.json",
    ],
)
def test_other_values_are_not_taken_for_events(value):
    assert not is_event_data(value)
    with pytest.raises(TypeError, match="expected software events"):
        as_events(value)


def test_a_dict_of_empty_lists_is_not_passed_as_streams():
    assert errors({"spikes": []}) == [("unknown-format", "")]
    assert errors({"data": []}, format="software-events") == [("missing-field", "/name")]
