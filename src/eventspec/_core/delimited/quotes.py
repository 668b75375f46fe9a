"""Tables whose writers break the rules of quoting, respelled so that the csv module reads them.

Raven and BIDS quote nothing, so a quote may open a cell and never close. PsychoPy puts quotes
around a cell that has a comma or a line break, but does not double those inside it. Such a row is
told apart by the number of cells that it must have:

>>> print(with_quotes_doubled('a,b,\\n"say "no", twice","open,\\n', ",", 1), end="")
a,b,
"say ""no"", twice",\"""open",
"""

import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from eventspec._core.findings.faults import Fault, FaultError

_WELL_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_MOST_READINGS = 256  # At once. No real row comes near, and it keeps the time linear.


class _Reading(NamedTuple):
    """One way to take a row so far."""

    quoted: int
    """How many cells it takes for quoted. The more, the fewer quotes are left as text."""
    is_tied: bool
    former: "_Reading | None"
    start: int
    """The piece at which its last cell starts."""


def with_stray_quotes_escaped(content: str, delimiter: str) -> str:
    """Make text of each quote that opens a cell, but doesn't close it on the same line."""
    ends = rf"{re.escape(delimiter)}\r\n"
    closed = rf'"(?:[^"\r\n]|"")*+" *+(?![^{ends}])'
    stray = rf'"[^{ends}]*+(?!\Z)'  # At the very end, it is the sign of a file that was cut off.

    def escaped(match: re.Match[str]) -> str:
        return _quoted(match[1].rstrip(" ")) if match[1] else match[0]

    return re.sub(rf"(?<![^{ends}]) *+(?:{closed}|({stray}))", escaped, content)


def with_quotes_doubled(content: str, delimiter: str, header_line: int) -> str:
    """Respell a table as PsychoPy writes it, in which a delimiter ends every cell.

    One that another program has saved again is left as it is, and so is all from a row that fits
    no reading.
    """
    lines = io.StringIO(content, newline="")
    done = [lines.readline() for _ in range(header_line)]
    if '"' in done[-1] or not done[-1].rstrip("\r\n").endswith(delimiter):
        return content
    width = done[-1].count(delimiter)
    while line := lines.readline():
        if '"' not in line:
            done.append(line)
            continue
        start = lines.tell() - len(line)
        lines.seek(start)
        if (row := _row(lines, delimiter, width)) is None:
            return "".join(done) + content[start:]
        cells, is_tied = row
        if is_tied:
            message = (
                "the quotes in this row can be paired in more than one way; put quotes around "
                'each cell that has any, and write those inside it as ""'
            )
            number = len(io.StringIO(content[:start], newline="").readlines()) + 1
            raise FaultError(Fault("syntax", message, line=number))
        done += [_respelled(cell, delimiter) + delimiter for cell in cells] + ["\n"]
    return "".join(done)


def _row(lines: Iterator[str], delimiter: str, width: int) -> tuple[list[str], bool] | None:
    """Return the cells of the next row, on the fewest lines, and whether they are in doubt."""
    pieces: list[str] = []
    # By the number of cells that are complete, and whether a quoted one is open.
    readings = {(0, False): _Reading(0, False, None, 0)}
    rest: list[str] = []
    for line in lines:
        *whole, last = line.split(delimiter)
        for piece in whole:
            pieces.append("".join([*rest, piece]))
            readings, rest = _continued(readings, pieces[-1], len(pieces) - 1, width), []
        if not last.strip("\r\n") and not rest and (reading := readings.get((width, False))):
            starts, is_tied = [len(pieces)], reading.is_tied
            while reading.former:
                starts.append(reading.start)
                reading = reading.former
            spans = zip(starts[:0:-1], starts[-2::-1], strict=True)
            return [delimiter.join(pieces[start:stop]) for start, stop in spans], is_tied
        if not 0 < len(readings) <= _MOST_READINGS:
            break
        rest.append(last)
    return None


def _continued(
    readings: dict[tuple[int, bool], _Reading], piece: str, at: int, width: int
) -> dict[tuple[int, bool], _Reading]:
    """Return the best readings after the next piece of text between two delimiters."""
    found: dict[tuple[int, bool], _Reading] = {}

    def offer(count: int, is_open: bool, reading: _Reading) -> None:
        if count + is_open > width or len(found) > _MOST_READINGS:
            return
        best = found.setdefault((count, is_open), reading)
        if best is not reading and best.quoted <= reading.quoted:
            is_tied = reading.is_tied or best.quoted == reading.quoted
            found[count, is_open] = reading._replace(is_tied=is_tied)

    opens, closes = piece.startswith('"'), piece.endswith('"')
    is_broken = "\n" in piece or "\r" in piece
    for (count, is_open), reading in readings.items():
        if is_open:
            offer(count, True, reading)
            if closes:
                offer(count + 1, False, reading)
            continue
        if not is_broken or (opens and closes):
            offer(count + 1, False, _Reading(reading.quoted, reading.is_tied, reading, at))
        if opens:
            offer(count, True, _Reading(reading.quoted + 1, reading.is_tied, reading, at))
    return found


def _respelled(cell: str, delimiter: str) -> str:
    if not cell.startswith('"'):
        return cell
    if _WELL_QUOTED.fullmatch(cell) and '"' in cell[1:-1]:
        return cell  # Somebody has doubled them.
    is_wrapped = cell.endswith('"') and any(mark in cell for mark in (delimiter, *",\r\n"))
    return _quoted(cell[1:-1] if is_wrapped else cell)


def _quoted(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""'))
