"""Whatever a fast path accepts, the rules read in just the same way."""

import io
import json
import warnings
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, Field, TypeAdapter

import eventspec
from eventspec import InvalidDataError, SoftwareEvent, software_events
from eventspec._core.io import sources
from eventspec._core.json import columns as jsoncolumns
from eventspec._core.json.columns import ColumnParser, columns_of
from eventspec._core.json.parsing import parse_clean
from eventspec.software_events import batches, checking, frames, writing
from eventspec.software_events.session.tally import dropped_keys, keeps_every_key
from tests.support import AWKWARD_JSON

FIELDS = {
    "name": '"Site"',
    "timestamp": "ROW.5",
    "timestamp_source": '"harp"',
    "frame_index": "ROW",
    "frame_timestamp": "null",
    "data": '{"id": ROW, "odor": {"index": 1, "at": SLOT}}',
    "data_type": '"object"',
    "data_type_hint": "null",
}
OLDER = {key.replace("data_type", "dataType"): text for key, text in FIELDS.items()}
VALUES = [*AWKWARD_JSON, '"none"', '"number"', '"NaN"', '"Lick"', "2", "-1", "3.0"]
EDITS = [
    ("{", "\ufeff{"),
    ("{", "[{"),
    ("{", '{"name": "Site", '),
    ("{", '{"n\\u0061me": "Site", '),
    ("{", '{"other": 1, '),
    ('"index": 1', '"index": 1, "index": 1'),
    ('"index": 1', '"index": 1, "more": 1'),
    ('"index": 1', '"index": 1, "index": "\\u003a"'),
    ('"index": 1, ', ""),
    ('"name": "Site", ', ""),
    (": ", " : "),
    (", ", ",\n"),
    ("\n", "\r\n"),
    ("\n", "\n\n"),
    ("\n", " "),
    ("\n", "\0\n"),
    ("}\n", "\n"),
    ("}\n", ",}\n"),
]


class Odor(BaseModel):
    index: int
    at: Any = None


class Site(BaseModel):
    id: int
    odor: Odor | None
    more: list[Odor] = []


class SiteEvent(SoftwareEvent[Site]):
    other: int = 0


def line(row, fields=FIELDS, slot="0.5", **changed):
    members = ", ".join(f'"{key}": {text}' for key, text in (fields | changed).items())
    text = "{" + members.replace("ROW", str(row)).replace("SLOT", slot) + "}\n"
    return text.encode(errors="surrogateescape")


@st.composite
def logs(draw):
    """Lines that are all alike, but for up to two."""
    fields = draw(st.sampled_from([FIELDS, OLDER]))
    changes = st.dictionaries(
        st.sampled_from([*fields, "slot", "x:y"]), st.sampled_from(VALUES), max_size=1
    )
    everywhere = draw(changes)
    lines = [line(row, fields, **everywhere) for row in range(40)]
    for row in draw(st.sets(st.integers(0, 39), max_size=2)):
        old, new = draw(st.just(("", "")) | st.sampled_from(EDITS))
        odd = line(draw(st.sampled_from([row, 0])), fields, **everywhere | draw(changes))
        lines[row] = odd.replace(old.encode(), new.encode(), 1)
    return b"".join(lines)


def outcomes(data, payload):
    found = [eventspec.validate(data, format="software-events", model=payload).model_dump()]
    options = {"payload": payload or Any, "on_error": "skip"}
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            events = software_events.read(io.BytesIO(data), **options)
            found += [repr((dict(event), sorted(event.model_fields_set))) for event in events]
            for flatten in (False, True):
                frame = software_events.read_frame(io.BytesIO(data), flatten=flatten, **options)
                found.append(repr((frame.dtypes.to_dict(), frame.reset_index().to_dict("list"))))
        except InvalidDataError as error:
            found.append(error.report.model_dump())
    return found, [str(warning.message) for warning in warned]


