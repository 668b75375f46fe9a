import ast
import decimal
import io
import os
import random
import re
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import (
    EventspecWarning,
    IguazuEvents,
    InvalidDataError,
    checks,
    iguazu,
    interop,
    validate,
)
from eventspec.iguazu.markers.reading import is_marker_file
from eventspec.strategies import marker_frames

START = pd.Timestamp("2026-03-02 09:00")
CSV = (
    "time,label,data,gain,cage\n"
    '2026-03-02 09:00:00.000000250,nap_starts,"{""room"": ""café""}",1.5,007\n'
    "2026-03-02 09:00:01,NA,loud,,012\n"
    '2026-03-13 09:00:02,nap_stops,"{""ok"": true}",2,007\n'
)


def markers(*labels, seconds=None, **columns):
    offsets = pd.to_timedelta(seconds or range(len(labels)), unit="s")
    cells = {"label": labels, "data": [None] * len(labels)} | columns
    series = {name: pd.Series(list(values), dtype=object) for name, values in cells.items()}
    return pd.DataFrame(series).set_axis(START + offsets)


def spans(table):
    return [(e.id, (e.begin - START).seconds, e.end and (e.end - START).seconds) for e in table]


def from_text(text, **options):
    return iguazu.standardize(io.BytesIO(text.encode()), **options)


@pytest.mark.parametrize(
    ("opening", "closing", "name"),
    [
        ("begin-nap", "end-nap", "nap"),
        ("nap_begins", "nap_ends", "nap"),
        ("nap_starts", "nap_stops", "nap"),
        ("start", "end", "start"),
        ("(nap.", ".nap)", "nap"),
        ("dark", "light", "dark"),
        ("switch", "switch", "switch"),
        ("nap_starts", "nap_fails", "nap"),
    ],
)
def test_known_and_own_conventions_pair_up(opening, closing, name):
    own = [
        ("({name}.", ".{name})"),
        ("dark", "light"),
        ("switch", "switch"),
        ("{name}_starts", "{name}_fails"),
    ]
    table = iguazu.standardize(markers(opening, "snore", closing), conventions=own)
    assert spans(table) == [(name, 0, 2), ("snore_1", 1, None)]
    assert table[0].name == name


@pytest.mark.parametrize(
    ("conventions", "error"),
    [
        (("on", "up"), TypeError),
        ([("{name}_on", "off")], ValueError),
        ([("{}+", "{}-")], ValueError),
    ],
)
def test_a_malformed_convention_is_refused(conventions, error):
    with pytest.raises(error, match="name"):
        iguazu.standardize(markers(), conventions=conventions)


def test_sequences_nest_also_under_one_name_and_may_cross():
    raw = markers("begin-a", "begin-a", "x", "end-a", "begin-b", "end-a", "x", "end-b", "x")
    table = iguazu.standardize(raw, parents=True)
    assert [(*span, e.parents) for span, e in zip(spans(table), table, strict=True)] == [
        ("a_1", 0, 5, None),
        ("a_2", 1, 3, ["a_1"]),
        ("x_1", 2, None, ["a_2"]),
        ("b", 4, 7, None),
        ("x_2", 6, None, ["b"]),
        ("x_3", 8, None, None),
    ]


def test_row_order_decides_between_markers_of_one_time():
    raw = markers("begin-a", "x", "end-a", "begin-a", "y", "end-a", seconds=[0, 1, 1, 1, 1, 2])
    table = iguazu.standardize(raw, parents=True)
    assert spans(table)[:2] == [("a_1", 0, 1), ("a_2", 1, 2)]
    assert [event.parents for event in table[2:]] == [["a_1"], ["a_2"]]


@pytest.mark.parametrize(
    ("raw", "problem", "expected"),
    [
        (markers("end-a"), "closes nothing", [("end-a_1", 0, None)]),
        (markers("begin-a", "begin-a", "end-a"), "never", [("begin-a_1", 0, None), ("a", 1, 2)]),
        (
            markers("begin-a", "end-a", seconds=[5, 4]),
            "earlier time.*1 more",
            [("end-a_1", 4, None), ("begin-a_1", 5, None)],
        ),
    ],
)
def test_an_unmatched_marker_stays_as_a_point_with_a_warning(raw, problem, expected):
    with pytest.warns(EventspecWarning, match=problem) as caught:
        assert spans(iguazu.standardize(raw)) == expected
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(InvalidDataError):
        iguazu.standardize(raw, strict=True)


