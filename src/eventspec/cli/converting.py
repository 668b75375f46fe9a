"""`eventspec convert`, `show` and `plot`, which share the arguments that read any format."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_type_hints

import typer

from eventspec._core.findings.messages import printable, short
from eventspec._core.io.sources import as_path, local_path
from eventspec.cli.arguments import Encoding, Key
from eventspec.cli.printing import say

if TYPE_CHECKING:
    from eventspec.interop.adapter import Options


From = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="FORMAT",
        help="The input's format, such as csv or nwb, if its name and content should not decide.",
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADING",
        help="A table's column for the role time, end, duration, name or id. It may be repeated.",
    ),
]
TimeUnit = Annotated[
    str | None,
    typer.Option(
        "--time-unit", metavar="UNIT", help="The unit of a table's times: s, ms, us or ns."
    ),
]
Select = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="The one part of a file to read, such as an NWB table or unit."
    ),
]
SampleRate = Annotated[
    float | None,
    typer.Option(metavar="HERTZ", help="That of a phy or Kilosort folder, in place of params.py."),
]
DayFirst = Annotated[
    bool | None,
    typer.Option(
        "--day-first/--month-first", show_default=False, help="How a table's 03/04/2026 is meant."
    ),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="SIGN", help="A table's decimal sign: . or ,")
]


class Reading(NamedTuple):
    """The flags themselves, each of which `reads_a_file` gives to a command."""

    from_: From = None
    key: Key = None
    encoding: Encoding = None
    day_first: DayFirst = None
    decimal: Decimal = None
    column: Columns = None
    time_unit: TimeUnit = None
    select: Select = None
    sample_rate: SampleRate = None

    def options(self, to: str | None = None) -> "Options":
        from eventspec.interop.adapter import Options

        columns: dict[str, str] = {}
        for text in self.column or ():
            role, is_paired, heading = text.partition("=")
            if not is_paired or role.strip() in columns:
                example = "once for each role, as in --column time=t0"
                raise ValueError(f"--column takes ROLE=HEADING {example}, not {short(text)}")
            columns[role.strip()] = heading
        flags: dict[str, Any] = self._asdict() | {"columns": columns or None, "to": to}
        del flags["from_"], flags["column"]
        if self.select and self.select.isascii() and self.select.isdecimal():
            flags["select"] = int(self.select)
        return Options(**flags)


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `Reading` in place of a command's last parameter, `reading`."""

    @wraps(command)
    def with_flags(**given: Any) -> None:
        reading = Reading(*map(given.pop, Reading._fields))
        command(**given, reading=reading)

    *own, last = inspect.signature(command).parameters.values()
    hints = get_type_hints(Reading, include_extras=True)
    flags = [last.replace(name=name, annotation=hint, default=None) for name, hint in hints.items()]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return with_flags


class Nan(StrEnum):
    REFUSE = "refuse"
    NULL = "null"
    KEEP = "keep"


@reads_a_file
def convert(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A file or a URL, or a folder of logs or spikes.")
    ],
    target: Annotated[
        str, typer.Argument(metavar="OUT", help="A file, or a folder for software events.")
    ],
    to: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help="The output's format, if its name should not decide."),
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The time of second 0, such as 2026-03-02T09:30:00Z."),
    ] = None,
    allow_loss: Annotated[
        bool, typer.Option("--allow-loss", help="Leave out what the output can't hold.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace existing data.")] = False,
    nan: Annotated[Nan, typer.Option(help="What becomes of NaN in JSON output.")] = Nan.REFUSE,
    to_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="The key of the output's table in HDF5.")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Convert between formats. Raw markers are standardized on the way in."""
    from eventspec.interop import files, registry
    from eventspec.interop.adapter import Options
    from eventspec.timeline.clocks import read_origin

    format = registry.for_writing(out := local_path(target), to)
    if origin is not None:
        read_origin(origin)  # Before a long read.
    _, data = files.load(as_path(source), reading.from_, reading.options(format.name))
    writing = Options(allow_loss=allow_loss, key=to_key, nan=nan.value, force=force)
    files.save(data, out, format, writing, origin)
    say(f"Wrote {printable(str(out))} ({format.name})")


@reads_a_file
def show(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A file or a URL, or a folder of logs or spikes.")
    ],
    *,
    reading: Reading,
) -> None:
    """Summarize a file: its format, counts, time span, names, marks and metadata."""
    from eventspec.conversion.drivers import imported
    from eventspec.iguazu.markers.reading import marker_roles
    from eventspec.interop import files, registry
    from eventspec.summary import summarize

    format, data = files.load(place := as_path(path), reading.from_, options := reading.options())
    events = imported(lambda: data, None, None, allow_loss=True)  # Looking loses nothing.
    source = None if format in registry.NATIVE else format.title
    is_raw = format.name == "markers"
    roles = marker_roles(place, options.encoding, options.columns) if is_raw else {}
    say(typer.style(printable(str(place)), bold=True))
    for section in summarize(events, source, _columns_read(roles, data)):
        if section.title:
            say("\n" + typer.style(section.title, bold=True))
        _print_aligned(section.rows)
        if section.omitted:
            say(f"  and {section.omitted:,} more")


def _columns_read(roles: dict[str, str], data: object) -> dict[str, str]:
    """Return the headings that a table was read by, each with its unit where that is known."""
    from eventspec.timeline.tracks import Timeline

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


@reads_a_file
def plot(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A file or a URL, or a folder of logs or spikes.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", metavar="FILE", help="The image to write or replace: PNG, PDF, SVG..."
        ),
    ],
    by: Annotated[
        str,
        typer.Option(metavar="KEY", help="The dotted metadata key that groups trials, or none."),
    ] = "stimulus",
    width: Annotated[
        float | None, typer.Option("--bin", metavar="SECONDS", help="The width of the rates' bins.")
    ] = None,
    on: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Cut the other events into trials around these."),
    ] = None,
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START STOP", help="A trial's seconds, from each event of --on."),
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Draw pprox as a raster with rates, and other events as a timeline or around one of them."""
    from eventspec.conversion.alignment import trials_around
    from eventspec.conversion.drivers import imported
    from eventspec.interop import files
    from eventspec.plotting.figures import image_format, write_figure

    image_format(out)  # Before a long read.
    if window and on is None:
        raise ValueError("--window counts from some events; name them with --on")
    _, data = files.load(as_path(path), reading.from_, reading.options())
    events = imported(lambda: data, None, None, allow_loss=True)
    if on is not None:
        events = trials_around(events, on, window, with_ongoing=True)
        if not events.pprox:
            cause = f"no other events were observed at {short(on)}"
            raise ValueError(f"there is nothing to draw: {cause}")
    write_figure(events, out, by=None if by == "none" else by, width=width, anchor=on)
    say(f"Wrote {printable(str(out))}")
