"""`eventspec infer`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from eventspec._core.atomic import write_atomically
from eventspec._core.display import counted, printable
from eventspec.cli._arguments import Encoding, require_path
from eventspec.cli._printing import complain, say


def infer(
    folders: Annotated[
        list[str],
        typer.Argument(
            metavar="FOLDER...",
            help="One folder for each session. A stream that some of them lack is optional.",
        ),
    ],
    name: Annotated[str, typer.Option(help="The name of the class.")] = "Task",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="The file to write, such as task.py.")
    ] = None,
    encoding: Encoding = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a Session class, with payload models, from real logs of software events."""
    from eventspec.schema.inference import Survey, check_class_name, doubts_about, source_of

    check_class_name(name)
    for folder in folders:
        require_path(folder)
    survey = Survey()
    for folder in folders:
        survey.add_session(folder, encoding)
    if survey.sessions > 1 and max(survey.sessions_with.values()) == 1:
        complain(
            "these folders share no stream, so every stream is optional; "
            "if they are parts of one session, give the folder above them",
            "warning",
        )
    for doubt in doubts_about(survey):
        complain(printable(doubt), "warning")
    source = source_of(survey, name).encode()
    if out is None:
        sys.stdout.buffer.write(source)
        return
    shown = printable(str(out))
    if out.exists() and not force and out.read_bytes() != source:
        raise FileExistsError(
            f"{shown} exists, and may hold your edits; pass --force to replace it"
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, [source])
    events = sum(shape.count for shape in survey.payloads.values())
    streams, sessions = counted(len(survey.payloads), "stream"), counted(survey.sessions, "session")
    say(f"Wrote {shown}: {streams}, from {counted(events, 'event')} in {sessions}")
