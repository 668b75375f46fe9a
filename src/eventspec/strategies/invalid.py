"""Documents that break exactly one rule.

A violation starts as a valid document with no warnings, and a breaker then makes one change to it.
Each format has a table of breakers by rule code, which includes those of the rules that all JSON
files share. A new error needs one row there, such as:

    ("marks-empty", _setting(_trials, "marks", {}))
"""

from __future__ import annotations

import gzip
import json
from collections.abc import Callable, Iterator
from copy import deepcopy
from datetime import UTC
from decimal import Decimal
from math import inf, nan
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from eventspec._core.findings.limits import NESTING
from eventspec._core.findings.rules import Format, check_format
from eventspec._core.io.sources import GZIP_MAGIC
from eventspec._core.pickling import exported_by
from eventspec.iguazu.cells import as_json
from eventspec.iguazu.columns import cells_of, frame_of
from eventspec.iguazu.rules import COLUMNS
from eventspec.iguazu.times import as_index, as_nanoseconds, common_zone
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.pprox.writing import document_of
from eventspec.software_events.objects import rows_of
from eventspec.strategies import files
from eventspec.strategies.combining import labelled
from eventspec.strategies.logs import software_event_logs
from eventspec.strategies.processes import pprox_collections
from eventspec.strategies.tables import iguazu_tables

_LONGEST_SHOWN = 2000

_Breaker: TypeAlias = Callable[[Any, st.DrawFn], Any]
"""Takes a valid document, which it may change, and returns a faulty one or its bytes."""

_FAULTY_FIELDS = {
    "syntax": [b'"remark": 1,', b"'remark': 1", b'"remark": 0,5', b'"remark": None'],
    "duplicate-key": [b'"remark": 1, "remark": 2'],
    "encoding": ['"remark": "20 µl, café"'.encode("cp1252")],
    "limit-exceeded": [b'"remark": ' + b"[" * 2 * NESTING + b"]" * 2 * NESTING],
}

_SECOND = pd.Timedelta(seconds=1)
_GAPS = st.sampled_from([_SECOND, pd.Timedelta(1), pd.Timedelta(hours=1)])
"""A reader that keeps only microseconds misses a fault of one nanosecond."""
_NOT_JSON = ({"n": np.int64(3)}, {"n": np.arange(2)}, {"at": pd.Timestamp("2020-01-01")})


@exported_by("eventspec.strategies")
class Violation(NamedTuple):
    """A document that breaks one rule, and has no other fault or warning.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import violations
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = violations("pprox", "marks-empty")
    >>> found = find(strategy, lambda violation: True, settings=quick)
    >>> found.document["pprox"], found.file_name
    ([{'events': [0.0], 'marks': {}}], 'unit.pprox')
    """

    document: Any
    """Plain values, with a list for the lines of a log; a frame, for a table in HDF5; or bytes,
    where the fault is one of the file itself. `eventspec.validate` takes each."""
    code: str
    format: Format
    file_name: str

    @property
    def content(self) -> bytes:
        """The bytes of the file."""
        return files.content_of(self.document, self.format)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """Spare a failing test's report the many kilobytes of an HDF5 file."""
        is_long = isinstance(self.document, bytes) and len(self.document) > _LONGEST_SHOWN
        printer.text(repr(self._replace(document=...) if is_long else self))


class Way(NamedTuple):
    """One way to break a rule. Most rules have several."""

    code: str
    is_hdf5: bool
    violations: st.SearchStrategy[Violation]


def violations(format: Format, code: str | None = None) -> st.SearchStrategy[Violation]:
    """Documents that break exactly one rule, be it an error or a recoverable one.

    Args:
        format: `"pprox"`, `"software-events"` or `"iguazu"`, whose tables are HDF5 or JSON.
        code: The rule. By default, any that a file of this format can break.

    Raises:
        ValueError: No file of this format has an error with this code.

    >>> import eventspec
    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import violations
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = violations("software-events", "mixed-names")
    >>> found = find(strategy, lambda violation: True, settings=quick)
    >>> [finding.code for finding in eventspec.validate(found.content).findings]
    ['mixed-names']
    """
    by_code = violations_by_code(format)
    if code is None:
        return st.sampled_from(list(by_code)).flatmap(by_code.__getitem__)
    if code not in by_code:
        raise ValueError(
            f"no {format} file has an error with the code {code!r}; "
            f"the possible codes are {', '.join(sorted(by_code))}"
        )
    return by_code[code]


