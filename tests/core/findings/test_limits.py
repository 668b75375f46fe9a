import gzip
import io

import pandas as pd
import pytest
from pydantic import ValidationError

import eventspec
from eventspec import IguazuEvents, Pproc, SoftwareEvent, pprox, software_events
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
