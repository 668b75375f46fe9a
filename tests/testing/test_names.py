import pandas as pd
import pytest

import eventspec
from eventspec import IguazuEvents, SoftwareEvent, software_events
from eventspec.strategies import software_event_logs
from eventspec.testing import assert_names_kept, assert_no_event_lost, check_consumer

START = pd.Timestamp("2026-03-02 09:00")
FORMS = ["log", "folder", "table", "markers", "trials", "labels", "times"]


def in_form(form, names, folder):
    """Return events with these names, one a second."""
    log = [SoftwareEvent(name=name, timestamp=at) for at, name in enumerate(names)]
    dates = [START + pd.Timedelta(seconds=at) for at in range(len(names))]
    times = {name: [e.timestamp for e in log if e.name == name] for name in names}
    with software_events.Writer(folder) as writer:
        for event in log:
            writer.write(event)
    rows = [{"id": str(d), "name": n, "begin": d} for n, d in zip(names, dates, strict=True)]
    return {
        "log": log,
        "folder": folder,
        "table": IguazuEvents(rows),
        "markers": pd.DataFrame({"label": names}, index=dates),
        "trials": {"pprox": [{"name": name, "events": at} for name, at in times.items()]},
        "labels": {"events": list(range(len(names))), "marks": {"label": names}},
        "times": times,
    }[form]


@pytest.mark.parametrize("output", FORMS)
@pytest.mark.parametrize("given", FORMS)
def test_a_name_is_followed_from_any_form_to_any_other(given, output, tmp_path):
    before = in_form(given, ["Poke", "Tone", "Poke"], tmp_path / "a")
    assert_names_kept(before, in_form(output, ["Poke", "Tone", "Poke"], tmp_path / "b"))
    with pytest.raises(AssertionError, match=r"is named 'Poke', but .* is named 'Tone'"):
        assert_names_kept(before, in_form(output, ["Poke", "Poke", "Tone"], tmp_path / "c"))


def test_events_may_be_dropped_and_tied_ones_reordered():
    assert_names_kept({"Poke": [1, 2], "Tone": [1]}, {"Tone": [1], "Poke": [1]})
    with pytest.raises(AssertionError, match="is named 'Poke'"):
        assert_names_kept({"Poke": [1], "Tone": [1]}, {"Poke": [1, 1]})


def test_a_name_may_be_given_but_not_taken_away():
    assert_names_kept([0.5, 2], {"Spike": [0.5, 2]})
    with pytest.raises(AssertionError, match="has no name, but the input's event 0 is named 'Sp"):
        assert_names_kept({"Spike": [0.5]}, {"events": [0.5]})


def test_an_event_that_moved_has_no_partner_unless_that_is_tolerated():
    assert_names_kept({"Poke": [1]}, {"Poke": [1.01]}, tolerance=0.02)
    with pytest.raises(AssertionError, match=r"is 0\.01 s from"):
        assert_names_kept({"Poke": [1]}, {"Poke": [1.01]})


def test_a_trial_with_a_name_and_labels_may_pass_either_on():
    trial = {"name": "Call", "events": [1], "marks": {"label": ["tet"]}}
    assert_names_kept(trial, {"Call": [1]})
    assert_names_kept(trial, {"tet": [1]})
    with pytest.raises(AssertionError, match="is named 'Song'"):
        assert_names_kept(trial, trial | {"name": "Song"})


def test_our_own_conversion_keeps_names():
    def to_pprox(log):
        return eventspec.convert(log, "pprox")

    logs = software_event_logs(min_size=1, max_size=5, min_time=0)
    eventspec.testing.check_producer(to_pprox, logs, holds=assert_names_kept, max_examples=20)


def test_a_consumer_is_held_to_what_the_file_holds():
    def renaming(path):
        return [e.model_copy(update={"name": e.name.lower()}) for e in software_events.read(path)]

    holds = [assert_no_event_lost, assert_names_kept]
    check_consumer(software_events.iter_events, "software-events", holds=holds, max_examples=10)
    with pytest.raises(AssertionError) as caught:
        check_consumer(renaming, "software-events", holds=holds)
    assert str(caught.value).startswith("renaming misreads a valid file\n")
    assert "assert_names_kept does not hold" in str(caught.value)


@pytest.mark.parametrize("format", ["pprox", "iguazu"])
def test_a_consumer_that_returns_nothing_loses_events(format):
    read = getattr(eventspec, format).read
    check_consumer(read, format, holds=assert_no_event_lost, max_examples=5)
    with pytest.raises(AssertionError, match="assert_no_event_lost does not hold"):
        check_consumer(lambda path: read(path) and [], format, holds=assert_no_event_lost)
