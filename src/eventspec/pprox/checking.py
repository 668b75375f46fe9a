"""Plain documents to collections, with every fault logged.

A model stops at its first layer of errors: it can't compare marks with events that it has
refused. So where a model fails, or warnings are wanted, the rules also run on the plain values.

pprox as labs hold it in memory: our models, or the plain dict that `json.load` gives.

What a checker of labs' own schemas needs from pprox.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol, TypeAlias, TypeGuard

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.messages import must_be
from eventspec._core.models.inspecting import adapter_of, classes_in, item_type, models_in
from eventspec._core.models.plain import non_finite_faults, to_plain
from eventspec._core.models.validators import Built, build
from eventspec._core.times import as_floats, log_times_faults
from eventspec.pprox import rules
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.rules import meant_uri
from eventspec.pprox.serializations import Record
from eventspec.pprox.stimtrial import STIMTRIAL_URI, StimTrial, StimTrialPprox, is_stimtrial

Model: TypeAlias = "type[Pprox[Any]] | type[Pproc[Any]] | None"
_Trials: TypeAlias = dict[Steps, Any]

OWN_MODELS = (Pproc, Pprox, StimTrial, StimTrialPprox)
_TRIAL_KEYS = {"events", "event", "offset", "marks"}
_TRIAL_WARNINGS = ("duplicate-trial", "events-order", "outside-interval")
_NEAR_MISS = "Its $schema is nearly that of stimtrial, which has this rule. It was taken as pprox."


def check_model(model: object) -> None:
    if model is not None and not _is_made_of(model, Pproc) and not _is_collection(model):
        raise TypeError(f"model must be Pproc, Pprox or a subclass of one, not {model!r}")


def _is_made_of(model: object, base: type) -> bool:
    """Tell whether `model` is a subclass of `base`, or a union of such classes."""
    return {issubclass(member, base) for member in models_in(model)} == {True}


def _is_collection(model: object) -> TypeGuard[type[Pprox[Any]]]:
    return isinstance(model, type) and issubclass(model, Pprox)


def collection_model(model: Model, schema_uri: object) -> type[Pprox[Any]]:
    """Return the model for a collection: the user's, or else the one that `$schema` names."""
    if model is None or model is Pproc:
        return StimTrialPprox if is_stimtrial(schema_uri) else Pprox
    if _is_collection(model):
        return model
    if model is StimTrial:
        return StimTrialPprox
    return (StimTrialPprox if _is_made_of(model, StimTrial) else Pprox)[model]  # type: ignore[return-value]


def trial_model(model: type[Pprox[Any]]) -> type[Pproc[Any]]:
    """Return the type of a collection's point processes, or `Pproc` if it has several."""
    kinds = classes_in(item_type(model, "pprox"), Pproc)
    return kinds[0] if len(kinds) == 1 else Pproc


def is_lone(document: object) -> bool:
    """Tell a lone point process from a collection, even where a key is misspelt."""
    if not isinstance(document, dict) or "pprox" in document:
        return False
    return any(key.strip().lower() in _TRIAL_KEYS for key in document)


def count_events(document: object) -> int:
    trials = [document] if is_lone(document) else _trials_of(document)
    events = (trial.get("events") for trial in trials if isinstance(trial, dict))
    return sum(len(times) for times in events if isinstance(times, list))


def check_document(
    document: Any, model: Model, log: FaultLog, *, non_finite: bool = True
) -> Pprox[Any] | None:
    """Return a document's collection, or None if it has errors. Repairs change `document`.

    `non_finite` may be False where the parser saw no NaN.
    """
    if not isinstance(document, dict):
        expected = "an object with 'pprox' or 'events'"
        raise FaultError(Fault("wrong-type", must_be(expected, document, "a pprox document")))
    checker = Checker(model, document.get("$schema"), log)
    wants_trials = model is not None and not _is_collection(model)
    if is_lone(document) or (wants_trials and "pprox" not in document):
        return checker.lone(document, non_finite)
    if document.get("pprox") == [] and log.wants("collection-empty"):
        log.add(rules.COLLECTION_EMPTY)
    return checker.collection(document, non_finite)


