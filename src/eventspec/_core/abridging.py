"""A repr that stays short, though a model may hold millions of events."""

import reprlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

_MOST_FIELDS = 20


def abridged(fields: Iterable[tuple[str | None, Any]]) -> Iterator[tuple[str | None, Any]]:
    for name, value in islice(fields, _MOST_FIELDS):
        yield name, _Verbatim(_ABRIDGED.repr(value))


class _Abridged(reprlib.Repr):
    def repr_list(self, x: list[Any], level: int) -> str:
        text = super().repr_list(x, level)
        return f"{text[:-1]} {len(x):,} in all]" if len(x) > self.maxlist else text

    def repr_dict(self, x: dict[Any, Any], level: int) -> str:
        # reprlib would sort the keys.
        items = islice(x.items(), self.maxdict if level > 0 else 0)
        parts = [f"{self.repr1(k, level - 1)}: {self.repr1(v, level - 1)}" for k, v in items]
        return "{" + ", ".join(parts + ["..."] * (len(x) > len(parts))) + "}"


class _Verbatim(str):
    __repr__ = str.__str__


_ABRIDGED = _Abridged()
_ABRIDGED.maxlevel = 3
_ABRIDGED.maxlist = 4
_ABRIDGED.maxdict = 8
_ABRIDGED.maxstring = 80
_ABRIDGED.maxother = 200
