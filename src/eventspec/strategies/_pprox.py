"""Strategies for point processes and their collections."""

from __future__ import annotations

from math import inf
from operator import itemgetter
from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec.pprox import Pproc, Pprox, Pulse, StimTrial, StimTrialPprox, Stimulus
from eventspec.pprox._checking import collection_model, trial_model
from eventspec.strategies import _models, _values
from eventspec.strategies._marks import as_columns, marks_for
from eventspec.strategies._types import Strategy, node_of, some_of

_SPARE_TRIALS = 6
_VERSIONS = st.sampled_from(["1.0", "1.1"])


def pprocs(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    marks: Any = None,
    metadata: Any = None,
    model: type[Pproc[Any]] | None = None,
    strict: bool = False,
) -> st.SearchStrategy[Pproc[Any]]:
    """Point processes, with tied, negative and unsorted times, and often with no events.

    Args:
        min_size: The fewest events.
        max_size: The most events.
        min_time: The earliest event, in seconds after `offset`.
        max_time: The latest event.
        marks: A model or TypedDict of lists; or a dict with a strategy or a type for the values
            of each mark; or a strategy for the marks of one event. `st.none()` gives no marks.
        metadata: A type, a strategy of dicts, or a dict with a strategy or a type for each key.
        model: A subclass of `Pproc`, such as `StimTrial` or your own.
        strict: Give nothing that has a warning, such as unsorted events.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import pprocs
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = pprocs(min_size=2, marks={"loud": bool})
    >>> find(strategy, lambda calls: True, settings=quick).model_dump()
    {'events': [0.0, 0.0], 'marks': {'loud': [False, False]}}
    """
    _values.check_sizes(min_size, max_size)
    chosen = _models.chosen_model(model, Pproc, marks)
    avoided = _models.avoided_codes(strict, chosen)
    return _trials(chosen, (min_size, max_size), (min_time, max_time), marks, metadata, avoided)


def pprox_collections(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_events: int = 0,
    max_events: int | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    marks: Any = None,
    metadata: Any = None,
    trial_metadata: Any = None,
    model: type[Pprox[Any]] | type[Pproc[Any]] | None = None,
    strict: bool = False,
) -> st.SearchStrategy[Pprox[Any]]:
    """Collections of point processes. The other arguments are those of `pprocs`.

    Args:
        min_size: The fewest point processes.
        max_size: The most point processes. By default, six more than the fewest.
        min_events: The fewest events in each.
        max_events: The most events in each.
        metadata: The collection's own metadata.
        trial_metadata: The metadata of each point process.
        model: The type of the collection, or of its point processes.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import pprox_collections
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = pprox_collections(min_events=1)
    >>> find(strategy, lambda unit: unit.pprox, settings=quick).pprox[0].events
    [0.0]
    """
    _values.check_sizes(min_size, max_size)
    _values.check_sizes(min_events, max_events, "events")
    if not (isinstance(model, type) and issubclass(model, Pprox)):
        model = collection_model(_models.chosen_model(model, Pproc, marks), None)
    trial = trial_model(model)
    avoided = _models.avoided_codes(strict, model, trial)
    declared = node_of(_models.annotation_of(model, "pprox"))
    kinds = [node.schema["cls"] for node in declared.at(declared.schema["items_schema"]).choices()]
    sizes, times = (min_events, max_events), (min_time, max_time)
    trials = st.one_of([_trials(k, sizes, times, marks, trial_metadata, avoided) for k in kinds])

    least = max(min_size, declared.schema.get("min_length", 0), int("collection-empty" in avoided))
    most = least + _SPARE_TRIALS if max_size is None else max_size
    most = min(most, declared.schema.get("max_length", inf))
    if least > most:
        raise InvalidArgument(f"a collection needs {least} point processes, but may have {most}")
    ids = (_id_of("trial"), _id_of("index")) if "duplicate-trial" in avoided else None
    fields: dict[str, Strategy] = {}
    fields["pprox"] = _values.rows(trials, least, most, ids)
    is_stimtrial = issubclass(model, StimTrialPprox)
    has_version = model.model_fields["version"].annotation is str
    fields["version"] = _VERSIONS if has_version else _values.optional(_VERSIONS)
    base = StimTrialPprox if is_stimtrial else Pprox
    if model.model_fields["schema_uri"].is_required():
        fields["$schema"] = st.just(base.model_fields["schema_uri"].default)
    documents = _models.merged(
        some_of(fields, {}),
        _models.own_fields(model, base, but={"pprox", "version"} if has_version else {"pprox"}),
        _models.metadata_for(metadata, model),
    )
    return _models.built(model, documents.map(_with_tracks) if is_stimtrial else documents)


