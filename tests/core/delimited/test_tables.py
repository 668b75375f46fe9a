import csv
import gzip
import io
from unittest import mock

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from eventspec._core.delimited import (
    UNNAMED,
    header_of,
    numbers,
    read_rows,
    read_table,
    reading,
    table_blocks,
    values,
)
from eventspec._core.findings.faults import FaultError
from eventspec._core.io.text import Text

KNOWN = ["onset", "trial_type"]
CLEAN = "onset,trial_type,Cage\n1,NA,007\n2,go,café\n"
CELLS = {"onset": ["1", "2"], "trial_type": ["NA", "go"], "Cage": ["007", "café"]}


def text_of(content, encoding=None):
    data = content.encode() if isinstance(content, str) else content
    return Text(io.BytesIO(data), "table.csv", encoding)


def cells_of(content, encoding=None, **options):
    table = read_table(text_of(content, encoding), KNOWN, **options)
    return {name: column.cells for name, column in table.items()}


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons": CLEAN.replace(",", ";"),
    "sep line": "sep=|\r\n" + CLEAN.replace(",", "|"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "header spelling": CLEAN.replace("onset,trial_type", "ONSET , Trial Type"),
    "padding": CLEAN.replace(",", " , ").replace("go", '"go"').replace("\n", " \n"),
    "title": '"Day 2" of 3; rig 1\nOnset,cue\n,,\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "rows end in a delimiter": CLEAN.replace("7\n", "7,\n").replace("é\n", "é,\n"),
    "row numbers": ",onset,trial_type,Cage\n0,1,NA,007\n1,2,go,café\n",
    "row numbers read back": "Unnamed: 0,onset,trial_type,Cage\n0,1,NA,007\n1,2,go,café\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert cells_of(content) == CELLS
    assert [name for name in header_of(text_of(content), KNOWN) if name] == list(CELLS)


FAULTY = {
    "empty": ("\n", "syntax", 1, "empty"),
    "short row": (CLEAN + "3,go\n", "syntax", 4, "2 cells, but the header has 3"),
    "long row": (CLEAN + "3,go,a,b\n", "syntax", 4, "4 cells"),
    "shifted row": (CLEAN + "3,5,go,\n", "syntax", 4, "4 cells"),
    "header again": (CLEAN + CLEAN, "syntax", 4, "header occurs again"),
    "name twice": ("Onset,ONSET\n1,2\n", "duplicate-key", 1, "'onset'"),
    "no name": ("onset,,trial_type\n1,x,go\n", "syntax", 2, "column 2 has 'x'"),
    "no last name": ("onset,trial_type,\n1,go,x\n", "syntax", 2, "column 3 has 'x'"),
    "open quote": (CLEAN + '3,go,"a\n4,go,b\n', "syntax", 4, "not closed"),
    "quote closed late": (CLEAN + '3,go,"a\n4,go,"b"\n', "syntax", 4, "not closed"),
    "data above header": ("0,go,001\n" + CLEAN, "syntax", 1, "above the header"),
    "cut utf-16": (CLEAN.encode("utf-16")[:-3], "syntax", 3, "cut off"),
    "workbook": (b"PK\x03\x04\x14\0", "unreadable", None, "save the sheet as CSV"),
}


@pytest.mark.parametrize(("content", "code", "line", "words"), FAULTY.values(), ids=FAULTY)
def test_a_broken_table_is_a_fault_at_its_line(content, code, line, words):
    with pytest.raises(FaultError) as caught:
        cells_of(content)
    (fault,) = caught.value.faults
    assert (fault.code, fault.line) == (code, line)
    assert words in fault.message


@pytest.mark.parametrize("word", ["ação", "Größe", "5 µm ±2°", "“été”", "hyvää", "à 3 €"])
def test_western_text_in_windows_1252_needs_no_option(word):
    content = f"trial_type,onset\n{word},1\n".encode("cp1252")
    assert cells_of(content)["trial_type"] == [word]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("开始", "gbk"), ("старт", "cp1251"), ("開始", "shift_jis"), ("café", "mac_roman")],
)
def test_another_code_page_is_refused_until_it_is_named(word, encoding):
    content = f"trial_type,onset\n{word},1\n".encode(encoding)
    with pytest.raises(FaultError, match="encoding=") as caught:
        cells_of(content)
    assert caught.value.faults[0].line == 2
    assert cells_of(content, encoding)["trial_type"] == [word]


