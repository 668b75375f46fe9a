"""Agreement with the upstream model, in aind-behavior-services."""

import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import SoftwareEvent, TimestampSource, software_events
from eventspec.software_events.writing import line_of
from eventspec.strategies import software_events as events
from tests.support import errors

Upstream = pytest.importorskip("aind_behavior_services.data_types").SoftwareEvent

TIMES = st.none() | st.floats(allow_nan=False, allow_infinity=False)


@given(events())
def test_it_reads_what_we_write(event):
    if event.timestamp_source == "arduino":  # Only the fork that added it knows this source.
        event = event.model_copy(update={"timestamp_source": TimestampSource.HARP})
    theirs = Upstream.model_validate_json(line_of(event)).model_dump(mode="json")
    assert theirs == event.model_dump(mode="json", include=set(SoftwareEvent.model_fields))


@given(
    st.builds(
        Upstream,
        name=st.text(),
        timestamp=TIMES,
        timestamp_source=st.sampled_from(["null", "harp", "render"]),
        frame_index=st.none() | st.integers(0),
        frame_timestamp=TIMES,
        data=st.none() | st.integers() | st.dictionaries(st.text(), st.lists(st.text())),
        data_type_hint=st.none() | st.text(),
    )
)
def test_we_read_what_it_writes(theirs):
    line = theirs.model_dump_json()
    (ours,) = software_events.read(io.BytesIO(line.encode()))
    assert json.loads(ours.model_dump_json()) == json.loads(line)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ('"timestamp": "2.5"', "wrong-type"),
        ('"timestamp": true', "wrong-type"),
        ('"frame_index": "3"', "wrong-type"),
        ('"timestamp": NaN', "not-finite"),
        ('"data": NaN', "nonstandard-number"),
        ('"data": 1, "data": 2', "duplicate-key"),
        ('"dataType": "table"', "out-of-range"),
    ],
)
def test_where_we_are_stricter(fields, code):
    line = f'{{"name": "a", {fields}}}'
    assert Upstream.model_validate_json(line).name == "a"
    assert [found for found, _ in errors(line.encode())] == [code]
