"""Marks, drawn an event at a time, so that an event and its marks shrink away together."""

from functools import reduce
from typing import Any, NamedTuple

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec.pprox import Pproc
from eventspec.strategies import _values
from eventspec.strategies._combining import Strategy, composed, dicts
from eventspec.strategies._models import annotation_of, is_changed, is_type, values_for
from eventspec.strategies._schema_nodes import Node, node_of
from eventspec.strategies._types import inputs_at
from eventspec.strategies.lengths import Sizes


class Marks(NamedTuple):
    """The marks of one point process: how to draw those of an event, and for how many."""

    rows: Strategy
    sizes: Sizes = Sizes()


_ARGUMENT = "for its values in `marks={...}`"
_NO_MARKS = Marks(st.none())
_KINDS = (_values.integers, _values.numbers, _values.texts, st.booleans(), _values.json_values)


def marks_for(marks: Any, model: type[Pproc[Any]]) -> st.SearchStrategy[Marks]:
    if marks is not None and not is_type(marks):
        return st.just(Marks(values_for(marks, "marks")))
    if marks is None and not is_changed(model, Pproc, "marks"):
        columns = st.lists(st.tuples(_values.keys, st.sampled_from(_KINDS)), min_size=1, max_size=2)
        return st.just(_NO_MARKS) | columns.map(lambda pairs: Marks(dicts(dict(pairs))))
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
    if node.kind == "none":
        return st.just(_NO_MARKS)
    if node.kind in ("dict", "any"):
        arrays = _arrays(node.at(node.schema.get("values_schema")), "each mark")
        keys = node.at(node.schema.get("keys_schema"))
        names = _values.keys if keys.kind == "any" else inputs_at(keys, "a mark's name", _ARGUMENT)
        least = max(node.sizes.least, 1)
        most = int(min(node.sizes.most, least + 1))
        return st.dictionaries(names, arrays, min_size=least, max_size=most).map(_joined)
    if "fields" not in node.schema:
        raise InvalidArgument("the type of marks must be a model, TypedDict or dict of lists")
    columns, optional = {}, []
    for _, (name, *_), part, is_required in node.members():
        columns[name] = _arrays(part, f"the mark {name!r}")
        # Unless it is None, the default of a mark would have the wrong length.
        may_be_none = any(choice.kind == "none" for choice in part.choices())
        if not is_required and (may_be_none or node.kind == "typed-dict"):
            optional.append(name)
    if len(optional) == len(columns):
        del optional[:1]

    def marks(draw: st.DrawFn) -> Marks:
        names = [name for name in columns if name not in optional or draw(st.booleans())]
        return _joined({name: draw(columns[name]) for name in names})

    return composed("marks", marks)


def _arrays(node: Node, subject: str) -> st.SearchStrategy[Marks]:
    found = [
        Marks(inputs_at(choice.items(), subject, _ARGUMENT), choice.sizes)
        for choice in node.choices()
        if choice.kind in ("list", "tuple", "any")
    ]
    if not found:
        raise InvalidArgument(f"{subject} must be a list, with one value for each event")
    return st.sampled_from(found)


def _joined(columns: dict[Any, Marks]) -> Marks:
    sizes = reduce(Sizes.within, (column.sizes for column in columns.values()), Sizes())
    return Marks(dicts({name: column.rows for name, column in columns.items()}), sizes)
