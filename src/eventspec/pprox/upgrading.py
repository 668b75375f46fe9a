"""The older layout of pprox, with `event` in place of `events`, and milliseconds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.messages import listed, must_be
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import parse
from eventspec._core.models.plain import to_plain
from eventspec._core.pickling import exported_by
from eventspec._core.times import scaled
from eventspec.pprox.checking import Model, check_document, check_model, is_lone
from eventspec.pprox.models import Pprox

_IS_MILLISECONDS = {
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], True),
    **dict.fromkeys(["s", "sec", "second", "seconds"], False),
}


@exported_by("eventspec.pprox")
class Upgraded(NamedTuple):
    """What `upgrade` returns. Fields are named as in a point process, with dots for depth.

    >>> from eventspec import pprox
    >>> collection, rescaled, left = pprox.upgrade({"event": [250], "units": "ms"})
    """

    collection: Pprox[Any]
    rescaled: list[str]
    """The fields that were turned from milliseconds into seconds."""
    left: list[str]
    """The other fields that hold numbers. Check whether any is a time in milliseconds."""


def upgrade(
    source: Source | Mapping[str, Any],
    model: Model = None,
    *,
    also: Iterable[str] = (),
    units: Literal["ms", "s"] | None = None,
    encoding: str | None = None,
) -> Upgraded:
    """Convert a JSON file or a dict in the older layout, and say which fields were rescaled.

    `event` becomes `events`, in seconds, and `units` goes. No other field is rescaled unasked:
    published files have `stim_on` in seconds beside events in milliseconds.

    Args:
        source: A path, an open binary file, or a dict, which is not changed.
        model: The type of the result, as for `read`.
        also: More fields to rescale wherever the events are, such as `"marks.duration"`.
        units: The unit of `event` where neither its point process nor the collection has `units`.
        encoding: As for `read`.

    Raises:
        InvalidDataError: The unit is unknown, or the result would break a rule.
        KeyError: No point process has a field of `also` that holds numbers.

    >>> from eventspec import pprox
    >>> done = pprox.upgrade({"pprox": [{"event": [100, 250], "units": "ms", "stim_on": 2}]})
    >>> done.collection.pprox[0].events, done.rescaled, done.left
    ([0.1, 0.25], ['events'], ['stim_on'])
    """
    check_model(model)
    if units not in ("ms", "s", None):
        raise ValueError(f"units must be 'ms' or 's', not {units!r}")
    asked = {also} if isinstance(also, str) else set(also)
    fields = _Fields(asked)
    with collecting_faults(
        "pprox", None if isinstance(source, Mapping) else name_of(source)
    ) as verdict:
        document = _document(source, encoding, verdict.log)
        _convert(document, units, fields, verdict.log)
        verdict.settle()
        collection = check_document(document, model, verdict.log)
    if unknown := asked - {*fields.rescaled, *fields.left}:
        raise KeyError(f"no point process has numbers in {listed(sorted(unknown))}")
    assert collection is not None  # Its faults have been raised.
    return Upgraded(collection, list(fields.rescaled), list(fields.left))


def _document(source: Source | Mapping[str, Any], encoding: str | None, log: FaultLog) -> Any:
    if isinstance(source, Mapping):
        return to_plain(source)
    with opened(source) as file:
        document, repeated_keys = parse(Text(file, name_of(source), encoding).whole(log))
    log.extend(repeated_keys)
    return document


class _Fields:
    """Rescales the chosen fields, and remembers the name of each field that holds numbers."""

    def __init__(self, also: set[str]) -> None:
        self._chosen = also | {"events"}
        self.rescaled: dict[str, None] = {}
        self.left: dict[str, None] = {}

    def converted(self, value: Any, name: str, is_milliseconds: bool) -> Any:
        if isinstance(value, dict):
            prefix = name and f"{name}."
            return {k: self.converted(v, prefix + k, is_milliseconds) for k, v in value.items()}
        if isinstance(value, list):
            return [self.converted(item, name, is_milliseconds) for item in value]
        if type(value) not in (int, float):
            return value
        is_rescaled = is_milliseconds and name in self._chosen
        (self.rescaled if is_rescaled else self.left)[name] = None
        return float(scaled(value, -3)) if is_rescaled else value


def _convert(document: Any, units: str | None, fields: _Fields, log: FaultLog) -> None:
    """Convert `document` in place. What has the wrong shape is left for the checks to name."""
    trials: dict[Steps, Any] = {(): document} if is_lone(document) else {}
    shared = None
    if isinstance(document, dict) and isinstance(document.get("pprox"), list):
        trials = {("pprox", at): trial for at, trial in enumerate(document["pprox"])}
        # In a collection, `units` may as well name the neurons.
        if _is_milliseconds(document.get("units")) is not None:
            shared = document.pop("units")
    for path, trial in trials.items():
        try:
            if isinstance(trial, dict):
                converted = _converted(trial, shared, units, fields)
                trial.clear()
                trial.update(converted)
        except FaultError as error:
            log.add(error.faults[0].under(*path))


def _converted(trial: dict[str, Any], shared: object, units: str | None, fields: _Fields) -> Any:
    is_older = "event" in trial and "events" not in trial
    if isinstance(trial.get("event"), list) and not is_older:
        message = "there are both 'event' and 'events'; remove or rename one"
        raise FaultError(Fault("legacy-layout", message, ("event",)))
    unit = trial.get("units", shared or (units if is_older else "s"))
    is_milliseconds = _is_milliseconds(unit)
    if is_milliseconds is None:
        if not is_older:
            return fields.converted(trial, "", False)
        missing = "nothing gives the unit of 'event'; pass units='ms' or units='s'"
        message = must_be("'ms' or 's'", unit, "units") if "units" in trial else missing
        raise FaultError(Fault("legacy-layout", message, ("units",)))
    renamed = {"events" if is_older and key == "event" else key: v for key, v in trial.items()}
    renamed.pop("units", None)
    return fields.converted(renamed, "", is_milliseconds)


def _is_milliseconds(unit: object) -> bool | None:
    return _IS_MILLISECONDS.get(unit.strip().lower()) if isinstance(unit, str) else None
