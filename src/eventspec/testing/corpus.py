"""Folders of generated files or sessions, with their right verdicts in a manifest.

They are for a lab's own tests, in any language. The same seed gives the same bytes.
"""

from __future__ import annotations

import errno
from collections.abc import Iterator
from hashlib import sha256
from itertools import cycle, islice
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any

import eventspec
from eventspec._core.findings.rules import RULES, Format
from eventspec._core.io.atomic import NewFiles, replacing_together
from eventspec._core.json.parsing import dump
from eventspec.software_events import Session
from eventspec.software_events.session.models import stage_session
from eventspec.testing.running import hypothesis_without_traces
from eventspec.validation import validate

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

MANIFEST = "manifest.json"

_RANDOM_BYTES = 2**14
_MOST_REPEATS = 100
"""In a row. A contract may have fewer different sessions than were asked for."""


def write_corpus(folder: Path, format: Format, count: int, seed: int, *, invalid: bool) -> None:
    """Write `count` different files, and lastly the manifest, to a new or empty folder."""
    _require_empty(folder)
    entries = []
    with replacing_together() as files, hypothesis_without_traces():
        for number, (file, content) in enumerate(islice(_files(format, seed, invalid), count), 1):
            # A log is named after its events, so each file has a folder of its own.
            name = f"{number:04}/{file.file_name}"
            files.make_folder((folder / name).parent)
            files.write(folder / name, [content])
            code = file.code if invalid else None
            is_recoverable = code is not None and RULES[code].kind == "recoverable"
            entries.append(
                {"file": name, "valid": not invalid, "code": code, "recoverable": is_recoverable}
            )
        _write_manifest(files, folder, format, seed, entries)


def write_sessions(
    folder: Path, model: type[Session], count: int, seed: int, *, breaking: str | None
) -> int:
    """Write up to `count` different sessions, each in a folder, and return how many there are."""
    _require_empty(folder)
    entries = []
    with replacing_together() as files, hypothesis_without_traces():
        for number, session in enumerate(islice(_sessions(model, seed, breaking), count), 1):
            name = f"{number:04}"
            stage_session(files, session, folder / name, ".json")
            is_valid = validate(session, model=model).ok  # It is, if only a warning is broken.
            entries.append(
                {"file": name, "valid": is_valid, "code": breaking, "recoverable": False}
            )
        _write_manifest(files, folder, "software-events", seed, entries)
    return len(entries)


def _require_empty(folder: Path) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise FileExistsError(errno.EEXIST, "the folder is not empty; name a new one", str(folder))


def _write_manifest(
    files: NewFiles, folder: Path, format: Format, seed: int, entries: list[Any]
) -> None:
    manifest = {
        "eventspec": eventspec.__version__,
        "format": format,
        "seed": seed,
        "files": entries,
    }
    files.make_folder(folder)
    files.write(folder / MANIFEST, [dump(manifest, indent=True)])


def _sessions(model: type[Session], seed: int, breaking: str | None) -> Iterator[Session]:
    from hypothesis.errors import InvalidArgument

    from eventspec.strategies import sessions

    seen: set[bytes] = set()
    repeats = 0
    try:
        for session in _examples(sessions(model, breaking=breaking), Random(seed)):
            digest = sha256(session.model_dump_json().encode()).digest()
            repeats = repeats + 1 if digest in seen else 0
            if repeats > _MOST_REPEATS:
                return
            if not repeats:
                seen.add(digest)
                yield session
    except InvalidArgument as error:
        raise ValueError(str(error)) from None


def _files(format: Format, seed: int, invalid: bool) -> Iterator[tuple[Any, bytes]]:
    """Yield files without end and without repeats, taking each rule or kind of file in turn."""
    from eventspec.strategies.files import valid_files
    from eventspec.strategies.invalid import violations_by_code

    kinds: list[Any] = list(violations_by_code(format).values()) if invalid else valid_files(format)
    streams = [_examples(kind, Random(f"{seed} {at}")) for at, kind in enumerate(kinds)]
    seen: set[bytes] = set()
    for stream in cycle(streams):
        for file in stream:
            content = file.content
            if (digest := sha256(content).digest()) not in seen:
                seen.add(digest)
                yield file, content
                break


def _examples(strategy: SearchStrategy[Any], random: Random) -> Iterator[Any]:
    """Yield examples that follow from `random` alone.

    A seeded Hypothesis run would not do: it mixes in the literals of whichever modules are loaded.
    """
    from hypothesis import given, settings

    drawn: list[Any] = []

    @settings(database=None, deadline=None)
    @given(strategy)
    def collect(example: Any) -> None:
        drawn.append(example)

    while True:
        collect.hypothesis.fuzz_one_input(random.randbytes(_RANDOM_BYTES))  # type: ignore[attr-defined]
        if drawn:
            yield drawn.pop()
