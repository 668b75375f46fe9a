"""Marks, drawn an event at a time, so that an event and its marks shrink away together."""

from math import inf
from typing import Any, NamedTuple

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec.pprox import Pproc
from eventspec.strategies import _values
from eventspec.strategies._models import annotation_of, is_changed, is_type, values_for
from eventspec.strategies._types import Node, Strategy, inputs, keys_of, node_of, some_of


class Marks(NamedTuple):
    """The marks of one point process: how to draw those of an event, and for how many."""

    rows: Strategy
    least: int = 0
    most: float = inf


_NO_MARKS = Marks(st.none())
_KINDS = (_values.integers, _values.numbers, _values.texts, st.booleans(), _values.json_values)


def marks_for(marks: Any, model: type[Pproc[Any]]) -> st.SearchStrategy[Marks]:
    if marks is not None and not is_type(marks):
        return st.just(Marks(values_for(marks)))
    if marks is None and not is_changed(model, Pproc, "marks"):
        columns = st.lists(st.tuples(_values.keys, st.sampled_from(_KINDS)), min_size=1, max_size=2)
        return st.just(_NO_MARKS) | columns.map(lambda pairs: Marks(some_of(dict(pairs), {})))
    node = node_of(annotation_of(model, "marks") if marks is None else marks)
    return st.one_of([_of_type(choice) for choice in node.choices()])


def as_columns(rows: list[Any], size: int) -> dict[str, list[Any]] | None:
    """Return the marks of `size` events. With no events, a spare row gives the names."""
    for row in rows:
        if row is not None and not isinstance(row, dict):
            raise InvalidArgument(f"marks must give a dict for each event, but it gave {row!r}")
    names = dict.fromkeys(name for row in rows for name in row or ())
    return {name: [(row or {}).get(name) for row in rows[:size]] for name in names} or None


def _of_type(node: Node) -> st.SearchStrategy[Marks]:
    kind = node.schema["type"]
    if kind == "none":
        return st.just(_NO_MARKS)
    if kind in ("dict", "any"):
        arrays = _arrays(node.at(node.schema.get("values_schema")), "each mark")
        least = max(node.schema.get("min_length", 1), 1)
        most = min(node.schema.get("max_length", inf), least + 1)
        return st.dictionaries(keys_of(node), arrays, min_size=least, max_size=most).map(_joined)
    if "fields" not in node.schema:
        raise InvalidArgument("the type of marks must be a model, TypedDict or dict of lists")
    required: dict[str, Strategy] = {}
    optional: dict[str, Strategy] = {}
    for (name, *_), part, is_required in node.fields():
        # Unless it is None, the default of a mark would have the wrong length.
        may_be_none = any(choice.schema["type"] == "none" for choice in part.choices())
        may_be_absent = not is_required and (may_be_none or kind == "typed-dict")
        (optional if may_be_absent else required)[name] = _arrays(part, f"the mark {name!r}")
    if optional and not required:
        first = next(iter(optional))
        required[first] = optional.pop(first)
    return some_of(required, optional).map(_joined)


def _arrays(node: Node, subject: str) -> st.SearchStrategy[Marks]:
    found = []
    for choice in node.choices():
        schema = choice.schema
        if schema["type"] in ("list", "tuple", "any"):
            items = schema.get("items_schema")
            values = inputs(choice.at(items[0] if isinstance(items, list) else items))
            found.append(Marks(values, schema.get("min_length", 0), schema.get("max_length", inf)))
    if not found:
        raise InvalidArgument(f"{subject} must be a list, with one value for each event")
    return st.sampled_from(found)


def _joined(columns: dict[str, Marks]) -> Marks:
    return Marks(
        some_of({name: column.rows for name, column in columns.items()}, {}),
        max((column.least for column in columns.values()), default=0),
        min((column.most for column in columns.values()), default=inf),
    )
