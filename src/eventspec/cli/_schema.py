"""`eventspec schema`."""

import difflib
import json
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import eventspec
from eventspec._core.atomic import write_atomically
from eventspec._core.display import printable
from eventspec._core.jsontext import parse
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.cli._arguments import load_model
from eventspec.cli._printing import say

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


def schema(
    name: Annotated[
        str | None,
        typer.Argument(help=f"package.module:Class, or one of {', '.join(_CLASS_NAMES)}."),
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
) -> None:
    """Print, write or check the JSON Schema of a model."""
    if all_ == (name is not None):
        raise ValueError("give either a model's name or --all")
    if out and check:
        raise ValueError("give --out or --check, not both")
    place = out or check
    if place is None:
        if name is None:
            raise ValueError("--all needs a folder: give --out or --check")
        sys.stdout.buffer.write(_text_of(_schema_of(name)).encode())
        return
    names = [name] if name else list(_CLASS_NAMES)
    is_folder = all_ or place.is_dir()
    schemas = {place / _file_name(n) if is_folder else place: _schema_of(n) for n in names}
    if check:
        if [path for path, current in schemas.items() if _has_drifted(path, current)]:
            raise typer.Exit(1)
        say(f"{printable(str(place))} is up to date.")
        return
    for path, current in schemas.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, [_text_of(current).encode()])
        say(f"Wrote {printable(str(path))}")


def _schema_of(name: str) -> dict[str, Any]:
    if ":" in name:
        return eventspec.json_schema(load_model(name))
    wanted = re.sub("[-_]", "", _FORMATS.get(name, name)).lower()
    for class_name in _CLASS_NAMES.values():
        if class_name.lower() == wanted:
            return eventspec.json_schema(getattr(eventspec, class_name))
    raise ValueError(
        f"unknown model {name!r}; give package.module:Class, or one of {', '.join(_CLASS_NAMES)}"
    )


def _file_name(name: str) -> str:
    return f"{name.rpartition(':')[2]}.schema.json"


def _text_of(schema: object, *, sort_keys: bool = False) -> str:
    return json.dumps(schema, indent=2, sort_keys=sort_keys) + "\n"


def _has_drifted(path: Path, current: dict[str, Any]) -> bool:
    """Compare values and not bytes, so that a formatter or a Windows checkout is no drift."""
    with path.open("rb") as file, judging(None, str(path)) as verdict:
        committed = parse(Text(file, str(path)).whole(verdict.log)).value
    old, new = (_text_of(one, sort_keys=True).splitlines() for one in (committed, current))
    difference = list(difflib.unified_diff(old, new, str(path), "the model", lineterm=""))
    for line in difference:
        say(printable(line))
    return bool(difference)
