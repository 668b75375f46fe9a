"""The edges of each type, by kind, each with the reason that code goes wrong there.

This is the one list of them. A new edge belongs to a kind of mistake, not to one known bug. Every
value is valid data, and a strategy leaves out those that its bounds forbid. The values of a group
meet in one recording, as `rounds` explains. `spellings` lists the ways to write one file.
"""

from math import nextafter
from typing import Any

from eventspec.strategies.rounds import Edges

# Lengths -----------------------------------------------------------------------------------------

LENGTHS = {
    10: 60,  # A count gains a digit, and "10" sorts before "2".
    100: 50,
    256: 40,  # It overflows a byte.
    1000: 5,  # It fills its batches exactly, so that the last one is empty.
    1024: 5,
    1025: 20,  # It overflows a buffer, or is printed with "...".
    2500: 5,  # It is simply large.
}
"""The lengths of long recordings, with the number of inputs in a thousand that each gets."""

LIST_SIZES = Edges(
    (1,),  # A list of one is taken for its item, as by MATLAB and numpy.squeeze.
    (0, 2),  # An empty list has no first item and no type.
    (2,),  # Lists of one size become a matrix.
    (1, 3, 2),  # Others are padded, or cut to the first or the shortest.
    (2, 11),  # Positions gain a digit.
    (2, 1025),  # A list overflows a byte or a buffer.
)

# Text --------------------------------------------------------------------------------------------


def _wider_than(width: int, letter: str = "a") -> tuple[str, ...]:
    """Two texts that are equal once cut, and a short one from which a width may be guessed."""
    return letter * width + "b", "a", letter * width + "c"


TEXTS = Edges(
    # Columns, buffers and file names have a width, and a length may be kept in one or two bytes.
    *map(_wider_than, (16, 32, 64, 128, 256, 1024, 8192, 2**16)),
    # Widths are counted in bytes, letters or UTF-16 units, and a cut may split a letter.
    _wider_than(11, "鳥"),
    _wider_than(100, "🐦"),
    # Readers of tables and YAML guess a type, often only if the whole column looks like it.
    ("007", "7", "10"),
    ("1.0", "1e5", "-0", "1.50"),
    ("true", "False"),
    ("no", "on", "0x1F", "1_000"),
    ("2020-01-02", "2021-03-04T05:06:07Z"),
    ("12:30", "1-2", "MAR1", "1,5"),
    ("[1]", '{"a": 1}', '"a"'),
    ("Infinity", "-inf", "NaN"),
    # They take some texts for a missing value.
    ("NA", "n/a", "null", "None"),
    ("", "a", " "),
    ("nan", "NaT", "-", "?"),
    # Texts that differ become one if they are folded, trimmed or normalized.
    ("a", "A"),
    (" a", "a ", "a"),
    ("a  b", "a b", "a\u00a0b"),
    ("é", "e\u0301", "e"),
    ("ß", "ss", "İ", "ı"),  # noqa: RUF001
    ("a b", "a_b", "a-b", "a.b"),
    # One is the start of another, or is what the other becomes when repeats are numbered.
    ("a", "a_1", "a_2", "aa"),
    # Orders differ: by code point, by number, by locale, and by UTF-16 unit.
    ("a10", "a9", "B", "_"),
    ("\uff5e", "🐦"),
    # Some characters end a cell, a line or a C string.
    ("a,b", "a;b", "a\tb", "a|b"),
    ("a\rb", "a\r\nb", "a\n"),
    ("a\x00b", "a\x00", "a\x1ab", "a\x1bb"),
    ("a\x85b", "a\u2029b", "a\x0cb", "\ufeffa"),
    # Others start a quotation, an escape, a comment, a template, a pattern or markup.
    ("it's", '"', "a\\", "C:\\new"),
    ("#a", "a // b", "a: b", "a=b"),
    ("100%", "%s", "{a}", "$a"),
    ("a(", "a*", "[a]", "a+"),
    ("<a>", "a&b", "&amp;", "%20"),
    # A name may be used for a file.
    ("a.json", "a.b.c", "a.", ".a"),
)

KEYS = Edges(
    # Keys that differ become one if they are folded, cut, or made into identifiers.
    ("a", "A", "b", "B"),
    ("a b", "a_b", "a.b", "a-b"),
    ("a", " a", "a ", "a_"),
    tuple("a" * 64 + letter for letter in "bcde"),
    # They are sorted, as text or as numbers, or become numbers.
    ("z", "y", "b", "a"),
    ("10", "9", "1", "01"),
    # A program has columns of its own by these names, when it flattens a recording.
    ("time", "duration", "label", "value"),
    ("name", "timestamp", "id", "index"),
    ("events", "offset", "trial", "marks"),
    ("onset", "start", "type", "count"),
    # As attributes or arguments, they are taken already, private, or not allowed.
    ("items", "keys", "values", "size"),
    ("class", "self", "_a", "__a"),
    # They are used as paths, or as headings.
    ("a/b", "a[0]", "a,b", 'a"b'),
    ("é", "鳥", "µV", "%"),
)