def test_a_name_that_looks_like_an_id_does_not_collide():
    raw = markers("begin-a_1_1", "end-a_1_1", "begin-a_1", "end-a_1", "a", None, 7)
    ids = [event.id for event in iguazu.standardize(raw)]
    assert ids == ["a_1_1_1", "a_1_1", "a_1", "marker_1", "7_1"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ({"n": np.int64(1)}, {"n": 1}),
        ('{"n": 12345678901234567890123}', {"n": 12345678901234567890123}),
        ("{'n': None}", {"n": None}),
        ("{}", {}),
        ("[1, 2]", {"value": [1, 2]}),
        ("0", {"value": 0}),
        (False, {"value": False}),
        ("007", {"value": "007"}),
        ("Infinity", {"value": "Infinity"}),
        ("too loud", {"value": "too loud"}),
        (np.nan, None),
        ("nan", None),
        ("null", None),
    ],
)
def test_data_in_any_form_becomes_an_object(cell, expected):
    assert iguazu.standardize(markers("x", data=[cell]))[0].data == expected


@pytest.mark.parametrize("text", ['{"a": 1', '{"a": 1, "a": 2}', "{'a': 1, 'a': 2}", "{print(1)}"])
def test_a_damaged_object_is_kept_as_text_with_a_warning(text):
    with pytest.warns(EventspecWarning, match="kept as text"):
        assert iguazu.standardize(markers("x", data=[text]))[0].data == {"value": text}


def test_the_data_of_both_ends_is_kept():
    data = [{"same": 1, "a": 1, "b": [1]}, {"same": 1, "a": 2, "end_a": 3, "b": [True]}]
    (event,) = iguazu.standardize(markers("start", "end", data=data))
    assert event.data == {"same": 1, "a": 1, "b": [1], "end_a": 3, "end_end_a": 2, "end_b": [True]}


def test_further_columns_are_kept_from_both_ends_with_their_dtypes():
    raw = markers("start", "x", "end", name=["p", "q", "p"], note=[None, None, "late"])
    raw["sample"] = np.array([1, 2, 3], np.int16)
    before = raw.copy()
    frame = iguazu.standardize(raw).to_frame()
    assert frame.iloc[:, 5:].to_dict("list") == {
        "marker_name": ["p", "q"],
        "note": ["late", None],
        "sample": [1, 2],
        "end_sample": [3, None],
    }
    assert frame["sample"].dtype == np.int16
    pd.testing.assert_frame_equal(raw, before)


def test_nanoseconds_and_the_zone_are_kept_from_an_index_or_a_column():
    begin = pd.Timestamp("2026-03-29 01:59:59.000000001", tz="Europe/Paris")
    raw = markers("start", "end").set_axis([begin, begin + pd.Timedelta(seconds=2)])
    for frame in (raw, raw.reset_index(names="Time")):
        (event,) = iguazu.standardize(frame)
        assert (event.begin, event.end) == tuple(raw.index)
        assert (str(event.end.tz), event.model_extra) == ("Europe/Paris", {})


@pytest.mark.parametrize(
    ("raw", "code", "words"),
    [
        (markers("x").reset_index(drop=True), "missing-field", "no times"),
        (markers("x").set_axis([0.5]), "wrong-type", "the number 0.5"),
        (markers("x").set_axis(pd.DatetimeIndex([None])), "missing-field", "no time"),
        (markers("x", "y").set_axis([START, START.tz_localize("UTC")]), "mixed-timezones", "zone"),
        (markers("x").rename(columns={"label": "Labels"}), "missing-field", "'Labels'"),
        (markers("x", begin=[START]), "wrong-type", "holds events already"),
        (markers(["x"]), "wrong-type", "a label"),
        (markers("x", data=[{"a": {1, 2}}]), "data-not-json", "/a"),
    ],
)
def test_a_frame_that_is_not_of_markers_is_refused(raw, code, words):
    with pytest.raises(InvalidDataError, match=words) as caught:
        iguazu.standardize(raw)
    assert [finding.code for finding in caught.value.report.findings] == [code]


