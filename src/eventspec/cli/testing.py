"""`eventspec generate`."""

from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.findings.messages import counted, printable
from eventspec.cli.arguments import FormatName, load_model


def generate(
    format: Annotated[
        FormatName, typer.Argument(metavar="FORMAT", help="pprox, software-events or iguazu.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="A new or empty folder.")],
    count: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many files or sessions.")
    ] = 100,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same files.")] = 0,
    invalid: Annotated[
        bool, typer.Option("--invalid", help="Have each file break exactly one rule.")
    ] = False,
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODULE:CLASS",
            help="Write sessions that pass the checks of this Session, each in a folder.",
        ),
    ] = None,
    breaking: Annotated[
        str | None,
        typer.Option("--breaking", metavar="CODE", help="Have each session fail this check."),
    ] = None,
) -> None:
    """Write test files, and a manifest of the right verdicts."""
    from eventspec.software_events.session.models import is_session_class
    from eventspec.testing.corpus import MANIFEST, write_corpus, write_sessions

    if model is None:
        if breaking is not None:
            raise ValueError("--breaking names a check of a Session; give that with --model")
        write_corpus(out, format.value, count, seed, invalid=invalid)
        written = counted(count, "invalid file" if invalid else "valid file")
    elif invalid:
        raise ValueError("--invalid is for single files; for sessions, give --breaking CODE")
    elif format is FormatName.SOFTWARE_EVENTS and is_session_class(contract := load_model(model)):
        written = counted(write_sessions(out, contract, count, seed, breaking=breaking), "session")
        written += "" if breaking is None else f" failing {breaking}"
    else:
        raise ValueError("--model takes a Session class, and the format software-events")
    print(printable(f"Wrote {written}, listed in {out / MANIFEST}"))
