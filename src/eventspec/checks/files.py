"""Checks that are kept in a TOML or JSON file."""

from eventspec._core.findings.messages import did_you_mean, must_be, short
from eventspec._core.io.entries import read_entries
from eventspec._core.io.sources import Location, name_of
from eventspec.checks.declaring import built
from eventspec.checks.models import KINDS, Check, as_checks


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
    found = [check_of(entry, place) for place, entry in read_entries(path, "check").items()]
    try:
        if not found:
            raise ValueError("it holds no checks")
        return list(as_checks(found))
    except ValueError as error:
        raise ValueError(f"{name_of(path)}: {error}") from None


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
