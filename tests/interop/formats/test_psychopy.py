import pytest

from eventspec import EventspecWarning, interop
from tests.interop.tools import as_file, fault, payloads, spans, table_of

TRIALS = """\
\ufeffword,trials.thisN,cue.started,cue.stopped,key.started,key.rt,participant,psychopyVersion,
red,0,1.0,1.5,1.5,"[0.25, 0.5]",007,2024.2.3,
blue,1,3.0,3.5,None,None,007,2024.2.3,
,,,,,,007,2024.2.3,
"""


def trials(*rows):
    return "\n".join(["cue.started,cue.stopped,word,expName", *(f"{r},stroop" for r in rows), ""])


def test_each_start_is_an_event_with_its_trials_columns():
    assert spans(TRIALS) == [("cue", 1, 1.5), ("key", 1.5, None), ("cue", 3, 3.5)]
    session = {"participant": "007", "psychopyVersion": "2024.2.3"}
    first, second, third = payloads(TRIALS)
    assert first == second == {"word": "red", "trials.thisN": 0, "key.rt": [0.25, 0.5]} | session
    assert third == {"word": "blue", "trials.thisN": 1} | session


def test_a_component_without_a_stop_is_not_taken_for_an_instant():
    assert [hasattr(e, "duration_unknown") for e in table_of(TRIALS)] == [False, True, False]


def test_a_stop_from_an_earlier_trial_gives_no_duration():
    with pytest.warns(EventspecWarning, match="3.*'cue.stopped' has '1.5', which is before"):
        assert spans(trials("1,1.5,a", "3,1.5,b")) == [("cue", 1, 1.5), ("cue", 3, None)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.5,0.75,a", "may count from its routine's start"),
        (",2,a", "its row has no start"),
        (",,b", "no event has its 'word'"),
    ],
)
def test_what_is_odd_in_a_row_is_said(row, cause):
    with pytest.warns(EventspecWarning, match=cause):
        spans(trials("1,1.5,a", row))


def test_a_condition_can_name_the_events_of_one_component():
    options = {"select": "cue", "columns": {"name": "word"}}
    assert spans(TRIALS, **options) == [("red", 1, 1.5), ("blue", 3, 3.5)]
    assert payloads(TRIALS, **options)[0]["component"] == "cue"
    assert "did you mean 'cue'" in fault(TRIALS, select="cues")[1]


def test_conditions_with_the_names_of_our_own_fields_stay_payload():
    content = "id,name,label,duration,data,date,cue.started,expName\na,b,c,9,e,f,1,g\n"
    [data] = payloads(content)
    assert list(data.values()) == ["a", "b", "c", 9, "e", "f", "g"]
    assert spans(content) == [("cue", 1, None)]


def test_a_named_time_gives_one_event_a_row():
    columns = {"time": "cue.started", "end": "cue.stopped", "name": "word"}
    assert spans(TRIALS, columns=columns) == [("red", 1, 1.5), ("blue", 3, 3.5)]
    with pytest.raises(ValueError, match=r"columns=\{'time': 'cue.started'\}"):
        spans(TRIALS, columns={"end": "cue.stopped"})


def test_a_file_without_components_is_told_how_to_name_its_times():
    content = "trials.thisN,thisRow.t,date\n0,1.5,2026_Mar_02_0900\n"
    assert "columns={'time': 'thisRow.t'}" in fault(content)[1]
    assert spans(content, columns={"time": "thisRow.t"}) == [(None, 1.5, None)]


def test_a_time_that_is_no_number_is_refused_with_its_line():
    line, message = fault(trials("1,2,a", "soon,4,b"))
    assert (line, "'cue.started' has 'soon'" in message) == (3, True)


def test_the_limit_counts_events_and_not_only_rows(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "2")
    assert (
        "EVENTSPEC_MAX_TABLE_ROWS" in fault("a.started,b.started,c.started,expName\n1,2,3,x\n")[1]
    )


def test_a_plain_table_with_a_few_such_headings_stays_plain():
    content = "onset,name,trials.thisN,expName\n1,go,0,stroop\n"
    assert interop.read(as_file(content)) == interop.read_csv(as_file(content))


@pytest.mark.parametrize("options", [{}, {"select": "cue"}, {"columns": {"time": "cue.started"}}])
def test_a_total_below_the_table_is_refused(options):
    line, message = fault(trials("1,2,a", "3,4,b") + "4,6,Total,\n", **options)
    assert (line, "remove a row of totals" in message) == (4, True)


def test_an_unfinished_trial_is_no_total():
    assert spans(trials("1,2,a", "3,4,b") + "5,,c,\n")[2] == ("cue", 5, None)


ROUTINES = (
    "thisRow.t,rest.started,rest.stopped,rate.started,mouse.started,mouse.stopped,rate.stopped,"
    "expName,\n"
)


@pytest.mark.parametrize("stop", ["2.25", "32.25"])
@pytest.mark.parametrize(
    "options",
    [{}, {"select": "mouse"}, {"columns": {"time": "mouse.started", "end": "mouse.stopped"}}],
)
def test_a_component_on_its_routines_clock_is_moved_to_the_sessions(stop, options):
    with pytest.warns(EventspecWarning, match="'mouse.started'.*'rate.started' was added"):
        found = spans(f"{ROUTINES}1,1,30,30,0.25,{stop},35,x,\n", **options)
    assert found[-1][1:] == (30.25, 32.25)


@pytest.mark.parametrize("second", ["0.5", "0.25"])
def test_a_routines_clock_is_said_where_the_routine_is_not_logged(second):
    content = f"cue.started,port.started,expName\n10,0.25,x\n20,{second},x\n"
    with pytest.warns(EventspecWarning, match="'port.started'.*read as it stands"):
        assert spans(content)[0] == ("port", 0.25, None)
    assert len(spans(content, select="cue")) == 2


@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize(
    "texts",
    [
        ['He said "no", twice', '"Stop", she said, "now"', "plain"],
        ['"open', "between", 'shut"'],
        ['"whole"', '5" wide', '"'],
        ['two\n"lines"', "ends,\n\nhere", 'x ["a", "b"]'],
        ["a, b", "c, d", "e, f"],
    ],
)
def test_quotes_that_are_not_doubled_are_text(texts, delimiter):
    rows = [["cue.started", "a", "b", "c", "expName"]]
    rows += [[str(at), text, text, text, "x"] for at, text in enumerate(texts)]
    wrapped = [[f'"{c}"' if {",", "\n"} & {*c} else c for c in row] for row in rows]
    content = "".join(delimiter.join([*row, "\n"]) for row in wrapped)
    assert payloads(content) == [dict.fromkeys("abc", text) | {"expName": "x"} for text in texts]


def test_quotes_that_were_doubled_are_read_as_usual():
    assert payloads('cue.started,a,expName,\n1,"a ""b"", c",x,\n')[0]["a"] == 'a "b", c'


def test_quotes_that_pair_up_in_two_ways_are_refused():
    line, message = fault('cue.started,a,b,expName,\n1,"x","y","z",e,\n')
    assert (line, "more than one way" in message) == (2, True)
