"""Which column holds what, in which unit, by every road to a table."""

import io
import re
import shlex

import pandas as pd
import pytest

from eventspec import EventspecWarning, InvalidDataError, interop, pprox

NAMED = {"columns": {"time": "t0", "end": "t1", "name": "what"}, "time_unit": "ms"}
FLAGS = ["--column", "time=t0", "--column", "end=t1", "--column", "name=what", "--time-unit", "ms"]
SCORED = "t0,t1,what,time\n250,750,groom,morning\n"


def rows(text, **options):
    events = interop.read_csv(io.BytesIO(text.encode()), "software-events", **options)
    return [(e.name, e.timestamp, e.model_extra.get("duration"), e.data) for e in events]


def written_back(text, to=None, **options):
    file = io.BytesIO()
    interop.write_csv(interop.read_csv(io.BytesIO(text.encode()), to, **options), file)
    return file.getvalue().decode()


def lines(result):
    return [" ".join(line.split()) for line in result.out.splitlines()]


@pytest.mark.parametrize(
    ("read", "name", "delimiter"),
    [
        (interop.read_csv, "a.csv", ","),
        (interop.read_tsv, "a.tsv", "\t"),
        (interop.read_bids, "a_events.tsv", "\t"),
        (interop.read, "a.csv", ";"),
        (interop.read, "a.txt", "\t"),
        (interop.read, "a_events.tsv", "\t"),
    ],
)
@pytest.mark.parametrize("respell", [str, str.upper, "Rat 7\n\n{}".format])
def test_every_reader_takes_columns_and_a_unit(tmp_path, read, name, delimiter, respell):
    header, body = SCORED.replace(",", delimiter).split("\n", 1)
    (tmp_path / name).write_text(f"{respell(header)}\n{body}")
    [groom] = read(tmp_path / name, **NAMED).pprox
    assert (groom.name, groom.events, [*groom.marks.values()]) == (
        "groom",
        [0.25],
        [[0.5], ["morning"]],
    )


def test_show_prints_the_roles_and_convert_follows_them_also_from_a_url(cli, tmp_path):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    memory.pipe("/columns/a.csv", SCORED.encode())
    shown = lines(cli("show", "memory://columns/a.csv", *FLAGS))
    assert {"time t0, in ms", "end t1, in ms", "name what"} <= set(shown)
    assert cli("convert", "memory://columns/a.csv", tmp_path / "a.pprox", *FLAGS).status == 0
    assert pprox.read(tmp_path / "a.pprox").pprox[0].events == [0.25]


