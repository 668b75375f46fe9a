"""`eventspec generate`."""

from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.findings.messages import counted, printable
from eventspec.cli.arguments import FormatName


def generate(
    format: Annotated[
        FormatName, typer.Argument(metavar="FORMAT", help="pprox, software-events or iguazu.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="A new or empty folder.")],
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many files.")] = 100,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same files.")] = 0,
    invalid: Annotated[
        bool, typer.Option("--invalid", help="Have each file break exactly one rule.")
    ] = False,
) -> None:
    """Write test files, and a manifest of the right verdicts."""
    from eventspec.testing.consumers import MANIFEST, write_corpus

    write_corpus(out, format.value, count, seed, invalid=invalid)
    files = counted(count, "invalid file" if invalid else "valid file")
    print(printable(f"Wrote {files}, listed in {out / MANIFEST}"))