# Numbers -----------------------------------------------------------------------------------------

INTEGERS = Edges(
    (0, 1, -1),  # Zero is taken for false or for missing, and a sign is lost.
    # They overflow each width of integer, signed or not.
    *((2**bits, 2**bits - 1, -(2**bits) - 1) for bits in (7, 8, 15, 16, 31, 32, 63, 64)),
    # They lose their last digit in float32, or in a column of floats.
    (2**24 + 1, 2**24),
    (2**53 + 1, 2**53),
    (-(2**31), -(2**63)),  # These have no absolute value, and are R's NA and numpy's NaT.
    (-1, -999, 9999, 255),  # These stand for "missing".
    (10, 9, 1000, 100),  # They gain a digit or a separator, and sort otherwise as text.
)

FLOATS = Edges(
    (0.0, -0.0, 1.0),  # Zero is taken for false or for missing.
    (1.0, 2.0, 100.0),  # Whole ones are written as integers, or lose their zeros.
    (1.0, 0.5),  # The first value decides a column's type.
    (0.5, 1.5, 2.5, -0.5),  # Halves are rounded to even, or away from zero.
    (-0.25, -1.75),  # Flooring and cutting differ below zero.
    (0.29, 1.005, 4.35, 0.57),  # They lie just below their decimals, so scaling cuts one off.
    (1 / 3, 123456.789012345, 0.1 + 0.2),  # They need all their digits.
    (1e-7, 1e-5, -1e-12),  # They are printed with an exponent, or as zero.
    (1e16, 1e21, 1e39),  # They are printed with an exponent, and overflow int64 and float32.
    (-1.0, -999.0, 9999.0),  # These stand for "missing".
    (10.0, 9.5, 1000.5, 0.9999999),  # They gain a digit, also by rounding.
)

# Times in seconds --------------------------------------------------------------------------------

_DAY = 86_400


def _across(seconds: float) -> tuple[float, ...]:
    """A recording that starts early and goes on past a moment."""
    return seconds + 0.25, 1.0, seconds - 0.25, seconds