class Checker:
    """Checks one collection, whether it comes whole or a point process at a time."""

    def __init__(
        self, model: Model, schema_uri: object, log: FaultLog, ids_kept: int | None = None
    ) -> None:
        self.model = collection_model(model, schema_uri)
        self.log = log
        self._item_type = item_type(self.model, "pprox")
        self._trial_model = trial_model(self.model)
        self._knows_stimtrial = issubclass(self._trial_model, StimTrial)
        # The document makes this claim itself, whatever model the user reads it with.
        self._is_stimtrial = self._knows_stimtrial or bool(meant_uri(schema_uri, [STIMTRIAL_URI]))
        self._is_near_miss = not is_stimtrial(schema_uri)
        log.enforced |= self.model.__enforced__ | self._trial_model.__enforced__
        self._ids = rules.TrialIds(None if "duplicate-trial" in log.enforced else ids_kept)
        self._position = 0

    def collection(self, document: dict[str, Any], non_finite: bool) -> Pprox[Any] | None:
        _refuse_other_major_version(document.get("version"))
        if "$schema" not in document and self.log.wants("schema-missing"):
            self.log.add(rules.SCHEMA_MISSING)
        trials: _Trials = {("pprox", at): trial for at, trial in enumerate(_trials_of(document))}
        self._prepare(trials)
        built = self._build(self.model, StimTrialPprox, document)
        self._log_faults(trials, built.faults, non_finite)
        if non_finite:
            self._log_non_finite(document, (), {"pprox"}, {f.path for f in built.faults})
        return built.value  # type: ignore[no-any-return]

    def lone(self, trial: dict[str, Any], non_finite: bool) -> Pprox[Any] | None:
        """Check a point process that is a whole document, and wrap it in a collection."""
        self._prepare({(): trial})
        built = self._build(self.model, StimTrialPprox, {"pprox": [trial]})
        faults = [
            f._replace(path=f.path[2:]) if f.path[:1] == ("pprox",) else f for f in built.faults
        ]
        self._log_faults({(): trial}, faults, non_finite)
        return built.value  # type: ignore[no-any-return]

    def trial(self, trial: Any, non_finite: bool) -> Pproc[Any] | None:
        """Check the next point process of a stream. Paths lead into the point process."""
        self._prepare({(): trial})
        built = self._build(self._item_type, StimTrial, trial)
        self._log_faults({(): trial}, built.faults, non_finite)
        return built.value  # type: ignore[no-any-return]

    def _prepare(self, trials: _Trials) -> None:
        for path, trial in trials.items():
            if not isinstance(trial, dict):
                continue
            if "events" not in trial and (fault := next(rules.legacy_faults(trial), None)):
                raise FaultError(fault.under(*path))
            if trial.get("marks") == {}:
                del trial["marks"]
                self.log.add(rules.MARKS_EMPTY.under(*path, "marks"))

    def _build(self, model: Any, stimtrial_model: Any, value: object) -> Built:
        as_json = model not in OWN_MODELS
        built = build(adapter_of(model).validator, value, as_json=as_json)
        if self._knows_stimtrial or not self._is_stimtrial:
            return built
        claimed = build(stimtrial_model.__pydantic_validator__, value, as_json=False)
        if self._is_near_miss:  # Such files have always opened, so readers only warn.
            own = {(fault.code, fault.path) for fault in built.faults}
            more = [f for f in claimed.faults if (f.code, f.path) not in own]
            return Built(built.value, built.faults + [f._replace(repair=_NEAR_MISS) for f in more])
        return Built(None, built.faults + claimed.faults) if claimed.faults else built

    def _log_faults(self, trials: _Trials, model_faults: list[Fault], non_finite: bool) -> None:
        """Log the model's faults together with those of the plain values, each once."""
        needs_times = model_faults or any(map(self.log.wants, _TRIAL_WARNINGS))
        if not (needs_times or non_finite):
            self._position += len(trials)
            return
        faults: list[Fault] = []
        logged_times: set[Steps] = set()
        refused = {fault.path for fault in model_faults}
        for path, trial in trials.items():
            self._position += 1
            if not isinstance(trial, dict):
                continue
            own = list(self._repeats(trial))
            if needs_times and isinstance(events := trial.get("events"), list):
                if model_faults and isinstance(trial.get("marks"), dict):
                    own += rules.marks_length_faults(events, trial["marks"])
                if (times := as_floats(events)) is not None:
                    own += self._time_warnings(times, trial.get("interval"))
                elif model_faults:
                    log_times_faults(events, (*path, "events"), self.log)
                    logged_times.add((*path, "events"))
            faults += (fault.under(*path) for fault in own)
            if non_finite:
                self._log_non_finite(trial, path, {"events", "offset"}, refused)
        faults += (fault for fault in model_faults if fault.path[:-1] not in logged_times)
        self.log.extend({(fault.code, fault.path): fault for fault in faults}.values())

    def _repeats(self, trial: dict[str, Any]) -> Iterator[Fault]:
        if self.log.wants("duplicate-trial"):
            yield from self._ids.repeats(trial, self._position - 1)

    def _time_warnings(self, times: list[float], interval: Any) -> Iterator[Fault]:
        if self.log.wants("events-order"):
            yield from rules.order_faults(times)
        wants_interval = self._is_stimtrial and self.log.wants("outside-interval")
        if wants_interval and not any(rules.interval_faults(interval)):
            yield from rules.outside_faults(times, interval)

    def _log_non_finite(
        self, fields: dict[str, Any], path: Steps, skip: set[str], refused: set[Steps]
    ) -> None:
        for key, value in fields.items():
            if key not in skip and isinstance(value, float | list | dict):
                faults = non_finite_faults(value, (*path, key))
                self.log.extend(fault for fault in faults if fault.path not in refused)


