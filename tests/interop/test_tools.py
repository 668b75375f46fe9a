"""What holds for the files of all six tools."""

import csv
import gzip
import io
import json
import warnings
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import eventspec
from eventspec import EventspecWarning, InvalidDataError, LossError, interop
from tests.interop.formats import (
    test_boris,
    test_openvibe,
    test_psychopy,
    test_raven,
    test_textgrid,
)
from tests.interop.tools import ORIGIN, as_file, payloads, spans, stream, xdf

TABLES = {
    "raven": test_raven.TWO_VIEWS,
    "boris": test_boris.OLD,
    "boris-new": test_boris.NEW,
    "boris-aggregated": test_boris.AGGREGATED,
    "psychopy": test_psychopy.TRIALS.lstrip("\ufeff"),
    "openvibe": test_openvibe.SIGNAL,
}
FILES = {name: text.encode() for name, text in (TABLES | {"textgrid": test_textgrid.LONG}).items()}
FILES["xdf"] = xdf(stream(1, "task", [(1, "start", "a"), (2, "end", "b"), (3, "go", "")], offset=0))


def saved(text, delimiter=",", cell=str, **how):
    """Return a table as a spreadsheet saves it again."""
    rows = csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text else ",")
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **how).writerows(map(cell, row) for row in rows)
    return out.getvalue()


def with_commas(cell):
    return cell.replace(".", ",") if set(cell) <= set("0123456789.:-") else cell


@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_the_same_however_it_is_saved(name):
    text = TABLES[name]
    for content in (
        saved(text, "\t").encode("utf-16"),
        saved(text, ";"),
        saved(text, lineterminator="\r"),
        saved(text, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
        gzip.compress(text.encode()),
    ):
        assert (spans(content), payloads(content)) == (spans(text), payloads(text))
    assert spans(saved(text, ";", with_commas), decimal=",") == spans(text)
    assert spans(text.upper()) == [(name.upper(), *times) for name, *times in spans(text)]


@pytest.mark.parametrize("name", FILES)
def test_the_commands_take_a_file_whatever_it_is_called(name, cli, tmp_path):
    (path := tmp_path / "day1.csv").write_bytes(FILES[name])
    shown = cli("show", path)
    assert (shown.status, shown.err) == (0, "")
    assert f"format  {name.partition('-')[0]}" in shown.out.lower()
    for target in (tmp_path / "out.csv", tmp_path / "out.pprox", tmp_path / "logs"):
        assert cli("convert", path, target).status == 0
        table = interop.read(target, "iguazu", origin=ORIGIN)
        assert [event.data for event in table] == payloads(FILES[name])
    pytest.importorskip("matplotlib")
    assert cli("plot", path, "-o", tmp_path / "out.svg").status == 0
    assert "<svg" in (tmp_path / "out.svg").read_text("utf-8")


@pytest.mark.parametrize("name", FILES)
def test_a_tools_format_is_not_written(name, tmp_path):
    with pytest.raises(ValueError, match="can be read, but not written"):
        interop.write(eventspec.Pproc(events=[1]), tmp_path / "x", format=name.partition("-")[0])


def test_scored_behaviour_is_cut_into_trials():
    [trial] = eventspec.align(interop.read(as_file(test_boris.NEW)), "peck", window=(-2, 0)).pprox
    assert (trial.events, trial.marks["Subject"]) == ([-1.5, -0.5], ["male", "female"])


@pytest.mark.parametrize("name", FILES)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name, data):
    content = bytearray(FILES[name])
    pieces = st.sampled_from([b"", b",", b"\t", b"\n", b'"', b":", b"-", b"\0", b"\xff", b"9e99"])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.sampled_from([0, 1, 5, 1000]))] = data.draw(pieces)
    ignoring = warnings.catch_warnings(action="ignore", category=EventspecWarning)
    with ignoring, suppress(InvalidDataError, LossError):
        events = interop.read(as_file(bytes(content)), format=name.partition("-")[0])
        assert eventspec.validate(events).ok


@pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")
def test_real_files_are_recognized_and_give_their_known_events(corpus):
    cases = json.loads((corpus / "tools" / "expected.json").read_text("utf-8"))
    for case in (c for c in cases if c["kind"] in FILES):
        found = spans((corpus / "tools" / case["file"]).read_bytes())
        assert len(found) == case["events"], case["file"]
        total = sum(stop - start for _, start, stop in found if stop is not None)
        assert total == pytest.approx(case["total_duration"], abs=1e-5), case["file"]
        assert case["names"].keys() <= {name or "" for name, *_ in found}, case["file"]


@pytest.mark.parametrize("format", ["raven", "openvibe"])
def test_a_table_without_the_tools_times_is_not_told_to_rename_a_column(format):
    with pytest.raises(InvalidDataError, match=r"times is missing.*columns=\{'time': 'time'\}"):
        spans("time,name\n1,a\n", format=format)
