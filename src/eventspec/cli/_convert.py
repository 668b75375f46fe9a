"""`eventspec convert`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.display import printable
from eventspec.cli._arguments import DayFirst, Decimal, Encoding, From, Key, file_format
from eventspec.cli._printing import say


class Nan(StrEnum):
    REFUSE = "refuse"
    NULL = "null"
    KEEP = "keep"


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A file, or a folder of logs.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="A file, or a folder for software events.")
    ],
    from_: From = None,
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
    key: Key = None,
    to_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="The key of the output's table in HDF5.")
    ] = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
) -> None:
    """Convert between formats. Raw markers are standardized on the way in."""
    from eventspec.conversion._notes import read_origin
    from eventspec.interop._files import Reading, format_for_writing, read_any, write_any

    format = file_format(to) or format_for_writing(target)
    if origin is not None:
        read_origin(origin)  # Before a long read, and also where the conversion needs none.
    reading = Reading(key, encoding, day_first, decimal)
    events = read_any(source, file_format(from_), reading, bound_for=format, allow_loss=allow_loss)
    write_any(
        events,
        target,
        format,
        origin=origin,
        allow_loss=allow_loss,
        key=to_key,
        nan=nan.value,
        force=force,
    )
    say(f"Wrote {printable(str(target))} ({format})")
