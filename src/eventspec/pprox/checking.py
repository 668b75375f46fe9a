"""Plain documents to collections, with every fault logged.

A document comes from a file, or is the dict that a lab holds in memory, as `json.load` gives it.

The rules are listed once, as the `@rule` methods of the models. But a model stops at its first
layer of errors: it can't compare marks with events that it has refused. So where a model fails, or
warnings are wanted, the same methods are also run on a `_Draft`, which stands in for the model and
has those of its fields that can be read. In `{"events": [2, 1], "offset": "5"}` the model refuses
`offset`, and the draft finds that the events are not sorted.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import count
from typing import Any, NoReturn, TypeAlias, TypeGuard

from pydantic import TypeAdapter

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps, is_capped
from eventspec._core.findings.messages import must_be
from eventspec._core.findings.rules import RULES
from eventspec._core.models.base import RuleModel
from eventspec._core.models.fields import null_fault
from eventspec._core.models.floods import flood_in
from eventspec._core.models.inspecting import (
    adapter_of,
    annotation_of,
    classes_in,
    item_type,
    models_in,
)
from eventspec._core.models.plain import all_finite, non_finite_faults, to_plain
from eventspec._core.models.validators import Built, build
from eventspec._core.times import as_floats, log_times_faults
from eventspec.pprox import rules
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.stimtrial import STIMTRIAL_URI, StimTrial, StimTrialPprox, is_stimtrial

Model: TypeAlias = "type[Pprox[Any]] | type[Pproc[Any]] | None"
Document: TypeAlias = Mapping[str, Any]
"""A collection or a point process in plain values, with lists or arrays for its events."""
DocumentCheck: TypeAlias = Callable[[Any], Iterator[Fault]]
"""Yields further faults of a whole document, such as those against a lab's own schema."""
_Trials: TypeAlias = dict[Steps, dict[str, Any]]
"""The point processes that are objects, by their paths."""

_OWN_MODELS = (Pproc, Pprox, StimTrial, StimTrialPprox)
_SCREEN = partial(flood_in, has_times=True)
_TRIAL_KEYS = {"events", "event", "offset", "marks"}
_NEAR_MISS = "Its $schema is nearly that of stimtrial, which has this rule. It was taken as pprox."


def check_model(model: object) -> None:
    if model is not None and not _is_made_of(model, Pproc) and not _is_collection(model):
        raise TypeError(f"model must be Pproc, Pprox or a subclass of one, not {model!r}")


def _is_made_of(model: object, base: type) -> bool:
    """Tell whether `model` is a subclass of `base`, or a union of such classes."""
    return {issubclass(member, base) for member in models_in(model)} == {True}


def _is_collection(model: object) -> TypeGuard[type[Pprox[Any]]]:
    return isinstance(model, type) and issubclass(model, Pprox)


