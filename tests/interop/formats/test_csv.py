import csv
import gzip
import io

import pandas as pd
import pytest
from hypothesis import given

from eventspec import EventspecWarning, LossError, SoftwareEvent, convert, iguazu
from eventspec.interop import read_csv, read_tsv, write_csv, write_tsv
from tests.interop.flat_tables import (
    AWKWARD,
    NOT_FINITE,
    assert_same,
    format_of,
    payloads,
    real_data,
)
from tests.interop.round_trips import ANY_DATA, ORIGIN, collection, table
from tests.support import SAMPLES, lines_of, refusal

BOTH = pytest.mark.parametrize(
    ("write", "read"), [(write_csv, read_csv), (write_tsv, read_tsv)], ids=["csv", "tsv"]
)


def written(data, write=write_csv, **options):
    file = io.BytesIO()
    write(data, file, **options)
    return file.getvalue().decode()


def saved(text, encoding="utf-8"):
    return io.BytesIO(text.encode(encoding))


def rows(text, encoding="utf-8", **options):
    """Read seconds, and return each event's name, onset, duration and payload."""
    events = read_csv(saved(text, encoding), "software-events", **options)
    return [(e.name, e.timestamp, e.model_extra.get("duration"), e.data) for e in events]


@BOTH
@given(data=ANY_DATA)
def test_generated_data_comes_back(write, read, data):
    assert_same(read(saved(written(data, write)), format_of(data)), data)


@BOTH
@pytest.mark.parametrize("data", AWKWARD.values(), ids=list(AWKWARD))
def test_awkward_data_comes_back_in_its_own_format(write, read, data):
    assert_same(read(saved(written(data, write))), data)


@BOTH
def test_the_corpus_comes_back(write, read, corpus):
    for data in real_data(corpus):
        assert_same(read(saved(written(data, write))), data)


def test_nan_and_null_stay_apart():
    assert repr(payloads(read_csv(saved(written(NOT_FINITE))))) == repr(payloads(NOT_FINITE))


def test_dated_events_are_a_plain_table_of_dates():
    events = table(("007", "NA", 0, 1.000000001, {"side": "n/a", "level": -3, "hit": True}))
    assert written(events) == (
        "id,name,begin,end,side,level,hit\n"
        "007,NA,2026-03-02T09:30:00,2026-03-02T09:30:01.000000001,n/a,-3,true\n"
    )


def test_seconds_stay_seconds_with_their_own_digits():
    log = [SoftwareEvent(name="Lick", timestamp=t, data={"port": 2}) for t in (1e-9, 3.8e9 + 0.123)]
    frame = pd.read_csv(saved(written(log, origin=ORIGIN)), dtype=str)
    assert list(frame) == ["onset", "name", "port", "eventspec"]
    assert frame["onset"].tolist() == ["0.000000001", "3800000000.123"]
    assert frame["eventspec"].notna().tolist() == [True, False]


def test_payloads_of_several_kinds_stay_plain_cells():
    kinds = [{"number": 1}, "left", 2.5]
    log = [SoftwareEvent(name="x", timestamp=at, data=data) for at, data in enumerate(kinds)]
    assert [row[2:4] for row in csv.reader(io.StringIO(written(log)))] == [
        ["number", "data"],
        ["1", ""],
        ["", "left"],
        ["", "2.5"],
    ]


def test_the_origin_of_seconds_is_kept():
    text = written([SoftwareEvent(name="Lick", timestamp=2)], origin=ORIGIN)
    assert read_csv(saved(text), "iguazu")[0].begin == pd.Timestamp("2026-03-02T09:30:02Z")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "'=1"])
