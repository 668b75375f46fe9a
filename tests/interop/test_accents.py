"""One name, with its accent encoded in two ways."""

import io

import pandas as pd
import pytest

import eventspec
from eventspec import EventspecWarning, SoftwareEvent, checks, iguazu, interop

ONE, OTHER = "se\u00f1al", "sen\u0303al"
LOG = [SoftwareEvent(name=name, timestamp=at) for at, name in enumerate([ONE, "lick", OTHER])]


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("csv", f"onset,name\n1,{ONE}\n2,{OTHER}\n"),
        ("bids", f"onset\tduration\ttrial_type\n1\t0\t{ONE}\n2\t0\t{OTHER}\n"),
        ("audacity", f"1\t1\t{ONE}\n2\t2\t{OTHER}\n"),
    ],
)
def test_somebody_elses_table_has_one_name(format, content):
    events = interop.read(io.BytesIO(content.encode()), "software-events", format=format)
    assert [event.name for event in events] == [ONE, ONE]


def test_markers_pair_up():
    times = pd.to_datetime(["2026-03-02 09:00", "2026-03-02 09:01"])
    markers = pd.DataFrame({"label": [f"{ONE}_starts", f"{OTHER}_stops"]}, times)
    [event] = iguazu.standardize(markers)
    assert (event.name, event.end) == (ONE, times[1])


@pytest.mark.parametrize("name", ["a.csv", "a_events.tsv"])
def test_a_table_of_ours_keeps_both(name, tmp_path):
    table = eventspec.convert(LOG, "iguazu", origin="2026-03-02")
    interop.write(table, tmp_path / name, origin="2026-03-02")
    assert [event.name for event in interop.read(tmp_path / name)] == [ONE, "lick", OTHER]


def test_whoever_asks_for_one_of_two_stored_spellings_is_told():
    with pytest.warns(EventspecWarning, match="accents encoded as"):
        eventspec.align(LOG, on=ONE, window=(0, 2))
    with pytest.warns(EventspecWarning, match="accents encoded as"):
        eventspec.trial_table(LOG, ONE)
    report = eventspec.validate(LOG, checks=[checks.count(ONE, at_least=1)])
    assert any("accents encoded as" in note for note in report.notes)