def stimtrial_collections(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_events: int = 0,
    max_events: int | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    marks: Any = None,
    metadata: Any = None,
    trial_metadata: Any = None,
    model: type[StimTrialPprox[Any]] | type[StimTrial[Any]] | None = None,
    strict: bool = False,
) -> st.SearchStrategy[StimTrialPprox[Any]]:
    """Collections of stimulus trials. The arguments are those of `pprox_collections`.

    Intervals lie between `min_time` and `max_time` too, and may have no length.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import stimtrial_collections
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = stimtrial_collections()
    >>> find(strategy, lambda unit: unit.pprox, settings=quick).pprox[0].stimulus
    Stimulus(name='a', interval=(0.0, 0.0))
    """
    if not (isinstance(model, type) and issubclass(model, StimTrialPprox)):
        model = _models.chosen_model(model, StimTrial, marks)
    collections: Strategy = pprox_collections(
        min_size=min_size,
        max_size=max_size,
        min_events=min_events,
        max_events=max_events,
        min_time=min_time,
        max_time=max_time,
        marks=marks,
        metadata=metadata,
        trial_metadata=trial_metadata,
        model=model,
        strict=strict,
    )
    return collections


def named_intervals(model: type[Stimulus | Pulse], times: Strategy) -> Strategy:
    fields = some_of({"name": _values.names, "interval": st.tuples(times, times).map(sorted)}, {})
    own = _models.own_fields(model, Stimulus, but=())
    return _models.built(model, _models.merged(fields, own, _models.metadata_for(None, model)))


def _trials(
    model: type[Pproc[Any]],
    sizes: tuple[int, int | None],
    time_range: tuple[float | None, float | None],
    marks: Any,
    metadata: Any,
    avoided: frozenset[str],
) -> Strategy:
    avoided |= model.__enforced__
    declared = node_of(_models.annotation_of(model, "events"))
    times = _models.seconds_within(declared.at(declared.schema.get("items_schema")), *time_range)
    least = max(sizes[0], declared.schema.get("min_length", 0))
    most = min(inf if sizes[1] is None else sizes[1], declared.schema.get("max_length", inf))
    all_marks = marks_for(marks, model)
    is_stimtrial = issubclass(model, StimTrial)
    fields: dict[str, Strategy] = {"offset": _values.optional(_values.seconds(None, None))}
    if is_stimtrial:
        fields["interval"] = st.tuples(times, times).map(sorted)
        fields["stimulus"] = named_intervals(Stimulus, times)
        fields["aux"] = _values.optional(st.lists(named_intervals(Pulse, times), max_size=2))
    others = _models.merged(
        some_of(fields, {}),
        _models.own_fields(model, StimTrial if is_stimtrial else Pproc, but={"events", "marks"}),
        _models.metadata_for(metadata, model),
    )

    @st.composite
    def documents(draw: st.DrawFn) -> dict[str, Any]:
        mark_rows, fewest, limit = draw(all_marks)
        fewest, limit = max(fewest, least), min(limit, most)
        if fewest > limit:
            raise InvalidArgument(f"a point process needs {fewest} events, but may have {limit}")
        longest = None if limit == inf else int(limit)
        rows = draw(_values.rows(st.tuples(times, mark_rows), fewest, longest))
        if "events-order" in avoided or not draw(_values.rarely):
            rows.sort(key=itemgetter(0))
        events = [time for time, _ in rows]
        columns = as_columns([row for _, row in rows] or [draw(mark_rows)], len(rows))
        document: dict[str, Any] = {"events": events, "marks": columns} | draw(others)
        if is_stimtrial:
            is_loose = "outside-interval" not in avoided and draw(_values.rarely)
            starts = [pulse.interval[0] for pulse in document["aux"] or ()]
            covered = [*document["interval"], *starts, *(() if is_loose else events)]
            document["interval"] = min(covered), max(covered)
        return document

    return _models.built(model, documents())


def _id_of(key: str) -> Any:
    def id_of(trial: Pproc[Any]) -> object:
        value = dict(trial).get(key)
        if value is None:
            return object()
        return value if isinstance(value, int | float) else repr(value)

    return id_of


def _with_tracks(document: dict[str, Any]) -> dict[str, Any]:
    pulses = (pulse for trial in document["pprox"] for pulse in trial.aux or ())
    names = dict.fromkeys(pulse.name for pulse in pulses)
    tracks = {name: {"channel": channel} for channel, name in enumerate(names)}
    return {"aux_tracks": tracks or None} | document
