"""Strategies for point processes and their collections.

One class draws the point processes of a model, be they for themselves or for a collection. Marks
are drawn an event at a time, so that an event and its marks shrink away together.
"""

from __future__ import annotations

from functools import reduce
from operator import itemgetter
from typing import Any, NamedTuple

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.models.inspecting import annotation_of, item_type, models_in
from eventspec.pprox import Pproc, Pprox, Pulse, StimTrial, StimTrialPprox, Stimulus
from eventspec.strategies import models, scalars
from eventspec.strategies.clocks import any_seconds, seconds_clocks
from eventspec.strategies.combining import Refusal, Strategy, composed, dicts, merged, optional
from eventspec.strategies.lengths import (
    LANDMARKS,
    SHORT,
    Sizes,
    draw_rows,
    interleaved,
    long_count,
    repeated,
    wanted_count,
)
from eventspec.strategies.schema_nodes import Node, node_of
from eventspec.strategies.types import inputs_at

_MARKS_ADVICE = "for its values in `marks={...}`"
_MARK_VALUES = (
    scalars.integers,
    scalars.numbers,
    scalars.texts,
    st.booleans(),
    scalars.json_values,
)

_SPARE_TRIALS = 6
_MOST_TRIALS = LANDMARKS[-2]
_VERSIONS = st.sampled_from(["1.0", "1.1"])
_BOOLEANS = st.booleans()
_ID_KEYS = ("trial", "index")


def pprocs(
    *,
    min_size: int = 0,
    max_size: int | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    marks: Any = None,
    metadata: Any = None,
    model: Any = None,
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
        model: A subclass of `Pproc`, such as `StimTrial` or your own, or a union of them.
        strict: Give nothing that has a warning, such as unsorted events.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import pprocs
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = pprocs(min_size=2, marks={"loud": bool})
    >>> find(strategy, lambda calls: True, settings=quick).model_dump()
    {'events': [0.0, 0.0], 'marks': {'loud': [False, False]}}
    """
    sizes, times = Sizes.checked(min_size, max_size), (min_time, max_time)
    kinds = [
        _Trials(member, sizes, times, marks, metadata, models.avoided_codes(strict, member))
        for member in models.chosen_models(model, Pproc, marks)
    ]
    return st.one_of([kind.instances() for kind in kinds])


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
    model: Any = None,
    strict: bool = False,
) -> st.SearchStrategy[Pprox[Any]]:
    """Collections of point processes. The other arguments are those of `pprocs`.

    Args:
        min_size: The fewest point processes.
        max_size: The most point processes.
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
    sizes = Sizes.checked(min_size, max_size)
    events, times = Sizes.checked(min_events, max_events, "events"), (min_time, max_time)
    collection = _collection_model(model, Pproc, marks)
    members = models_in(item_type(collection, "pprox")) or [Pproc]
    avoided = models.avoided_codes(strict, collection, *members)
    kinds = [
        _Trials(member, events, times, marks, trial_metadata, avoided, "trial_metadata")
        for member in members
    ]
    sizes = sizes.within(models.field_node(collection, "pprox").sizes)
    sizes = sizes.within(Sizes(int("collection-empty" in avoided)))
    if sizes.least > sizes.most:
        raise InvalidArgument(
            f"a collection needs {sizes.least} point processes, but may have {sizes.most}"
        )
    trials = _TrialLists(kinds, sizes, "duplicate-trial" in avoided, trial_metadata is None)
    fields = _collection_fields(collection, metadata)

    def document(draw: st.DrawFn) -> dict[str, Any]:
        drawn = {"pprox": trials.draw(draw)} | draw(fields)
        return _with_tracks(drawn) if issubclass(collection, StimTrialPprox) else drawn

    accepted = models.accepted(collection, document)
    return composed(collection.__name__, lambda draw: accepted(draw).instance)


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
    model: Any = None,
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
        model=_collection_model(model, StimTrial, marks),
        strict=strict,
    )
    return collections


