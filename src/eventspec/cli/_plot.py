"""`eventspec plot`."""

from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.display import printable, short
from eventspec._core.sources import as_path
from eventspec.cli._input import Reading, reads_a_file
from eventspec.cli._printing import say


@reads_a_file
def plot(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="A file or a URL, or a folder of logs.")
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
