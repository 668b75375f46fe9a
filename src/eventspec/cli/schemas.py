"""`eventspec schema`, from models to JSON Schema, and `eventspec infer`, from logs to models."""

import difflib
import json
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import eventspec
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.messages import counted, printable
from eventspec._core.io.atomic import replacing_together, write_atomically
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import parse
from eventspec.cli.arguments import Encoding, load_model, require_path
from eventspec.cli.printing import complain, say

_CLASS_NAMES = {
    "pproc": "Pproc",
    "pprox": "Pprox",
    "stimtrial": "StimTrial",
    "stimtrial-pprox": "StimTrialPprox",
    "software-event": "SoftwareEvent",
    "iguazu-event": "IguazuEvent",
    "iguazu-sequence": "IguazuSequence",
    "iguazu-events": "IguazuEvents",
}
_FORMATS = {"software-events": "software-event", "iguazu": "iguazu-events"}


class _Generator(StrEnum):
    NSWAG = "nswag"
    QUICKTYPE = "quicktype"
    SGEN = "sgen"


def schema(
    name: Annotated[
        str | None,
        typer.Argument(
            help=f"package.module:Class, a .json file, or one of {', '.join(_CLASS_NAMES)}."
        ),
    ] = None,
    all_: Annotated[
        bool, typer.Option("--all", help="Take all of eventspec's models, each with its own file.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="The file to write; with --all, the folder.")
    ] = None,
    check: Annotated[
        Path | None,
        typer.Option(
            help="Fail with a diff if this file, or folder, is not what would be written."
        ),
    ] = None,
    compatible_with: Annotated[
        Path | None,
        typer.Option(
            metavar="OLD",
            help="List the changes since this schema file, or folder, and fail if data that was "
            "valid no longer is. With --out, write only if it still is.",
        ),
    ] = None,
    discriminators: Annotated[
        bool,
        typer.Option(
            "--discriminators",
            help="Spell the schema for NSwag, in a form that quicktype reads too.",
        ),
    ] = False,
    generator: Annotated[
        _Generator | None,
        typer.Option("--for", help="Spell the schema for this code generator."),
    ] = None,
) -> None:
    """Print, write, check or compare the JSON Schema of a model."""
    if all_ == (name is not None):
        raise ValueError("give either a model's name or --all")
    if out and check:
        raise ValueError("give --out or --check, not both")
    if all_ and not (out or check or compatible_with):
        raise ValueError("--all needs a folder: give --out, --check or --compatible-with")
    if generator and name and name.lower().endswith(".json"):
        raise ValueError("--for needs a model, and not a schema file")
    names = [name] if name else _CLASS_NAMES
    form = {"discriminators": discriminators, "generator": generator and generator.value}
    schemas = {one: _schema_of(one, **form) for one in names}

    def files_in(place: Path | None) -> list[tuple[Path, dict[str, Any]]]:
        if place is None:
            return []
        is_folder = all_ or place.is_dir()
        return [(place / _file_name(n) if is_folder else place, s) for n, s in schemas.items()]

    failures = [_refuses_old_data(*pair) for pair in files_in(compatible_with)]
    drifted = [_has_drifted(*pair) for pair in files_in(check)]
    if check and not any(drifted):
        say(f"{printable(str(check))} is up to date.")
    if any(failures + drifted):
        raise typer.Exit(1)
    with replacing_together() as files:
        for path, current in (outputs := files_in(out)):
            files.make_folder(path.parent)
            files.write(path, [_text_of(current).encode()])
    for path, _ in outputs:
        say(f"Wrote {printable(str(path))}")
    if name and not (out or check or compatible_with):
        sys.stdout.buffer.write(_text_of(schemas[name]).encode())


def _schema_of(name: str, **form: Any) -> dict[str, Any]:
    if name.lower().endswith(".json"):
        from eventspec.schema.documents import load_schema

        return load_schema(name)
    return eventspec.json_schema(_model_named(name), **form)


def _model_named(name: str) -> Any:
    if ":" in name:
        return load_model(name)
    wanted = re.sub("[-_]", "", _FORMATS.get(name, name)).lower()
    for class_name in _CLASS_NAMES.values():
        if class_name.lower() == wanted:
            return getattr(eventspec, class_name)
    raise ValueError(
        f"unknown model {name!r}; give package.module:Class, or one of {', '.join(_CLASS_NAMES)}"
    )


def _refuses_old_data(path: Path, current: dict[str, Any]) -> bool:
    from eventspec.schema.changes import fails_strict, is_uncompared
    from eventspec.schema.documents import load_schema
    from eventspec.schema.recording import has_record

    changes = eventspec.schema_changes(path, current)
    is_silent = has_record(current) and not has_record(load_schema(path))
    for change in sorted(changes, key=lambda change: not change.refuses_old_data):
        say(str(change))
    shown = printable(str(path))
    if is_refused := any(change.refuses_old_data for change in changes):
        say(f"Not compatible with {shown}: some data that was valid no longer is.")
    elif is_silent or any(map(is_uncompared, changes)):
        say(
            f"Compatible with {shown} as far as both schemas say. One has no record of validators, "
            "aliases and the like, so those could not be compared; write it again from its model."
        )
    elif any(map(fails_strict, changes)):
        still = "data that was valid still is, but may now fail a strict check"
        say(f"Compatible with {shown}: {still}.")
    else:
        say(f"Compatible with {shown}: data that was valid still is.")
    return is_refused


def _file_name(name: str) -> str:
    is_file = name.lower().endswith(".json")
    return Path(name).name if is_file else f"{name.rpartition(':')[2]}.schema.json"


def _text_of(schema: object, *, sort_keys: bool = False) -> str:
    return json.dumps(schema, indent=2, sort_keys=sort_keys) + "\n"


def _has_drifted(path: Path, current: dict[str, Any]) -> bool:
    """Compare values and not bytes, so that a formatter or a Windows checkout is no drift."""
    from eventspec.schema.codegen import generator_of
    from eventspec.schema.recording import has_constraints, has_record, without_record

    with path.open("rb") as file, collecting_faults(None, str(path)) as verdict:
        committed = parse(Text(file, str(path)).whole(verdict.log)).value
    if isinstance(committed, dict) and generator_of(committed) != generator_of(current):
        was, now = (_form_of(generator_of(one)) for one in (committed, current))
        say(printable(f"{path} was written {was}, and is checked {now}."))
        say("Check it as it was written, or write it again with --out.")
        return True
    if isinstance(committed, dict) and has_record(current) and not has_record(committed):
        if has_constraints(current):
            complain(
                f"{printable(str(path))} does not record the model's x-constraints, so they were "
                "not checked; write it again with --out",
                "warning",
            )
        current = without_record(current)  # As 0.2.0 wrote it.
    old, new = (_text_of(one, sort_keys=True).splitlines() for one in (committed, current))
    difference = list(difflib.unified_diff(old, new, str(path), "the model", lineterm=""))
    for line in difference:
        say(printable(line))
    return bool(difference)


def _form_of(generator: object) -> str:
    return f"with --for {generator}" if generator else "without --for"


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
    from eventspec.schema.inference import check_class_name, source_of
    from eventspec.schema.survey import Survey, doubts_about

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
