"""The stimtrial extension of pprox. It is also a pattern for a lab's own extension."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic

from pydantic import Field, SerializeAsAny
from typing_extensions import TypeVar

from eventspec._core.findings.faults import Fault
from eventspec._core.models.base import rule
from eventspec._core.models.fields import Omissible
from eventspec.pprox import rules
from eventspec.pprox.fields import Interval, Tracks, Uri
from eventspec.pprox.models import MarksT, Pproc, Pprox
from eventspec.pprox.stimuli import STIMTRIAL_URI as STIMTRIAL_URI
from eventspec.pprox.stimuli import Pulse as Pulse
from eventspec.pprox.stimuli import Stimulus as Stimulus
from eventspec.pprox.stimuli import is_stimtrial as is_stimtrial

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class StimTrial(Pproc[MarksT], Generic[MarksT]):
    """The events of one trial in which a stimulus was presented.

    >>> song = {"name": "tutor song", "interval": [0, 1.5]}
    >>> StimTrial(events=[0.3], interval=[-1, 3], stimulus=song).stimulus.name
    'tutor song'
    """

    __example__ = (
        '{"events": [0.3], "offset": 12, "interval": [-1, 3],'
        ' "stimulus": {"name": "tutor song", "interval": [0, 1.5]}}'
    )

    interval: Interval
    stimulus: SerializeAsAny[Stimulus] = Field(description="What was presented, and when.")
    aux: Omissible[list[SerializeAsAny[Pulse]]] = Field(
        default=None,
        description="Pulses that start in the trial. Empty means none; absent, not recorded.",
    )

    @rule("outside-interval")
    def _events_are_in_the_interval(self) -> Iterator[Fault]:
        return rules.outside_faults(self.events, self.interval)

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


StimTrialT = TypeVar("StimTrialT", bound="StimTrial[Any]", default=StimTrial, covariant=True)


class StimTrialPprox(Pprox[StimTrialT], Generic[StimTrialT]):
    """A collection of stimulus trials.

    >>> StimTrialPprox(pprox=[], aux_tracks={"laser": {"channel": 3}}).schema_uri
    'https://meliza.org/spec:2/stimtrial.json#'
    """

    __example__ = f'{{"$schema": "{STIMTRIAL_URI}", "pprox": [{StimTrial.__example__}]}}'

    schema_uri: Uri = Field(
        default=STIMTRIAL_URI,
        description=Pprox.model_fields["schema_uri"].description,
    )
    aux_tracks: Omissible[Tracks] = Field(
        default=None,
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