def violations_by_code(format: Format) -> dict[str, st.SearchStrategy[Violation]]:
    grouped: dict[str, list[st.SearchStrategy[Violation]]] = {}
    for way in ways_to_break(format):
        grouped.setdefault(way.code, []).append(way.violations)
    return {code: st.one_of(strategies) for code, strategies in grouped.items()}


def ways_to_break(format: Format) -> Iterator[Way]:
    valid: st.SearchStrategy[Any]
    if check_format(format) == "pprox":
        units = pprox_collections(max_size=3, min_events=1, max_events=5, strict=True)
        valid = units.map(document_of)
        kinds = {files.PPROX_FILE: _PPROX_BREAKERS}
    elif format == "software-events":
        logs = software_event_logs(min_size=1, max_size=4, name=files.LOG_NAMES, strict=True)
        valid = logs.map(rows_of)
        kinds = {"": _LOG_BREAKERS}
    else:
        tables = iguazu_tables(min_size=1, max_size=4, metadata={})
        valid = tables.map(lambda table: list(map(dict, table)))
        kinds = {
            files.JSON_TABLE_FILE: _JSON_BREAKERS,
            files.HDF5_FILE: _HDF5_BREAKERS,
        }
    for name, breakers in kinds.items():
        for code, breaker in breakers:
            broken = labelled(code, _broken(valid, breaker, code, format, name))
            yield Way(code, name == files.HDF5_FILE, broken)


@st.composite
def _broken(
    draw: st.DrawFn,
    valid: st.SearchStrategy[Any],
    breaker: _Breaker,
    code: str,
    format: Format,
    file_name: str,
) -> Violation:
    document = draw(valid)
    file_name = file_name or files.log_file_name(document)
    document = breaker(document, draw)
    if isinstance(document, bytes) and document.startswith(GZIP_MAGIC):
        file_name += ".gz"
    return Violation(document, code, format, file_name)


def _pick(items: list[Any], draw: st.DrawFn) -> Any:
    return items[draw(st.integers(0, len(items) - 1))]


def _setting(objects: Callable[[Any], list[Any]], key: str, *values: object) -> _Breaker:
    """Give `key` one of the `values`, in one of a document's `objects`."""

    def set_value(document: Any, draw: st.DrawFn) -> Any:
        _pick(objects(document), draw)[key] = deepcopy(draw(st.sampled_from(values)))
        return document

    return set_value


def _removing(objects: Callable[[Any], list[Any]], key: str) -> _Breaker:
    def remove(document: Any, draw: st.DrawFn) -> Any:
        del _pick(objects(document), draw)[key]
        return document

    return remove


def _ascii_content(document: Any, format: Format) -> bytes:
    values = document if format == "software-events" else [document]
    return "".join(f"{json.dumps(value)}\n" for value in values).encode()


def _text_breakers(
    format: Format, objects: Callable[[Any], list[Any]]
) -> list[tuple[str, _Breaker]]:
    def with_field(spellings: list[bytes]) -> _Breaker:
        def add_field(document: Any, draw: st.DrawFn) -> bytes:
            _pick(objects(document), draw)["remark"] = None
            field = draw(st.sampled_from(spellings))
            return _ascii_content(document, format).replace(b'"remark": null', field)

        return add_field

    def cut_gzip(document: Any, draw: st.DrawFn) -> bytes:
        zipped = gzip.compress(_ascii_content(document, format), mtime=0)
        return zipped[: -draw(st.integers(1, 8))]

    return [
        *((code, with_field(spellings)) for code, spellings in _FAULTY_FIELDS.items()),
        ("nonstandard-number", _setting(objects, "remark", nan, inf, -inf)),
        ("unreadable", cut_gzip),
    ]