def _collection_model(model: Model, schema_uri: object) -> type[Pprox[Any]]:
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

    Without `non_finite`, NaN in marks and metadata is no fault.
    """
    if not isinstance(document, dict):
        expected = "an object with 'pprox' or 'events'"
        raise FaultError(Fault("wrong-type", must_be(expected, document, "a pprox document")))
    checker = Checker(model, document.get("$schema"), log)
    wants_trials = model is not None and not _is_collection(model)
    if is_lone(document) or (wants_trials and "pprox" not in document):
        return checker.lone(document, non_finite)
    return checker.collection(document, non_finite)


class Checker:
    """Checks one collection, whether it comes whole or a point process at a time."""

    def __init__(
        self, model: Model, schema_uri: object, log: FaultLog, ids_kept: int | None = None
    ) -> None:
        self.model = _collection_model(model, schema_uri)
        self.log = log
        self._item_type = item_type(self.model, "pprox")
        self._trial_model = trial_model(self.model)
        self._knows_stimtrial = issubclass(self._trial_model, StimTrial)
        # The document makes this claim itself, whatever model the user reads it with.
        self._is_stimtrial = self._knows_stimtrial or bool(
            rules.meant_uri(schema_uri, [STIMTRIAL_URI])
        )
        self._is_near_miss = not is_stimtrial(schema_uri)
        log.enforced |= self.model.__enforced__ | self._trial_model.__enforced__
        self._ids = rules.TrialIds(None if "duplicate-trial" in log.enforced else ids_kept)
        self._positions = count()
        self._trial_specification = StimTrial if self._is_stimtrial else Pproc

    def collection(self, document: dict[str, Any], non_finite: bool) -> Pprox[Any] | None:
        _refuse_other_major_version(document.get("version"))
        self._drop_nulls(document, (), "version", "aux_tracks")
        if "$schema" not in document and self.log.wants("schema-missing"):
            self.log.add(rules.SCHEMA_MISSING)
        numbered = enumerate(_trials_of(document))
        trials: _Trials = {("pprox", at): one for at, one in numbered if isinstance(one, dict)}
        self._prepare(trials)
        built = self._build(self.model, StimTrialPprox, document)
        own = _Draft(Pprox, document).faults(self._wanted(built.faults))
        self._log_faults(trials, own, built.faults, non_finite)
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
        self._log_faults({(): trial}, [], faults, non_finite)
        return built.value  # type: ignore[no-any-return]

    def trial(self, trial: Any) -> Pproc[Any] | None:
        """Check the next point process of a stream. Paths lead into the point process."""
        trials: _Trials = {(): trial} if isinstance(trial, dict) else {}
        self._prepare(trials)
        built = self._build(self._item_type, StimTrial, trial)
        # A stream is never whole, so the rule between its trials is kept as they go by.
        position = next(self._positions)
        wants_repeats = isinstance(trial, dict) and self.log.wants("duplicate-trial")
        repeats = list(self._ids.repeats(trial, position)) if wants_repeats else []
        self._log_faults(trials, repeats, built.faults, non_finite=True)
        return built.value  # type: ignore[no-any-return]

    def _prepare(self, trials: _Trials) -> None:
        for path, trial in trials.items():
            if "events" not in trial and (fault := next(rules.legacy_faults(trial), None)):
                raise FaultError(fault.under(*path))
            if trial.get("marks") == {}:
                del trial["marks"]
                self.log.add(rules.MARKS_EMPTY.under(*path, "marks"))
            self._drop_nulls(trial, path, "marks", "aux")

    def _drop_nulls(self, fields: dict[str, Any], path: Steps, own: str, of_stimtrial: str) -> None:
        # In plain pprox, the fields of stimtrial are metadata, which may be null.
        is_declared = self._knows_stimtrial or not self._is_near_miss
        for name in (own, of_stimtrial) if is_declared else (own,):
            if name in fields and fields[name] is None:
                del fields[name]
                fault = null_fault(name)._replace(repair=rules.TAKEN_AS_ABSENT)
                self.log.add(fault.under(*path, name))

    def _build(self, model: Any, stimtrial_model: Any, value: object) -> Built:
        as_json = model not in _OWN_MODELS
        # Of our own point processes, only pulses can have many faults. This saves a stream 15%.
        has_few = model in (Pproc, StimTrial) and isinstance(value, dict) and "aux" not in value
        screen = None if has_few else _SCREEN
        built = build(adapter_of(model).validator, value, as_json=as_json, screen=screen)
        if self._knows_stimtrial or not self._is_stimtrial or is_capped(built.faults):
            return built
        claimed = build(
            stimtrial_model.__pydantic_validator__, value, as_json=False, screen=_SCREEN
        )
        if self._is_near_miss:  # Such files have always opened, so readers only warn.
            own = {(fault.code, fault.path) for fault in built.faults}
            more = [f for f in claimed.faults if (f.code, f.path) not in own]
            return Built(built.value, built.faults + [f._replace(repair=_NEAR_MISS) for f in more])
        return Built(None, built.faults + claimed.faults) if claimed.faults else built

    def _wanted(self, model_faults: list[Fault]) -> Callable[[str], bool]:
        """Return which rules to run on drafts. A model that was built has kept all its errors."""
        return lambda code: (
            self.log.wants(code) if RULES[code].kind == "warning" else bool(model_faults)
        )

    def _log_faults(
        self, trials: _Trials, faults: Iterable[Fault], model_faults: list[Fault], non_finite: bool
    ) -> None:
        """Log `faults`, those of the trials' drafts and the model's, each once."""
        if is_capped(model_faults) and not model_faults[-1].repair:
            self.log.extend(model_faults)
            return
        unlogged = {(fault.code, fault.path): fault for fault in model_faults}
        for fault in faults:
            self.log.add(unlogged.pop((fault.code, fault.path), fault))
        specification, is_wanted = self._trial_specification, self._wanted(model_faults)
        has_rules = any(is_wanted(code) for rule in specification.__rules__ for code in rule.codes)
        non_finite = non_finite and not all_finite(_beside_events(trials))
        logged_times: set[Steps] = set()
        refused = {fault.path for fault in model_faults}
        for path, trial in trials.items() if has_rules or model_faults or non_finite else ():
            draft = _Draft(specification, trial)
            for own in draft.faults(is_wanted):
                fault = own.under(*path)
                self.log.add(unlogged.pop((fault.code, fault.path), fault))
            if model_faults and draft.has_faulty_times:
                log_times_faults(trial["events"], (*path, "events"), self.log)
                logged_times.add((*path, "events"))
            if non_finite:
                self._log_non_finite(trial, path, {"events", "offset"}, refused)
        self.log.extend(f for f in unlogged.values() if f.path[:-1] not in logged_times)

    def _log_non_finite(
        self, fields: dict[str, Any], path: Steps, skip: set[str], refused: set[Steps]
    ) -> None:
        for key, value in fields.items():
            if key not in skip and isinstance(value, float | list | dict):
                faults = non_finite_faults(value, (*path, key))
                self.log.extend(fault for fault in faults if fault.path not in refused)


def _beside_events(trials: _Trials) -> list[Any]:
    return [value for trial in trials.values() for key, value in trial.items() if key != "events"]


class _UnreadableError(Exception):
    """A rule has asked for a value that has a fault of its own, which the model reports."""


class _Draft:
    """Plain fields in the place of a model, so that its rules can run though it can't be built.

    A field is read when a rule first asks for it, and a rule that asks for a faulty one is passed
    over. So a rule is written for valid fields alone.
    """

    def __init__(self, model: type[RuleModel], fields: dict[str, Any]) -> None:
        self._model = model
        self._fields = fields

    def faults(self, is_wanted: Callable[[str], bool]) -> Iterator[Fault]:
        for rule in self._model.__rules__:
            if any(map(is_wanted, rule.codes)):
                with suppress(_UnreadableError):
                    yield from rule.check(self)

    @property
    def has_faulty_times(self) -> bool:
        is_array = isinstance(self._fields.get("events"), list)
        return is_array and isinstance(self.events, _FaultyTimes)

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self._fields.items())

    def __getattr__(self, name: str) -> Any:
        if (field := self._model.__pydantic_fields__.get(name)) is None:
            raise AttributeError(name)
        if (key := field.serialization_alias or name) in self._fields:
            value = self._read(name, self._fields[key])
        elif field.is_required():
            raise _UnreadableError
        else:
            value = field.default
        setattr(self, name, value)
        return value

    def _read(self, name: str, value: object) -> Any:
        # One faulty time, mark or trial must not hide the faults of the others.
        match name, value:
            case "events", list(values):
                times = as_floats(values)
                return _FaultyTimes(len(values)) if times is None else times
            case "marks", dict():
                return value
            case "pprox", list(trials):
                blank = _Draft(Pproc, {})
                return [_Draft(Pproc, one) if isinstance(one, dict) else blank for one in trials]
        built = build(_field_validator(self._model, name), value, as_json=False, screen=None)
        if built.faults:
            raise _UnreadableError
        return built.value


class _FaultyTimes:
    """Events that are not all times. A rule can count them, but not look at them."""

    def __init__(self, length: int) -> None:
        self._length = length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, position: object) -> NoReturn:
        raise _UnreadableError


@cache
def _field_validator(model: type[RuleModel], name: str) -> Any:
    return TypeAdapter(annotation_of(model, name)).validator


def _trials_of(document: object) -> list[Any]:
    trials = document.get("pprox") if isinstance(document, dict) else None
    return trials if isinstance(trials, list) else []


def _refuse_other_major_version(version: object) -> None:
    """Stop at another version of the format, whose other faults would only be noise."""
    if isinstance(version, str) and re.fullmatch(r"(?!1\.)\d+\.\d+", version):
        raise FaultError(next(rules.version_faults(version)).under("version"))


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


def interval_faults(document: dict[str, Any]) -> Iterator[Fault]:
    """Yield the faults against stimtrial that a lab's JSON Schema, which extends it, can't find."""
    of_any_trial = {code for rule in Pproc.__rules__ for code in rule.codes}
    for position, trial in enumerate(_trials_of(document)):
        if isinstance(trial, dict):
            refused = build(StimTrial.__pydantic_validator__, trial, as_json=False).faults
            faults = [fault for fault in refused if fault.code == "interval-order"]
            faults += _Draft(StimTrial, trial).faults(lambda code: code not in of_any_trial)
            yield from (fault.under("pprox", position) for fault in faults)