def by_the_rules(data, payload):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ColumnParser, "parse", lambda *_: None)
        patch.setattr(batches, "_read_at_once", lambda *_: None)
        patch.setattr(checking, "is_constant", lambda _: False)
        patch.setattr(frames, "packed", lambda cells, **_: cells)
        patch.setattr(frames, "_gather_leaves", frames._gather_row_by_row)
        return outcomes(data, payload)


@given(logs(), st.sampled_from([None, Site, SiteEvent]))
def test_a_log_has_the_same_findings_and_data_without_the_fast_paths(data, payload):
    assert outcomes(data, payload) == by_the_rules(data, payload)


def assert_declined_or_the_same(lines):
    if (columns := ColumnParser().parse(lines)) is not None:
        assert repr(columns) == repr(columns_of(parse_clean(lines)))


@pytest.mark.parametrize("value", AWKWARD_JSON, ids=lambda text: ascii(text[:20]))
def test_an_awkward_value_is_declined_or_read_as_the_careful_parser_reads_it(value):
    for place in ("name", "data", "slot"):
        for odd_rows in ({7}, {0}, range(40)):
            changes = [{place: value} if row in odd_rows else {} for row in range(40)]
            assert_declined_or_the_same([line(row, **changes[row]) for row in range(40)])


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_an_awkward_line_is_declined_or_read_as_the_careful_parser_reads_it(old, new):
    for slot in ("1", '"12:30"', '[{"a": 1}]'):
        lines = [line(row, slot=slot) for row in range(40)]
        lines[7] = lines[7].replace(old.encode(), new.encode(), 1)
        assert_declined_or_the_same(io.BytesIO(b"".join(lines)).readlines())


@pytest.mark.parametrize(
    "changes",
    [{}, {"slot": '"12:30"'}, {"slot": '[{"a": 1}]'}, {"data": "1"}, {"slot": f'"{"é" * 500}"'}],
)
def test_the_logs_that_rigs_write_are_parsed_as_columns(changes):
    lines = [line(row, OLDER, **changes).replace(b"\n", b"\r\n") for row in range(40)]
    lines[7] = line(7, OLDER, name='"Lick"', data="null")
    for some in (lines[8:], lines):
        assert ColumnParser().parse(some) == columns_of(parse_clean(some))


@given(st.lists(st.sampled_from(AWKWARD_JSON[:16]), min_size=1, max_size=6), st.booleans())
def test_a_frame_does_not_depend_on_where_the_blocks_end(payloads, flatten):
    data = b"".join(line(row, data=text) for row, text in enumerate(payloads * 2))
    whole = software_events.read_frame(io.BytesIO(data), flatten=flatten)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "BLOCK_BYTES", 300)
        patch.setattr(jsoncolumns, "FEWEST_LINES", 1)
        cut = software_events.read_frame(io.BytesIO(data), flatten=flatten)
    pd.testing.assert_frame_equal(cut, whole, check_exact=True)


ODORS = st.fixed_dictionaries(
    {"index": st.just(1)}, optional={"at": st.sampled_from([1, {"a": 1}]), "lost": st.just(1)}
)
SITES = st.fixed_dictionaries(
    {"id": st.just(1), "odor": st.none() | ODORS}, optional={"more": st.lists(ODORS, max_size=2)}
)


@given(st.lists(st.none() | SITES, max_size=3))
def test_no_key_is_dropped_where_the_columns_say_so(plains):
    typeds = TypeAdapter(list[Site | None]).validate_python(plains)
    if keeps_every_key(plains, typeds):
        assert not any(map(dropped_keys, plains, typeds))
    else:
        assert '"lost"' in json.dumps(plains) or '"a"' in json.dumps(plains)


def test_every_mismatch_of_type_is_counted_though_few_are_listed():
    data = b"".join(line(row, data_type='"null"') for row in range(1000))
    report = eventspec.validate(data)
    assert (len(report.findings), report.omitted) == (100, {"data-type-mismatch": 900})


