import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import eventspec
from eventspec._core.findings.faults import Fault, FaultLog
from eventspec._core.json.locating import add_lines
from tests.support import lines_of


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('"offset": 1 // seconds', "no comments"),
        ('/* seconds */ "offset": 1', "no comments"),
        ('"offset": 1,', "trailing comma"),
        ('"offset": 1,5', "decimal comma"),
        ("'offset': 1", "double quotes"),
        ('"bird": \u201ca\u201d', "double quotes"),
        ('"bird": None', "Python's spelling"),
        ('"bird": nan', "Python's spelling"),
        ('"path": "C:\\data"', "backslash"),
        ('"offset":\u00a01', "non-breaking space"),
        ('"offset": 1} {"a": 1', "more text follows"),
        ('"offset": 1}\r{"a": 1', "carriage return"),
    ],
)
def test_a_near_miss_is_named(line, cause):
    (finding,) = eventspec.validate(f'{{"events": [],\n{line}}}'.encode()).findings
    assert (finding.code, finding.line, cause in finding.message) == ("syntax", 2, True)


@pytest.mark.parametrize(("text", "cause"), [(b'{"events": [1, 2', "cut off"), (b" ", "empty")])
def test_a_document_that_ends_too_soon_is_named(text, cause):
    assert cause in eventspec.validate(text, format="pprox").findings[0].message


def test_every_repeated_key_is_found_at_its_second_line_beside_other_faults():
    text = b'{"events": [],\n"a/b": 1,\n"a/b": 2,\n"rig": {"x": 1,\n"\\u0078": 1},\n"offset": ""}'
    report = eventspec.validate(text)
    assert lines_of(report) == [("duplicate-key", 3), ("duplicate-key", 5), ("wrong-type", 6)]
    assert report.findings[0].path == "/a~1b"


def places(value, path=()):
    yield path, value
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*path, step))


TRICKY = st.text('a"\\{[,:\n ')


@given(
    st.recursive(
        st.none() | st.floats() | TRICKY,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TRICKY, inner, max_size=3),
        max_leaves=12,
    )
)
def test_each_path_gets_the_line_that_its_value_starts_on(value):
    text = json.dumps(value, indent=1)
    log = FaultLog()
    log.extend(Fault("wrong-type", "", path) for path, _ in places(value))
    add_lines(text.encode(), log)
    # With an indent, each value starts a line, and only closing brackets have lines besides.
    starts = [n for n, line in enumerate(text.split("\n"), 1) if line.lstrip()[0] not in "]}"]
    assert [fault.line for fault in log.kept] == starts