@given(marker_frames(), st.booleans())
def test_every_generated_marker_ends_up_in_a_valid_table(raw, parents):
    table = iguazu.standardize(raw, parents=parents)
    assert validate(table, strict=True).ok
    times = [e.begin for e in table] + [e.end for e in table if e.end is not None]
    assert sorted(times) == list(raw.index)


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["begin-", "end-", ""]),
            st.sampled_from(["a", "a_1", "a_1_1", "a_2"]),
            st.integers(0, 3),
        ),
        max_size=40,
    )
)
def test_markers_in_any_order_give_unique_ids_and_enclosing_parents(rows):
    raw = markers(*(side + name for side, name, _ in rows), seconds=[row[2] for row in rows])
    with warnings.catch_warnings(action="ignore", category=EventspecWarning):
        table = iguazu.standardize(raw, parents=True)
    assert validate(table, strict=True).ok
    assert sum(1 if event.end is None else 2 for event in table) == len(rows)
    by_id = {event.id: event for event in table}
    for event in table:
        for parent in map(by_id.get, event.parents or ()):
            assert parent.begin <= event.begin <= (event.end or event.begin) <= parent.end


def test_a_csv_file_keeps_text_nanoseconds_and_further_columns():
    nap, other = from_text(CSV)
    assert (nap.begin.nanosecond, nap.data) == (250, {"room": "café", "ok": True})
    assert nap.model_extra == {"gain": 1.5, "end_gain": 2.0, "cage": "007"}
    assert (other.id, other.data) == ("NA_1", {"value": "loud"})


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_a_frame_saved_by_pandas_as_csv_gives_the_same_table(tmp_path, options):
    raw = markers("start", "x", "end", data=[{"a": "é", "b": True}, None, "[1]"])
    raw = raw.assign(timestamp=[0.5, 1.5, 2.5]).tz_localize("UTC")
    raw.to_csv(tmp_path / "markers.csv", **options)
    assert is_marker_file(tmp_path / "markers.csv")
    assert iguazu.standardize(tmp_path / "markers.csv") == iguazu.standardize(raw)


def test_what_a_csv_file_leaves_open_is_settled_by_options():
    text = "Date;Time;Label;Gain\n03/04/2026;09:00;x;1,234\n"
    with pytest.raises(InvalidDataError, match="day_first=True"):
        from_text(text)
    with pytest.raises(InvalidDataError, match="decimal=','") as caught:
        from_text(text, day_first=True)
    assert caught.value.report.findings[0].line == 2
    (event,) = from_text(text, day_first=True, decimal=",")
    assert (event.begin, event.Gain) == (pd.Timestamp("2026-04-03 09:00"), 1.234)


def test_a_date_beside_seconds_is_not_taken_for_the_time():
    with pytest.raises(InvalidDataError, match="neither unit nor origin"):
        from_text("date,time,label\n2026-03-02,0.5,x\n")


def both_ways(text, dates=(), **options):
    """Return the markers of a text, after checking that its frame gives the same."""
    table = from_text(text, **options)
    frame = pd.read_csv(io.StringIO(text), parse_dates=list(dates))
    assert iguazu.standardize(frame, **options) == table
    return table


@pytest.mark.parametrize("header", ["Onset,Event", "start time,Trial Type", "TIME,Label"])
def test_markers_have_the_headings_that_any_table_may_have(header):
    (event,) = both_ways(f"{header}\n2026-03-02 09:00,blink\n", [0])
    assert (event.name, event.begin, event.model_extra) == ("blink", START, {})


def test_named_columns_make_payload_of_those_that_would_be_guessed():
    text = "time,label,sent,what\nmorning,a,2026-03-02 09:00,blink\n"
    (event,) = both_ways(text, ["sent"], columns={"time": "Sent", "name": "what"})
    assert (event.name, event.begin) == ("blink", START)
    assert event.model_extra == {"time": "morning", "label": "a"}


