"""`eventspec plot`."""

from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.display import printable
from eventspec.cli._arguments import DayFirst, Decimal, Encoding, From, Key, file_format
from eventspec.cli._printing import say


def plot(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A file, or a folder of logs.")],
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
    from_: From = None,
    key: Key = None,
    encoding: Encoding = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
) -> None:
    """Draw pprox as a raster with rates, and other events as a timeline."""
    from eventspec.interop._files import Reading, read_any
    from eventspec.plotting._figures import image_format, write_figure

    image_format(out)  # Before a long read.
    events = read_any(path, file_format(from_), Reading(key, encoding, day_first, decimal))
    write_figure(events, out, by=None if by == "none" else by, width=width)
    say(f"Wrote {printable(str(out))}")
