"""CSV and TSV: a plain table of events, for spreadsheets."""

from __future__ import annotations

from eventspec._core.collector import collector_paused
from eventspec._core.delimited import DecimalMark, table_blocks
from eventspec._core.sources import Source, name_of, opened, write_blocks
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.conversion._entry import Origin, set_origin, to_timeline
from eventspec.conversion._inputs import Convertible, Events
from eventspec.conversion._losses import accounting
from eventspec.interop._csv_reading import read_timeline
from eventspec.interop._csv_writing import table_of
from eventspec.interop._sheets import finished


def read_csv(
    source: Source,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read a table with one event a row, whether `write_csv` or a person made it.

    The time is the column `begin`, `onset`, `start`, `timestamp` or `time`, in seconds or as
    dates. `end`, `stop` or `duration` makes an event a sequence, and `name`, `trial_type` or
    `label` names it. The other columns are its payload.

    Args:
        source: A path or an open binary file. Its delimiter is found from its header.
        to: The format to return. By default it is the one that the table was written from, or
            else Iguazu for dates and pprox for seconds.
        origin: The date and time of second 0.
        allow_loss: Leave out rows that have no time, with a warning.
        encoding: That of a file which is not UTF-8 or Windows-1252, and has no byte-order mark.
        day_first: How 03/04/2026 is meant, where no other date in its column shows it.
        decimal: `"."` or `","`, where no other number in a column shows how 1,250 is meant.

    >>> from pathlib import Path
    >>> from eventspec.interop import read_csv
    >>> _ = Path("scored.csv").write_text("Start;Stop;Label;Cage\\n0,5;2;groom;007\\n")
    >>> [groom] = read_csv("scored.csv").pprox
    >>> groom.events, groom.marks
    ([0.5], {'duration': [1.5], 'Cage': ['007']})
    """
    name = name_of(source)
    with accounting(allow_loss) as losses, judging(None, name), collector_paused():
        with opened(source) as file:
            timeline = read_timeline(Text(file, name, encoding), day_first, decimal, losses)
        set_origin(timeline, origin)
        return finished(timeline, to, losses)


def read_tsv(
    source: Source,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: DecimalMark | None = None,
) -> Events:
    """Read a tab-separated table, in every way as `read_csv` does.

    >>> import io
    >>> from eventspec.interop import read_tsv
    >>> table = read_tsv(io.BytesIO(b"time\\tlabel\\n2026-03-02 09:30\\tNA\\n"))
    >>> table[0].name, table[0].begin.minute
    ('NA', 30)
    """
    return read_csv(
        source,
        to,
        origin=origin,
        allow_loss=allow_loss,
        encoding=encoding,
        day_first=day_first,
        decimal=decimal,
    )


def write_csv(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write one event a row, in UTF-8: dates as `begin` and `end`, or `onset` and `duration`.

    Each key of the payload gets a column. What a table has no place for, such as metadata and
    the origin of seconds, is JSON in a last column named `eventspec`. Text that a spreadsheet
    would run as a formula gets a leading apostrophe, which `read_csv` removes.

    >>> from pathlib import Path
    >>> from eventspec import IguazuEvent
    >>> from eventspec.interop import write_csv
    >>> cue = IguazuEvent(id="007", name="cue", begin="2026-03-02T09:30:00", data={"side": "=L"})
    >>> write_csv([cue], "cues.csv")
    >>> print(Path("cues.csv").read_text(), end="")
    id,name,begin,end,side
    007,cue,2026-03-02T09:30:00,,'=L
    """
    _write(data, target, ",", origin, allow_loss)


def write_tsv(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write the table of `write_csv` with tabs. For an events file of BIDS, see `write_bids`.

    >>> from eventspec import SoftwareEvent
    >>> from eventspec.interop import read_tsv, write_tsv
    >>> licks = [SoftwareEvent(name="Lick", timestamp=12.5, data={"port": 2})]
    >>> write_tsv(licks, "licks.tsv")
    >>> read_tsv("licks.tsv") == licks
    True
    """
    _write(data, target, "\t", origin, allow_loss)


def _write(
    data: Convertible, target: Source, delimiter: str, origin: Origin, allow_loss: bool
) -> None:
    with judging(None, name_of(target)), collector_paused():
        with accounting(allow_loss) as losses:
            table = table_of(to_timeline(data, origin, losses), delimiter)
        rows = zip(*table.values(), strict=True)
        write_blocks(target, table_blocks(list(table), rows, delimiter=delimiter, guarded=True))
