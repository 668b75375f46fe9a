"""What the strategies of all formats do with a model, be it ours or a user's subclass."""

from collections.abc import Callable, Collection, Iterable, Mapping
from inspect import isfunction
from typing import Any, NamedTuple

from hypothesis import reject
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import BaseModel

from eventspec._core.collector import collector_paused
from eventspec._core.findings.rules import RULES
from eventspec._core.models.inspecting import (
    annotation_of,
    input_key,
    known_keys,
    models_in,
    written_keys,
)
from eventspec._core.models.plain import to_plain
from eventspec.strategies import scalars
from eventspec.strategies.clocks import check_times
from eventspec.strategies.combining import (
    Refusal,
    Strategy,
    composed,
    copied,
    dicts,
    rejecting_refusals,
)
from eventspec.strategies.rounds import without_edges_if
from eventspec.strategies.scalars import float_bounds
from eventspec.strategies.schema_nodes import Node, list_adapter, node_of
from eventspec.strategies.types import inputs_for, part_for

_WARNINGS = frozenset(code for code, rule in RULES.items() if rule.kind == "warning")
_TRIES = 4
_ADVICE = "for what it checks, in `metadata`, `marks` or `payload`, or narrow the sizes and times"


class Drawn(NamedTuple):
    """An instance, with the input that it was made from, which a long recording repeats."""

    instance: Any
    document: Any

    def again(self, **changes: object) -> Any:
        """Return a like instance, or raise a `Refusal`."""
        return build(type(self.instance), self.document | changes)


def is_type(argument: object) -> bool:
    """Tell a type from the other things that `marks`, `metadata` and `payload` may be."""
    return argument is not None and not isinstance(argument, st.SearchStrategy | Mapping)


def chosen_models(model: Any, base: Any, argument: Any = None) -> list[Any]:
    """Return the user's model or its union's members; or `base`, parametrized by a type."""
    if is_type(argument):
        _check_type(argument)
    if model is None:
        return [base[argument] if is_type(argument) else base]
    members = models_in(model)
    if not members or not all(issubclass(member, base) for member in members):
        raise InvalidArgument(f"model must be {base.__name__} or a subclass, not {model!r}")
    return list(members)


def _check_type(argument: object) -> None:
    if not (isinstance(argument, type) or type(argument).__module__.startswith("typ")):
        advice = f"; call it, as in {argument.__name__}()" if isfunction(argument) else ""
        raise InvalidArgument(f"expected a strategy or a type, not {argument!r}{advice}")


def avoided_codes(strict: bool, *models: Any) -> frozenset[str]:
    return _WARNINGS if strict else frozenset().union(*(model.__enforced__ for model in models))


def values_for(argument: Any, name: str, place: str | None = None) -> Strategy:
    """The values of a strategy, of a type, or of a dict that has one of those for each key."""
    if isinstance(argument, st.SearchStrategy):
        return argument
    if isinstance(argument, Mapping):
        parts = argument.items()
        values = dicts({key: values_for(part, name, f"{name}[{key!r}]") for key, part in parts})
        if name == "marks":  # A trial's marks are reordered as a whole.
            return values
        return composed("dicts", lambda draw: scalars.reordered(draw, draw(values)))
    _check_type(argument)
    return inputs_for(argument, place, f"as `{name}`")


def payloads_for(model: Any, payload: Any) -> Strategy:
    declared = annotation_of(model, "data") if payload is None else payload
    return values_for(declared, "payload", f"{model.__name__}.data")


def metadata_for(argument: Any, model: type[BaseModel], name: str = "metadata") -> Strategy:
    """The fields that `model` does not declare."""
    if argument is None:
        is_open = model.model_config.get("extra") == "allow"
        return scalars.unknown_fields(taken_names(model)) if is_open else dicts({})
    values = json_for(argument, name) if is_type(argument) else values_for(argument, name)
    return values.map(_as_fields)


def instances_of_type(annotation: Any, name: str) -> Strategy:
    """Values of a type, where `values_for` gives the input that they are made from."""
    values = values_for(annotation, name)
    adapter = list_adapter(annotation)
    return values.map(lambda value: adapter.validate_python([value], strict=False)[0])


def json_for(argument: Any, name: str) -> Strategy:
    """The JSON form of what `values_for` gives."""
    if not is_type(argument):
        return values_for(argument, name).map(to_plain)
    values, adapter = instances_of_type(argument, name), list_adapter(argument)
    return values.map(lambda value: adapter.dump_python([value], mode="json", by_alias=True)[0])


