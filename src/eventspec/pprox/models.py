"""Point processes and their collections, as the pprox specification defines them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self

from pydantic import (
    Field,
    GetCoreSchemaHandler,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema
from typing_extensions import TypeVar

from eventspec._core.faults import Fault
from eventspec._core.items import item_type
from eventspec._core.models import OpenModel, is_absent, refuse
from eventspec._core.payloads import Payload
from eventspec._core.schemas import Schema, text_matching
from eventspec.pprox import _fields, _rules

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PPROX_URI = "https://meliza.org/spec:2/pprox.json#"

MarksT = TypeVar("MarksT", default=dict[str, list[Any]], covariant=True)


class Pproc(OpenModel, Generic[MarksT]):
    """A point process: the times of some events, with marks and metadata.

    Any other field is metadata, kept in `model_extra`. To give metadata types, declare it in a
    subclass. To give marks types, use `Pproc[Marks]` with a model or TypedDict of lists.

    >>> calls = Pproc(events=[0.4, 1.9], marks={"kind": ["stack", "tet"]}, bird="R42")
    >>> calls.model_dump()
    {'events': [0.4, 1.9], 'marks': {'kind': ['stack', 'tet']}, 'bird': 'R42'}

    `enforce` makes chosen warnings errors of a subclass:

    >>> class Spikes(Pproc, enforce={"events-order"}):
    ...     channel: int
    """

    __event_format__ = "pprox"
    __unexpressed__: ClassVar[tuple[str, ...]] = ("marks-length", "not-finite")
    __example__ = '{"events": [0.4, 1.9], "marks": {"kind": ["stack", "tet"]}, "bird": "R42"}'

    events: list[float] = Field(
        description="The time of each event, in seconds after offset.", examples=[[0.4, 1.9]]
    )
    offset: float | None = Field(
        default=None,
        exclude_if=is_absent,
        description="Seconds to add to every time. Absent means 0.",
        examples=[120.5],
    )
    marks: Annotated[MarksT | None, Payload()] = Field(
        default=None,
        exclude_if=is_absent,
        description="One or more arrays, each with one value for each event.",
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            events: ArrayLike,
            offset: float | None = None,
            marks: MarksT | Mapping[str, Any] | None = None,
            **metadata: Any,
        ) -> None: ...

    @field_validator("events", mode="wrap")
    @classmethod
    def _read_events(
        cls, value: object, handler: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        times = _fields.read_events(value, info)
        field = cls.__pydantic_fields__["events"]
        # A second pass over a million floats is worth it only for a subclass's own constraints.
        return handler(times) if field.metadata or field.annotation != list[float] else times

    @field_validator("offset", mode="before")
    @classmethod
    def _read_offset(cls, value: object, info: ValidationInfo) -> object:
        return _fields.read_offset(value, info)

    @field_validator("marks", mode="wrap")
    @classmethod
    def _read_marks(
        cls, value: object, handler: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> object:
        return _fields.read_marks(value, handler, info)

    @field_serializer("marks", mode="wrap")
    def _dump_marks(self, marks, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return type here would replace the marks' own in the JSON Schema.
        return _fields.dump_marks(marks, handler)

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        refuse(self._faults(self.__enforced__), self)
        return self

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        marks = properties.get("marks", {})
        marks.update(type="object", minProperties=1)
        marks.setdefault("additionalProperties", {"type": "array"})

    def _faults(self, enforced: frozenset[str]) -> Iterator[Fault]:
        if self.marks is not None:
            yield from _rules.marks_length_faults(self.events, _fields.mark_columns(self.marks))
        if "events-order" in enforced:
            yield from _rules.order_faults(self.events)


PprocT = TypeVar("PprocT", bound="Pproc[Any]", default=Pproc, covariant=True)


class Pprox(OpenModel, Generic[PprocT]):
    """A collection of point processes, such as the trials of one neuron.

    Any other field is metadata, kept in `model_extra`. `$schema` is the attribute `schema_uri`,
    whose default a subclass can set to the URI of its own extension.

    >>> unit = Pprox(pprox=[Pproc(events=[0.4]), Pproc(events=[])], area="HVC")
    >>> unit.schema_uri, len(unit.pprox), unit.model_extra
    ('https://meliza.org/spec:2/pprox.json#', 2, {'area': 'HVC'})
    """

    __event_format__ = "pprox"
    __unexpressed__: ClassVar[tuple[str, ...]] = Pproc.__unexpressed__
    __example__ = f'{{"$schema": "{PPROX_URI}", "area": "HVC", "pprox": [{{"events": [0.4]}}]}}'

    schema_uri: str = Field(
        default=PPROX_URI,
        validation_alias="$schema",
        serialization_alias="$schema",
        description="The URI of the most specific schema that the collection follows.",
    )
    version: str | None = Field(
        default=None,
        exclude_if=is_absent,
        description="The version of pprox, as MAJOR.MINOR. Absent means 1.0.",
        examples=["1.1"],
    )
    pprox: list[SerializeAsAny[PprocT]] = Field(description="The point processes.")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            pprox: list[PprocT] | tuple[PprocT, ...],
            schema_uri: str = PPROX_URI,
            version: str | None = None,
            **metadata: Any,
        ) -> None: ...

    else:

        def __init__(self, /, **fields):
            # In a call, schema_uri is the attribute. In a document, it is anybody's metadata.
            if "schema_uri" in fields and "$schema" not in fields:
                fields["$schema"] = fields.pop("schema_uri")
            super().__init__(**fields)

        __init__.__pydantic_base_init__ = True  # So that validation does not call it.

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        def with_wire_names(value: object) -> object:
            # pydantic would revalidate a Pprox as a Pprox[Trial] by attribute name, and so take
            # schema_uri for metadata.
            origin = cls.__pydantic_generic_metadata__["origin"]
            if origin and isinstance(value, origin) and not isinstance(value, cls):
                fields = {name: item for name, item in vars(value).items() if name != "schema_uri"}
                return {"$schema": vars(value)["schema_uri"]} | fields | (value.model_extra or {})
            return value

        schema = handler(source)
        if cls.__pydantic_complete__ or not cls.__pydantic_generic_metadata__["origin"]:
            return schema
        inner: Any = dict(handler.resolve_ref_schema(schema))
        ref = inner.pop("ref")
        from_python = core_schema.no_info_before_validator_function(with_wire_names, inner)
        return core_schema.json_or_python_schema(inner, from_python, ref=ref)

    @classmethod
    def _mend_fields(cls) -> bool:
        trial = item_type(cls, "pprox")
        if isinstance(trial, type) and trial is not Any and not issubclass(trial, Pproc):
            name = trial.__name__
            raise TypeError(
                f"a Pprox holds Pprocs, but {name} is none; for marks, use Pproc[{name}]"
            )
        return super()._mend_fields()

    @field_validator("schema_uri", mode="before")
    @classmethod
    def _read_schema_uri(cls, value: object) -> object:
        refuse(_rules.schema_faults(value), value)
        return value

    @field_validator("version", mode="before")
    @classmethod
    def _read_version(cls, value: object, info: ValidationInfo) -> object:
        if not _fields.is_left_out(value, info):
            refuse(_rules.version_faults(value), value)
        return value

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        refuse(self._faults(), self)
        return self

    @classmethod
    def _refine_schema(cls, properties: dict[str, Schema]) -> None:
        for name, pattern in (("$schema", _rules.URI_PATTERN), ("version", _rules.VERSION_PATTERN)):
            if name in properties:
                properties[name] = text_matching(pattern) | properties[name]
        if "$schema" in properties:
            properties["$schema"]["title"] = "Schema"

    def _repr_html_(self) -> str:
        from eventspec.pprox._notebook import collection_html

        return collection_html(self)

    def _faults(self) -> Iterator[Fault]:
        enforced = self.__enforced__.union(*{trial.__enforced__ for trial in self.pprox})
        if "collection-empty" in enforced and not self.pprox:
            yield _rules.COLLECTION_EMPTY
        ids = _rules.TrialIds()
        for position, trial in enumerate(self.pprox if enforced else ()):
            faults = list(trial._faults(self.__enforced__ - trial.__enforced__))
            if "duplicate-trial" in enforced:
                faults.extend(ids.repeats(dict(trial), position))
            yield from (fault.under("pprox", position) for fault in faults)
