"""Ways to break the rules that all JSON files share."""

import gzip
import json
from collections.abc import Callable
from copy import deepcopy
from math import inf, nan
from typing import Any, TypeAlias

from hypothesis import strategies as st

from eventspec._core.limits import NESTING
from eventspec._core.rules import Format

Breaker: TypeAlias = Callable[[Any, st.DrawFn], Any]
"""Takes a valid document, which it may change, and returns a faulty one or its bytes."""

_FIELDS = {
    "syntax": [b'"remark": 1,', b"'remark': 1", b'"remark": 0,5', b'"remark": None'],
    "duplicate-key": [b'"remark": 1, "remark": 2'],
    "encoding": ['"remark": "20 µl, café"'.encode("cp1252")],
    "limit-exceeded": [b'"remark": ' + b"[" * 2 * NESTING + b"]" * 2 * NESTING],
}


def one_of(items: list[Any], draw: st.DrawFn) -> Any:
    return items[draw(st.integers(0, len(items) - 1))]


def setting(objects: Callable[[Any], list[Any]], key: str, *values: object) -> Breaker:
    """Give `key` one of the `values`, in one of a document's `objects`."""

    def set_value(document: Any, draw: st.DrawFn) -> Any:
        one_of(objects(document), draw)[key] = deepcopy(draw(st.sampled_from(values)))
        return document

    return set_value


def removing(objects: Callable[[Any], list[Any]], key: str) -> Breaker:
    def remove(document: Any, draw: st.DrawFn) -> Any:
        del one_of(objects(document), draw)[key]
        return document

    return remove


def ascii_content(document: Any, format: Format) -> bytes:
    values = document if format == "software-events" else [document]
    return "".join(f"{json.dumps(value)}\n" for value in values).encode()


def text_breakers(format: Format, objects: Callable[[Any], list[Any]]) -> list[tuple[str, Breaker]]:
    def with_field(spellings: list[bytes]) -> Breaker:
        def add_field(document: Any, draw: st.DrawFn) -> bytes:
            one_of(objects(document), draw)["remark"] = None
            field = draw(st.sampled_from(spellings))
            return ascii_content(document, format).replace(b'"remark": null', field)

        return add_field

    def cut_gzip(document: Any, draw: st.DrawFn) -> bytes:
        zipped = gzip.compress(ascii_content(document, format), mtime=0)
        return zipped[: -draw(st.integers(1, 8))]

    return [
        *((code, with_field(spellings)) for code, spellings in _FIELDS.items()),
        ("nonstandard-number", setting(objects, "remark", nan, inf, -inf)),
        ("unreadable", cut_gzip),
    ]
