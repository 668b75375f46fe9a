import copy
import json

import pytest

from eventspec import InvalidDataError, Pproc, Pprox, pprox

OLDER = {
    "bird": "R42",
    "pprox": [
        {"event": [4.1, 250], "units": "ms", "stim_on": 2, "marks": {"duration": [1, 2]}},
        {"event": [], "units": "ms", "stimulus": "A", "offset": 30},
    ],
}


def test_only_the_events_are_rescaled_and_the_other_numbers_are_named(tmp_path):
    (tmp_path / "old.json").write_text(json.dumps(OLDER))
    given = copy.deepcopy(OLDER)
    trials = [
        Pproc(events=[0.0041, 0.25], stim_on=2, marks={"duration": [1, 2]}),
        Pproc(events=[], stimulus="A", offset=30),
    ]
    expected = Pprox(pprox=trials, bird="R42"), ["events"], ["stim_on", "marks.duration", "offset"]
    assert pprox.upgrade(given) == pprox.upgrade(tmp_path / "old.json") == expected
    assert given == OLDER


def test_more_fields_are_rescaled_on_request():
    done = pprox.upgrade(OLDER, also=["marks.duration", "offset"])
    assert (done.rescaled, done.left) == (["events", "marks.duration", "offset"], ["stim_on"])
    assert done.collection.pprox[0].marks == {"duration": [0.001, 0.002]}
    assert done.collection.pprox[1].offset == 0.03
    with pytest.raises(KeyError, match="stim_off"):
        pprox.upgrade(OLDER, also=["stim_off"])


def test_upgrading_twice_changes_nothing():
    once = pprox.upgrade(OLDER).collection
    assert pprox.upgrade(once.model_dump(), also="offset", units="ms")[:2] == (once, [])


@pytest.mark.parametrize(
    ("document", "units", "time"),
    [
        ({"event": [500]}, "ms", 0.5),
        ({"event": [500], "units": "s"}, "ms", 500),
        ({"units": "ms", "pprox": [{"event": [500]}]}, None, 0.5),
        ({"events": [500], "units": "ms"}, None, 0.5),
    ],
)
def test_the_nearest_unit_counts(document, units, time):
    assert pprox.upgrade(document, units=units).collection == Pprox(pprox=[Pproc(events=[time])])


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"event": [1]}, "pass units="),
        ({"event": [1], "units": "samples"}, "'samples'"),
        ({"event": [1], "events": [2], "units": "ms"}, "both"),
        ({"event": [True], "units": "ms"}, "number of seconds"),
        ({"pprox": [3]}, "must be an object"),
    ],
)
def test_nothing_is_guessed(document, message):
    with pytest.raises(InvalidDataError, match=message):
        pprox.upgrade(document)
