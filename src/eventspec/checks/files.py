"""Checks that are kept in a TOML or JSON file."""

import json
import re
import tomllib
from typing import Any

from eventspec._core.findings.messages import did_you_mean, must_be, short
from eventspec._core.io.sources import Location, as_path, name_of
from eventspec.checks.declaring import built
from eventspec.checks.models import KINDS, Check, as_checks

_HEADING = re.compile(r"\s*\[\[\s*checks\s*\]\]")


def read(path: Location) -> list[Check]:
    """Read the list `checks` of a TOML or JSON file.

    In each entry, `check` names the function, and the other keys are its arguments.

    Raises:
        ValueError: The file makes no sense. The message says where.

    >>> from pathlib import Path
    >>> from eventspec import checks
    >>> text = '{"checks": [{"check": "spacing", "name": "Frame", "within": 0.02}]}'
    >>> _ = Path("rules.json").write_text(text)
    >>> print(*checks.read("rules.json"))
    Neighbouring 'Frame' are at most 0.02 s apart.
    """
    file = as_path(path)
    name = name_of(file)
    try:
        with file.open("rb") as opened:
            text = opened.read().decode("utf-8-sig")
        is_json = file.name.lower().endswith(".json") or text.lstrip().startswith("{")
        entries = _entries(json.loads(text) if is_json else tomllib.loads(text))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    lines = [at for at, line in enumerate(text.split("\n"), 1) if _HEADING.match(line)]
    found = []
    for at, entry in enumerate(entries):
        line = f":{lines[at]}" if len(lines) == len(entries) else ""
        found.append(check_of(entry, f"{name}{line}: check {at + 1}"))
    try:
        return list(as_checks(found))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _entries(document: Any) -> list[Any]:
    if isinstance(document, dict):
        for key in document.keys() - {"checks"}:
            raise ValueError(f"unknown key {short(key)}; the file holds one list, 'checks'")
        document = document.get("checks", [])
    if not isinstance(document, list):
        raise ValueError(must_be("a list, as [[checks]] makes in TOML", document, "'checks'"))
    if not document:
        raise ValueError("it holds no checks")
    return document


def check_of(entry: object, place: str) -> Check:
    """Return the check that plain values describe, as `model_dump` gives them."""
    if not isinstance(entry, dict):
        raise ValueError(f"{place}: {must_be('a table of keys and values', entry, 'it')}")
    kind, kinds = entry.get("check"), f"the kinds are {', '.join(KINDS)}"
    if kind == "custom":
        raise ValueError(f"{place}: a file can't hold a function; declare this check in Python")
    if kind is None:
        raise ValueError(f"{place}: the key 'check' is missing; {kinds}")
    if not isinstance(kind, str) or kind not in KINDS:
        advice = did_you_mean(str(kind), KINDS) or kinds
        raise ValueError(f"{place}: no check is of the kind {short(kind)}; {advice}")
    return built(KINDS[kind], entry, place)
