"""Text as people save it, turned into UTF-8: as a whole, or in batches of lines."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, NamedTuple

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import DOCUMENT_BYTES, LINE_BYTES
from eventspec._core.findings.messages import advise, option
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
BSON_START = re.compile(rb"(?s)...[\0-\x1f][\x01-\x12][^\0]{1,255}\0")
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
        self._declared = check_encoding(encoding)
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

    def _started(self, log: FaultLog) -> Iterator[bytes]:
        first, blocks = peek(self._blocks, 1)
        if first.startswith(LFS_POINTER):
            raise FaultError(LFS_FAULT)
        if self._wide_or_marked and log.wants("byte-order-mark"):
            log.add(self._wide_or_marked)
        return blocks

    def _transcoded(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        start, blocks = peek(blocks, 4)
        if self.suffix == ".bson" or BSON_START.match(start):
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
            yield from _decoded(blocks, str(encoding))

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
            raise FaultError(Fault("encoding", "the text should be UTF-8, but it is not", (), line))
        message = advise(
            "the text is not UTF-8",
            "save it as UTF-8, or give its encoding with {}",
            option("encoding"),
            otherwise="save it as UTF-8",
        )
        if not text.decode(errors="ignore").isascii():
            # Part of it is UTF-8, which Windows-1252 would garble.
            raise FaultError(Fault("encoding", message, line=line))
        try:
            decoded = text.decode("cp1252")
        except UnicodeDecodeError:
            raise FaultError(Fault("encoding", message, line=line)) from None
        if not log.has("encoding"):
            log.add(Fault("encoding", message, line=line, repair="It was read as Windows-1252."))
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


def _decoded(blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for block in blocks:
        try:
            text = decoder.decode(block)
            yield text.encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].decode(encoding, "replace").count("\n")
            message = f"the text is not valid {encoding.upper()}"
            raise FaultError(Fault("encoding", message, line=line)) from None
        line += text.count("\n")
    if decoder.getstate()[0]:
        yield b"\0"  # Half a character is left: show the parser that the file was cut.


def _raising(error: FaultError) -> Iterator[bytes]:
    yield from ()
    raise error