def _collection(document: Any) -> list[Any]:
    return [document]


def _trials(document: Any) -> list[Any]:
    return list(document["pprox"])


def _with_time(*values: object) -> _Breaker:
    def replace_time(document: Any, draw: st.DrawFn) -> Any:
        events = _pick(_trials(document), draw)["events"]
        events[draw(st.integers(0, len(events) - 1))] = draw(st.sampled_from(values))
        return document

    return replace_time


def _with_marks_off_by(difference: int) -> _Breaker:
    def add_mark(document: Any, draw: st.DrawFn) -> Any:
        trial = _pick(_trials(document), draw)
        trial.setdefault("marks", {})["peak"] = [0.5] * (len(trial["events"]) + difference)
        return document

    return add_mark


def _in_older_layout(document: Any, _: st.DrawFn) -> Any:
    for trial in _trials(document):
        trial["event"] = [time * 1000 for time in trial.pop("events")]
        trial["units"] = "ms"
    return document


def _with_interval_reversed(document: Any, draw: st.DrawFn) -> Any:
    document["$schema"] = STIMTRIAL_URI
    for trial in _trials(document):
        start, end = min(trial["events"]), max(trial["events"]) + 1
        trial["interval"] = [start, end]
        trial["stimulus"] = {"name": "song", "interval": [start, end]}
    trial = _pick(_trials(document), draw)
    _pick([trial, trial["stimulus"]], draw)["interval"].reverse()
    return document


def _cut_off(document: Any, draw: st.DrawFn) -> bytes:
    return _ascii_content(document, "pprox")[: -draw(st.integers(2, 12))]


_PPROX_BREAKERS: list[tuple[str, _Breaker]] = [
    ("marks-length", _with_marks_off_by(1)),
    ("marks-length", _with_marks_off_by(-1)),
    ("marks-empty", _setting(_trials, "marks", {})),
    ("null-field", _setting(_trials, "marks", None)),
    ("null-field", _setting(_collection, "version", None)),
    ("missing-field", _removing(_trials, "events")),
    ("missing-field", _removing(_collection, "pprox")),
    ("wrong-type", _with_time("0.5")),
    ("wrong-type", _with_time(True)),
    ("wrong-type", _with_time(None, [0.5])),
    ("wrong-type", _setting(_trials, "events", 0.5, None)),
    ("wrong-type", _setting(_trials, "offset", "0.5", None)),
    ("wrong-type", _setting(_trials, "marks", {"peak": 0.5}, [0.5])),
    ("not-finite", _with_time(nan, inf, -inf)),
    ("not-finite", _setting(_trials, "offset", nan, inf)),
    ("schema-uri", _setting(_collection, "$schema", "pprox.json", "", "my schema")),
    ("unsupported-version", _setting(_collection, "version", "2.0", "0.9", "1")),
    ("legacy-layout", _in_older_layout),
    ("interval-order", _with_interval_reversed),
    ("syntax", _cut_off),
    *_text_breakers("pprox", _trials),
]
"""They take a collection that has events in every trial."""


def _part_of_a_line(rows: list[Any], draw: st.DrawFn) -> bytes:
    line = files.content_of([_pick(rows, draw)], "software-events").rstrip()
    return line[: draw(st.integers(1, len(line) - 1))]


def _with_last_line_cut(rows: list[Any], draw: st.DrawFn) -> bytes:
    return files.content_of(rows, "software-events") + _part_of_a_line(rows, draw)


def _with_inner_line_cut(rows: list[Any], draw: st.DrawFn) -> bytes:
    last = files.content_of(rows[-1:], "software-events")
    # Only at the end of a file can half a character be told from another encoding.
    return _with_last_line_cut(rows, draw).decode(errors="ignore").encode() + b"\n" + last