def named_intervals(model: type[Stimulus | Pulse], times: Strategy | None = None) -> Strategy:
    times = any_seconds() if times is None else times
    documents = merged(
        dicts({"name": scalars.names, "interval": st.tuples(times, times).map(sorted)}),
        models.own_fields(model, Stimulus, but=()),
        models.metadata_for(None, model),
    )
    accepted = models.accepted(model, lambda draw: draw(documents))
    return composed(model.__name__, lambda draw: accepted(draw).instance)


class _Marks(NamedTuple):
    """The marks of one point process: how to draw those of an event, and for how many."""

    rows: Strategy
    sizes: Sizes = Sizes()


_NO_MARKS = _Marks(st.none())


def _marks_for(marks: Any, model: type[Pproc[Any]]) -> st.SearchStrategy[_Marks]:
    if marks is not None and not models.is_type(marks):
        return st.just(_Marks(models.values_for(marks, "marks")))
    if marks is None and not models.is_changed(model, Pproc, "marks"):
        columns = st.lists(
            st.tuples(scalars.keys, st.sampled_from(_MARK_VALUES)), min_size=1, max_size=2
        )
        usual = st.just(_NO_MARKS.rows) | columns.map(lambda pairs: dicts(dict(pairs)))
        kinds = (scalars.texts, scalars.integers, scalars.numbers, scalars.json_values)
        return scalars.columns(scalars.keys, kinds, usual).map(_Marks)
    node = node_of(annotation_of(model, "marks") if marks is None else marks)
    return st.one_of([_of_type(choice) for choice in node.choices()])


def _as_columns(rows: list[Any], size: int) -> dict[str, list[Any]] | None:
    """Return the marks of `size` events. With no events, a spare row gives the names."""
    for row in rows:
        if row is not None and not isinstance(row, dict):
            raise InvalidArgument(f"marks must give a dict for each event, but it gave {row!r}")
    names = dict.fromkeys(name for row in rows for name in row or ())
    return {name: [(row or {}).get(name) for row in rows[:size]] for name in names} or None


def _of_type(node: Node) -> st.SearchStrategy[_Marks]:
    if node.kind == "none":
        return st.just(_NO_MARKS)
    if node.kind in ("dict", "any"):
        arrays = _arrays(node.at(node.schema.get("values_schema")), "each mark")
        keys = node.at(node.schema.get("keys_schema"))
        names = (
            scalars.keys if keys.kind == "any" else inputs_at(keys, "a mark's name", _MARKS_ADVICE)
        )
        least = max(node.sizes.least, 1)
        most = int(min(node.sizes.most, least + 1))
        return st.dictionaries(names, arrays, min_size=least, max_size=most).map(_joined)
    if "fields" not in node.schema:
        raise InvalidArgument("the type of marks must be a model, TypedDict or dict of lists")
    columns, optional = {}, []
    for _, (name, *_), part, is_required in node.members():
        columns[name] = _arrays(part, f"the mark {name!r}")
        # Unless it is None, the default of a mark would have the wrong length.
        may_be_none = any(choice.kind == "none" for choice in part.choices())
        if not is_required and (may_be_none or node.kind == "typed-dict"):
            optional.append(name)
    if len(optional) == len(columns):
        del optional[:1]

    def marks(draw: st.DrawFn) -> _Marks:
        names = [name for name in columns if name not in optional or draw(st.booleans())]
        return _joined({name: draw(columns[name]) for name in names})

    return composed("marks", marks)


def _arrays(node: Node, subject: str) -> st.SearchStrategy[_Marks]:
    found = [
        _Marks(inputs_at(choice.items(), subject, _MARKS_ADVICE), choice.sizes)
        for choice in node.choices()
        if choice.kind in ("list", "tuple", "any")
    ]
    if not found:
        raise InvalidArgument(f"{subject} must be a list, with one value for each event")
    return st.sampled_from(found)


