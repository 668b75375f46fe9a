"""`eventspec convert`."""

from enum import StrEnum
from typing import Annotated

import typer

from eventspec._core.display import printable
from eventspec._core.sources import as_path, local_path
from eventspec.cli._input import Reading, reads_a_file
from eventspec.cli._printing import say


class Nan(StrEnum):
    REFUSE = "refuse"
    NULL = "null"
    KEEP = "keep"


@reads_a_file
def convert(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A file or a URL, or a folder of logs.")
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
    from eventspec.conversion.clock import read_origin
    from eventspec.interop import files, formats
    from eventspec.interop.adapter import Options

    format = formats.for_writing(out := local_path(target), to)
    if origin is not None:
        read_origin(origin)  # Before a long read.
    _, data = files.load(as_path(source), reading.from_, reading.options(format.name))
    writing = Options(allow_loss=allow_loss, key=to_key, nan=nan.value, force=force)
    files.save(data, out, format, writing, origin)
    say(f"Wrote {printable(str(out))} ({format.name})")
