import gzip
import io
import json

import pandas as pd
import pytest
from pydantic import ValidationError

import eventspec
from eventspec import IguazuEvents, Pproc, SoftwareEvent, interop, pprox, software_events
from tests.support import errors, lines_of, posix_only, refusal, run_python

CAPPED = """
    import resource, sys
    import eventspec
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
    report = eventspec.validate(sys.argv[1])
    print(*sorted({finding.code for finding in report.findings}), len(report.findings))
"""


def bomb(start, filler):
    """Return a few megabytes of gzip that hold four gigabytes."""
    return gzip.compress(start) + gzip.compress(filler * 2**24) * 256


@posix_only
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        pytest.param(lambda: bomb(b'{"pprox": [', b" "), "limit-exceeded 1", id="document"),
        pytest.param(lambda: bomb(b'{"name": "a"}\n"', b"x"), "limit-exceeded 1", id="line"),
        pytest.param(
            lambda: b'{"events": [], "a": ' + b"[" * 10**6, "limit-exceeded 1", id="nesting"
        ),
        pytest.param(
            lambda: b'{"events": [' + b"1" * 10**6 + b"]}", "limit-exceeded 1", id="digits"
        ),
        pytest.param(
            lambda: b'{"pprox": [' + b"1," * 2 * 10**6 + b"1]}",
            "limit-exceeded schema-missing wrong-type 102",
            id="faults",
        ),
        pytest.param(
            lambda: b'{"pprox": [' + b'{"events":[]},' * 4 * 10**6 + b"1]}",
            "limit-exceeded 1",
            id="trials",
        ),
        pytest.param(
            lambda: b'{"events": [' + b"null," * 10**6 + b"1]}", "wrong-type 100", id="findings"
        ),
    ],
)
def test_each_limit_holds_under_a_cap_on_memory_and_time(tmp_path, content, expected):
    (tmp_path / "a.json").write_bytes(content())
    assert run_python(CAPPED, tmp_path / "a.json") == expected


@pytest.mark.parametrize(
    ("variable", "data"),
    [
        ("EVENTSPEC_MAX_DOCUMENT_BYTES", b'{"events": [1, 2, 3, 4]}'),
        ("EVENTSPEC_MAX_LINE_BYTES", b'{"name": "a", "timestamp": 1}\n'),
        (
            "EVENTSPEC_MAX_TABLE_ROWS",
            [{"id": str(n), "begin": "2026-01-01T00:00"} for n in range(3)],
        ),
    ],
)
def test_a_size_limit_names_the_variable_that_raises_it(monkeypatch, variable, data):
    monkeypatch.setenv(variable, "2")
    (finding,) = eventspec.validate(data).findings
    assert (finding.code, variable in finding.message) == ("limit-exceeded", True)
    monkeypatch.setenv(variable, "100")
    assert eventspec.validate(data).ok
    monkeypatch.setenv(variable, "lots")
    with pytest.raises(ValueError, match=variable):
        eventspec.validate(data)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_table_has_the_line_limit_too(monkeypatch, tmp_path, end):
    monkeypatch.setenv("EVENTSPEC_MAX_LINE_BYTES", "40")
    path, rows = tmp_path / "events.csv", ["onset,name", *["1,lick"] * 20]
    path.write_bytes(end.join([*rows, "2," + "a" * 38, "3,b"]).encode())
    interop.read(path)
    path.write_bytes(end.join([*rows, "2," + "a" * 39, "3,b"]).encode())
    (finding,) = refusal(interop.read, path).findings
    assert (finding.code, finding.line) == ("limit-exceeded", 22)


@pytest.mark.parametrize(
    ("row", "code"), [("soon,a,b", "wrong-type"), ("1,a", "syntax"), ("1,a,b,c", "syntax")]
)
def test_a_table_is_checked_up_to_ten_thousand_faults(tmp_path, row, code):
    path = tmp_path / "events.csv"
    path.write_text("onset,name,side\n1,a,b\n" + f"{row}\n" * 10_000)
    report = refusal(interop.read, path)
    assert ({found.code for found in report.findings}, report.omitted) == ({code}, {code: 9900})
    path.write_text("onset,name,side\n1,a,b\n" + f"{row}\n" * 12_000)
    report = refusal(interop.read, path)
    assert (report.findings[-1].code, report.findings[-1].line) == ("limit-exceeded", 10_003)
    assert report.omitted == {code: 9900}


@pytest.mark.parametrize(("header", "row"), [("onset,name", '1,"a",'), ("onset,name,", '1,"a"')])
def test_a_long_table_with_a_spare_delimiter_is_read_to_its_end(tmp_path, header, row):
    (tmp_path / "events.csv").write_text(f"{header}\n" + f"{row}\n" * 10_010)
    assert len(interop.read(tmp_path / "events.csv", to="software-events")) == 10_010


def test_repeated_keys_are_looked_for_up_to_ten_thousand():
    report = eventspec.validate(b'{"events": [], "a": [' + b'{"b":1,"b":1},' * 12_000 + b"1]}")
    assert (report.findings[-1].code, report.findings[-1].path) == ("limit-exceeded", "/a/10000/b")


def test_a_long_column_without_one_time_still_gets_its_advice(tmp_path):
    (tmp_path / "events.csv").write_text("onset,name,when\n" + "soon,a,1.5\n" * 12_000)
    message = refusal(interop.read, tmp_path / "events.csv").findings[0].message
    assert "name another column of times" in message