def test_every_quoted_time_is_counted_though_few_are_listed():
    data = b"".join(line(row, timestamp='"1.5"') for row in range(1000)) + line(1000)
    report = eventspec.validate(data)
    assert (len(report.findings), report.omitted) == (100, {"wrong-type": 900})
    assert report.checked[0].events == 1


@pytest.mark.parametrize(
    "key", ["", "é", "\\u0000", 'a\\"b', "a\\\\b", "a:b", "__class__", "field_0", "\\ud83d\\ude00"]
)
def test_an_awkward_key_is_declined_or_read_as_the_careful_parser_reads_it(key):
    for changes in ({key: f'"{key}"'}, {"slot": f'{{"{key}": 1}}'}):
        assert_declined_or_the_same([line(row, **changes) for row in range(40)])


# The writer


class Smell(Odor):
    strength: float = Field(0.5, alias="Strength")


@dataclass
class Port:
    side: str
    open_for: timedelta


LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
VALUES_IN_MEMORY = st.recursive(
    LEAVES | st.sampled_from([2**70, "NaN", date(2026, 3, 2), np.float32(0.5), np.arange(2)]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.tuples(inner)
        | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)
ODOR_MODELS = st.builds(Odor, index=st.integers(), at=VALUES_IN_MEMORY) | st.builds(
    Smell, index=st.just(1), Strength=st.floats()
)
PAYLOADS = {
    "untyped": (SoftwareEvent, VALUES_IN_MEMORY | ODOR_MODELS),
    "float": (SoftwareEvent[float], st.floats()),
    "list": (SoftwareEvent[list[float | None]], st.lists(st.none() | st.floats(), max_size=3)),
    "model": (SoftwareEvent[Odor], ODOR_MODELS),
    "nested": (
        SoftwareEvent[Site | None],
        st.none() | st.builds(Site, id=st.integers(), odor=st.none() | ODOR_MODELS),
    ),
    "dataclass": (SoftwareEvent[Port], st.builds(Port, st.text(max_size=2), st.timedeltas())),
}
TIMES = st.none() | st.floats(allow_nan=False, allow_infinity=False)
ENVELOPES = st.fixed_dictionaries(
    {"name": st.text(max_size=3)},
    optional={
        "timestamp": TIMES,
        "timestamp_source": st.sampled_from(software_events.TimestampSource),
        "frame_index": st.integers(0, 2**70),
        "frame_timestamp": TIMES,
        "data_type": st.sampled_from(software_events.DataType),
        "data_type_hint": st.text(max_size=2),
        "rig": VALUES_IN_MEMORY,
    },
)
SPOILT = [None, True, -1, 1.5, float("nan"), "1.5", "harp", "\ud800", b"a", {1}, {"index": "a"}]
CHANGES = st.dictionaries(st.sampled_from([*FIELDS, "rig"]), st.sampled_from(SPOILT), max_size=1)


def line_or_findings(write, event):
    try:
        return write(event)
    except InvalidDataError as error:
        return error.report.findings


@pytest.mark.parametrize("kind", PAYLOADS)
@given(data=st.data(), envelope=ENVELOPES, changes=CHANGES)
def test_the_writer_gives_the_same_line_or_refusal_without_its_fast_path(
    kind, data, envelope, changes
):
    model, payloads = PAYLOADS[kind]
    event = model(data=data.draw(payloads), **envelope)
    for version in (event, event.model_copy(update=changes)):
        expected = line_or_findings(writing._line_by_the_rules, version)
        assert line_or_findings(writing.line_of, version) == expected


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        ("untyped", {"at": [1, float("nan")]}),
        ("float", 0.5),
        ("list", [0.5, None]),
        ("model", Smell(index=1)),
        ("nested", Site(id=1, odor=Odor(index=2))),
        ("dataclass", Port("left", timedelta(seconds=1))),
    ],
)
def test_the_events_that_rigs_write_take_the_writers_fast_path(kind, payload):
    event = PAYLOADS[kind][0](name="Site", timestamp=1.5, data=payload, rig="left")
    assert writing._line_if_plainly_right(event) == writing._line_by_the_rules(event)
