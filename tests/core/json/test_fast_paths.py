"""The quick ways to read and write JSON agree with the careful ones."""

import json

from hypothesis import given
from hypothesis import strategies as st

from eventspec._core.findings.faults import FaultError, FaultLog
from eventspec._core.io.text import Lines
from eventspec._core.json.lines import parse_lines
from eventspec._core.json.parsing import CutOffError, dump, is_malformed, parse
from tests.support import AWKWARD_JSON

FINITE = st.floats(allow_nan=False, allow_infinity=False)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | FINITE | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)
CLEAN = VALUES.map(lambda value: json.dumps(value).encode())
AWKWARD = st.sampled_from(AWKWARD_JSON).map(lambda text: text.encode(errors="surrogateescape"))


@given(VALUES, st.booleans())
def test_both_writers_write_the_same_values(value, indent):
    texts = dump(value, indent=indent), dump(value, non_finite=True, indent=indent)
    assert [repr(json.loads(text)) for text in texts] == [repr(value)] * 2


@given(CLEAN | AWKWARD, st.integers(0, 12), st.sampled_from([b"", b",", b"]", b"\0", b"x"]))
def test_a_line_that_is_counted_as_malformed_has_bad_syntax_and_is_not_cut(text, cut, end):
    line = text[:cut] + end
    try:
        parse(line)
        codes = []
    except CutOffError:
        codes = ["cut"]
    except FaultError as error:
        codes = [fault.code for fault in error.faults]
    assert codes == ["syntax"] or not is_malformed(line)


@given(st.lists(CLEAN | AWKWARD, min_size=1, max_size=3))
def test_a_batch_of_lines_is_read_as_each_line_would_be(texts):
    def read(lines):
        log = FaultLog()
        (records,) = parse_lines([Lines(1, lines)], log)
        return repr(records.values), list(records.lines), log.kept

    # A blank line is no fault, but sends its whole batch the careful way.
    lines = [text + b"\n" for text in texts]
    assert read(lines) == read([*lines, b"\n"])
