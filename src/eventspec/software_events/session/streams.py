"""The streams that a `Session` class declares: their names, their events, and their bounds.

`fields_to_hold` tells which of them the class's own validators can look at. The others are checked
without their events being kept. `hides_validators` tells whether a refusal left any of them unrun.
"""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from functools import lru_cache
from traceback import walk_tb
from types import NoneType
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import AfterValidator, BaseModel
from pydantic.fields import FieldInfo

from eventspec._core.findings.faults import Fault
from eventspec._core.findings.messages import did_you_mean, short
from eventspec._core.models.base import RuleModel
from eventspec._core.models.inspecting import (
    bare_type,
    decorated,
    has_code_for_the_whole,
    members_of,
    models_in,
    own_model_validators,
    read_keys,
    sees_other_fields,
)
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.upstream import own_class


class Stream(NamedTuple):
    """One field of a session."""

    field: str
    names: tuple[str, ...]
    """What its events may be named. The first is the stream's own name."""
    event: Any
    """The class of its events, or a union of such classes."""
    is_required: bool
    fewest: int
    most: int | None
    annotations: tuple[object, ...]
    """Whatever else its type is annotated with, such as validators."""

    @property
    def name(self) -> str:
        return self.names[0]


class OwnAnnotation:
    """Marks an annotation of our own, which asks nothing of a stream."""


def streams_of(session: type[BaseModel]) -> tuple[Stream, ...]:
    """Return a session class's streams, or raise `TypeError` for a field that is not one."""
    if not session.__pydantic_complete__:
        session.model_rebuild()
    return _streams_of(session, session.__pydantic_validator__)


@lru_cache(maxsize=256)
def _streams_of(session: type[BaseModel], _build: object) -> tuple[Stream, ...]:
    """`_build` keeps the cache true: a class that is sent to a worker starts out with no fields."""
    streams = tuple(_stream(session, *item) for item in session.model_fields.items())
    fields: dict[str, str] = {}
    for stream in streams:
        for name in stream.names:
            if (first := fields.setdefault(name, stream.field)) != stream.field:
                both = f"{first} and {stream.field}"
                raise TypeError(f"{session.__name__}: {both} are both the stream {name!r}")
    return streams


def _stream(session: type, field: str, info: FieldInfo) -> Stream:
    subject = f"{session.__name__}.{field}"
    if field in ("read", "write"):
        raise TypeError(f"{subject} would hide a method; rename it, and give it alias={field!r}")
    annotations = list(info.metadata)
    container = bare_type(info.annotation, annotations)
    origin, items = get_origin(container), get_args(container)
    is_sequence = origin in (list, Sequence) or (origin is tuple and items[1:] == (...,))
    of_items: list[object] = []
    event = bare_type(own_class(items[0]), of_items, may_be_none=False) if is_sequence else None
    if not any(issubclass(model, SoftwareEvent) for model in models_in(event)):
        raise TypeError(
            f"{subject} must be a list of events, as in list[SoftwareEvent[float]], "
            f"but it is {inspect.formatannotation(info.annotation)}"
        )
    if info.is_required() and NoneType in members_of(info.annotation):
        raise TypeError(f"{subject} may be None, so it needs the default None, for no file")
    fewest = [n for found in annotations if (n := getattr(found, "min_length", None))]
    most = [n for found in annotations if (n := getattr(found, "max_length", None)) is not None]
    others = [found for found in annotations if not _is_counted_or_ours(found)]
    return Stream(
        field,
        _names(subject, field, info),
        event,
        info.is_required(),
        max(fewest, default=0),
        min(most, default=None),
        (*others, *of_items),
    )


def _is_counted_or_ours(annotation: object) -> bool:
    is_length = hasattr(annotation, "min_length") or hasattr(annotation, "max_length")
    return is_length or isinstance(annotation, OwnAnnotation | str)


def _names(subject: str, field: str, info: FieldInfo) -> tuple[str, ...]:
    choices = read_keys(field, info)
    if not all(isinstance(choice, str) for choice in choices):
        raise TypeError(f"the alias of {subject} must be the name of its events, not a path")
    return tuple(map(str, choices))


def misplaced_fault(name: str, stream: str) -> Fault:
    message = f"an event named {short(name)} is in the stream {short(stream)}"
    return Fault("mixed-names", message, ("name",))


def unexpected_fault(name: str, session: type[BaseModel]) -> Fault:
    message = f"{session.__name__} has no stream {short(name)}"
    if question := did_you_mean(name, (stream.name for stream in streams_of(session))):
        message += f"; {question}"
    return Fault("unexpected-stream", message)


def fields_to_hold(session: type[BaseModel], base: type[BaseModel]) -> set[str] | None:
    """Return the fields whose events the class's own validators look at, or None for all.

    `base` is the class whose validators are not the user's.
    """
    if has_code_for_the_whole(session, base):
        return None
    fields: set[str] = set()
    for validator in decorated(session, "field_validators").values():
        if "*" in validator.info.fields or sees_other_fields(validator.func):
            return None
        fields.update(validator.info.fields)
    for stream in streams_of(session):
        for annotation in stream.annotations:
            if not isinstance(annotation, AfterValidator) or sees_other_fields(annotation.func):
                return None
            fields.add(stream.field)
    return fields


def hides_validators(session: type[BaseModel], place: object, cause: BaseException | None) -> bool:
    """Tell whether a refusal may have kept a later validator from running.

    pydantic stops a chain of validators at its first refusal. Each stream has a chain of its own,
    and that of the whole session follows them all.

    Args:
        session: The user's class.
        place: The name of the stream that was refused, or None if none is known.
        cause: What the validator raised, where pydantic keeps that.
    """
    whole = own_model_validators(session, RuleModel)
    raisers = {frame.f_code for frame, _ in walk_tb(cause.__traceback__)} if cause else set()
    if whole and whole[-1].info.mode == "after":
        is_alone = len(whole) == 1 and place is None and cause is None
        if is_alone or getattr(whole[-1].func, "__code__", None) in raisers:
            return False
    chain = len(whole) + bool(session.__pydantic_post_init__)
    for stream in streams_of(session):
        if place is None or place in (stream.field, *stream.names):
            fields = (
                found.info.fields for found in decorated(session, "field_validators").values()
            )
            chain += len(stream.annotations)
            chain += sum(stream.field in names or "*" in names for names in fields)
    return chain > 1