def test_a_choice_between_two_columns_of_dates_is_said():
    text = "timestamp,time,label\n2026-03-02 10:00,2026-03-02 09:00,blink\n"
    with pytest.warns(EventspecWarning, match=r"'time' was taken.*columns=\{'time': 'timestamp'"):
        assert from_text(text)[0].begin == START
    assert from_text(text, columns={"time": "timestamp"})[0].begin.hour == 10


@pytest.mark.parametrize(
    ("heading", "number", "unit", "after"),
    [
        ("time", "1772442000.25", "s", 250_000_000),
        ("time", "1772442000001", "ms", 1_000_000),
        ("time_us", "1772442000000001", None, 1000),
        ("Timestamp (ns)", "1772442000000000001", None, 1),
    ],
)
def test_numbers_with_a_unit_count_from_1970_with_every_digit(heading, number, unit, after):
    (event,) = both_ways(f"{heading},label\n{number},blink\n", time_unit=unit)
    assert event.begin.value - START.value == after


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("time,label\n1772442000001,a\n1772442000002,b\n", {}, "time_unit='ms'"),
        ("time_s,label\n0.5,a\n", {}, "no origin; if it counts from 1970, pass time_unit='s'"),
        ("time,label\n0.5,a\n", {}, "from a recording's start, add that start"),
        ("time_s,label\n0.5,a\n", {"time_unit": "ms"}, "says s, not ms"),
        ("time,label\n1772442000001,a\n", {"time_unit": "s"}, "1772442000001 s after 1970"),
        ("sent,label\n2026-03-02,a\n", {}, r"columns=\{'time': 'sent'"),
        ("time,what\n2026-03-02,a\n", {}, r"columns=\{'name': 'what'"),
        ("time,label\n2026-03-02,a\n", {"columns": {"name": "lable"}}, "did you mean 'label'"),
    ],
)
def test_a_refusal_of_columns_names_the_argument_that_helps(text, options, words):
    for source in (io.BytesIO(text.encode()), pd.read_csv(io.StringIO(text))):
        with pytest.raises(InvalidDataError, match=words) as caught:
            iguazu.standardize(source, **options)
        assert len(caught.value.report.findings) == 1


def test_a_marker_has_no_role_but_time_and_name():
    with pytest.raises(ValueError, match="no end"):
        from_text(CSV, columns={"end": "gain"})