def _trials_of(document: object) -> list[Any]:
    trials = document.get("pprox") if isinstance(document, dict) else None
    return trials if isinstance(trials, list) else []


def _refuse_other_major_version(version: object) -> None:
    """Stop at another version of the format, whose other faults would only be noise."""
    if isinstance(version, str) and re.fullmatch(r"(?!1\.)\d+\.\d+", version):
        raise FaultError(next(rules.version_faults(version)).under("version"))


Document: TypeAlias = Mapping[str, Any]
"""A collection or a point process in plain values, with lists or arrays for its events."""


def is_pprox_data(value: object) -> bool:
    """Tell a model, or a dict that is meant as one. A software event may have `events` too."""
    if isinstance(value, Mapping):
        return "pprox" in value or ("events" in value and "timestamp_source" not in value)
    return isinstance(value, Pprox | Pproc)


def as_model(value: object, *kinds: type) -> Any:
    """Return a model as it is, and a dict as the `Pprox` or lone `Pproc` that a reader would give.

    Raises:
        InvalidDataError: The dict breaks a rule.
        TypeError: The result is not of `kinds`, which by default are both.
    """
    kinds = kinds or (Pproc, Pprox)
    model = _model_of(value) if isinstance(value, Mapping) else value
    if not isinstance(model, kinds):
        expected = " or ".join(f"a {kind.__name__}" for kind in kinds)
        given = type(model).__name__ if model is value else f"the dict of a {type(model).__name__}"
        raise TypeError(f"expected {expected}, not {given}")
    return model


def _model_of(value: Document) -> Pprox[Any] | Pproc[Any]:
    with collecting_faults("pprox") as verdict, collector_paused():
        document = to_plain(value)
        collection = check_document(document, None, verdict.log)
        verdict.log.take("nonstandard-number")  # NaN is no fault until it is written.
    assert collection is not None  # Its faults have been raised.
    return collection.pprox[0] if is_lone(document) else collection


DocumentCheck: TypeAlias = Callable[[Any], Iterator[Fault]]
"""Yields further faults of a whole document."""


class Extensions(Protocol):
    """Schemas that extend pprox. They are false if there are none."""

    def check_for(self, uri: object, model: Any, log: FaultLog) -> DocumentCheck | None: ...


def log_further_faults(
    check: DocumentCheck, first: Record, trials: list[Record], log: FaultLog, is_stream: bool
) -> None:
    """Run `check` on the document that records make up, and log its faults with their lines."""
    document = first.value
    if is_stream and not (trials and trials[0] is first):
        document = document | {"pprox": [trial.value for trial in trials]}
    elif len(trials) > 1:  # Point processes with no metadata before them are each a document.
        for trial in trials:
            if isinstance(trial.value, dict) and trial.value.get("$schema") == document["$schema"]:
                log_further_faults(check, trial, [], log, is_stream=False)
        return
    found = FaultLog()
    found.extend(check(document))
    log.omitted.update(found.omitted)
    of_first = FaultLog()
    for fault in found.kept:
        match fault.path:
            case ("pprox", int(position), *within) if document is not first.value:
                of_trial = FaultLog()
                of_trial.add(fault._replace(path=tuple(within)))
                trials[position].add_lines(of_trial)
                log.extend(of_trial.kept)
            case _:
                of_first.add(fault)
    first.add_lines(of_first)
    log.extend(of_first.kept)


def interval_faults(document: dict[str, Any]) -> Iterator[Fault]:
    """Yield the faults against stimtrial that a JSON Schema can't find."""
    trials = document.get("pprox")
    for position, trial in enumerate(trials if isinstance(trials, list) else ()):
        if isinstance(trial, dict):
            yield from (fault.under("pprox", position) for fault in _interval_faults(trial))


def _interval_faults(trial: dict[str, Any]) -> Iterator[Fault]:
    pulses = trial["aux"] if isinstance(trial.get("aux"), list) else []
    holders: dict[tuple[str | int, ...], Any] = {(): trial, ("stimulus",): trial.get("stimulus")}
    holders |= {("aux", position): pulse for position, pulse in enumerate(pulses)}
    for path, holder in holders.items():
        faults = rules.interval_faults(holder.get("interval")) if isinstance(holder, dict) else ()
        yield from (f.under(*path, "interval") for f in faults if f.code == "interval-order")
    events, interval = trial.get("events"), trial.get("interval")
    has_times = isinstance(events, list) and set(map(type, events)) <= {int, float}
    if has_times and not any(rules.interval_faults(interval)):
        yield from rules.outside_faults(trial["events"], trial["interval"])