def _as_one_array(rows: list[Any], _: st.DrawFn) -> bytes:
    return json.dumps(rows).encode()


def _with_another_name(rows: list[Any], draw: st.DrawFn) -> list[Any]:
    row = _pick(rows, draw)
    rows.insert(draw(st.integers(1, len(rows))), row | {"name": f"{row['name']}Stop"})
    return rows


def _with_bare_value(rows: list[Any], draw: st.DrawFn) -> list[Any]:
    return [*rows, draw(st.sampled_from([None, 1, "Lick"]))]


_LOG_BREAKERS: list[tuple[str, _Breaker]] = [
    ("missing-field", _removing(list, "name")),
    ("wrong-type", _setting(list, "name", 1, None)),
    ("wrong-type", _setting(list, "timestamp", "0.5", True)),
    ("wrong-type", _setting(list, "frame_index", 0.5, "1")),
    ("wrong-type", _with_bare_value),
    ("out-of-range", _setting(list, "frame_index", -1)),
    ("out-of-range", _setting(list, "timestamp_source", "sundial")),
    ("out-of-range", _setting(list, "data_type", "float")),
    ("not-finite", _setting(list, "timestamp", nan, inf, -inf)),
    ("not-finite", _setting(list, "frame_timestamp", nan, inf)),
    ("mixed-names", _with_another_name),
    ("truncated-line", _with_last_line_cut),
    ("syntax", _with_inner_line_cut),
    ("syntax", _as_one_array),
    *_text_breakers("software-events", list),
]
"""They take the lines of a log that has some."""


def _as_json(rows: list[Any]) -> list[Any]:
    return [{name: as_json(cell) for name, cell in row.items()} for row in rows]


def _as_frame(rows: list[Any]) -> pd.DataFrame:
    columns: dict[str, Any] = {name: cells_of([row[name] for row in rows]) for name in COLUMNS}
    for name in ("begin", "end"):
        times = [row[name] for row in rows]
        zone = common_zone(times if any(times) else [row["begin"] for row in rows])
        columns[name] = as_index(as_nanoseconds(times), zone).array
    return frame_of(columns, pd.RangeIndex(len(rows)))


def _inserting(
    added: Callable[[pd.Timestamp, pd.Timedelta], list[tuple[str, Any, Any]]],
) -> _Breaker:
    """Put in some rows, given as id, begin and end, at a moment when no other row begins."""

    def insert(rows: list[Any], draw: st.DrawFn) -> list[Any]:
        time, begins = _pick(rows, draw)["begin"], {row["begin"].value for row in rows}
        while time.value in begins:
            time += _SECOND
        prefix = "task_"
        while any(row["id"].startswith(prefix) for row in rows):
            prefix = f"sub{prefix}"
        new = [
            {"id": prefix + id, "name": "task", "begin": begin, "end": end, "data": None}
            for id, begin, end in added(time, draw(_GAPS))
        ]
        at = sum(row["begin"] < time for row in rows)
        return rows[:at] + new + rows[at:]

    return insert


def _with_repeated_id(rows: list[Any], draw: st.DrawFn) -> list[Any]:
    later = {"begin": rows[-1]["begin"] + _SECOND, "end": None}
    return [*rows, _pick(rows, draw) | later]


def _with_zone_on_ends_alone(rows: list[Any], _: st.DrawFn) -> list[Any]:
    rows[-1]["end"] = rows[-1]["end"] or max(row["end"] or row["begin"] for row in rows)
    for row in rows:
        row["begin"] = pd.Timestamp(row["begin"].value)
        row["end"] = row["end"] and pd.Timestamp(row["end"].value, tz=UTC)
    return rows


def _with_index_backward(rows: list[Any], draw: st.DrawFn) -> pd.DataFrame:
    frame = _as_frame(_inserting(lambda time, _: [("1", time, None)])(rows, draw))
    return frame.set_axis(pd.DatetimeIndex(frame["begin"], name="index")[::-1])