def test_no_text_becomes_a_formula(text):
    events = table((text, text, 0, None, {text: text}))
    cells = [cell for row in csv.reader(io.StringIO(written(events))) for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@", "\t")) for cell in cells)
    assert read_csv(saved(written(events))) == events


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,trial_type\n1.5,0.5,go\n",
        "begin,end,name\n1.5,2,go\n",
        "Start;Stop;Label\r\n1,5;2;go\r\n",
        " Start Time , End Time ,Event\n1.5,2,go\n",
        "onset,offset,label\n1.5,2,go\n",
        "Time (ms)\tDuration [s]\tlabel\n1500\t0.5\tgo\n",
        "timestamp,duration_ms,description\n1.5,500,go\n",
        "Rat 7, day 2\n\nonset,duration,name\n,,\n1.5,0.5,go\n\n",
        ",onset,duration,name\n0,1.5,0.5,go\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_peoples_headings_are_understood(text, encoding):
    assert rows(text, encoding) == [("go", 1.5, 0.5, None)]


def test_other_columns_are_the_payload_as_they_are_spelled():
    text = (
        "onset,name,Label,Times,Cage,Hit,Gain,Who,offset,duration\n1,NA,n/a,3,007,TRUE,NA,Zoë,4,\n"
    )
    text += "2,007,x,4,012,FALSE,0.5,NA,4,NaN\n"
    first = {"Label": "n/a", "Times": 3, "Cage": "007", "Hit": True, "Who": "Zoë", "offset": 4}
    with pytest.warns(EventspecWarning, match="could each be"):
        assert rows(text, "cp1252")[0] == ("NA", 1, None, first)


@pytest.mark.parametrize(
    "text",
    [
        "time,label\n2026-03-02 09:30:00,go\n",
        "Date,Time,label\n2 Mar 2026,9:30 AM,go\n",
        "timestamp;label\n02.03.2026 09:30;go\n",
        ",label\n2026-03-02 09:30:00,go\n",
        "start,stop,label\n02/03/2026 09:30,31/03/2026 10:00,go\n",
    ],
)
def test_dates_become_an_iguazu_table(text):
    [event] = read_csv(saved(text))
    assert (event.name, event.begin, event.data) == ("go", pd.Timestamp("2026-03-02 09:30"), None)
    assert event.model_extra == {}


def test_an_id_that_repeats_in_a_persons_table_is_payload():
    events = read_csv(saved("id,time\n007,2026-03-02\n007,2026-03-03\n"))
    assert [(e.id, e.data) for e in events] == [(f"event_{n}", {"id": "007"}) for n in (1, 2)]


@pytest.mark.parametrize(
    ("text", "option", "named"),
    [
        ("time\n03/04/2024\n", {"day_first": True}, "day_first="),
        ("onset;name\n1.250;go\n", {"decimal": "."}, "decimal="),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(text, option, named):
    [finding] = refusal(read_csv, saved(text)).findings
    assert (finding.line, named in finding.message) == (2, True)
    [event] = read_csv(saved(text), "iguazu", origin="2024-04-03", **option)
    assert event.begin.date().isoformat() == "2024-04-03"


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("when,what\n1,go\n", "missing-field", 1),
        ("onset\n1\nsoon\n", "wrong-type", 3),
        ("onset\nabout 1\n2\n3\n", "wrong-type", 2),
        ("onset\nabout 1\n2\n", "wrong-type", 2),
        ("onset\ninf\n", "not-finite", 2),
        ("onset,duration\n1,-1\n", "out-of-range", 2),
        ("start,stop\n2,1\n", "end-before-begin", 2),
        ("begin,end\n2026-03-02,2026-03-01\n", "end-before-begin", 2),
        ("begin,end\n2026-03-02,5\n", "wrong-type", 2),
        ("time\n2026-03-02 09:30\n2026-03-02 09:31Z\n", "mixed-timezones", 3),
        ("time\n3026-03-02\n", "out-of-range", 2),
        ("time\n09:30:00\n", "wrong-type", 2),
        ("date\n46083.4\n", "wrong-type", 2),
        ("onset,eventspec\n1,{\n", "syntax", 2),
    ],
)
def test_a_bad_table_is_refused_with_its_file_and_line(text, code, line, tmp_path):
    (tmp_path / "bad.csv").write_text(text)
    report = refusal(read_csv, tmp_path / "bad.csv")
    assert lines_of(report) == [(code, line)]
    assert report.findings[0].file.endswith("bad.csv")


@pytest.mark.parametrize(
    ("number", "cause", "unit", "seconds"),
    [("46083.5", "count of days", "s", 46083.5), ("1772443800500", "_ms", "ms", 1772443800.5)],
)
def test_numbers_that_look_like_dates_need_a_unit(number, cause, unit, seconds):
    [finding] = refusal(read_csv, saved(f"time\n{number}\n")).findings
    assert (cause in finding.message, "'time_s'" in finding.message) == (True, True)
    assert rows(f"time_{unit}\n{number}\n")[0][1] == seconds


def test_a_frame_that_pandas_saved_reads_as_its_events():
    events = table(("007", "NA", 0, 1, {"hit": True, "side": None}), ("b", "x", 2, None, None))
    frame = events.to_frame()
    assert read_csv(saved(frame.set_axis(frame["begin"].to_numpy()).to_csv())) == events


def test_a_bad_end_is_reported_in_its_own_column():
    [finding] = refusal(read_csv, saved("begin,end\n2026-03-02,later\n")).findings
    assert (finding.path, "'end' has 'later'" in finding.message) == ("/0/end", True)


def test_a_row_without_a_time_is_kept_or_named_as_a_loss():
    text = "onset,name\n1,go\n,stop\n"
    assert rows(text) == [("go", 1, None, None), ("stop", None, None, None)]
    with pytest.raises(LossError, match="1 event with no timestamp, named 'stop', on line 3"):
        read_csv(saved(text))
    with pytest.warns(EventspecWarning, match="line 3"):
        assert [one.name for one in read_csv(saved(text), allow_loss=True).pprox] == ["go"]


def test_a_refused_loss_leaves_the_target_alone(tmp_path):
    with pytest.raises(LossError, match="no timestamp"):
        write_csv([SoftwareEvent(name="Lick")], tmp_path / "licks.csv")
    assert not list(tmp_path.iterdir())


def test_a_table_sorted_in_a_spreadsheet_still_comes_back():
    data = AWKWARD["several units"]
    header, *body = written(data).splitlines(keepends=True)
    assert_same(read_csv(saved(header + "".join(reversed(body)))), data)


def test_an_edited_cell_wins_over_its_note():
    text = written(table(("a", "", 0, None, {"note": ""})))
    [event] = read_csv(saved(text.replace("a,,2026-03-02T09:30:00,,,", "a,x,2026-03-02,,y,")))
    assert (event.name, event.data) == ("x", {"note": "y"})


def test_two_tables_joined_into_one_are_refused():
    one, other = (written(collection({"events": []}, bird=bird)) for bird in "ab")
    report = refusal(read_csv, saved(one + other.partition("\n")[2]))
    assert "disagree" in report.findings[0].message


def test_a_copied_row_of_ours_is_refused():
    text = written(collection({"events": []}))
    assert lines_of(refusal(read_csv, saved(text + text.partition("\n")[2]))) == [
        ("duplicate-id", 3)
    ]


def test_a_persons_table_survives_a_stay_in_pprox():
    text = "onset,duration,name,side\n1.5,0.5,go,left\n2,,stop,007\n"
    assert rows(written(read_csv(saved(text)))) == rows(text)


@pytest.mark.parametrize("name", ["events.csv", "events.tsv", "events.csv.gz"])
def test_the_command_line_goes_there_and_back(name, cli, tmp_path):
    assert cli("convert", SAMPLES / "session.h5", tmp_path / name).status == 0
    assert cli("convert", tmp_path / name, tmp_path / "back.h5").status == 0
    assert iguazu.read(tmp_path / "back.h5") == iguazu.read(SAMPLES / "session.h5")
    content = (tmp_path / name).read_bytes()
    assert (gzip.decompress(content) if name.endswith(".gz") else content).startswith(b"id")


def test_the_command_line_takes_no_table_of_events_for_raw_markers(cli, tmp_path):
    log = [SoftwareEvent(name="x", timestamp=1, data={"label": "a", "time": "2026-03-02 09:30"})]
    write_csv(log, tmp_path / "log.csv")
    assert cli("convert", tmp_path / "log.csv", tmp_path / "back").status == 0
    assert convert(tmp_path / "back", "software-events") == log


@pytest.mark.parametrize(
    ("header", "bare"),
    [
        ("start_ms,end", "end"),
        ("Time (ms),duration", "duration"),
        ("onset_ms,offset", "offset"),
        ("start,end_ms", "start"),
    ],
)
def test_a_heading_with_no_unit_is_refused_beside_milliseconds(header, bare):
    report = refusal(rows, f"{header},name\n1,1500,a\n")
    assert f"head it '{bare}_ms' or '{bare}_s'" in str(report)


@pytest.mark.parametrize("text", ["start_ms,end_ms\n1000,1500", "start_ms,end_s\n1000,1.5"])
def test_each_time_is_read_in_its_own_unit(text):
    assert [row[1:3] for row in rows(text)] == [(1, 0.5)]


@pytest.mark.parametrize(
    ("text", "onset", "duration"),
    [
        ("time,name\n00:01:02.5,a\n", 62.5, None),
        ("start;end;name\n0:59:59,250;1:00:01;a\n", 3599.25, 1.75),
        ("time_s,duration,name\n25:00:00,0:00:02,a\n", 90_000, 2),
    ],
)
def test_elapsed_time_is_read_as_seconds(text, onset, duration):
    assert rows(text) == [("a", onset, duration, None)]


@pytest.mark.parametrize("cells", ["01:02.5", "14:03:22", "23:59:59\n00:00:01"])
def test_a_clock_that_may_not_be_elapsed_time_gets_advice_for_both(cells):
    report = str(refusal(rows, f"time\n{cells}\n"))
    assert "elapsed time" in report
    assert "time of day" in report
