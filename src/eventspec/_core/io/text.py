"""Text as people save it, turned into UTF-8: as a whole, or in batches of lines.

Every reader of text gets it from `Text`. The encoding is that of a byte-order mark, or else the one
that the user names, or else UTF-16 or UTF-32 if the zero bytes show it, or else UTF-8. A line that
is not UTF-8 is read as Windows-1252, and `whole` and `lines` log a warning about that.

Excel on Windows saves Windows-1252, so in a table it needs no warning. `decoded` and
`decoded_lines` give none, and instead refuse what does not read as Western words.

>>> Text(io.BytesIO("café".encode("cp1252")), "menu.csv").decoded()
'café'
"""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, NamedTuple

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import DOCUMENT_BYTES, LINE_BYTES
from eventspec._core.findings.messages import advise, option, short
from eventspec._core.io.media import served_as_pprox
from eventspec._core.io.sources import peek, read_blocks, split_name

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Our formats start with ASCII, so the zero bytes give away a wide encoding that has no mark.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_BEYOND_ASCII = re.compile(r"[^\0-\x7f]+")
_WESTERN_PUNCTUATION = frozenset("\u2018\u2019\u201c\u201d\u201e\u2013\u2014\xa0…«»¡¿°µ±€²³")
# BSON starts with its length, a type and a key. In UTF-16, most alphabets have a control character
# in every other byte, which no key has. A length may equal a mark, but then the key must be a word.
BSON_START = re.compile(
    rb"(?s)(?:(?!\xff\xfe|\xfe\xff)|(?=.{5}[$\w-]{2}))...[\0-\x1f][\x01-\x12][^\0-\x1f]{1,255}\0"
)
LFS_POINTER = b"version https://git-lfs"
LFS_FAULT = Fault(
    "unreadable", "this is a Git LFS pointer, not the data itself; run `git lfs pull` to fetch it"
)


class Lines(NamedTuple):
    """Consecutive lines, each with its line feed if it has one."""

    first: int
    texts: list[bytes]


