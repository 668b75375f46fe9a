"""The parts of a type, each of which draws input for itself.

A type is a graph of these, in which a model is one part however many others hold it. Parts call
each other directly, since Hypothesis discards an example whose strategies are nested deeply.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

from hypothesis import strategies as st

from eventspec.strategies.combining import Refusal, Strategy, composed, copied
from eventspec.strategies.edges import LIST_SIZES
from eventspec.strategies.lengths import SHORT, Sizes, repeated, requested
from eventspec.strategies.rounds import Edges, edge_or, is_in_round, without_edges_if
from eventspec.strategies.scalars import is_present
from eventspec.strategies.schema_nodes import Member, Place

_SPARE_VALUES = 60
"""After so many values, an input has only what its type requires."""
_MOST_VALUES = 400
"""After so many more, a model's earlier input is used again, to stay within Hypothesis's buffer."""
_SPARE_ITEMS = 4
"""How far a collection may outgrow its least size."""
_LARGEST_LIST = 100_000
"""The characters to which a round may stretch a list, since lists in lists would multiply."""


class _Try(NamedTuple):
    spare: int
    """With none, fields are left to their defaults, which validators tend to like."""
    is_eager: bool = False
    """Whether to fill in all that the last refusal's validator mentions."""


_PLAIN, _LEAN, _EAGER = _Try(_SPARE_VALUES), _Try(0), _Try(10, is_eager=True)
_TRIES = (_PLAIN, _PLAIN, _LEAN, _EAGER, _PLAIN, _EAGER, _PLAIN, _EAGER)
_MOST_TRIES = 24


@dataclass
class _Budget:
    """The state of one input, while it is drawn."""

    spare: int = _SPARE_VALUES
    wanted: frozenset[str] | None = None
    """In an eager try, the optional fields to fill in. No collection is then left empty."""
    earlier: dict[Part, Any] = field(default_factory=dict)


_budget: ContextVar[_Budget] = ContextVar("budget")


class Part:
    size: float = inf
    """The fewest values in an input. It stays infinite if there is no input that we can make."""

    def draw(self, draw: st.DrawFn) -> Any:
        """Return an input, or raise a `Refusal`."""
        raise NotImplementedError

    def measure(self) -> float:
        return inf

    def needs(self) -> Iterable[tuple[tuple[str, ...], Part]]:
        """The parts that could keep this one from being drawn, each with its field's name."""
        return ()

    def draw_whole(self, draw: st.DrawFn) -> Any:
        token = _budget.set(_Budget())
        try:
            return self.draw(draw)
        finally:
            _budget.reset(token)

    @cached_property
    def attempts(self) -> Strategy:
        """Inputs or refusals, as a strategy: the unit that the shrinker deletes or simplifies."""

        def attempt(draw: st.DrawFn) -> Any:
            try:
                return self.draw(draw)
            except Refusal as refusal:
                return refusal

        return composed("input", attempt)


@dataclass(eq=False)
class Unknown(Part):
    what: str
    owner: type | None


@dataclass(eq=False)
class Leaf(Part):
    values: Strategy

    def measure(self) -> float:
        return 1

    def draw(self, draw: st.DrawFn) -> Any:
        _budget.get().spare -= 1
        return draw(self.values)


@dataclass(eq=False)
class Choice(Part):
    options: list[Part]

    def measure(self) -> float:
        return min((option.size for option in self.options), default=inf)

    def needs(self) -> Iterable[tuple[tuple[str, ...], Part]]:
        return (((), option) for option in self.options)

    def draw(self, draw: st.DrawFn) -> Any:
        possible = self._possible
        # The choice is drawn even where it is not used, so that the others keep their places.
        chosen = possible[draw(self._positions)]
        if _budget.get().spare <= 0 and chosen.size > self.size:
            chosen = possible[0]
        try:
            return chosen.draw(draw)
        except Refusal:
            if len(possible) == 1 or _budget.get().spare < -_MOST_VALUES:
                raise
            return possible[chosen is possible[0]].draw(draw)

    @cached_property
    def _possible(self) -> list[Part]:
        return sorted((part for part in self.options if part.size < inf), key=lambda p: p.size)

    @cached_property
    def _positions(self) -> st.SearchStrategy[int]:
        return st.integers(0, len(self._possible) - 1)


