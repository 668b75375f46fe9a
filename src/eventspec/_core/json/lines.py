"""JSON Lines to plain values, a batch at a time."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.json.columns import ColumnParser, Columns
from eventspec._core.json.parsing import CutOffError, is_malformed, parse, parse_clean

if TYPE_CHECKING:
    from eventspec._core.io.text import Lines

_BLANK = b" \t\r"
_CUT = "the line is cut off in the middle of a value, as a crash leaves it"
_ZEROS = "zero bytes stand where more was to be written, as a power cut leaves them"


class Records(NamedTuple):
    """The values of some lines, with the number of each."""

    values: list[Any]
    lines: Sequence[int]
    faulty: Sequence[int] = ()
    """The positions of values whose text had a repeated key."""
    columns: Columns | None = None
    """In place of `values`, for objects that all have the same keys and only finite numbers."""


def parse_lines(
    batches: Iterable[Lines], log: FaultLog, *, may_be_cut: bool = False, as_columns: bool = False
) -> Iterator[Records]:
    """Yield the lines that parse, and log the others.

    With `may_be_cut`, a last line that stops short is a recoverable `truncated-line`. With
    `as_columns`, records may have `columns`.
    """
    cut: Fault | None = None  # Only the end of the file tells that a cut line was the last.
    parser = ColumnParser() if as_columns else None
    for first, texts in batches:
        records = None if cut else _clean_records(first, texts, parser)
        if records is None:
            records, cut = _records_one_by_one(first, texts, cut, log)
        yield records
    if cut and may_be_cut:
        log.add(cut._replace(code="truncated-line", repair="Every whole event was read."))
    elif cut:
        log.add(cut)


def _clean_records(first: int, texts: list[bytes], parser: ColumnParser | None) -> Records | None:
    lines = range(first, first + len(texts))
    if parser and (columns := parser.parse(texts)):
        return Records([], lines, columns=columns)
    try:
        return Records(parse_clean(texts), lines)
    except ValueError:
        return None


def _records_one_by_one(
    first: int, texts: list[bytes], cut: Fault | None, log: FaultLog
) -> tuple[Records, Fault | None]:
    values: list[Any] = []
    lines, faulty = [], []
    for line, text in enumerate(texts, first):
        # Files that were joined keep their byte-order marks.
        text = text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\n")
        if not text.strip(_BLANK):
            continue
        if cut:
            log.add(cut)
            cut = None
        if log.is_full("syntax") and is_malformed(text) and log.count_if_full("syntax"):
            continue
        # A power cut leaves zero bytes where the last writes should have gone.
        written = text.rstrip(_BLANK + b"\0")
        if text.find(b"\0", len(written)) >= 0:
            cut = Fault("syntax", _ZEROS, (), line)
            if not written:
                continue
        try:
            parsed = parse(written)
        except CutOffError:
            cut = Fault("syntax", _CUT, (), line)
        except FaultError as error:
            cut = None
            log.add(error.faults[0]._replace(line=line))
        else:
            if parsed.repeated_keys:
                log.extend(fault._replace(line=line) for fault in parsed.repeated_keys)
                faulty.append(len(values))
            values.append(parsed.value)
            lines.append(line)
    return Records(values, lines, faulty), cut