class Text:
    """A file's content, which can be looked into before it is read once."""

    def __init__(self, file: IO[bytes], name: str | None, encoding: str | None = None) -> None:
        self.name = name
        self.stem, self.suffix = split_name(name)
        self.served_as = served = served_as_pprox(file)
        self._declared = check_encoding(encoding or (served.charset if served else None))
        self._wide_or_marked: Fault | None = None
        self._blocks = self._transcoded(read_blocks(file))

    def head(self, size: int) -> bytes:
        """Return up to `size` bytes from the start. A fault on the way waits for the reading."""
        seen: list[bytes] = []
        length = 0
        try:
            while length < size and (block := next(self._blocks, None)) is not None:
                seen.append(block)
                length += len(block)
        except FaultError as error:
            if not length:
                raise
            self._blocks = _raising(error)
        self._blocks = chain(seen, self._blocks)
        return b"".join(seen)[:size]

    def whole(self, log: FaultLog) -> bytes:
        """Return everything as UTF-8."""
        data = _joined(self._started(log))
        return data if _is_cut_json(data) else self._as_utf8(data, 1, log)

    def raw(self) -> bytes:
        """Return everything, for a format that is not text."""
        return _joined(self._blocks)

    def lines(self, log: FaultLog, *, limited: bool = False) -> Iterator[Lines]:
        """Yield lines as they arrive. With `limited`, they count as one document."""
        limit = LINE_BYTES.value
        blocks = self._started(log)
        number, unfinished = 1, bytearray()
        for block in within_document_limit(blocks) if limited else blocks:
            if end := block.rfind(b"\n") + 1:
                data, unfinished = b"".join([unfinished, memoryview(block)[:end]]), bytearray()
                if data.isspace():
                    number += data.count(b"\n")
                else:
                    # This takes a quarter of the time of `split`.
                    texts = io.BytesIO(self._as_utf8(data, number, log, drop=True)).readlines()
                    if len(data) > limit:
                        _check_lengths(number, texts, limit)
                    yield Lines(number, texts)
                    number += len(texts)
            unfinished += block[end:]
            _check_lengths(number, [unfinished], limit)
        if unfinished:
            yield Lines(number, [self._as_utf8(bytes(unfinished), number, log, drop=True)])

    def decoded(self) -> str:
        """Return a whole table, or raise `FaultError` if its encoding is in doubt."""
        log = FaultLog(warnings=False)
        try:
            data = self.whole(log)
            _check_longest_line(data, LINE_BYTES.value)
            content = data.decode()
        except UnicodeDecodeError as error:
            line = line_at(data[: error.start].decode(), error.start)
            problem = "the line ends in half a character, so it is cut off or not UTF-8"
            raise FaultError(_encoding_fault(problem, line)) from None
        if log.has("encoding"):
            _check_western(content, 1)
        if content.endswith("\0"):
            message = "the file ends in zero bytes or half a character, so it was probably cut off"
            raise FaultError(Fault("syntax", message, line=line_at(content, len(content))))
        return content

    def decoded_lines(self) -> Iterator[Lines]:
        """Yield the lines of a table that is too large for `decoded`, in UTF-8."""
        log = FaultLog(warnings=False)
        for batch in self.lines(log):
            if undecoded := [fault for fault in log.kept if not fault.repair]:
                raise FaultError(*undecoded)
            if log.has("encoding"):
                _check_western(b"".join(batch.texts).decode(errors="replace"), batch.first)
            yield batch

    def _started(self, log: FaultLog) -> Iterator[bytes]:
        first, blocks = peek(self._blocks, 1)
        if first.startswith(LFS_POINTER):
            raise FaultError(LFS_FAULT)
        if self._wide_or_marked and log.wants("byte-order-mark"):
            log.add(self._wide_or_marked)
        return blocks

    def _transcoded(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        start, blocks = peek(blocks, 4)
        is_wide = (self._declared or "").startswith(("utf-16", "utf-32"))
        if self.suffix == ".bson" or (not is_wide and BSON_START.match(start)):
            yield from blocks  # BSON starts with its length, whose zeros are no sign of UTF-32.
            return
        encoding = self._declared
        if mark := next(filter(start.startswith, _MARKS), None):
            encoding = _MARKS[mark]
            blocks = chain([next(blocks)[len(mark) :]], blocks)
            problem = f"the file starts with a {encoding.upper()} byte-order mark"
        elif not encoding and (encoding := wide_encoding(start)):
            problem = f"the file is {encoding.upper()}"
        else:
            problem = ""
        if problem:
            advice = "other tools may refuse it, so save it as plain UTF-8"
            self._wide_or_marked = Fault("byte-order-mark", f"{problem}; {advice}", line=1)
        self._declared = encoding
        if encoding in (None, "utf-8", "utf-8-sig"):
            yield from blocks
        else:
            yield from _as_utf8_blocks(blocks, str(encoding))

    def _as_utf8(self, data: bytes, number: int, log: FaultLog, *, drop: bool = False) -> bytes:
        """With `drop`, a line that can't be decoded is logged and blanked instead of raised."""
        if _is_utf8(data):
            return data
        # Line by line, since programs that append to one file may not agree on an encoding.
        texts = data.split(b"\n")
        for offset, text in enumerate(texts):
            if not _is_utf8(text) and not (drop and _is_cut_json(text)):
                try:
                    texts[offset] = self._from_windows(text, number + offset, log)
                except FaultError as error:
                    if not drop:
                        raise
                    log.extend(error.faults)
                    texts[offset] = b""
        return b"\n".join(texts)

    def _from_windows(self, text: bytes, line: int, log: FaultLog) -> bytes:
        if self._declared:
            raise FaultError(_encoding_fault("the text should be UTF-8, but it is not", line))
        fault = _encoding_fault("the text is not UTF-8", line)
        if not text.decode(errors="ignore").isascii():
            raise FaultError(fault)  # Part of it is UTF-8, which Windows-1252 would garble.
        try:
            decoded = text.decode("cp1252")
        except UnicodeDecodeError:
            raise FaultError(fault) from None
        if not log.has("encoding"):
            log.add(fault._replace(repair="It was read as Windows-1252."))
        return decoded.encode()


def check_encoding(encoding: str | None) -> str | None:
    """Return an encoding's standard name, and raise `ValueError` if it is not one of text."""
    try:
        "".encode(encoding or "utf-8")
        return encoding and codecs.lookup(encoding).name
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None


def wide_encoding(start: bytes) -> str | None:
    """Return UTF-16's or UTF-32's name if a file that starts with these bytes is in it."""
    marked = next((_MARKS[mark] for mark in _MARKS if start.startswith(mark)), "utf-8")
    zeros = tuple(byte == 0 for byte in start[:4])
    return marked if marked != "utf-8" else _ZERO_PATTERNS.get(zeros)  # type: ignore[arg-type]


def line_at(content: str, position: int) -> int:
    feeds, returns, both = (content.count(end, 0, position) for end in ("\n", "\r", "\r\n"))
    return 1 + feeds + returns - both


def within_document_limit(blocks: Iterator[bytes]) -> Iterator[bytes]:
    room = DOCUMENT_BYTES.value
    for block in blocks:
        room -= len(block)
        if room < 0:
            raise FaultError(Fault("limit-exceeded", DOCUMENT_BYTES.refusal("the document")))
        yield block


def _joined(blocks: Iterator[bytes]) -> bytes:
    """Unlike `bytes.join`, this never holds the content twice."""
    buffer = io.BytesIO()
    buffer.writelines(within_document_limit(blocks))
    return buffer.getvalue()


def _check_lengths(first: int, texts: Sequence[bytes | bytearray], limit: int) -> None:
    for number, text in enumerate(texts, first):
        if len(text) - text.endswith(b"\n") > limit:
            raise FaultError(Fault("limit-exceeded", LINE_BYTES.refusal("the line"), line=number))


def _check_longest_line(data: bytes, limit: int) -> None:
    """Leap from line end to line end, as far as the limit allows. A table's may be a lone CR."""
    start = 0
    while len(data) - start > limit:
        end = max(data.rfind(mark, start, start + limit + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            line = line_at(data[:start].decode("latin-1"), start)
            raise FaultError(Fault("limit-exceeded", LINE_BYTES.refusal("the line"), line=line))
        start = end + 1


def _encoding_fault(problem: str, line: int) -> Fault:
    remedy = "save it as UTF-8, or give its encoding with {}"
    message = advise(problem, remedy, option("encoding"), otherwise="save it as UTF-8")
    return Fault("encoding", message, line=line)


def _check_western(content: str, first_line: int) -> None:
    """Nearly any bytes decode as Windows-1252, but other code pages give no Western words."""
    for run in _BEYOND_ASCII.finditer(content):
        start, end = run.span()
        if not _is_western(content[start - 1 : start], run[0], content[end : end + 1]):
            problem = f"the text is not UTF-8, and as Windows-1252 it would read {short(run[0])}"
            raise FaultError(_encoding_fault(problem, first_line - 1 + line_at(content, start)))


def _is_western(before: str, run: str, after: str) -> bool:
    rest = "".join(char for char in run if char not in _WESTERN_PUNCTUATION)
    if run[0].isupper() and (before.islower() or (before.isupper() and after.islower())):
        return False
    if len(run) == 1:
        return not (rest and not rest.isalpha() and before.isalpha() and after.isalpha())
    is_in_word = before.isalpha() or after.isalpha()
    is_one_case = rest.islower() or rest.isupper() or rest.istitle()
    return not rest or (len(rest) <= 2 and rest.isalpha() and is_in_word and is_one_case)


def _is_cut_json(data: bytes) -> bool:
    """Half a character at the end of JSON shows a cut, not another encoding."""
    written = data[-4096:].rstrip(b"\0\r\n")
    if written[-1:].isascii() or not data.startswith((b"{", b"[")):
        return False
    return _is_utf8(data.rstrip(b"\0\r\n"), is_whole=False)


def _is_utf8(data: bytes, *, is_whole: bool = True) -> bool:
    try:
        if not data.isascii():
            codecs.utf_8_decode(data, "strict", is_whole)
    except UnicodeDecodeError:
        return False
    return True


def _as_utf8_blocks(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for block in blocks:
        try:
            text = decoder.decode(block)
            yield text.encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].decode(encoding, "replace").count("\n")
            problem = f"the text is not valid {encoding.upper()}"
            raise FaultError(_encoding_fault(problem, line)) from None
        line += text.count("\n")
    if decoder.getstate()[0]:
        yield b"\0"  # Half a character is left: show the parser that the file was cut.


def _raising(error: FaultError) -> Iterator[bytes]:
    yield from ()
    raise error