def test_any_file_is_read_as_markers_with_its_columns_and_unit(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("sent,label\n2026-03-02 09:00,nap_starts\n2026-03-02 09:01,nap_stops\n")
    assert spans(interop.read(path, columns={"time": "sent"})) == [("nap", 0, 60)]
    path.write_text("t,what\n1772442000000,nap_starts\n1772442060000,nap_stops\n")
    columns = {"time": "t", "name": "what"}
    table = interop.read(path, format="markers", columns=columns, time_unit="ms")
    assert spans(table) == [("nap", 0, 60)]


def test_no_markers_give_an_empty_table():
    assert from_text("time,label,data\n") == iguazu.standardize(markers()) == IguazuEvents([])


def test_a_mutated_csv_file_gives_data_or_invalid_data_error():
    pieces = [*",;\t\"\r\n\0\\{}[]'=-+.:/ 09eTZé", "label", "time", "sep=;\n", "NaN", "1e999"]
    pieces = [piece.encode() for piece in pieces] + [b"\xff\xfe", b"\xe9", b"\x1f\x8b", b"9" * 30]
    seeds = [CSV, CSV.replace("2026-03-", "03/").replace(" 09", "/26 9").replace('""', "'")]
    seconds = float(os.environ.get("EVENTSPEC_FUZZ_SECONDS") or 0)
    deadline, chance, outcomes = time.monotonic() + seconds, random.Random(5), Counter()
    while outcomes.total() < 300 or time.monotonic() < deadline:
        data = bytearray(chance.choice(seeds).encode(chance.choice(["utf-8", "cp1252", "utf-16"])))
        for _ in range(chance.randint(1, 4)):
            at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
            new = chance.choice([b"", chance.choice(pieces), data[other : other + 20]])
            data[at : at + chance.choice([0, 1, 1, 8])] = new
        with warnings.catch_warnings(action="ignore", category=EventspecWarning):
            try:
                table = iguazu.standardize(io.BytesIO(data), parents=True)
            except InvalidDataError:
                outcomes["refused"] += 1
            else:
                assert len(IguazuEvents.from_frame(table.to_frame())) == len(table)
                outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 10


def test_hdf5_markers_are_at_events_or_the_only_ones_or_at_a_key(tmp_path):
    path = tmp_path / "recording.hdf5"

    def add(key, label):
        markers(label, data=["{}"]).to_hdf(path, key=key, format="table")

    add("/rig/one", "one")
    assert iguazu.standardize(path)[0].name == "one"
    add("/rig/two", "two")
    with pytest.raises(InvalidDataError, match="'/rig/one', '/rig/two'; choose with key"):
        iguazu.standardize(path)
    assert iguazu.standardize(path, key="rig/two")[0].name == "two"
    add("/events", "usual")
    assert iguazu.standardize(path)[0].name == "usual"
    assert is_marker_file(path)
    iguazu.write(iguazu.standardize(path), path)
    assert not is_marker_file(path)
    assert is_marker_file(path, "events")


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.csv", CSV, True),
        ("a.TSV", "Timestamp\tLabel\n2026-03-02 09:00\tx\n", True),
        ("a.csv", CSV + "cut,off\n", True),
        ("a.csv", "time,label,data\n0.5,x,\n", False),
        ("a.csv", "begin,time,label\n2026-03-02,2026-03-02,x\n", False),
        ("a.json", '[\n"time", "label", "data"\n]', False),
        ("a.csv", "time,End,label\n2026-03-02,2026-03-03,x\n", False),
        ("a.h5", "", False),
    ],
)
def test_marker_files_are_told_from_other_files(tmp_path, name, content, expected):
    (tmp_path / name).write_bytes(content.encode())
    assert is_marker_file(tmp_path / name) is expected


def test_the_specifications_raw_example_gives_its_standard_example(corpus):
    text = (corpus.parent / "specs" / "iguazu-events-1.rst").read_text("utf-8")
    at, data = r"\d{4}-\S+ \S+", r"\{.*\}|None"
    rows = re.findall(rf"^ +({at}) +(\S+) +({data})$", text, re.MULTILINE)
    raw = pd.DataFrame(
        [(label, ast.literal_eval(cell)) for _, label, cell in rows],
        pd.DatetimeIndex([row[0] for row in rows]),
        ["label", "data"],
    )
    rows = re.findall(rf"^ +({at}) +(\S+) +(\S+) ({at}) +({at}|NaT) +({data}) ", text, re.MULTILINE)
    index, ids, names, begins, ends, cells = zip(*rows, strict=True)
    expected = pd.DataFrame(
        {
            "id": pd.Series(ids, dtype=object),
            "name": pd.Series(names, dtype=object),
            "begin": pd.Series(begins, dtype="datetime64[ns]"),
            "end": pd.Series(ends, dtype="datetime64[ns]"),
            "data": list(map(ast.literal_eval, cells)),
        }
    ).set_axis(pd.DatetimeIndex(index, dtype="datetime64[ns]", name="index"))
    assert (len(raw), len(expected)) == (13, 8)
    pd.testing.assert_frame_equal(iguazu.standardize(raw).to_frame(), expected, check_exact=True)


@pytest.mark.parametrize(
    ("name", "sequences", "points"),
    [
        ("emg_gesture", {"trial": 21, "calibration": 1, "classify": 1}, 2),
        ("frustration", {"start": 1}, 116),
    ],
)
def test_real_timeflux_recordings(corpus, name, sequences, points):
    table = iguazu.standardize(corpus / "timeflux" / f"{name}.hdf5", strict=True)
    assert Counter(event.name for event in table if event.end is not None) == sequences
    assert sum(event.end is None for event in table) == points


