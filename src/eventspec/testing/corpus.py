"""A folder of generated files with their verdicts, for readers in other languages."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from hashlib import sha256
from itertools import cycle, islice
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any

import eventspec
from eventspec._core.jsontext import dump
from eventspec._core.rules import RULES, Format
from eventspec.testing._running import hypothesis_without_traces

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

MANIFEST = "manifest.json"

_RANDOM_BYTES = 2**14


def write_corpus(folder: Path, format: Format, count: int, seed: int, *, invalid: bool) -> None:
    """Write `count` different files, and lastly the manifest, to a new or empty folder."""
    if folder.exists() and any(folder.iterdir()):
        raise FileExistsError(errno.EEXIST, "the folder is not empty; name a new one", str(folder))
    entries = []
    with hypothesis_without_traces():
        for number, (file, content) in enumerate(islice(_files(format, seed, invalid), count), 1):
            # A log is named after its events, so each file has a folder of its own.
            name = f"{number:04}/{file.file_name}"
            (folder / name).parent.mkdir(parents=True)
            (folder / name).write_bytes(content)
            code = file.code if invalid else None
            is_recoverable = code is not None and RULES[code].kind == "recoverable"
            entries.append(
                {"file": name, "valid": not invalid, "code": code, "recoverable": is_recoverable}
            )
    manifest = {
        "eventspec": eventspec.__version__,
        "format": format,
        "seed": seed,
        "files": entries,
    }
    with (folder / MANIFEST).open("xb") as target:
        target.write(dump(manifest, indent=True))


def _files(format: Format, seed: int, invalid: bool) -> Iterator[tuple[Any, bytes]]:
    """Yield files without end and without repeats, taking each rule or kind of file in turn."""
    from eventspec.strategies.for_checks import valid_files, violations_by_code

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