def test_rows_know_their_lines_past_titles_and_line_breaks():
    table = read_table(text_of('Day 2\n\nonset,trial_type\n1,"a\r\nb"\n\n2,c\n'), KNOWN)
    assert table["trial_type"][1:3] == (["a\r\nb", "c"], [4, 7])


def test_an_unnamed_first_column_with_content_is_kept():
    assert cells_of(",onset\nx,1\n") == {UNNAMED: ["x"], "onset": ["1"]}


def test_an_exact_name_leaves_its_look_alike_alone():
    assert list(cells_of("Onset,onset\n1,2\n")) == ["Onset", "onset"]


def test_a_long_cell_is_read_and_the_csv_module_keeps_its_limit():
    limit = csv.field_size_limit()
    assert cells_of(f"onset,trial_type\n1,{'x' * 2 * limit}\n")["trial_type"] == ["x" * 2 * limit]
    assert csv.field_size_limit() == limit


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setenv("EVENTSPEC_MAX_TABLE_ROWS", "2")
    assert cells_of(CLEAN) == CELLS
    with pytest.raises(FaultError, match="EVENTSPEC_MAX_TABLE_ROWS"):
        cells_of(CLEAN + "3,go,x\n")


def test_unquoted_rows_keep_quotes_spaces_and_their_own_lengths():
    rows = read_rows(text_of('1\t2\t "a \r\n\r\n\\\t440\n'), "\t", quoted=False)
    assert rows == [(1, ["1", "2", ' "a ']), (3, ["\\", "440"])]


@given(
    st.lists(st.text("'=+-@\t\r\n \",;a1é\u2028") | st.text(), max_size=5),
    st.sampled_from(",;\t"),
    st.booleans(),
)
@example(["'=1", "''-", "'tis", " a ", 'a" ,b ', "=x"], ",", True)
def test_written_text_reads_back_unchanged(texts, delimiter, guarded):
    columns = [texts, [-1.5] * len(texts)]
    data = b"".join(table_blocks(["=note", "onset"], columns, delimiter=delimiter, guarded=guarded))
    table = read_table(text_of(data), KNOWN, guarded=guarded)
    assert table["=note"].cells == texts
    assert numbers(table["onset"]) == [-1.5] * len(texts)
    if guarded:
        seen = csv.reader(io.StringIO(data.decode(), newline=""), delimiter=delimiter)
        assert not any(row[0].startswith(tuple("=+-@\t\r")) for row in seen)


def test_only_text_is_guarded_and_so_it_stays_text():
    data = b"".join(table_blocks(["onset", "code", "ok"], [[-5], ["-5"], [True]], guarded=True))
    assert data == b"onset,code,ok\n-5,'-5,true\n"
    assert list(map(values, read_table(text_of(data), KNOWN).values())) == [[-5], ["-5"], [True]]


def test_text_that_is_not_unicode_is_a_fault_when_written():
    with pytest.raises(FaultError, match="not valid Unicode"):
        list(table_blocks(["note"], [["\ud800"]], guarded=False))


def outcome(content, **how):
    try:
        table = read_table(text_of(content), KNOWN, **how)
    except FaultError as error:
        return error.faults
    return {name: column._replace(lines=list(column.lines)) for name, column in table.items()}


PLAIN_CELLS = st.sampled_from(["1", "0.5", "go", "a b", "é", "'=x", "NA"])
ODD_CELLS = st.sampled_from(["onset", "1,5"]) | st.text(' ,;\t"\r\n\xa0\x0c\0a', max_size=2)


@given(
    st.lists(st.lists(PLAIN_CELLS, min_size=3, max_size=3), min_size=1, max_size=4),
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 2), ODD_CELLS), max_size=2),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "Day 2\n", "Day 2\r\n\r\n", "Day 2\r"]),
    st.fixed_dictionaries({"optional": st.sampled_from([None, bool]), "multiline": st.booleans()}),
)
@example([["1", "1", "1"]] * 2, [(0, 2, "")], ",", "\n", "", {})
def test_plain_columns_are_those_that_reading_row_by_row_gives(
    rows, oddities, delimiter, end, title, how
):
    rows = [["onset", "trial_type", "Cage"], *rows]
    for row, at, cell in oddities:
        rows[row % len(rows)][at] = cell
    body = "".join(delimiter.join(row) + end for row in rows)
    assert oddities or reading._plain_columns(body, delimiter, 1)
    quick = outcome(title + body, **how)
    with mock.patch.object(reading, "_plain_columns", return_value=None):
        assert quick == outcome(title + body, **how)
