"""Point processes and their collections, as the pprox specification defines them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Generic, Self

from pydantic import Field, model_validator
from typing_extensions import TypeVar

from eventspec._core.findings.faults import Fault
from eventspec._core.models.base import RuleModel, rule
from eventspec._core.models.fields import Items, Metadata, Omissible, OmissibleSeconds
from eventspec._core.models.plain import as_dict
from eventspec._core.models.validators import refuse
from eventspec.pprox import rules
from eventspec.pprox.fields import Collection, Marks, Times, Uri, Version, mark_columns
from eventspec.pprox.stimuli import claim_faults, is_stimtrial

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PPROX_URI = "https://meliza.org/spec:2/pprox.json#"

MarksT = TypeVar("MarksT", default=dict[str, list[Any]], covariant=True)


class Pproc(RuleModel, Generic[MarksT], format="pprox", extra="allow", unknown=Metadata):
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

    __example__ = '{"events": [0.4, 1.9], "marks": {"kind": ["stack", "tet"]}, "bird": "R42"}'

    events: Times = Field(
        description="The time of each event, in seconds after offset.", examples=[[0.4, 1.9]]
    )
    offset: OmissibleSeconds = Field(
        default=None, description="Seconds to add to every time. Absent means 0.", examples=[120.5]
    )
    marks: Omissible[Marks[MarksT]] = Field(
        default=None, description="One or more arrays, each with one value for each event."
    )

    @rule("marks-length")
    def _each_mark_has_a_value_for_each_event(self) -> Iterator[Fault]:
        if self.marks is not None:
            yield from rules.marks_length_faults(self.events, mark_columns(self.marks))

    @rule("events-order")
    def _events_are_sorted(self) -> Iterator[Fault]:
        return rules.order_faults(self.events)

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            events: ArrayLike,
            offset: float | None = None,
            marks: MarksT | Mapping[str, Any] | None = None,
            **metadata: Any,
        ) -> None: ...


PprocT = TypeVar("PprocT", bound="Pproc[Any]", default=Pproc, covariant=True)


class Pprox(Collection, Generic[PprocT], format="pprox", extra="allow", unknown=Metadata):
    """A collection of point processes, such as the trials of one neuron.

    Any other field is metadata, kept in `model_extra`. `$schema` is the attribute `schema_uri`,
    whose default a subclass can set to the URI of its own extension.

    >>> unit = Pprox(pprox=[Pproc(events=[0.4]), Pproc(events=[])], area="HVC")
    >>> unit.schema_uri, len(unit.pprox), unit.model_extra
    ('https://meliza.org/spec:2/pprox.json#', 2, {'area': 'HVC'})
    """

    __example__ = f'{{"$schema": "{PPROX_URI}", "area": "HVC", "pprox": [{{"events": [0.4]}}]}}'

    schema_uri: Uri = Field(
        default=PPROX_URI,
        validation_alias="$schema",
        serialization_alias="$schema",
        title="Schema",
        description="The URI of the most specific schema that the collection follows.",
    )
    version: Omissible[Version] = Field(
        default=None,
        description="The version of pprox, as MAJOR.MINOR. Absent means 1.0.",
        examples=["1.1"],
    )
    pprox: Items[PprocT] = Field(description="The point processes.")

    @rule("collection-empty")
    def _has_point_processes(self) -> Iterator[Fault]:
        if not self.pprox:
            yield rules.COLLECTION_EMPTY

    @rule("duplicate-trial")
    def _trial_numbers_are_unique(self) -> Iterator[Fault]:
        ids = rules.TrialIds()
        for position, trial in enumerate(self.pprox):
            yield from (f.under("pprox", position) for f in ids.repeats(as_dict(trial), position))

    @model_validator(mode="after")
    def _keep_a_claim_of_stimtrial(self) -> Self:
        if is_stimtrial(self.schema_uri):
            refuse(claim_faults(self), self)
        return self

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            pprox: list[PprocT] | tuple[PprocT, ...],
            schema_uri: str = PPROX_URI,
            version: str | None = None,
            **metadata: Any,
        ) -> None: ...
