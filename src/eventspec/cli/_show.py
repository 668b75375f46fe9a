"""`eventspec show`."""

from typing import Annotated

import typer

from eventspec._core.display import printable
from eventspec._core.sources import as_path
from eventspec.cli._input import Reading, reads_a_file
from eventspec.cli._printing import say


@reads_a_file
def show(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A file or a URL, or a folder of logs.")
    ],
    *,
    reading: Reading,
) -> None:
    """Summarize a file: its format, counts, time span, names, marks and metadata."""
    from eventspec._summary import summarize
    from eventspec.conversion.drivers import imported
    from eventspec.iguazu.markers import marker_roles
    from eventspec.interop import files, formats

    format, data = files.load(place := as_path(path), reading.from_, options := reading.options())
    events = imported(lambda: data, None, None, allow_loss=True)  # Looking loses nothing.
    source = None if format in formats.NATIVE else format.title
    is_raw = format.name == "markers"
    roles = marker_roles(place, options.encoding, options.columns) if is_raw else {}
    say(typer.style(printable(str(place)), bold=True))
    for section in summarize(events, source, _described(roles, data)):
        if section.title:
            say("\n" + typer.style(section.title, bold=True))
        _print_aligned(section.rows)
        if section.omitted:
            say(f"  and {section.omitted:,} more")


def _described(roles: dict[str, str], data: object) -> dict[str, str]:
    """Return the headings that a table was read by, each with its unit where that is known."""
    from eventspec.conversion.timeline import Timeline

    units = {}
    if isinstance(data, Timeline):
        roles = data.roles
        units = data.table["units"] if data.table and data.table["roles"] is roles else {}
    return {
        role: (heading or "the first column") + (f", in {units[role]}" if role in units else "")
        for role, heading in roles.items()
    }


def _print_aligned(rows: list[tuple[str, str]]) -> None:
    from rich.cells import cell_len

    width = max(cell_len(name) for name, _ in rows)
    for name, text in rows:
        say(f"  {name}{' ' * (width - cell_len(name))}  {text}")