@given(
    st.lists(st.tuples(st.integers(0, 3), st.sampled_from(["begin-a", "end-a", "a", "b", None]))),
    st.sampled_from([None, "UTC", "Europe/Paris"]),
    st.sampled_from(["s", "ns"]),
)
def test_a_column_of_times_is_read_as_its_cells_would_be(rows, zone, unit):
    times = pd.DatetimeIndex([second * 10**9 for second, _ in rows], tz=zone).as_unit(unit)
    markers = pd.DataFrame({"time": times, "label": pd.Series([r[1] for r in rows], dtype=object)})
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        at_once = iguazu.standardize(markers, parents=True)
        by_cell = iguazu.standardize(markers.astype(object), parents=True)
    messages = [str(warning.message) for warning in warned]
    assert (at_once, messages[::2]) == (by_cell, messages[1::2])
    pd.testing.assert_frame_equal(at_once.to_frame(), by_cell.to_frame())
    assert validate(at_once).ok


def test_times_that_are_numbers_keep_every_digit_whatever_the_decimal_context():
    text = io.BytesIO(b"time,label\n1772442000.123456789,cue\n")
    frame = pd.DataFrame({"time": [1772442000.125], "label": ["cue"]})
    with decimal.localcontext(prec=6):
        begins = [iguazu.standardize(raw, time_unit="s")[0].begin.value for raw in (text, frame)]
    assert begins == [1772442000123456789, 1772442000125000000]


def test_a_column_without_a_name_does_not_displace_the_times_under_index():
    [cue] = iguazu.standardize(io.BytesIO(b",index,label\nx7,2026-03-02 09:30:00,cue\n"))
    assert (cue.begin, cue.model_extra) == (pd.Timestamp("2026-03-02 09:30"), {"index": "x7"})


@pytest.mark.parametrize(
    ("times", "time_unit", "codes"),
    [
        (["2026-03-02 09:00", "9999-03-02 09:00"], None, ["out-of-range"]),
        (["2026-03-02 09:00", "2026-03-02 09:00Z"], None, ["mixed-timezones"]),
        (
            ["soon", "2026-03-02 09:00", "2026-03-02 09:00Z"],
            None,
            ["wrong-type", "mixed-timezones"],
        ),
        (["1.5", "2"], None, ["wrong-type"]),
        (["1.5", "2e30"], "s", ["out-of-range"]),
    ],
)
def test_times_that_are_refused_hide_no_other_fault(times, time_unit, codes):
    rows = [f"{time},cue," for time in times] + [",cue,", f"{times[-1]},cue,{{cut"]
    text = "\n".join(["time,label,data", *rows]).encode()
    with pytest.raises(InvalidDataError) as caught:
        iguazu.standardize(io.BytesIO(text), time_unit=time_unit, strict=True)
    found = {finding.code for finding in caught.value.report.findings}
    assert found == {*codes, "missing-field", "syntax"}


def test_a_frames_numbers_without_a_unit_hide_no_other_fault():
    markers = pd.DataFrame({"time": [1.5, None, 3], "label": ["cue", "cue", 2.5]})
    with pytest.raises(InvalidDataError) as caught:
        iguazu.standardize(markers)
    places = {(finding.path, finding.line) for finding in caught.value.report.findings}
    assert places == {("/0/time", None), ("/1/time", None), ("/2/label", None)}


def test_xdf_is_sent_to_its_reader(tmp_path):
    (tmp_path / "run.xdf").write_bytes(b"XDF:\x01\xee\xff\xc0")
    with pytest.raises(InvalidDataError, match=r"this is XDF.*interop\.read"):
        iguazu.standardize(tmp_path / "run.xdf")


def test_a_check_names_a_marker_by_the_id_that_it_was_given(tmp_path):
    times = START + pd.to_timedelta([0, 1, 5, 5.01], unit="s")
    table = iguazu.standardize(pd.DataFrame({"label": ["tone", "key", "tone", "tone"]}, times))
    iguazu.write(table, tmp_path / "events.h5")
    for source in (table, tmp_path / "events.h5"):
        [finding] = validate(source, checks=[checks.spacing("tone", within=(1, None))]).findings
        assert "(id 'tone_3')" in finding.message
