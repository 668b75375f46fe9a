"""What stimtrial adds to pprox, apart from its models, which are made of these.

A plain `Pprox` needs them too: if its `$schema` names stimtrial, it must keep that claim, though
the fields of stimtrial are only metadata to it.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, Field

from eventspec._core.findings.faults import Fault
from eventspec._core.models.base import RuleModel
from eventspec._core.models.fields import Metadata
from eventspec._core.models.inspecting import known_keys, rewrites_input
from eventspec._core.models.plain import to_plain
from eventspec._core.models.validators import build, checked
from eventspec._core.pickling import exported_by
from eventspec.pprox import rules
from eventspec.pprox.fields import Interval, Name, Tracks

STIMTRIAL_URI = "https://meliza.org/spec:2/stimtrial.json#"


def is_stimtrial(uri: object) -> bool:
    return rules.is_same(uri, STIMTRIAL_URI)


class _NamedInterval(RuleModel, format="pprox", extra="allow", unknown=Metadata):
    name: Name = Field(description="The identifier of the stimulus or signal.")
    interval: Interval


@exported_by("eventspec.pprox.stimtrial")
class Stimulus(_NamedInterval):
    """What was presented in a trial, and when.

    >>> Stimulus(name="tutor song", interval=(0, 1.5)).interval
    (0.0, 1.5)
    """


@exported_by("eventspec.pprox.stimtrial")
class Pulse(_NamedInterval):
    """A pulse on an auxiliary signal. It starts in its trial, and may outlast it.

    >>> Pulse(name="laser", interval=(0.2, 0.3), milliwatts=5).model_extra
    {'milliwatts': 5}
    """


class _TrialClaim(BaseModel, defer_build=True):
    interval: Interval
    stimulus: Stimulus
    aux: list[Pulse] | None = None


class _CollectionClaim(BaseModel, defer_build=True):
    aux_tracks: Tracks | None = None


def claim_faults(collection: Any) -> Iterator[Fault]:
    """Yield the faults against stimtrial in the metadata of a collection and of its trials."""
    yield from _metadata_faults(collection, _CollectionClaim)
    for position, trial in enumerate(collection.pprox):
        yield from (f.under("pprox", position) for f in _metadata_faults(trial, _TrialClaim))


def _metadata_faults(model: BaseModel, claim: type[BaseModel]) -> list[Fault]:
    if not (keys := _keys_left_as_given(type(model), claim)):
        return []
    metadata = model.model_extra or {}
    given = checked(to_plain, {key: metadata[key] for key in keys if key in metadata})
    faults = build(claim.__pydantic_validator__, given, as_json=False).faults
    return [fault for fault in faults if fault.path[0] in keys]


@lru_cache(maxsize=256)
def _keys_left_as_given(model: type[BaseModel], claim: type[BaseModel]) -> list[str]:
    """What a user's class reads itself, it may hold in another form than the document had."""
    if model.model_config.get("extra") != "allow" or rewrites_input(model):
        return []
    return [key for key in claim.model_fields if key not in known_keys(model)]