def _as_fields(value: object) -> dict[str, Any]:
    fields = dict(value) if isinstance(value, Mapping) else to_plain(value)
    if not isinstance(fields, dict):
        raise InvalidArgument(f"metadata must give objects, but it gave {value!r}")
    return fields


def taken_names(model: type[BaseModel]) -> set[str]:
    return {*model.model_fields, *known_keys(model), *written_keys(model).values()}


def field_node(model: type[BaseModel], name: str) -> Node:
    return node_of(annotation_of(model, name))


def is_changed(model: type[BaseModel], base: type[BaseModel], name: str) -> bool:
    """Tell whether `model` has added a field to `base`, or given it another type."""
    ours, theirs = base.model_fields.get(name), model.model_fields[name]
    return ours is None or (ours.annotation, ours.metadata) != (theirs.annotation, theirs.metadata)


def own_fields(
    model: type[BaseModel],
    base: type[BaseModel],
    but: Collection[str],
    metadata: Any = None,
    name: str = "metadata",
) -> Strategy:
    """The fields that a subclass has added or changed, except those that the caller makes."""
    given = metadata if isinstance(metadata, Mapping) else ()
    required: dict[str, Callable[[st.DrawFn], Any]] = {}
    optional: dict[str, Callable[[st.DrawFn], Any]] = {}
    for field_name, field in model.model_fields.items():
        key = input_key(field_name, field)
        if field_name in but or key in given or not is_changed(model, base, field_name):
            continue
        place, argument = f"{model.__name__}.{field_name}", f"in `{name}={{{key!r}: ...}}`"
        try:
            make = part_for(annotation_of(model, field_name), place, argument).draw_whole
        except InvalidArgument:
            if field.is_required():
                raise
            continue
        if field.is_required() or field_name in base.model_fields:
            required[key] = rejecting_refusals(make, place, argument)
        else:
            optional[key] = make

    def fields(draw: st.DrawFn) -> dict[str, Any]:
        drawn = {key: make(draw) for key, make in required.items()}
        for key, make in optional.items():
            try:
                drawn |= {key: make(draw)} if scalars.is_present(draw) else {}
            except Refusal:
                continue  # It is left to its default.
        return drawn

    return composed(f"fields of {model.__name__}", fields)


def time_bounds(
    node: Node, min_time: float | None, max_time: float | None
) -> tuple[float | None, float | None]:
    """Return the narrower of the caller's bounds and those of a subclass's field."""
    check_times(min_time, max_time)  # The caller's mistakes are named as they were made.
    low, high = float_bounds(node.schema)
    return (
        max((bound for bound in (low, min_time) if bound is not None), default=None),
        min((bound for bound in (high, max_time) if bound is not None), default=None),
    )


def build(model: Any, document: Any) -> Any:
    """Return an instance. Only a user's own model may refuse, since it can't be foreseen."""
    try:
        return model.model_validate(copied(document), strict=False)
    except Exception as error:
        if model.__module__.startswith("eventspec.") and "[" not in model.__name__:
            raise
        raise Refusal.of(error, model) from None


def accepted(
    model: Any, document: Callable[..., Any], advice: str = _ADVICE
) -> Callable[..., Drawn]:
    """Return a function that draws with `document` until `model` takes what it gives."""

    def attempt(draw: st.DrawFn, *arguments: Any) -> Drawn:
        for misses in range(_TRIES):
            with without_edges_if(misses):
                drawn = document(draw, *arguments)
            try:
                return Drawn(build(model, drawn), drawn)
            except Refusal as refusal:
                last = refusal
        raise last

    return rejecting_refusals(attempt, model.__name__, advice)


def topped_up(
    rows: list[Any], least: int, with_one_more: Callable[[list[Any]], list[Any]]
) -> list[Any]:
    """Draw more rows where repeated ids have been dropped."""
    for _ in range(_TRIES * least):
        with without_edges_if(len(rows) < least):
            rows = rows if len(rows) >= least else with_one_more(rows)
    return rows if len(rows) >= least else reject()


def long_or_pattern(long: Iterable[Any], pattern: list[Drawn]) -> list[Any]:
    """Return a long recording's rows, or if the user's model refuses one, just the pattern's."""
    try:
        with collector_paused():
            return list(long)
    except Refusal:
        return [row.instance for row in pattern]