@pytest.mark.parametrize("suffix", ["json", "json.gz", "jsonl", "yaml", "edn", "bson"])
def test_a_collection_that_is_read_whole_has_a_limit_on_its_trials(monkeypatch, tmp_path, suffix):
    pprox.write({"pprox": [{"events": []}] * 3}, path := tmp_path / f"unit.{suffix}")
    monkeypatch.setenv("EVENTSPEC_MAX_POINT_PROCESSES", "3")
    assert len(pprox.read(path).pprox) == 3
    monkeypatch.setenv("EVENTSPEC_MAX_POINT_PROCESSES", "2")
    (finding,) = refusal(pprox.read, path).findings
    assert "EVENTSPEC_MAX_POINT_PROCESSES" in finding.message


@pytest.mark.parametrize("suffix", ["jsonl", "yaml"])
def test_a_stream_has_no_limit_on_its_trials_unless_it_is_kept(monkeypatch, tmp_path, suffix):
    monkeypatch.setenv("EVENTSPEC_MAX_POINT_PROCESSES", "2")
    pprox.write_stream([{"events": []}] * 3, path := tmp_path / f"unit.{suffix}")
    assert (len(list(pprox.iter_pprocs(path))), eventspec.validate(path).ok) == (3, True)
    assert [found.code for found in refusal(pprox.read, path).findings] == ["limit-exceeded"]


def test_the_word_events_in_a_mark_is_no_point_process(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_POINT_PROCESSES", "2")
    trial = {"events": [1] * 3, "marks": {"table": ["events"] * 3}}
    assert len(pprox.loads(json.dumps({"pprox": [trial]}).encode()).pprox) == 1


@pytest.mark.parametrize("limit", ["POINT_PROCESSES", "DOCUMENT_BYTES"])
def test_a_collection_past_a_limit_is_written_whole_with_a_warning(monkeypatch, tmp_path, limit):
    monkeypatch.setenv(variable := f"EVENTSPEC_MAX_{limit}", "2")
    with pytest.warns(eventspec.EventspecWarning, match=f"will refuse it.*{variable}"):
        pprox.write({"pprox": [{"events": []}] * 3}, tmp_path / "unit.json")
    monkeypatch.delenv(variable)
    assert len(pprox.read(tmp_path / "unit.json").pprox) == 3


def log_with_rare_keys(place):
    """Each of 200 keys is in one event, which leaves 39,800 cells empty."""
    fields = ({f"k{n}": n} for n in range(200))
    events = ({"name": "a", "timestamp": 1} | ({place: own} if place else own) for own in fields)
    return io.BytesIO("\n".join(map(json.dumps, events)).encode())


@pytest.mark.parametrize(("place", "prefix"), [("data", "data."), (None, "")])
def test_a_frame_of_nearly_empty_columns_has_a_limit(monkeypatch, place, prefix):
    monkeypatch.setenv("EVENTSPEC_MAX_EMPTY_CELLS", "39800")
    frame = software_events.read_frame(log_with_rare_keys(place), flatten=True)
    cells = frame[[f"{prefix}k{n}" for n in range(200)]].to_numpy()
    assert (cells.diagonal().tolist(), pd.isna(cells).sum()) == (list(range(200)), 39_800)
    monkeypatch.setenv("EVENTSPEC_MAX_EMPTY_CELLS", "39799")
    report = refusal(software_events.read_frame, log_with_rare_keys(place), flatten=True)
    assert "EVENTSPEC_MAX_EMPTY_CELLS" in report.findings[0].message


def test_a_conversion_has_the_limit_on_empty_cells_for_fields_but_not_payloads(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_EMPTY_CELLS", "39799")
    eventspec.convert(software_events.read(log_with_rare_keys("data")), "pprox")
    report = refusal(eventspec.convert, software_events.read(log_with_rare_keys(None)), "pprox")
    assert [found.code for found in report.findings] == ["limit-exceeded"]


def test_a_frame_has_the_row_limit_too(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "2")
    assert errors(pd.DataFrame({"id": list("abc")})) == [("limit-exceeded", "")]


def test_a_log_past_the_document_limit_can_still_be_streamed(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_DOCUMENT_BYTES", "20")
    data = b'{"name": "a"}\n' * 3
    assert lines_of(refusal(software_events.read, io.BytesIO(data))) == [("limit-exceeded", None)]
    assert len(list(software_events.iter_events(io.BytesIO(data)))) == 3


def nested(depth):
    value = 1
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize("depth", range(194, 203))
def test_whatever_nesting_is_written_reads_back(depth):
    target = io.BytesIO()
    try:
        unit = eventspec.Pprox(pprox=[Pproc(events=[], deep=nested(depth))])
        pprox.write(unit, target)
    except (ValidationError, eventspec.InvalidDataError) as error:
        assert (depth > 196, "limit-exceeded" in str(error)) == (True, True)  # noqa: PT017
    else:
        assert pprox.read(io.BytesIO(target.getvalue())) == unit


def test_data_that_holds_itself_is_refused():
    loop = {}
    loop["a"] = loop["b"] = loop
    frame = IguazuEvents([{"id": "a", "begin": "2026-01-01T00:00"}]).to_frame().assign(data=[loop])
    assert errors(frame) == [("limit-exceeded", "/0/data")]
    assert errors({"events": [], "loop": loop}) == [("limit-exceeded", "")]
    with pytest.raises(ValidationError, match="limit-exceeded"):
        SoftwareEvent(name="a", data=loop)
