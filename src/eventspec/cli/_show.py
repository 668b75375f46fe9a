"""`eventspec show`."""

from typing import Annotated

import typer

from eventspec._core.display import printable
from eventspec._core.sources import as_path
from eventspec.cli._arguments import Encoding, Key
from eventspec.cli._input import Columns, DayFirst, Decimal, From, Select, TimeUnit, reading
from eventspec.cli._printing import say


def show(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A file or a URL, or a folder of logs.")
    ],
    from_: From = None,
    key: Key = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    column: Columns = None,
    time_unit: TimeUnit = None,
    select: Select = None,
) -> None:
    """Summarize a file: its format, counts, time span, names, marks and metadata."""
    from eventspec._summary import summarize
    from eventspec.conversion.drivers import imported
    from eventspec.interop import files, formats

    options = reading(
        column,
        select,
        time_unit=time_unit,
        key=key,
        encoding=encoding,
        day_first=day_first,
        decimal=decimal,
    )
    format, data = files.load(place := as_path(path), from_, options)
    events = imported(lambda: data, None, None, allow_loss=True)  # Looking loses nothing.
    source = None if format in formats.NATIVE else format.title
    say(typer.style(printable(str(place)), bold=True))
    for section in summarize(events, source, _roles(data)):
        if section.title:
            say("\n" + typer.style(section.title, bold=True))
        _print_aligned(section.rows)
        if section.omitted:
            say(f"  and {section.omitted:,} more")


def _roles(data: object) -> dict[str, str]:
    """Return the headings that a table was read by, each with its unit where that is known."""
    from eventspec.conversion.timeline import Timeline

    if not isinstance(data, Timeline):
        return {}
    units = data.table["units"] if data.table and data.table["roles"] is data.roles else {}
    return {
        role: (heading or "the first column") + (f", in {units[role]}" if role in units else "")
        for role, heading in data.roles.items()
    }


def _print_aligned(rows: list[tuple[str, str]]) -> None:
    from rich.cells import cell_len

    width = max(cell_len(name) for name, _ in rows)
    for name, text in rows:
        say(f"  {name}{' ' * (width - cell_len(name))}  {text}")