def _without_column(rows: list[Any], draw: st.DrawFn) -> pd.DataFrame:
    return _as_frame(rows).drop(columns=draw(st.sampled_from(COLUMNS)))


def _with_begin_as_numbers(rows: list[Any], _: st.DrawFn) -> pd.DataFrame:
    return _as_frame(rows).assign(begin=[row["begin"].value / 1e9 for row in rows])


def _at_another_key(rows: list[Any], _: st.DrawFn) -> bytes:
    return files.hdf5_content(_as_frame(rows), "/iguazu/events/other")


def _cut_off_table(rows: list[Any], _: st.DrawFn) -> bytes:
    content = files.hdf5_content(_as_frame(rows))
    return content[: len(content) // 2]


def _with_call_in_pickle(rows: list[Any], draw: st.DrawFn) -> bytes:
    # The store writes no unsafe pickle, so Decimal("1") is renamed afterwards, at the same length.
    # A consumer that runs the pickle comes to no harm: inspect.isclass("1") is just False.
    _pick(rows, draw)["data"] = {"ran": Decimal(1)}
    content = files.hdf5_content(_as_frame(rows))
    return content.replace(b"\x07decimal", b"\x07inspect").replace(b"\x07Decimal", b"\x07isclass")


def _to_frame(breaker: _Breaker) -> _Breaker:
    return lambda rows, draw: _as_frame(breaker(rows, draw))


def _to_json(breaker: _Breaker) -> _Breaker:
    return lambda rows, draw: _as_json(breaker(rows, draw))


def _from_json(breaker: _Breaker) -> _Breaker:
    return lambda rows, draw: breaker(_as_json(rows), draw)


_ROW_BREAKERS: list[tuple[str, _Breaker]] = [
    ("duplicate-id", _with_repeated_id),
    ("end-before-begin", _inserting(lambda t, gap: [("1", t, t - gap)])),
    ("row-order", _inserting(lambda t, gap: [("1", t + gap, None), ("2", t, None)])),
    ("row-order", _inserting(lambda t, gap: [("1", t, t + gap), ("2", t, t)])),
    ("row-order", _inserting(lambda t, gap: [("1", t, None), ("2", t, t + gap)])),
    ("row-order", _inserting(lambda t, gap: [("2", t, t + gap), ("10", t, t + gap)])),
    ("mixed-timezones", _with_zone_on_ends_alone),
    ("wrong-type", _setting(list, "id", 1, None)),
    ("wrong-type", _setting(list, "name", 1)),
    ("wrong-type", _setting(list, "data", [1], 1)),
    ("nonstandard-number", _setting(list, "data", {"level": nan}, {"level": inf})),
]

_HDF5_BREAKERS: list[tuple[str, _Breaker]] = [
    *((code, _to_frame(breaker)) for code, breaker in _ROW_BREAKERS),
    ("data-not-json", _to_frame(_setting(list, "data", *_NOT_JSON))),
    ("index-order", _with_index_backward),
    ("missing-field", _without_column),
    ("wrong-type", _with_begin_as_numbers),
    ("missing-key", _at_another_key),
    ("unreadable", _cut_off_table),
    ("unsafe-pickle", _with_call_in_pickle),
]
_JSON_ROW_BREAKERS: list[tuple[str, _Breaker]] = [
    ("missing-field", _removing(list, "id")),
    ("missing-field", _removing(list, "begin")),
    ("wrong-type", _setting(list, "begin", 0.5, "noon", None)),
    ("out-of-range", _setting(list, "begin", "2020-02-30T00:00:00", "2500-01-01T00:00:00")),
    *_text_breakers("iguazu", list),
]
_JSON_BREAKERS: list[tuple[str, _Breaker]] = [
    *((code, _to_json(breaker)) for code, breaker in _ROW_BREAKERS),
    *((code, _from_json(breaker)) for code, breaker in _JSON_ROW_BREAKERS),
]
"""These and those of HDF5 take the rows, with timestamps, of an Iguazu table."""
