"""Strategies for point processes and their collections."""

from __future__ import annotations

from typing import Any

from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from eventspec._core.items import item_type, models_in
from eventspec.pprox import Pproc, Pprox, StimTrial, StimTrialPprox
from eventspec.strategies import _models
from eventspec.strategies._combining import Strategy, composed, dicts, merged, optional
from eventspec.strategies._refusals import Refusal
from eventspec.strategies._trials import Trials
from eventspec.strategies.lengths import (
    LANDMARKS,
    SHORT,
    Sizes,
    draw_rows,
    long_count,
    repeated,
    wanted_count,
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
        Trials(member, sizes, times, marks, metadata, _models.avoided_codes(strict, member))
        for member in _models.chosen_models(model, Pproc, marks)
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
    avoided = _models.avoided_codes(strict, collection, *members)
    kinds = [
        Trials(member, events, times, marks, trial_metadata, avoided, "trial_metadata")
        for member in members
    ]
    sizes = sizes.within(_models.field_node(collection, "pprox").sizes)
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

    accepted = _models.accepted(collection, document)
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


def _collection_model(model: Any, base: Any, marks: Any) -> Any:
    """Return the model of a collection, given that or the model of its point processes."""
    if isinstance(model, type) and issubclass(model, Pprox if base is Pproc else StimTrialPprox):
        return model
    members = _models.chosen_models(model, base, marks)
    collection: Any = StimTrialPprox if all(issubclass(m, StimTrial) for m in members) else Pprox
    return collection if members in ([Pproc], [StimTrial]) else collection[model or members[0]]


def _collection_fields(model: Any, metadata: Any) -> Strategy:
    base = StimTrialPprox if issubclass(model, StimTrialPprox) else Pprox
    has_version = model.model_fields["version"].annotation is str
    fields = {"version": _VERSIONS if has_version else optional(_VERSIONS)}
    if model.model_fields["schema_uri"].is_required():
        fields["$schema"] = st.just(base.model_fields["schema_uri"].default)
    made_here = {"pprox", "version"} if has_version else {"pprox"}
    own = _models.own_fields(model, base, made_here, metadata)
    return merged(dicts(fields), own, _models.metadata_for(metadata, model))


class _TrialLists:
    """The trials of a collection. A long one has many trials, or a long trial, or both."""

    def __init__(
        self, kinds: list[Trials], sizes: Sizes, is_unique: bool, may_number: bool
    ) -> None:
        self._kinds = st.sampled_from(kinds)
        self._sizes = sizes
        self._is_unique = is_unique
        self._may_number = may_number

    def draw(self, draw: st.DrawFn) -> list[Any]:
        wanted = wanted_count(draw) if self._sizes.most else SHORT
        has_many = bool(wanted) and draw(_BOOLEANS)
        count = long_count(draw, self._sizes, min(wanted, _MOST_TRIALS) if has_many else SHORT)
        has_long = bool(wanted) and (not has_many or draw(_BOOLEANS))
        first = [draw(self._kinds).draw(draw, wanted).instance] if has_long else []
        least = max(self._sizes.least - len(first), 0)
        others = Sizes(least, min(self._sizes.most - len(first), least + _SPARE_TRIALS))
        rows = draw_rows(draw, self._trial, others, count)
        trials = [row.instance for row in rows]
        if count:
            repeats = enumerate(repeated(rows, count - len(first)), len(first))
            trials = _models.long_or_pattern((self._again(*pair) for pair in repeats), rows)
        trials = self._distinct([*first, *trials][: int(min(self._sizes.most, 2**31))])
        return _models.topped_up(
            trials,
            self._sizes.least,
            lambda kept: self._distinct([*kept, self._trial(draw).instance]),
        )

    def _trial(self, draw: st.DrawFn) -> _models.Drawn:
        return draw(self._kinds).draw(draw, SHORT)

    def _again(self, position: int, row: _models.Drawn) -> Any:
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