@dataclass(eq=False)
class Collection(Part):
    item: Part
    sizes: Sizes
    is_unique: bool = False

    def measure(self) -> float:
        return 1 + (self.sizes.least and self.sizes.least * self.item.size)

    def needs(self) -> Iterable[tuple[tuple[str, ...], Part]]:
        return [((), self.item)]

    def draw(self, draw: st.DrawFn) -> list[Any]:
        budget = _budget.get()
        budget.spare -= 1
        if self.item.size == inf:
            return []
        smallest, any_size, not_empty = self._lists
        lists = (
            not_empty if budget.wanted is not None else any_size if budget.spare > 0 else smallest
        )
        may_stretch = lists is any_size and is_in_round() and not self.is_unique
        size = edge_or(draw, self._edges, None) if may_stretch else None
        # A group of edges may have too few values for a set.
        with requested(SHORT), without_edges_if(self.is_unique and self.sizes.least > 1):
            drawn = draw(not_empty if size else lists)
        items = [item for item in drawn if not isinstance(item, Refusal)]
        if len(items) < self.sizes.least:
            raise next(item for item in drawn if isinstance(item, Refusal))
        if size is None or not items or len(repr(items)) * size > _LARGEST_LIST * len(items):
            return items
        return repeated(items, size)

    @cached_property
    def _edges(self) -> Edges:
        least, most = self.sizes.least, self.sizes.most
        return LIST_SIZES.where(lambda size: least <= size <= most and size < inf, (least, most))

    @cached_property
    def _lists(self) -> list[Strategy]:
        least, most = self.sizes.least, self.sizes.clamp(self.sizes.least + _SPARE_ITEMS)
        unique_by = _identity if self.is_unique else None
        return [
            st.lists(self.item.attempts, min_size=low, max_size=high, unique_by=unique_by)
            for low, high in ((least, least), (least, most), (self.sizes.clamp(1), most))
        ]


@dataclass(eq=False)
class Dictionary(Part):
    keys: Collection
    value: Part
    every_key: Sequence[Any] = ()
    """The members of an enum or a literal, all of which a validator may ask for."""

    def measure(self) -> float:
        least = self.keys.sizes.least
        return self.keys.size + (least and least * self.value.size)

    def needs(self) -> Iterable[tuple[tuple[str, ...], Part]]:
        return [((), self.keys), ((), self.value)]

    def draw(self, draw: st.DrawFn) -> dict[Any, Any]:
        if self.value.size == inf:
            return {}
        is_eager = _budget.get().wanted is not None
        is_full = is_eager and 0 < len(self.every_key) <= self.keys.sizes.most
        keys = self.every_key if is_full else self.keys.draw(draw)
        with requested(SHORT):
            drawn = {_as_key(key): draw(self.value.attempts) for key in keys}
        kept = {key: value for key, value in drawn.items() if not isinstance(value, Refusal)}
        if len(kept) < min(self.keys.sizes.least, len(drawn)):
            raise next(value for value in drawn.values() if isinstance(value, Refusal))
        return kept


@dataclass(eq=False)
class Fields(Part):
    """An object, or a tuple of fixed length."""

    members: list[tuple[Member, Part]]

    def measure(self) -> float:
        return 1 + sum(part.size for _, part in self.needs())

    def needs(self) -> Iterable[tuple[tuple[str, ...], Part]]:
        return (((member.name,), part) for member, part in self.members if member.is_required)

    def draw(self, draw: st.DrawFn) -> Any:
        return _nested(self.draw_places(draw, {}, _budget.get().wanted))

    def draw_places(
        self, draw: st.DrawFn, kept: dict[Place, Any], wanted: frozenset[str] | None
    ) -> dict[Place, Any]:
        budget, values = _budget.get(), {}
        budget.spare -= 1
        for member, part in self.members:
            if member.place in kept:
                values[member.place] = kept[member.place]
            elif member.is_required:
                try:
                    values[member.place] = part.draw(draw)
                except Refusal as refusal:
                    raise refusal.under(member.name) from None
            elif part.size < inf and (
                member.name in (wanted or ()) or (budget.spare > 0 and is_present(draw))
            ):
                values[member.place] = draw(part.attempts)
        return {place: value for place, value in values.items() if not isinstance(value, Refusal)}

    def blame(self, refusal: Refusal) -> frozenset[Place]:
        """Return the places to draw again. If pydantic named no field, name it in the refusal."""
        members = [member for member, _ in self.members]
        at_fault = [m for m in members if refusal.keys & {m.place[0], m.name}]
        if not at_fault:  # pydantic gives no place for an error that is not a ValueError.
            at_fault = [m for m in members if refusal.is_by(m.node.validators)]
            at_fault = at_fault or [m for m in members if m.name in refusal.mentioned]
            if len(at_fault) == 1 and not refusal.path:
                refusal.path = (at_fault[0].name,)
        return frozenset(member.place for member in at_fault or members)


