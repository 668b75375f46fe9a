"""The `SoftwareEvent` of aind-behavior-services, which is known by name and never imported."""

from __future__ import annotations

from functools import lru_cache, reduce
from operator import is_, or_
from types import UnionType
from typing import Annotated, Any, Protocol, Self, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, model_validator
from pydantic_core import to_json

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import FaultError
from eventspec._core.models.plain import non_finite_text, to_plain
from eventspec._core.models.validators import build
from eventspec.software_events.models import SoftwareEvent

T_co = TypeVar("T_co", covariant=True)


class EventLike(Protocol[T_co]):
    """To a type checker, our event and the upstream one."""

    @property
    def name(self) -> str: ...
    @property
    def data(self) -> T_co: ...
    @property
    def data_type_hint(self) -> str | None: ...


def is_upstream(kind: object) -> bool:
    """Tell the upstream class, with or without a payload type, and any subclass of it."""
    return isinstance(kind, type) and any(map(_is_the_original, kind.__mro__))


def _is_the_original(kind: type) -> bool:
    package = kind.__module__.partition(".")[0]
    return (package, kind.__name__) == ("aind_behavior_services", "SoftwareEvent")


def own_class(kind: Any, *, in_containers: bool = False) -> Any:
    """Return a type with our model in place of each upstream class, as in a union of them."""
    if is_upstream(kind):
        return _own_class(kind)
    origin, arguments = get_origin(kind), get_args(kind)
    if type(kind).__name__ == "TypeAliasType":
        # Its parts are not searched, since an alias may hold itself.
        items = get_args(kind.__value__) or [kind.__value__]
        is_wanted = any(map(is_upstream, items))
        return own_class(kind.__value__, in_containers=in_containers) if is_wanted else kind
    if not in_containers and origin not in (Annotated, Union, UnionType):
        return kind
    own = tuple(own_class(argument, in_containers=in_containers) for argument in arguments)
    if all(map(is_, own, arguments)):
        return kind
    return reduce(or_, own) if origin in (Union, UnionType) else origin[own]


@lru_cache(maxsize=256)
def _own_class(upstream: type[BaseModel]) -> type[SoftwareEvent[Any]]:
    generic = upstream.__pydantic_generic_metadata__
    if not _is_the_original(generic["origin"] or upstream):
        return _obeying(upstream)
    (payload,) = generic["args"] or (Any,)
    is_untyped = payload is Any or isinstance(payload, TypeVar)
    return SoftwareEvent if is_untyped else SoftwareEvent[payload | None]  # type: ignore[valid-type]


def _obeying(subclass: type[BaseModel]) -> type[SoftwareEvent[Any]]:
    """A lab's subclass may have changed any field, so each event has to pass it as well."""
    payload = subclass.model_fields["data"].annotation
    base: Any = SoftwareEvent[payload]  # type: ignore[valid-type]

    class Event(base, title=subclass.__name__):  # type: ignore[misc,call-arg]
        @model_validator(mode="after")
        def _obey_the_subclass(self) -> Self:
            given = self.model_dump(mode="json", exclude_unset=True)
            subclass.model_validate_json(to_json(given))
            return self

        def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
            """No module has this class, so it is pickled as the one that it extends."""
            return object.__new__, (base,), self.__getstate__()

    Event.__name__ = Event.__qualname__ = subclass.__name__
    return Event


def upstream_row(event: Any) -> dict[str, Any]:
    """Return an upstream event's wire form. NaN becomes text, except in a time."""
    row: dict[str, Any] = to_plain(event, non_finite_text)
    if "data_type" not in event.model_fields_set:
        row.pop("data_type", None)  # Its default is "null", whatever the data.
    for field in ("timestamp", "frame_timestamp"):
        if isinstance(time := getattr(event, field, None), float):
            row[field] = float(time)
    return row


def upstream_fields(event: Any) -> dict[str, Any]:
    """Return the arguments that build our event from an upstream one, with the same payload."""
    is_given = "data_type" in event.model_fields_set
    return {name: value for name, value in event if is_given or name != "data_type"}


def own_event(event: Any) -> SoftwareEvent[Any]:
    """Return an upstream event as ours, or raise `InvalidDataError`."""
    with collecting_faults("software-events"):
        validator = own_class(type(event)).__pydantic_validator__
        built = build(validator, upstream_row(event), as_json=True, nan_as_text=True)
        if built.faults:
            raise FaultError(*built.faults)
    own: SoftwareEvent[Any] = built.value
    return own