def _joined(columns: dict[Any, _Marks]) -> _Marks:
    sizes = reduce(Sizes.within, (column.sizes for column in columns.values()), Sizes())
    return _Marks(dicts({name: column.rows for name, column in columns.items()}), sizes)


class _Trials:
    """The point processes of one model."""

    def __init__(
        self,
        model: type[Pproc[Any]],
        sizes: Sizes,
        times: tuple[float | None, float | None],
        marks: Any,
        metadata: Any,
        avoided: frozenset[str],
        metadata_name: str = "metadata",
    ) -> None:
        self._model = model
        self._avoided = avoided | model.__enforced__
        events = models.field_node(model, "events")
        self.sizes = sizes.within(events.sizes)
        bounds = models.time_bounds(events.items(), *times)
        self._clocks = seconds_clocks(*bounds)
        self._marks = _marks_for(marks, model)
        self._is_stimtrial = issubclass(model, StimTrial)
        fields: dict[str, Strategy] = {"offset": optional(any_seconds())}
        if self._is_stimtrial:
            seconds = any_seconds(*bounds)
            fields["interval"] = st.tuples(seconds, seconds).map(sorted)
            fields["stimulus"] = named_intervals(Stimulus, seconds)
            fields["aux"] = optional(st.lists(named_intervals(Pulse, seconds), max_size=2))
        base = StimTrial if self._is_stimtrial else Pproc
        self._fields = merged(
            dicts(fields),
            models.own_fields(model, base, {"events", "marks"}, metadata, metadata_name),
            models.metadata_for(metadata, model, metadata_name),
        )
        self._accepted = models.accepted(model, self._document)

    def instances(self) -> Strategy:
        return composed(self._model.__name__, lambda draw: self.draw(draw, None).instance)

    def draw(self, draw: st.DrawFn, wanted: int | None) -> models.Drawn:
        """Return a trial with `wanted` events, or a short one; None leaves that to be drawn."""
        return self._accepted(draw, wanted)

    def _document(self, draw: st.DrawFn, wanted: int | None) -> dict[str, Any]:
        marks = draw(self._marks)
        sizes = self.sizes.within(marks.sizes)
        if sizes.least > sizes.most:
            raise InvalidArgument(
                f"a point process needs {sizes.least} events, but may have {sizes.most}"
            )
        count, clock = long_count(draw, sizes, wanted), draw(self._clocks)
        is_sorted = "events-order" in self._avoided or not draw(scalars.rarely)
        rows = draw_rows(draw, lambda draw: (clock.time(draw), draw(marks.rows)), sizes, count)
        if count:
            times = clock.series(draw, count)
            values = repeated([row for _, row in rows], count)
            rows = list(zip(times if is_sorted else interleaved(times), values, strict=True))
        if is_sorted:
            rows.sort(key=itemgetter(0))
        events = [time for time, _ in rows]
        columns = _as_columns([row for _, row in rows] or [draw(marks.rows)], len(rows))
        columns = columns and scalars.reordered(draw, columns)
        document: dict[str, Any] = {"events": events, "marks": columns} | draw(self._fields)
        if self._is_stimtrial:
            may_spill = "outside-interval" not in self._avoided and draw(scalars.rarely)
            starts = [pulse.interval[0] for pulse in document["aux"] or ()]
            covered = [*document["interval"], *starts, *(() if may_spill else events)]
            document["interval"] = min(covered), max(covered)
        return document


def _collection_model(model: Any, base: Any, marks: Any) -> Any:
    """Return the model of a collection, given that or the model of its point processes."""
    if isinstance(model, type) and issubclass(model, Pprox if base is Pproc else StimTrialPprox):
        return model
    members = models.chosen_models(model, base, marks)
    collection: Any = StimTrialPprox if all(issubclass(m, StimTrial) for m in members) else Pprox
    return collection if members in ([Pproc], [StimTrial]) else collection[model or members[0]]


