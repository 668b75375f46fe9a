import pytest

from eventspec import EventspecWarning, LossError
from tests.interop.tools import fault, payloads, spans, table_of

OLD = """\
Observation id,pair 4,,,,,,,,
,,,,,,,,,
Media file(s),,,,,,,,,
Player #1,pair4.mp4,,,,,,,,
Description,"calm, dim",,,,,,,,
independent variables,,,,,,,,,
variable,value,,,,,,,,
dose,2.5,,,,,,,,
,,,,,,,,,
Time,Media file path,Total length,FPS,Subject,Behavior,Behavioral category,Modifier 1,Comment,Status
1.000,pair4.mp4,60.000,25.0,male,groom,,,begins slowly,START
2.000,pair4.mp4,60.000,25.0,female,groom,,,,START
2.500,pair4.mp4,60.000,25.0,male,peck,,seed,,POINT
3.000,pair4.mp4,60.000,25.0,male,groom,,,startled,STOP
7.000,pair4.mp4,60.000,25.0,female,groom,,,,STOP
"""
NEW = """\
Observation id,Subject,Behavior,Modifier #1,Behavior type,Time,Image index,Comment
pair 4,male,groom,,START,1.000,25,
pair 4,female,groom,,START,2.000,50,
pair 4,male,peck,seed,POINT,2.500,62,
pair 4,male,groom,,STOP,3.000,75,
pair 4,female,groom,,STOP,7.000,175,
"""
AGGREGATED = """\
Observation id,Start time,Duration,Subject,Behavior,Behavior type,Start (s),Stop (s),Duration (s)
pair 4,2026-03-02T09:00:00,long,male,groom,STATE,1.000,3.000,2.000
pair 4,2026-03-02T09:00:00,long,male,peck,POINT,2.500,2.500,NA
pair 4,2026-03-02T09:00:00,long,female,groom,STATE,2.000,7.000,5.000
"""
EVENTS = [("groom", 1, 3), ("groom", 2, 7), ("peck", 2.5, None)]


def tabular(*rows):
    head = "Observation id,Subject,Behavior,Modifier #1,Behavior type,Time"
    return "\n".join([head, *rows, ""])


@pytest.mark.parametrize(
    "content", [OLD, NEW, AGGREGATED, AGGREGATED.replace("t (s),Stop (s)", "t,Stop")]
)
def test_every_export_gives_the_same_states_and_points(content):
    assert spans(content) == EVENTS
    assert [(data["Observation id"], data["Subject"]) for data in payloads(content)] == [
        ("pair 4", "male"),
        ("pair 4", "female"),
        ("pair 4", "male"),
    ]
    assert spans(content, select="female") == EVENTS[1:2]


def test_the_preamble_becomes_payload_as_newer_exports_have_it():
    data = payloads(OLD)[0]
    assert (data["Description"], data["dose"], data["Player #1"]) == ("calm, dim", 2.5, "pair4.mp4")
    assert data.keys().isdisjoint({"variable", "Status"})


def test_what_a_stop_says_is_kept_beside_what_its_start_says():
    old, new = payloads(OLD)[0], payloads(NEW)[0]
    assert (old["Comment"], old["end_Comment"]) == ("begins slowly", "startled")
    assert (new["Image index"], new["end_Image index"]) == (25, 75)


def test_a_stops_value_is_named_as_standardize_names_it_where_its_name_is_taken():
    head = "Observation id,Subject,Behavior,Behavior type,Time,Comment,end_Comment"
    [data] = payloads(f"{head}\na,m,groom,START,1,slow,own\na,m,groom,STOP,2,startled,\n")
    assert (data["end_Comment"], data["end_end_Comment"]) == ("own", "startled")


def test_states_with_other_modifiers_are_other_states():
    rows = ["left,START,1", "right,START,2", "left,STOP,3", "right,STOP,4"]
    content = tabular(*(f"a,m,hold,{row}" for row in rows))
    assert spans(content) == [("hold", 1, 3), ("hold", 2, 4)]


def test_a_stop_need_not_repeat_its_modifier():
    assert spans(tabular("a,m,hold,left,START,1", "a,m,hold,,STOP,3")) == [("hold", 1, 3)]


def test_a_sheet_that_was_sorted_by_another_column_pairs_by_time():
    rows = ["START,5", "START,1", "STOP,9", "STOP,5"]
    content = tabular(*(f"a,m,run,,{row}" for row in rows))
    assert spans(content) == [("run", 1, 5), ("run", 5, 9)]


def test_a_state_may_last_no_time():
    assert spans(tabular("a,m,run,,START,2", "a,m,run,,STOP,2")) == [("run", 2, 2)]


def test_a_forgotten_stop_spoils_only_its_own_state():
    content = tabular("a,m,run,,START,1", "a,m,run,,START,5", "a,m,run,,STOP,6")
    with pytest.warns(EventspecWarning, match="2.*'run' has a START but no STOP"):
        first, second = table_of(content)
    assert (first.end, first.duration_unknown) == (None, True)
    assert (second.end - second.begin).total_seconds() == 1


def test_a_stop_without_a_start_is_a_loss_and_not_an_onset():
    content = tabular("a,m,run,,STOP,1", "a,m,peck,,POINT,2")
    with pytest.raises(LossError, match=r"1 STOP with no START, on line 2.*allow_loss=True"):
        spans(content)
    with pytest.warns(EventspecWarning, match="left out 1 STOP"):
        assert spans(content, allow_loss=True) == [("peck", 2, None)]


def test_several_observations_are_pointed_out_and_one_can_be_chosen():
    rows = ["007,m,run,,START,1", "8,m,run,,START,2", "8,m,run,,STOP,3", "007,m,run,,STOP,4"]
    with pytest.warns(EventspecWarning, match="own clock.*select='007'"):
        assert spans(tabular(*rows)) == [("run", 1, 4), ("run", 2, 3)]
    assert spans(tabular(*rows), select=7) == [("run", 1, 4)]
    assert "select= takes '007', '8', 'm'" in fault(tabular(*rows), select="9")[1]


@pytest.mark.parametrize("time", ["11:06:40.000", "40000.000"])
def test_a_late_time_is_neither_a_time_of_day_nor_a_date(time):
    assert spans(tabular(f"a,m,peck,,POINT,{time}")) == [("peck", 40000, None)]


def test_another_column_can_name_the_events_without_changing_the_pairs():
    assert spans(NEW, columns={"name": "Subject"})[:2] == [("male", 1, 3), ("female", 2, 7)]


def test_an_export_without_events_is_empty():
    assert spans(tabular()) == spans(AGGREGATED.partition("\n")[0]) == []


def test_an_unknown_status_is_refused_with_its_line():
    line, message = fault(OLD.replace("POINT", "PONT"))
    assert (line, "'PONT', which is none of" in message) == (13, True)


def test_a_total_below_the_table_is_no_event():
    line, message = fault(NEW + "Total,,,,,15.5,387,\n")
    assert (line, "such as a total" in message) == (7, True)


def test_a_name_pairs_however_its_accents_are_encoded():
    content = tabular("a,L\xe9a,run,,START,1", "a,Le\u0301a,run,,STOP,3")
    assert spans(content) == [("run", 1, 3)]


def test_a_plain_table_with_a_status_stays_plain():
    content = "Time,Subject,Behavior,Status,Comment\n1,m,run,checked,\n"
    assert payloads(content) == [{"Subject": "m", "Behavior": "run", "Status": "checked"}]
