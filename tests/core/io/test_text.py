"""Files as people save them, in each text format."""

import codecs
import gzip
import io
import json

import pytest

import eventspec
from eventspec import EventspecWarning, iguazu, pprox, software_events
from eventspec._core.findings.faults import FaultError, FaultLog
from eventspec._core.io.text import Text
from tests.support import PPROX_URI, errors, lines_of, refusal

SITE = "côté"
FILES = {
    pprox.read: {"$schema": PPROX_URI, "pprox": [{"events": [0.5]}], "site": SITE},
    iguazu.read: [{"id": SITE, "begin": "2026-01-01T00:00:00"}],
    software_events.read: {"name": "a", "timestamp": 0.5, "data": SITE},
}
SAVINGS = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip members": lambda text: (
        gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode())
    ),
    "gzip utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


class Trickle(io.RawIOBase):
    """Gives one byte at a time and can't seek, as a slow pipe does."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def readinto(self, buffer):
        return self._data.readinto(memoryview(buffer)[:1])


def text_for(read):
    indent = None if read is software_events.read else 1
    return json.dumps(FILES[read], ensure_ascii=False, indent=indent) + "\n"


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("read", FILES)
def test_it_reads_like_a_clean_file(tmp_path, read, saving):
    clean, saved = read(io.BytesIO(text_for(read).encode())), SAVINGS[saving](text_for(read))
    path = tmp_path / "séance 1.JSON"
    path.write_bytes(saved)
    assert read(path) == read(Trickle(saved)) == clean
    assert errors(path) == errors(tmp_path) == []


@pytest.mark.parametrize("read", FILES)
def test_windows_1252_is_recovered_unless_it_is_declared(read):
    clean, saved = read(io.BytesIO(text_for(read).encode())), text_for(read).encode("cp1252")
    with pytest.warns(EventspecWarning, match="Windows-1252"):
        assert read(io.BytesIO(saved)) == clean
    assert read(io.BytesIO(saved), encoding="latin-1") == clean
    assert refusal(read, io.BytesIO(saved), encoding="utf-8").findings[0].code == "encoding"


@pytest.mark.parametrize("ending", ["", "\r\n", "\r\nx\r\n"])
def test_an_accent_at_the_end_of_a_line_is_not_taken_for_a_cut(ending):
    text = f"label\r\ncafé{ending}"
    assert Text(io.BytesIO(text.encode("cp1252")), None).whole(FaultLog()).decode() == text


def test_a_byte_order_mark_is_a_warning():
    assert lines_of(eventspec.validate(codecs.BOM_UTF8 + b'{"events": []}')) == [
        ("byte-order-mark", 1)
    ]


def test_a_utf16_log_cut_within_a_character_is_a_cut_line():
    data = '{"name": "a"}\n{'.encode("utf-16")[:-1]
    assert errors(data) == [("truncated-line", "")]


def test_broken_utf16_names_its_line():
    data = '{"events": [],\n"a": "'.encode("utf-16") + b"\x00\xd8" + '"}'.encode("utf-16-le")
    assert lines_of(refusal(pprox.read, io.BytesIO(data))) == [("encoding", 2)]


@pytest.mark.parametrize("read", FILES)
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: gzip.compress(data)[:-12], "cut off"),
        (lambda data: gzip.compress(data)[:-8] + bytes(8), "damaged"),
        (lambda data: b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
    ],
)
def test_a_damaged_container_is_named_and_never_skipped(tmp_path, read, spoil, cause):
    (tmp_path / "a.json.gz").write_bytes(spoil(text_for(read).encode()))
    for report in (refusal(read, tmp_path / "a.json.gz"), eventspec.validate(tmp_path)):
        (finding,) = (f for f in report.findings if f.severity == "error")
        assert (finding.code, cause in finding.message) == ("unreadable", True)


def test_a_stray_byte_does_not_garble_the_utf8_around_it():
    data = '{"events": [], "site": "côté?"}'.encode().replace(b"?", b"\xe9")
    assert lines_of(refusal(pprox.read, io.BytesIO(data))) == [("encoding", 1)]


@pytest.mark.parametrize("word", ["НАЧАЛО", "Да", "ДА", "ΑΒΓ", "आरंभ", "เวลา", "时间"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_wide_text_in_any_alphabet_is_not_taken_for_bson(word, encoding):
    content = f"{word},name\n0.5,lick\n"
    marked = Text(io.BytesIO(f"\ufeff{content}".encode(encoding)), None)
    declared = Text(io.BytesIO(content.encode(encoding)), None, encoding)
    assert marked.decoded() == declared.decoded() == content


@pytest.mark.parametrize("length", [0xFEFF, 0xFFFE, 0x1FEFF])
def test_bson_whose_length_spells_a_byte_order_mark_is_left_as_it_is(length):
    bson = pytest.importorskip("bson")
    document = {"$schema": PPROX_URI, "pprox": [], "pad": ""}
    data = bson.encode(document | {"pad": "x" * (length - len(bson.encode(document)))})
    assert len(data) == length
    assert Text(io.BytesIO(data), None).raw() == data


@pytest.mark.parametrize("read", [Text.decoded, lambda text: list(text.decoded_lines())])
def test_a_table_in_another_code_page_is_refused_whole_or_by_lines(read):
    with pytest.raises(FaultError) as caught:
        read(Text(io.BytesIO("time,name\n0.5,Начало\n".encode("cp1251")), None))
    assert [(fault.code, fault.line) for fault in caught.value.faults] == [("encoding", 2)]
