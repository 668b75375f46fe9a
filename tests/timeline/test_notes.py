"""The notes in every target: what they keep of a track, and what later releases may write."""

import json
import sys
from dataclasses import fields

import pandas as pd
import pytest

import eventspec
from eventspec import InvalidDataError, SoftwareEvent, interop
from eventspec.conversion import pprox
from eventspec.conversion.drivers import as_timeline, imported
from eventspec.timeline import headers, notes
from eventspec.timeline.clocks import Times
from eventspec.timeline.tracks import Timeline, Track
from eventspec.timeline.trials import cut, trials_in
from tests.interop.round_trips import ORIGIN, collection

LOG = [
    SoftwareEvent(name="Cue", timestamp=2.5, data={"odor": None}),
    SoftwareEvent(name="Cue", timestamp=1.5, data={"odor": "mint"}),
]
UNITS = collection(
    {"unit": 1, "events": [0.5], "offset": 4, "interval": [0, 1]},
    {"unit": 2, "events": [0.25], "offset": 4, "interval": [0, 1]},
    bird="B12",
)
OBJECTS = ["neo", "pynapple", "mne"]
FILES = {"a.csv": "pandas", "sub-1_events.tsv": "pandas", "a.parquet": "pyarrow", "a.nwb": "pynwb"}
TARGETS = ["pprox", "software-events", "iguazu", *OBJECTS, *FILES]


@pytest.fixture(params=TARGETS)
def target(request, tmp_path):
    """Return a function that stores data in a target, and one that reads it as some format."""
    name = request.param
    if name in OBJECTS:
        pytest.importorskip(name)
        there, back = (getattr(interop, f"{way}_{name}") for way in ("to", "from"))
        return lambda data: there(data, origin=ORIGIN), back
    if name in FILES:
        pytest.importorskip(FILES[name])

        def write(data):
            interop.write(data, tmp_path / name, origin=ORIGIN)
            return tmp_path / name

        return write, lambda path, to: interop.read(path, to=to)

    def convert(data):
        return imported(lambda: as_timeline(data), name, ORIGIN, False)

    return convert, eventspec.convert


def stored_with(monkeypatch, write, data, change):
    """Store data as a release would whose `header_of` does `change` too."""
    usual = headers.header_of
    with monkeypatch.context() as patch:
        for module in [m for name, m in sys.modules.items() if name.startswith("eventspec.")]:
            if vars(module).get("header_of") is usual:
                patch.setattr(module, "header_of", lambda *a, **k: usual(*a, **k) | change)
        return write(data)


@pytest.mark.parametrize("data", [LOG, UNITS], ids=["log", "units"])
def test_an_unknown_key_in_a_header_is_passed_over(target, monkeypatch, data):
    write, read = target
    stored = stored_with(monkeypatch, write, data, {"colour": "red"})
    if data is LOG:
        assert read(stored, "software-events") == LOG
    else:
        back = read(stored, "pprox")
        assert (back.pprox, back.bird) == (UNITS.pprox, "B12")
        assert "colour" not in back.model_dump_json()


@pytest.mark.parametrize("change", [{}, {"source": ["of another shape"]}])
def test_a_later_version_is_refused_by_its_number(target, monkeypatch, change):
    write, read = target
    cues = Track("instants", Times.from_seconds([1.5]), name="Cue")
    data = pprox.from_timeline(Timeline([cues], metadata={"bird": "B12"}))
    stored = stored_with(monkeypatch, write, data, {"version": 99} | change)
    with pytest.raises(InvalidDataError, match=r"version 99.*upgrade eventspec"):
        read(stored, "pprox" if isinstance(stored, list) else "software-events")


@pytest.mark.parametrize("data", [LOG, UNITS], ids=["log", "units"])
def test_a_reader_of_version_2_refuses_typed_tables_and_reads_the_rest(
    target, data, monkeypatch, request
):
    """It would take the columns of a nested field for fields of their own, without a word."""
    write, read = target
    stored = write(data)
    expected = read(stored, "pprox")
    monkeypatch.setattr(notes, "VERSION", 2)
    if request.node.callspec.params["target"] in ("a.nwb", "neo", "pynapple"):
        with pytest.raises(InvalidDataError, match="notes are of version 3"):
            read(stored, "pprox")
    else:
        assert read(stored, "pprox") == expected


def test_unknown_keys_are_passed_over_in_processes_and_their_rows():
    document = eventspec.convert(LOG, "pprox").model_dump()
    [process] = document["pprox"]
    process["eventspec"]["colour"] = "red"
    for row in process["marks"]["eventspec"]:
        row["colour"] = "red"
    assert eventspec.convert(document, "software-events") == LOG


def test_unknown_keys_are_passed_over_in_the_rows_of_a_table(tmp_path):
    interop.write(LOG, path := tmp_path / "a.csv")
    frame = pd.read_csv(path)
    frame["eventspec"] = [json.dumps(json.loads(own) | {"colour": 1}) for own in frame["eventspec"]]
    frame.to_csv(path, index=False)
    assert interop.read(path) == LOG


def test_a_nested_unknown_key_is_left_out_and_the_rest_stays_as_it_was():
    known = {"version": 2, "tracks": [{"intervals": {"0": [0, 1]}}]}
    later = {"version": 2, "tracks": [{"intervals": {"0": [0, 1]}, "colour": "red"}]}
    assert repr(notes.fitting(notes.Header, later)) == repr(known)
    assert "colour" in later["tracks"][0]


@pytest.mark.parametrize("own", [{"version": "0.2.0"}, {"colour": "red"}, "mine"])
def test_somebodys_own_value_under_our_name_stays_theirs(own):
    data = collection({"events": [0.5], "eventspec": own}, eventspec=own)
    assert eventspec.convert(eventspec.convert(data, "software-events"), "pprox") == data
    log = [SoftwareEvent(name="Cue", timestamp=1, eventspec=own)]
    assert eventspec.convert(eventspec.convert(log, "pprox"), "software-events") == log


def test_a_table_whose_own_column_has_our_name_is_not_read_without_it(tmp_path):
    (path := tmp_path / "a.csv").write_text('onset,eventspec\n1,"{""colour"": 1}"\n')
    with pytest.raises(InvalidDataError, match="colour"):
        interop.read(path)


@pytest.mark.parametrize("kind", ["spikes", "instants"])
def test_every_noted_field_of_a_track_comes_back(target, kind):
    """A new field that takes text is tried here with no change to the test."""
    write, read = target
    names = {field.name for field in fields(Track)} & notes.TrackNotes.__annotations__.keys()
    given = {name: f"its_{name}" for name in names} | {
        "kind": kind,
        "observed": [(0, 9 * 10**9)],
        "metadata": {"depth": 40},
    }
    track = Track(times=Times.from_seconds([1.5, 4.25]), **given)
    if kind == "spikes":
        track.name = given["name"] = None  # A unit has an id instead.
        trials = Track("intervals", Times.from_seconds([1, 4]), Times.from_seconds([1, 1]))
        track = cut(track, trials_in(trials))
    [back] = as_timeline(read(write(pprox.from_timeline(Timeline([track]))), "pprox")).tracks
    assert {name: getattr(back, name) for name in names} == given