def _collection_fields(model: Any, metadata: Any) -> Strategy:
    base = StimTrialPprox if issubclass(model, StimTrialPprox) else Pprox
    has_version = model.model_fields["version"].annotation is str
    fields = {"version": _VERSIONS if has_version else optional(_VERSIONS)}
    if model.model_fields["schema_uri"].is_required():
        fields["$schema"] = st.just(base.model_fields["schema_uri"].default)
    made_here = {"pprox", "version"} if has_version else {"pprox"}
    own = models.own_fields(model, base, made_here, metadata)
    return merged(dicts(fields), own, models.metadata_for(metadata, model))


class _TrialLists:
    """The trials of a collection. A long one has many trials, or a long trial, or both."""

    def __init__(
        self, kinds: list[_Trials], sizes: Sizes, is_unique: bool, may_number: bool
    ) -> None:
        self._kinds = st.sampled_from(kinds)
        self._asked_events = max(kind.sizes.asked for kind in kinds)
        self._sizes = sizes
        self._is_unique = is_unique
        self._may_number = may_number

    def draw(self, draw: st.DrawFn) -> list[Any]:
        asked = max(self._sizes.asked, self._asked_events)
        wanted = wanted_count(draw, asked) if self._sizes.most else SHORT
        most_trials = max(_MOST_TRIALS, self._sizes.asked)
        # A length that the caller has named is not left to chance.
        has_many = bool(wanted) and (draw(_BOOLEANS) or min(wanted, most_trials) > _MOST_TRIALS)
        count = long_count(draw, self._sizes, min(wanted, most_trials) if has_many else SHORT)
        has_long = bool(wanted) and (not has_many or draw(_BOOLEANS))
        has_long |= min(wanted, self._asked_events) > LANDMARKS[-1]
        first = [draw(self._kinds).draw(draw, wanted).instance] if has_long else []
        least = max(self._sizes.least - len(first), 0)
        others = Sizes(least, min(self._sizes.most - len(first), least + _SPARE_TRIALS))
        rows = draw_rows(draw, self._trial, others, count)
        trials = [row.instance for row in rows]
        if count:
            repeats = enumerate(repeated(rows, count - len(first)), len(first))
            trials = models.long_or_pattern((self._again(*pair) for pair in repeats), rows)
        trials = self._distinct([*first, *trials][: int(min(self._sizes.most, 2**31))])
        return models.topped_up(
            trials,
            self._sizes.least,
            lambda kept: self._distinct([*kept, self._trial(draw).instance]),
        )

    def _trial(self, draw: st.DrawFn) -> models.Drawn:
        return draw(self._kinds).draw(draw, SHORT)

    def _again(self, position: int, row: models.Drawn) -> Any:
        """Repeat a trial at a later time, and with its own number if its model has one."""
        document = row.document
        numbered = (key for key in _ID_KEYS if self._may_number and type(document.get(key)) is int)
        changes = dict.fromkeys(numbered, position)
        if isinstance(document.get("offset"), float):
            changes["offset"] = document["offset"] + 10 * position
        try:
            return row.again(**changes)
        except Refusal:
            return row.again()

    def _distinct(self, trials: list[Any]) -> list[Any]:
        if not self._is_unique:
            return trials
        kept, seen = [], set[object]()
        for trial in trials:
            ids = {
                (key, value if isinstance(value, int | float) else repr(value))
                for key, value in trial
                if key in _ID_KEYS and value is not None
            }
            if seen.isdisjoint(ids):
                kept.append(trial)
                seen |= ids
        return kept


def _with_tracks(document: dict[str, Any]) -> dict[str, Any]:
    pulses = (pulse for trial in document["pprox"] for pulse in trial.aux or ())
    names = dict.fromkeys(pulse.name for pulse in pulses)
    tracks = {name: {"channel": channel} for channel, name in enumerate(names)}
    return {"aux_tracks": tracks or None} | document
