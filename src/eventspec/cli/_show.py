"""`eventspec show`."""

from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.display import printable
from eventspec.cli._arguments import DayFirst, Decimal, Encoding, From, Key, file_format
from eventspec.cli._printing import say


def show(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A file, or a folder of logs.")],
    from_: From = None,
    key: Key = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
) -> None:
    """Summarize a file: its format, counts, time span, names, marks and metadata."""
    from eventspec._summary import summarize
    from eventspec.interop._files import Reading, format_for_reading, read_any

    options = Reading(key, encoding, day_first, decimal)
    events = read_any(path, file_format(from_), options)
    source = format_for_reading(path, file_format(from_), options)
    say(typer.style(printable(str(path)), bold=True))
    for section in summarize(events, source):
        if section.title:
            say("\n" + typer.style(section.title, bold=True))
        _print_aligned(section.rows)
        if section.omitted:
            say(f"  and {section.omitted:,} more")


def _print_aligned(rows: list[tuple[str, str]]) -> None:
    from rich.cells import cell_len

    width = max(cell_len(name) for name, _ in rows)
    for name, text in rows:
        say(f"  {name}{' ' * (width - cell_len(name))}  {text}")
