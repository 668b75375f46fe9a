"""The stimtrial extension of pprox. It is also a pattern for a lab's own extension."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Generic

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    SerializeAsAny,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)
from typing_extensions import TypeVar

from eventspec._core.faults import Fault
from eventspec._core.models import OpenModel, checked, is_absent, untyped
from eventspec.pprox import _fields, _rules
from eventspec.pprox.models import MarksT, Pproc, Pprox

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

STIMTRIAL_URI = "https://meliza.org/spec:2/stimtrial.json#"

Interval = Annotated[
    tuple[float, float],
    PlainValidator(_fields.read_interval),
    PlainSerializer(list, return_type=list[float]),
    WithJsonSchema({"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}),
    Field(description="Start and end, in seconds after offset.", examples=[[0.0, 1.5]]),
]


class _NamedInterval(OpenModel):
    __event_format__ = "pprox"
    __unexpressed__ = ("interval-order", "not-finite")

    name: str = Field(strict=True, description="The identifier of the stimulus or signal.")
    interval: Interval


class Stimulus(_NamedInterval):
    """What was presented in a trial, and when.

    >>> Stimulus(name="tutor song", interval=(0, 1.5)).interval
    (0.0, 1.5)
    """


class Pulse(_NamedInterval):
    """A pulse on an auxiliary signal. It starts in its trial, and may outlast it.

    >>> Pulse(name="laser", interval=(0.2, 0.3), milliwatts=5).model_extra
    {'milliwatts': 5}
    """


class StimTrial(Pproc[MarksT], Generic[MarksT]):
    """The events of one trial in which a stimulus was presented.

    >>> song = {"name": "tutor song", "interval": [0, 1.5]}
    >>> StimTrial(events=[0.3], interval=[-1, 3], stimulus=song).stimulus.name
    'tutor song'
    """

    __unexpressed__ = (*Pproc.__unexpressed__, "interval-order")
    __example__ = (
        '{"events": [0.3], "offset": 12, "interval": [-1, 3],'
        ' "stimulus": {"name": "tutor song", "interval": [0, 1.5]}}'
    )

    interval: Interval
    stimulus: SerializeAsAny[Stimulus] = Field(description="What was presented, and when.")
    aux: list[SerializeAsAny[Pulse]] | None = Field(
        default=None,
        exclude_if=is_absent,
        description="Pulses that start in the trial. Empty means none; absent, not recorded.",
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            events: ArrayLike,
            interval: ArrayLike,
            stimulus: Stimulus | Mapping[str, Any],
            aux: Sequence[Pulse | Mapping[str, Any]] | None = None,
            offset: float | None = None,
            marks: MarksT | Mapping[str, Any] | None = None,
            **metadata: Any,
        ) -> None: ...

    @field_validator("aux", mode="after")
    @classmethod
    def _read_aux(cls, value: object, info: ValidationInfo) -> object:
        return None if _fields.is_left_out(value, info) else value

    def _faults(self, enforced: frozenset[str]) -> Iterator[Fault]:
        yield from super()._faults(enforced)
        if "outside-interval" in enforced:
            yield from _rules.outside_faults(self.events, self.interval)


StimTrialT = TypeVar("StimTrialT", bound="StimTrial[Any]", default=StimTrial, covariant=True)


class StimTrialPprox(Pprox[StimTrialT], Generic[StimTrialT]):
    """A collection of stimulus trials.

    >>> StimTrialPprox(pprox=[], aux_tracks={"laser": {"channel": 3}}).schema_uri
    'https://meliza.org/spec:2/stimtrial.json#'
    """

    __unexpressed__ = StimTrial.__unexpressed__
    __example__ = f'{{"$schema": "{STIMTRIAL_URI}", "pprox": [{StimTrial.__example__}]}}'

    schema_uri: str = Field(
        default=STIMTRIAL_URI,
        validation_alias="$schema",
        serialization_alias="$schema",
        description=Pprox.model_fields["schema_uri"].description,
    )
    aux_tracks: dict[str, dict[str, Any]] | None = Field(
        default=None,
        exclude_if=is_absent,
        description="By name, the source of each signal that has pulses in aux.",
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            pprox: list[StimTrialT] | tuple[StimTrialT, ...],
            schema_uri: str = STIMTRIAL_URI,
            version: str | None = None,
            aux_tracks: Mapping[str, Mapping[str, Any]] | None = None,
            **metadata: Any,
        ) -> None: ...

    @field_validator("aux_tracks", mode="after")
    @classmethod
    def _read_aux_tracks(cls, value: object, info: ValidationInfo) -> object:
        return None if _fields.is_left_out(value, info) else checked(untyped, value)


def is_stimtrial(uri: object) -> bool:
    return isinstance(uri, str) and uri.removesuffix("#") == STIMTRIAL_URI.removesuffix("#")
