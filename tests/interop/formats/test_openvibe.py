import pytest

from eventspec import EventspecWarning
from tests.interop.tools import fault, payloads, spans

SIGNAL = """\
Time:4Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration
0.00,0,1.5,-2.5,,,
0.25,0,1.5,-2.5,32769:769,0.26:0.27,0:0.5
0.50,1,1.5,-2.5,,,
0.75,1,1.5,-2.5,800,0.8,0
"""
EVENTS = [("32769", 0.26, None), ("769", 0.27, 0.77), ("800", 0.8, None)]


def test_each_stimulation_has_its_own_date_and_none_of_the_signal():
    assert spans(SIGNAL) == EVENTS
    assert payloads(SIGNAL) == [{"Epoch": 0}, {"Epoch": 0}, {"Epoch": 1}]


@pytest.mark.parametrize(
    "content",
    [
        "Time (s);Identifier;Duration\n0.260;32769;0.000\n0.270;769;0.500\n0.800;800;0.000\n",
        "Time (s);Identifier;Duration\n2.6e-001;32769;0\n2.7e-001;769;5.0e-001\n8e-001;800;0\n",
        "Event Id,Event Date,Event Duration\n32769:769,0.26:0.27,0:0.5\n800.0,0.8,0\n",
    ],
)
def test_a_file_of_stimulations_alone_gives_the_same_events(content):
    assert spans(content) == EVENTS


def test_a_spectrum_with_thousands_of_columns_is_recognized():
    bins = ",".join(f"C3:{n}.000000" for n in range(8000))
    head = f"Time:1x8000:512,End Time,{bins},Event Id,Event Date,Event Duration"
    assert spans(f"{head}\n0,1,{'0,' * 8000},,\n1,2,{'0,' * 8000}769,1.5,0\n") == [
        ("769", 1.5, None)
    ]


def test_samples_do_not_count_towards_the_limits(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "5")
    monkeypatch.setenv("EVENTSPEC_MAX_DOCUMENT_BYTES", "2000")
    assert spans(SIGNAL + "1.00,1,1.5,-2.5,,,\n" * 1000) == EVENTS


def test_identifiers_that_open_and_close_pair_up():
    content = "Time (s);Identifier;Duration\n1;rest_starts;0\n4;rest_stops;0\n5;rest_starts;0\n"
    with pytest.warns(EventspecWarning, match="'rest_starts' at 5.0 s is never closed"):
        assert spans(content) == [("rest", 1, 4), ("rest_starts", 5, None)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,1,0,0,1:2,1.1,0:0", "'Event Id' has 2 values"),
        ("1,1,0,0,1,,", "a stimulation has a time"),
        ("1,1,0,0,1,1.1,-1", "can't be negative"),
        ("1,1,0,0,1,1e30,0", "on no clock"),
        ("1,1,0", "may be cut off"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(row, cause):
    line, message = fault(f"{SIGNAL}{row}\n")
    assert (line, cause in message) == (6, True)


@pytest.mark.parametrize("channels", ["C3,C3", ",", "C3,", "Epoch,Epoch", '"",""'])
def test_channels_may_share_a_name_or_have_none(channels):
    content = SIGNAL.replace("C3,C4", channels)
    assert (spans(content), payloads(content)) == (EVENTS, payloads(SIGNAL))
