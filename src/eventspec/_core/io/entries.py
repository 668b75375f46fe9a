"""Files that users write by hand, which hold one list of entries in TOML or JSON."""

import json
import re
import tomllib
from collections import Counter
from functools import partial
from typing import Any

from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import must_be, short
from eventspec._core.io.sources import Location, name_of, opened
from eventspec._core.io.text import Text


def read_entries(path: Location, noun: str) -> dict[str, Any]:
    """Return each entry by its place, such as `lab.toml:7: waiver 2` for the noun "waiver".

    Raises:
        ValueError: The file is not well formed, or holds anything but that list.
    """
    name, key = name_of(path), f"{noun}s"
    try:
        with opened(path) as file:
            text = Text(file, name)
            content = text.decoded()
        is_json = text.suffix == ".json" or content.lstrip().startswith("{")
        parse = partial(json.loads, object_pairs_hook=_object) if is_json else tomllib.loads
        entries = _list_in(parse(content), key)
    except FaultError as error:
        [fault, *_] = error.faults
        raise ValueError(f"{name}:{fault.line or 1}: {fault.message}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}: {error}") from None
    # The parsers keep no places, but in TOML each entry has a heading unless they are inline.
    heading = re.compile(rf"\s*\[\[\s*{key}\s*\]\]")
    lines = [f":{at}" for at, line in enumerate(content.split("\n"), 1) if heading.match(line)]
    if len(lines) != len(entries):
        lines = [""] * len(entries)
    return {f"{name}{lines[at]}: {noun} {at + 1}": entry for at, entry in enumerate(entries)}


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key, as TOML does. `json` would keep the last value unseen."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"an object has the key {short(key)} twice")
    return dict(pairs)


def _list_in(document: Any, key: str) -> list[Any]:
    if isinstance(document, dict):
        for other in document.keys() - {key}:
            raise ValueError(f"unknown key {short(other)}; the file holds one list, {key!r}")
        document = document.get(key, [])
    if not isinstance(document, list):
        raise ValueError(must_be(f"a list, as [[{key}]] makes in TOML", document, repr(key)))
    return document
