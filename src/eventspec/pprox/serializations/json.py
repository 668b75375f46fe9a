"""JSON and JSON Lines."""

from collections.abc import Iterator
from functools import partial

from eventspec._core.findings.faults import FaultLog
from eventspec._core.io.text import Lines, Text
from eventspec._core.json.lines import parse_lines
from eventspec._core.json.locating import add_lines
from eventspec._core.json.parsing import parse
from eventspec.pprox.serializations import Places, Record


def document(text: Text, log: FaultLog) -> Iterator[Record]:
    data = text.whole(log)
    value, repeated_keys, non_finite = parse(data)
    log.extend(repeated_keys)
    yield Record(value, non_finite, partial(add_lines, data))


def lines(text: Text, log: FaultLog, *, limited: bool) -> Iterator[Record]:
    # One at a time, so that no line's fault holds back the good lines before it.
    singly = (
        Lines(number, [line])
        for first, batch in text.lines(log, limited=limited)
        for number, line in enumerate(batch, first)
    )
    for parsed in parse_lines(singly, log):
        for value, number in zip(parsed.values, parsed.lines, strict=True):
            yield Record(value, parsed.has_non_finite, Places(number).add_lines, is_framed=True)