@pytest.mark.parametrize("command", [["show"], ["plot", "-o", "a.png"]], ids=lambda c: c[0])
def test_looking_says_what_it_leaves_out(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("onset,name\n1,go\n,miss\n")
    result = cli(*command, "a.csv")
    assert (result.status, "named 'miss', on line 3" in result.err) == (0, True)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", b"t0,what\n1,go\n"),
        ("a.csv", b"time,name\n1772443800000,go\n"),
        ("a.csv", b"time,name\n46083.5,go\n"),
        ("a.csv", b"start_ms,end\n1,2\n"),
        ("a.csv", b"time;name\n1,250;go\n"),
        ("a.csv", b"time,name\n03/04/2026 10:00,go\n"),
        ("a.csv", b"time,label\n03/04/2026 10:00,go\n"),
        ("a.csv", b"time,name\n14:03:22,go\n"),
        ("a.csv", b"time,name\n1,a\n,b\n"),
        ("a.csv", b"date,name\n5,a\n"),
        ("a.txt", b"t0\tt1\twhat\n1\t2\tgo\n"),
        ("a.csv", b"time,name,t0\nmorning,go,1\n"),
        ("a_events.tsv", b"onset\ttrial_type\n1\tgo\n"),
        ("a_events.tsv", b"t0\tduration\n1\t0\n"),
        ("a_events.tsv", b"onset\tduration\n1772443800000\t0\n"),
    ],
)
def test_typing_the_flags_that_refusals_name_reads_the_table(cli, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    flags = []
    while (result := cli("convert", tmp_path / name, tmp_path / "a.pprox", *flags)).status:
        advice = re.search(r"--(allow-loss|\w+-first|[a-z-]+ [\w=]+|decimal .)", result.err)
        assert advice, result.err
        assert advice[0] not in shlex.join(flags), result.err
        flags += shlex.split(advice[0])
    assert flags


@pytest.mark.parametrize(
    ("header", "role", "other"),
    [("time,onset,name", "time", "time"), ("onset,label,name", "name", "label")],
)
def test_a_choice_is_said_with_the_way_to_make_the_other(header, role, other):
    with pytest.warns(EventspecWarning, match=re.escape(f"columns={{'{role}': '{other}'}}")):
        assert other in rows(f"{header}\n1,2,3\n")[0][3]
    assert other not in rows(f"{header}\n1,2,3\n", columns={role: other})[0][3]


def test_a_named_column_is_not_also_guessed_for_another_role():
    assert rows("time,end,label\n1,2,a\n", columns={"duration": "end"}) == [("a", 1, 2, None)]
    assert rows("time,start\n1,go\n", columns={"name": "start"}) == [("go", 1, None, None)]


def test_a_named_column_of_ids_must_not_repeat():
    assert written_back("time,n\n1,007\n", columns={"id": "n"}) == "time,n\n1,007\n"
    with pytest.raises(InvalidDataError, match="as line 2 has"):
        rows("time,n\n1,7\n2,7\n", columns={"id": "n"})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"onset": "t0"}}, "not a role"),
        ({"columns": {"time": "t"}}, "no column 't'; did you mean"),
        ({"columns": {"time": "t0", "end": "T0"}}, "only one role"),
        ({"columns": {"end": "t0", "duration": "t1"}}, "not both"),
        ({"columns": ["t0"]}, "maps roles to headings"),
        ({"time_unit": "min"}, "one of"),
    ],
)
def test_a_wrong_argument_is_refused(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        rows(SCORED, **options)


@pytest.mark.parametrize(
    ("heading", "number"),
    [
        ("Time (µs)", "1500000"),
        ("onset_ns", "1500000000"),
        ("TimeMs", "1500"),
        ("start [s]", "1.5"),
    ],
)
def test_a_heading_gives_its_unit(heading, number):
    assert rows(f"{heading}\n{number}\n")[0][1] == 1.5


@pytest.mark.parametrize("heading", ["Time (min)", "t_h", "Frame", "onset_sample"])
def test_a_heading_in_another_unit_is_not_read_as_seconds(heading):
    with pytest.raises(InvalidDataError, match="turn them into seconds"):
        rows(f"{heading}\n2\n", columns={"time": heading})
    assert rows(f"{heading}\n2\n", columns={"time": heading}, time_unit="s")[0][1] == 2


@pytest.mark.parametrize(("unit", "zeros"), [("ms", 2), ("us", 5), ("ns", 8)])
def test_counts_since_1970_need_their_unit_and_keep_every_digit(unit, zeros):
    text = f"timestamp,event,count\n1772443800{'0' * zeros}1,go,9007199254740993\n"
    with pytest.raises(InvalidDataError, match=f"time_unit='{unit}'"):
        rows(text)
    assert written_back(text, time_unit=unit) == text
    [go] = interop.read(io.BytesIO(text.encode()), "iguazu", time_unit=unit, origin="1970-01-01")
    assert go.begin == pd.Timestamp("2026-03-02 09:30") + pd.Timedelta(1, unit)
    assert go.data == {"count": 2**53 + 1}


@pytest.mark.parametrize("to", [None, "software-events"])
@pytest.mark.parametrize(
    "text",
    [
        "Cage,Start,Stop,Label,Empty\n007,5,6.5,b,\n007,1,,a,\n",
        "Event,time_ms,duration_s\ngo,1500,0.25\n",
        "onset,offset\n1,2\n",
        "ID,time,Data\n7,1,a\n7,2,b\n",
        "id,time,gain\nb,2,0.5\na,1,\n",
    ],
)
def test_somebodys_table_goes_back_as_it_came(text, to):
    assert written_back(text, to) == text


def test_the_command_keeps_the_layout_of_a_table_of_dates_too(cli, tmp_path):
    text = (
        "when,Event,Begin\nnoon,go,2026-03-02T09:30:01+01:00\nnoon,go,2026-03-02T09:30:00+01:00\n"
    )
    (tmp_path / "a.csv").write_text(text)
    assert cli("convert", tmp_path / "a.csv", tmp_path / "b.tsv").status == 0
    assert (tmp_path / "b.tsv").read_text() == text.replace(",", "\t")


def test_the_first_event_is_not_offered_as_a_header():
    with pytest.raises(InvalidDataError, match="has no header") as caught:
        rows("1.5,2,go\n3,4,rear\n")
    assert "columns=" not in str(caught.value)


def test_a_table_past_the_limit_is_refused_at_the_row_that_passes_it(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "2")
    assert len(rows('time,name\n1,"a\n\nb"\n\n,\n2,c\n')) == 2
    with pytest.raises(InvalidDataError, match=r"4.*EVENTSPEC_MAX_TABLE_ROWS"):
        rows('time,name\r\n1,a\r\n2,b\r\n3,"never closed')
    with pytest.raises(InvalidDataError, match="EVENTSPEC_MAX_TABLE_ROWS"):
        rows('time,size\n1,5"\n2,6\n3,7"\n')


@pytest.mark.parametrize("zone", ["", "Z", "+05:30", "-0800"])
def test_dates_of_one_spelling_are_read_as_those_of_several_are(zone):
    cells = [f"2026-03-02 09:30:0{second}{zone}" for second in ("1.000000001", "0")]
    uniform, mixed = (
        interop.read_csv(io.BytesIO("\n".join(["time", *own]).encode()))
        for own in (cells, [cells[0], cells[1].replace("2026-03-02", "2 Mar 2026")])
    )
    expected = [pd.Timestamp(cell).isoformat() for cell in cells[::-1]]
    assert (
        [e.begin.isoformat() for e in uniform] == [e.begin.isoformat() for e in mixed] == expected
    )
    with pytest.raises(InvalidDataError, match="no real time"):
        rows(f"time\n{cells[0]}\n{cells[1].replace('03-02', '02-30')}\n")


@pytest.mark.parametrize(
    "heading",
    [
        "ms",
        "Milliseconds",
        "latencyMs",
        "t.ms",
        "t/ms",
        "RT..ms.",
        "t_millis",
        "Start (millis)",
        "ms since start",
        "Time (ms) from cue",
    ],
)
def test_a_named_column_has_the_unit_that_its_heading_ends_in(heading):
    assert rows(f"{heading},name\n1500,a\n", columns={"time": heading}) == [("a", 1.5, None, None)]


@pytest.mark.parametrize("heading", ["items", "Status", "onsets", "RMS"])
def test_the_last_letters_of_a_word_are_no_unit(heading):
    assert rows(f"{heading},name\n15,a\n", columns={"time": heading}) == [("a", 15, None, None)]


def test_frames_are_refused_however_the_heading_joins_its_words():
    with pytest.raises(InvalidDataError, match="'onsetFrame' says frame"):
        rows("onsetFrame,name\n30,a\n", columns={"time": "onsetFrame"})


@pytest.mark.parametrize("start", ["onset", "time_s"])
def test_an_end_in_milliseconds_since_1970_is_not_taken_for_seconds(start):
    with pytest.raises(InvalidDataError, match=r"'end' has .* may be milliseconds since 1970"):
        rows(f"{start},end\n1700000000,1700000000123\n")


@pytest.mark.parametrize("length", ["end_time\n{},2026-03-02 09:31", "duration_ms\n{},60000"])
def test_dated_labels_with_any_heading_of_ends_are_no_raw_markers(length):
    text = "time,label," + length.format("2026-03-02 09:30,nap")
    [nap] = interop.read(io.BytesIO(text.encode()))
    assert nap.end - nap.begin == pd.Timedelta(minutes=1)


def test_an_unconditioned_stimulus_is_not_taken_for_microseconds():
    text = "onset_CS,onset_US\n10,12\n"
    with pytest.raises(InvalidDataError, match="may or may not be microseconds"):
        rows(text)
    assert rows(text, time_unit="s")[0][1] == 12
    assert rows("ONSET_US\n12\n")[0][1] == 12e-6


@pytest.mark.parametrize("title", ["", "Mouse 12,,\n\n", "Mouse 12,day 3,\n", "Mouse 12\n"])
def test_unknown_headings_are_listed_below_a_title_with_the_likeliest_times(title):
    text = f"{title}What,trial,t_on [msec]\ntone,1,10000\ngroom,2,10500\n"
    with pytest.raises(InvalidDataError, match=r"are 'What', 'trial'.*'time': 't_on \[msec\]'"):
        rows(text)
    with pytest.raises(InvalidDataError, match=r"no column 't_on'; .*'What', 'trial'"):
        rows(text, columns={"time": "t_on"})


@pytest.mark.parametrize(("name", "start"), [("a.xlsx", b"PK\3\4"), ("a.xls", b"\xd0\xcf\x11\xe0")])
def test_a_workbook_is_to_be_saved_as_csv(cli, tmp_path, name, start):
    (tmp_path / name).write_bytes(start + bytes(range(256)))
    assert "save the sheet as CSV" in cli("show", tmp_path / name).err