SECONDS = Edges(
    (0.0, -0.0, 1e-7),  # Zero is taken for missing, and tiny times get an exponent.
    (1.0, 2.0, 100.0),  # Whole ones are written as integers, or lose their zeros.
    (-0.25, -1.75, 0.25),  # A sign is lost where the whole part is zero.
    (0.0005, 0.0015, 0.5, 2.5),  # Halves are rounded to even, or away from zero.
    (0.29, 1.005, 4.35, 0.57),  # They lie just below their decimals, so scaling cuts one off.
    (1.000001, 1.001, 1.05),  # A fraction loses its leading zeros.
    (0.9999996, 59.9999996, 3599.9999996),  # Rounding carries into the next unit.
    (1.0, nextafter(1.0, 2), 1.000002, 1.0002),  # Near times are taken for equal ones.
    (10.0, 9.5, 1000.5, 100.0),  # They gain a digit, and sort otherwise as text.
    (-1.0, -999.0, 9999.0),  # These stand for "missing".
    # A clock's face wraps, and a length is split into units of which the largest is dropped.
    *map(_across, (60, 3600, _DAY // 2, _DAY, 7 * _DAY, 100 * _DAY, 366 * _DAY)),
    # Counters wrap: of milliseconds, microseconds, nanoseconds, samples and seconds.
    *(_across(2**bits / 1000) for bits in (15, 16, 31, 32)),
    *(_across(2**bits / rate) for rate in (10**9, 10**6, 30_000) for bits in (31, 32)),
    *(_across(2**bits) for bits in (16, 24, 31)),
    (-_DAY - 0.25, -(2**31) / 10**6 - 0.25, 1.0),  # They wrap below zero too.
    (1.7e9, 1.7e9 + 0.001),  # Large times are taken for dates, or for milliseconds.
)

PAUSES = Edges(
    (0,),
    *((0, 0, seconds, 0) for seconds in (3600, 2**32 // 10**6, 2**16, _DAY, 2**32 // 1000)),
)
"""Seconds before a trial of a session with checks. The time since its start wraps a counter."""

# Dates -------------------------------------------------------------------------------------------

_SECOND = 10**9

SPANS = Edges(
    (0, 1, 1000, 10**6),  # Times are kept in microseconds or in milliseconds.
    (0, _SECOND // 20, _SECOND),  # A fraction is left out when it is zero, or loses its zeros.
    (_SECOND - 400, 60 * _SECOND - 400, 0),  # Rounding carries into the next unit.
    # A length loses its days, overflows a counter, or is worked out from months and years.
    *(
        (0, seconds * _SECOND, 0, (seconds + 1) * _SECOND)
        for seconds in (2**32 // 10**6, 2**16, _DAY, 32 * _DAY, 2**32 // 1000, 366 * _DAY, 2**30)
    ),
)
"""Nanoseconds after a recording's start."""

DATES = Edges(
    ("2024-02-28T23:59:59", "2024-02-29T12:00", "2024-03-01"),  # A leap day.
    ("2023-01-31T23:59:59", "2023-02-01", "2023-02-28T23:59:59", "2023-03-01"),  # A month's end.
    ("2020-12-31T23:59:59", "2021-01-01"),  # A year's end, on its 366th day.
    ("2024-12-30", "2021-01-03"),  # The week belongs to another year.
    ("2021-03-04", "2021-04-03", "2021-03-13"),  # Day and month can be swapped.
    ("2021-09-09T09:59:59", "2021-09-09T10:00", "2021-10-10"),  # Parts gain a digit.
    ("2021-06-01T00:30", "2021-06-01T12:30", "2021-06-01T13:30"),  # A 12-hour clock.
    ("2021-06-01", "2021-06-02"),  # Midnights are printed as dates alone.
    ("2021-01-15T12:00", "2021-07-15T12:00"),  # A zone's offset is looked up only once.
    ("1969-12-31T23:59:59.5", "1970-01-01", "1970-01-01T00:00:00.5"),  # Unix time is 0 or less.
    ("1968-06-01", "1999-12-31T23:59:59", "2000-01-01"),  # A year has two digits.
    ("2038-01-19T03:14:07", "2038-01-20", "2070-01-01"),  # Unix time overflows 32 bits.
)
"""Times on the wall clock of a recording's zone."""

# Structure ---------------------------------------------------------------------------------------

IS_PRESENT = Edges(
    (True,),
    (False, True, True, True),  # The first row decides which fields there are.
    (True, True, False, True),  # A value is carried over into a row that has none.
    (True, True, True, False),  # The last row has none.
)

IS_REVERSED = Edges((False, True), (False,), (True,))
"""Keys and columns are taken by position, though their order differs between rows or files."""

INDEX_STEPS = Edges((None,), (None,), (2,))
"""A frame's labels are taken for positions, though it has been filtered and they have gaps."""

TURNS = Edges((0, 1), (0, 1, 1, 0), (0, 1, 2, 3))
"""Which of a stream's names an event has. Events are grouped as if a name never came back."""

IS_OVERLAPPING = Edges((True,), (False,))
"""Pairs of markers of different names are matched with a single stack."""

MARKER_NAMES = Edges(
    ("a", "b"),
    ("a", "a_1", "a_2"),  # A name is what another's id becomes.
    ("a", "A"),
    ("a-b-c", "a_b_c"),  # A label is split at every separator, or its ending is found inside it.
    ("weekend-run", "run_ends_early", "re-begin-a"),
    ("begin", "ended", "stops"),  # Letters are stripped, where a prefix was meant.
    ("1", "01", "nan"),
    _wider_than(64),
)


def _nested(depth: int) -> Any:
    return {"a": _nested(depth - 1)} if depth else 1


SHAPES = Edges(
    # These are taken for null, and for each other.
    (0, False, "", None),
    ([], {}, None, [None]),
    (1, True, 1.0, "1"),
    # Rows differ in their keys, in the order of those, or in a key's type.
    ({"a": 1, "b": 2}, {"b": 3, "a": 4}),
    ({"a": 1}, {"a": 2, "b": 2**53 + 1}, {"b": None}, {}),
    ({"a": 1}, {"a": 0.5}, {"a": "b"}, {"a": [1]}),
    # Flattened, keys meet each other or those of the event, and what is empty leaves no column.
    ({"a": {"b": 1}, "a.b": 2, "a_b": 3, "b": 4}, {"a": {}, "b": []}),
    ({"name": "b", "timestamp": 1.5, "data": 1}, {"id": "b", "begin": 1, "end": 2, "label": "b"}),
    ({"a": 1, "A": 2, " a": 3, "": 4}, {"10": 1, "9": 2, "0": 3}),
    ({"$type": "a", "$ref": "b", "_a": 1, "__proto__": 2},),  # Serializers act on these.
    # Lists become numbers, matrices or tables.
    ([1], [[1]], [{"a": 1}]),
    ([[1, 2], [3, 4]], [[1], [2, 3]], [1, "a", None, True]),
    # Serializers stop at a depth or a length, and write "..." or a type's name.
    (_nested(12), list(range(1025)), {f"a{at}": at for at in range(70)}),
)
"""Values that have no declared type. They go through the edges of text and numbers too."""
