"""The URIs in `$schema`, as people really write them."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

_OPTIONAL_PARTS = re.compile(r"^(https?://)?(www\.)?|(\.schema)?(\.json)?/?#?/?$")


def is_same(uri: object, other: str) -> bool:
    """Tell whether two URIs are equal but for a closing `#`."""
    return isinstance(uri, str) and uri.removesuffix("#") == other.removesuffix("#")


def meant_uri(uri: object, known: Iterable[str]) -> str | None:
    """Return the known URI that `uri` is, or else the only one that it nearly is.

    A near miss differs in case, `http` or `https`, `www.`, `.json` or a closing `/`.
    """
    if not isinstance(uri, str):
        return None
    alike = [other for other in known if _essence(other) == _essence(uri)]
    exact = next((other for other in alike if is_same(uri, other)), None)
    return exact or (alike[0] if len(alike) == 1 else None)


def _essence(uri: str) -> str:
    return _OPTIONAL_PARTS.sub("", unquote(uri).lower())