@dataclass(eq=False)
class Checked(Part):
    """A part whose input is validated at once, so that only what was refused is drawn again."""

    validate: Callable[[Any], object]
    owner: type | None
    inner: Part = field(default_factory=Part)

    def measure(self) -> float:
        return self.inner.size

    def needs(self) -> Iterable[tuple[tuple[str, ...], Part]]:
        return [((), self.inner)]

    def draw(self, draw: st.DrawFn) -> Any:
        budget = _budget.get()
        if budget.spare < -_MOST_VALUES:
            if self not in budget.earlier:
                budget.earlier[self] = self.inner.draw(draw)
            return budget.earlier[self]
        fields = self.inner if isinstance(self.inner, Fields) else None
        spare, wanted, places = budget.spare, budget.wanted, dict[Place, Any]()
        refusal, attempt, misses = None, _PLAIN, Counter[object]()
        for _ in range(_MOST_TRIES):
            # A validator may want more than the type requires, even when there is no room left.
            start = budget.spare = spare if refusal is None else min(attempt.spare, max(spare, 4))
            budget.wanted = refusal.mentioned if refusal and attempt.is_eager else wanted
            try:
                with without_edges_if(refusal):
                    if fields is None:
                        value = self.inner.draw(draw)
                    else:
                        value = _nested(places := fields.draw_places(draw, places, wanted))
            finally:
                budget.spare, budget.wanted = spare - (start - budget.spare), wanted
            try:
                self.validate(copied(value) if budget.spare >= -_MOST_VALUES else value)
            except Exception as error:
                refusal = Refusal.of(error, self.owner)
                again = fields.blame(refusal) if fields else frozenset()
                misses[again] += 1  # A refusal of other fields than before is progress.
                if misses[again] == len(_TRIES):
                    break
                attempt = _TRIES[misses[again]]
                places = {place: kept for place, kept in places.items() if place not in again}
            else:
                budget.earlier[self] = value
                return value
        assert refusal is not None
        raise refusal


def measure_all(parts: list[Part]) -> None:
    """Settle each part's size. Only a type that holds itself needs more than one round."""
    has_changed = True
    while has_changed:
        has_changed = False
        for part in parts:
            if (size := part.measure()) < part.size:
                part.size, has_changed = size, True


def obstacle_in(root: Part) -> tuple[tuple[str, ...], Unknown | None]:
    """Return the way to the part that keeps `root` from being drawn. None is an endless type."""
    seen, ways = {root}, [(tuple[str, ...](), root)]
    endless: tuple[str, ...] = ()
    for path, part in ways:
        if isinstance(part, Unknown):
            return path, part
        for names, needed in part.needs():
            if needed.size == inf and needed in seen:
                endless = (*path, *names)
            elif needed.size == inf:
                seen.add(needed)
                ways.append(((*path, *names), needed))
    return endless, None


def _as_key(value: Any) -> Any:
    return tuple(map(_as_key, value)) if isinstance(value, list) else value


def _identity(item: Any) -> object:
    return item if isinstance(item, Refusal | int | float) else repr(item)


def _nested(by_place: dict[Place, Any]) -> Any:
    """Put each value where its alias looks for it, which may be some levels down."""
    if () in by_place:
        return by_place[()]
    groups: dict[Any, dict[Place, Any]] = {}
    for place, value in by_place.items():
        groups.setdefault(place[0], {})[place[1:]] = value
    level = {step: _nested(group) for step, group in groups.items()}
    if level and all(isinstance(step, int) for step in level):
        return [level.get(position) for position in range(max(level) + 1)]
    return level
