import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import EventspecWarning
from tests.interop.tools import fault, payloads, spans

LONG = """\
File type = "ooTextFile"
Object class = "TextGrid"

xmin = -1
xmax = 3
tiers? <exists>
size = 2
item []:
    item [1]:
        class = "IntervalTier"
        name = "words"
        xmin = -1
        xmax = 3
        intervals: size = 3
        intervals [1]:
            xmin = -1
            xmax = 5e-1
            text = "say ""ə""
item [2]: 4!"
        intervals [2]:
            xmin = 0.5
            xmax = 2
            text = " "
        intervals [3]:
            xmin = 2
            xmax = 3
            text = "NA"
    item [2]:
        class = "TextTier"
        name = "01"
        xmin = -1
        xmax = 3
        points: size = 1
        points [1]:
            number = 1.25
            mark = ""
"""
SHORT = """\
File type = "ooTextFile short"
"TextGrid"
-1 3 <exists> 2 ! 2 tiers, one of "words"
"IntervalTier" "words" -1 3 3
-1 0.5 "say ""ə""
item [2]: 4!"
0.5 2 ""
2 3 "NA"
"TextTier" "01" -1 3 1
1.25 ""
"""
CHRONOLOGICAL = """\
"Praat chronological TextGrid text file"
-1 3   ! Time domain.
2   ! Number of tiers.
"IntervalTier" "words" -1 3
"TextTier" "01" -1 3
1 -1 0.5 "say ""ə""
item [2]: 4!"
2 1.25 ""
1 2 3 "NA"
"""
EVENTS = [('say "ə"\nitem [2]: 4!', -1, 0.5), (None, 1.25, None), ("NA", 2, 3)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("form", [LONG, SHORT, CHRONOLOGICAL], ids=["long", "short", "by time"])
def test_every_form_gives_the_labelled_intervals_and_all_points(form, newline, encoding):
    content = form.replace("\n", newline).encode(encoding)
    assert spans(content) == EVENTS
    assert payloads(content) == [{"tier": "words"}, {"tier": "01"}, {"tier": "words"}]


def test_praats_latin_1_is_read_with_a_warning_unless_it_is_named():
    content = SHORT.replace("ə", "é").encode("latin-1")
    with pytest.warns(EventspecWarning, match="Windows-1252"):
        assert spans(content) == spans(content, encoding="latin-1")
    assert "é" in spans(content, encoding="latin-1")[0][0]


def test_a_tier_is_chosen_by_its_name_or_its_number():
    assert spans(LONG, select="words") == spans(LONG, select=1) == EVENTS[::2]
    assert payloads(LONG, select="01") == payloads(LONG, select=2) == [{"tier": "01"}]
    assert "select= takes 'words', '01'" in fault(LONG, select="phones")[1]


def test_tiers_of_one_name_stay_apart():
    numbers = [data["tier_number"] for data in payloads(LONG.replace('"01"', '"words"'))]
    assert numbers == [1, 2, 1]


def test_the_tiers_can_name_the_events():
    options = {"columns": {"name": "tier"}}
    assert [name for name, *_ in spans(LONG, **options)] == ["words", "01", "words"]
    assert payloads(LONG, **options)[2] == {"text": "NA"}


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("intervals: size = 3", "intervals: size = 4", 29, "a size above may be wrong"),
        ("points: size = 1", "points: size = 0", 35, "a size above is too small"),
        ("points: size = 1", "points: size = 0.5", 33, "must be a whole number"),
        ("points: size = 1", "points: size = 99999999999", 33, "EVENTSPEC_MAX_TABLE_ROWS"),
        ("TextTier", "PitchTier", 29, "not 'PitchTier'"),
        ("xmin = 2", "xmin = 4", 25, "before the event begins"),
        ("1.25", "1.2.5", 35, "not a number"),
    ],
)
def test_damage_is_refused_with_its_line(old, new, line, cause):
    found, message = fault(LONG.replace(old, new))
    assert (found, cause in message) == (line, True)


def test_a_file_that_is_cut_off_anywhere_is_refused():
    for length in range(len(SHORT) - 1):
        assert fault(SHORT[:length], format="textgrid")[0]


def test_a_binary_textgrid_is_told_how_to_save_it():
    assert "Save as text file" in fault(b"ooBinaryFile\x08TextGrid" + bytes(16))[1]


LABELS = st.text('ab"!<>[]=1 .é', min_size=1).map(str.strip).filter(bool)


@given(st.lists(LABELS, min_size=1), st.sampled_from(["long_textgrid", "short_textgrid"]))
def test_what_praatio_writes_is_read(tmp_path_factory, labels, form):
    textgrid = pytest.importorskip("praatio.textgrid")
    entries = [(n, n + 0.5, label) for n, label in enumerate(labels)]
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("words", entries, 0, len(labels)))
    path = tmp_path_factory.getbasetemp() / "praatio.TextGrid"
    grid.save(str(path), form, includeBlankSpaces=True)
    assert spans(path.read_bytes()) == [(label, start, stop) for start, stop, label in entries]


@pytest.mark.parametrize("first", ["1.5", "1,500"])
def test_a_comma_is_a_decimal_sign(first):
    tier = f'"TextTier" "tones" 0 9 2 {first} "L" 2,750 "H"'
    content = f'"ooTextFile" "TextGrid" 0 9 <exists> 1 {tier}'
    assert spans(content) == [("L", 1.5, None), ("H", 2.75, None)]
