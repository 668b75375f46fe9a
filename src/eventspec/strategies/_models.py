"""What the strategies of all formats do with a model, be it ours or a user's subclass."""

from collections.abc import Collection, Mapping
from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from eventspec._core.plain import to_plain
from eventspec._core.rules import RULES
from eventspec.strategies import _values
from eventspec.strategies._scalars import float_bounds
from eventspec.strategies._types import Node, Strategy, inputs_for, list_adapter, some_of

_WARNINGS = frozenset(code for code, rule in RULES.items() if rule.kind == "warning")


def is_type(argument: object) -> bool:
    """Tell a type from the other things that `marks`, `metadata` and `payload` may be."""
    return argument is not None and not isinstance(argument, st.SearchStrategy | Mapping)


def chosen_model(model: Any, base: Any, argument: Any = None) -> Any:
    """Return the user's model, or else `base`, parametrized if `argument` is a type."""
    if is_type(argument) and not _can_be_type(argument):
        raise InvalidArgument(f"expected a strategy or a type, not {argument!r}")
    if model is None:
        return base[argument] if is_type(argument) else base
    if not (isinstance(model, type) and issubclass(model, base)):
        raise InvalidArgument(f"model must be {base.__name__} or a subclass, not {model!r}")
    return model


def _can_be_type(argument: object) -> bool:
    return isinstance(argument, type) or type(argument).__module__.startswith("typ")


def avoided_codes(strict: bool, *models: Any) -> frozenset[str]:
    return _WARNINGS if strict else frozenset().union(*(model.__enforced__ for model in models))


def values_for(argument: Any) -> Strategy:
    """The values of a strategy, of a type, or of a dict that has one of those for each key."""
    if isinstance(argument, st.SearchStrategy):
        return argument
    if isinstance(argument, Mapping):
        return some_of({key: values_for(part) for key, part in argument.items()}, {})
    if not _can_be_type(argument):
        raise InvalidArgument(f"expected a strategy or a type, not {argument!r}")
    return inputs_for(argument)


def metadata_for(argument: Any, model: type[BaseModel]) -> Strategy:
    """The fields that `model` does not declare."""
    if argument is None:
        is_open = model.model_config.get("extra") == "allow"
        return _values.unknown_fields(taken_names(model)) if is_open else st.builds(dict)
    return (json_for(argument) if is_type(argument) else values_for(argument)).map(_as_fields)


def instances_of_type(annotation: Any) -> Strategy:
    """Values of a type, where `values_for` gives the input that they are made from."""
    values = values_for(annotation)
    adapter = list_adapter(annotation)
    return values.map(lambda value: adapter.validate_python([value], strict=False)[0])


def json_for(argument: Any) -> Strategy:
    """The JSON form of what `values_for` gives."""
    if not is_type(argument):
        return values_for(argument).map(to_plain)
    values, adapter = instances_of_type(argument), list_adapter(argument)
    return values.map(lambda value: adapter.dump_python([value], mode="json", by_alias=True)[0])


def _as_fields(value: object) -> dict[str, Any]:
    fields = dict(value) if isinstance(value, Mapping) else to_plain(value)
    if not isinstance(fields, dict):
        raise InvalidArgument(f"metadata must give objects, but it gave {value!r}")
    return fields


def taken_names(model: type[BaseModel]) -> set[str]:
    fields = model.model_fields
    aliases = {_input_name(name, field) for name, field in fields.items()}
    return {*fields, *aliases, *model.model_computed_fields}


def _input_name(name: str, field: FieldInfo) -> str:
    aliases = getattr(field.validation_alias, "choices", [field.validation_alias])
    return next((alias for alias in aliases if isinstance(alias, str)), name)


def annotation_of(model: type[BaseModel], name: str) -> Any:
    return model.model_fields[name].rebuild_annotation()


def is_changed(model: type[BaseModel], base: type[BaseModel], name: str) -> bool:
    """Tell whether `model` has added a field to `base`, or given it another type."""
    ours, theirs = base.model_fields.get(name), model.model_fields[name]
    return ours is None or (ours.annotation, ours.metadata) != (theirs.annotation, theirs.metadata)


def own_fields(model: type[BaseModel], base: type[BaseModel], but: Collection[str]) -> Strategy:
    """The fields that a subclass has added or changed, except those that the caller makes."""
    required: dict[str, Strategy] = {}
    optional: dict[str, Strategy] = {}
    for name, field in model.model_fields.items():
        if name in but or not is_changed(model, base, name):
            continue
        is_required = field.is_required() or name in base.model_fields
        try:
            values = inputs_for(annotation_of(model, name))
        except InvalidArgument as error:
            if field.is_required():
                raise InvalidArgument(f"{model.__name__}.{name}: {error}") from None
            continue
        (required if is_required else optional)[_input_name(name, field)] = values
    return some_of(required, optional)


def seconds_within(
    node: Node, min_time: float | None, max_time: float | None
) -> st.SearchStrategy[float]:
    """Times within both the caller's bounds and those of a subclass's field."""
    _values.seconds(min_time, max_time)  # The caller's mistakes are named as they were made.
    low, high = float_bounds(node.schema)
    return _values.seconds(
        max((bound for bound in (low, min_time) if bound is not None), default=None),
        min((bound for bound in (high, max_time) if bound is not None), default=None),
    )


def merged(*parts: Strategy) -> Strategy:
    """Dicts with the fields of all parts. A later part overrides an earlier one."""
    return st.tuples(*parts).map(lambda dicts: {k: v for part in dicts for k, v in part.items()})


def built(model: Any, documents: Strategy) -> Strategy:
    """Instances of `model`. Only a user's own validators can't be foreseen, and so filter."""

    def build(document: object) -> Any:
        try:
            return model.model_validate(document, strict=False)
        except ValidationError:
            if is_ours:
                raise
            return None

    is_generic = model.__pydantic_generic_metadata__["origin"] is not None
    is_ours = model.__module__.startswith("eventspec.") and not is_generic
    instances = _values.labelled(model.__name__, documents.map(build))
    return instances if is_ours else instances.filter(lambda instance: instance is not None)
