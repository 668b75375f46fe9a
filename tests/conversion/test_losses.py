"""Each target refuses just what it declares no place for, and gives all else back."""

from functools import partial

import pytest

from eventspec import IguazuEvents, LossError, Pproc, Pprox, SoftwareEvent, convert, interop
from eventspec._core.io.names import SUFFIXES
from eventspec.conversion.drivers import as_events, format_of_events
from eventspec.conversion.losses import Holds
from eventspec.interop.registry import FORMATS

ORIGIN = "2026-03-02T09:30:00+00:00"
LATER = "2026-03-02T09:30:01Z"


def lick(**fields):
    return [SoftwareEvent(**{"name": "Lick", "timestamp": 1.5} | fields)]


def cue(**fields):
    return IguazuEvents([{"id": "cue_1", "name": "cue", "begin": LATER} | fields])


# What each sample needs of a target, and how the first of that is named if it is lost.
SAMPLES = {
    "untimed": ([*lick(), *lick(timestamp=None)], "1 event with no timestamp"),
    "origin": (cue(eventspec={"header": {"version": 2, "origin": ORIGIN}}), "the origin 2026"),
    "metadata": (Pprox(pprox=[Pproc(events=[0.5], depth=3)], bird="R42"), "'bird', 'depth'"),
    "metadata_alone metadata": (Pprox(pprox=[], bird="R42"), "the metadata 'bird'"),
    "metadata ": (Pproc(events=[], bird="R42"), "the metadata 'bird'"),
    "trials": (Pprox(pprox=[Pproc(events=[0.5]), Pproc(events=[0.25])]), "into 2 trials"),
    "names": (lick(), "the names 'Lick'"),
    "ends names": (cue(end="2026-03-02T09:30:02Z"), "the end of 1 sequence"),
    "ends_of_no_length ends names": (cue(end=LATER), "the end of 1 sequence"),
    "fields names": (lick(frame_index=3), "the fields 'frame_index'"),
    "fields names ": (cue(id="007"), "the ids '007'"),
    "marks": (Pproc(events=[0.5], marks={"pitch": [3]}), "keys 'pitch'"),
    "payloads names": (lick(data={"port": 2}), "keys 'port'"),
    "payloads names ": (lick(data=2), "the payload of 1 event"),
}


def through_file(format, data, origin, folder):
    name = "logs" if format.name == "software-events" else f"a{SUFFIXES[format.name][0]}"
    interop.write(data, folder / name, format=format.name, origin=origin)
    return partial(interop.read, folder / name)


def through_memory(library, data, origin, _):
    made = getattr(interop, f"to_{library}")(data, origin=origin)
    return partial(getattr(interop, f"from_{library}"), made)


TARGETS = {f.name: (f.holds, partial(through_file, f)) for f in FORMATS if f.write} | {
    "mne": (Holds(metadata_alone=False), partial(through_memory, "mne")),
    "neo": (Holds(), partial(through_memory, "neo")),
    "pynapple": (Holds(), partial(through_memory, "pynapple")),
}
LIBRARIES = {"nwb": "pynwb", "parquet": "pyarrow"} | {
    n: n for n in ("toelis", "mne", "neo", "pynapple")
}


def is_held(holds, need):
    return getattr(holds, need) in (True, None)


def essence(events):
    """Leave out our notes, in which a target that needed an origin has kept it."""
    if isinstance(events, Pprox):
        return events.model_dump(exclude={"eventspec"})
    return sorted(events, key=repr)


def test_every_claim_has_a_sample():
    assert {needs.split()[0] for needs in SAMPLES} == {*Holds._fields} - {"any_zero"}


@pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")
@pytest.mark.parametrize("needs", SAMPLES)
@pytest.mark.parametrize("target", TARGETS)
def test_data_comes_back_or_is_refused_as_the_target_declares(tmp_path, target, needs):
    if target in LIBRARIES:
        pytest.importorskip(LIBRARIES[target])
    (holds, through), (data, loss) = TARGETS[target], SAMPLES[needs]
    events, needs = as_events(data), needs.split()
    source = format_of_events(events)
    needs_origin = target in ("iguazu", "nwb") or source == "iguazu"
    origin = ORIGIN if needs_origin and needs != ["origin"] else None
    if all(is_held(holds, need) for need in needs):
        back = through(data, origin, tmp_path)(
            source, origin=origin if source == "iguazu" else None
        )
        assert essence(back) == essence(events)
    else:
        with pytest.raises(LossError, match=loss):
            through(data, origin, tmp_path)
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("target", [name for name in TARGETS if not TARGETS[name][0].any_zero])
def test_a_target_that_counts_from_the_start_of_a_recording_asks_for_it(tmp_path, target):
    with pytest.raises(ValueError, match=r"start of the recording.*origin="):
        TARGETS[target][1](cue(), None, tmp_path)


@pytest.mark.parametrize("write", [interop.write_audacity, interop.write_toelis])
def test_what_describes_a_stream_of_named_events_is_a_loss(tmp_path, write):
    pytest.importorskip("toelis")
    document = convert(lick(), "pprox").model_dump(by_alias=True, exclude_none=True)
    document["pprox"][0]["spout"] = "left"
    with pytest.raises(LossError, match="the metadata 'spout'"):
        write(document, tmp_path / "a.txt")
