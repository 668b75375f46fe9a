"""Events of one stream, with payloads that fit each `where` of the checks, and that fit none.

A payload is drawn from its type as usual. The values that a check looks for are then written into
copies of it, and the stream's class says which of those are valid. From `{"correct": true, "x": 3}`
and `where(correct=True)` come that payload and `{"correct": false, "x": 3}`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from itertools import combinations
from operator import or_
from typing import Any, TypeAlias

from hypothesis import strategies as st
from pydantic import BaseModel, PydanticUserError

from eventspec._core.equality import is_same
from eventspec._core.models.inspecting import models_in
from eventspec.checks.models import Where
from eventspec.checks.streams import VALUE, matching
from eventspec.schema.keywords import walk
from eventspec.software_events.objects import rows_of
from eventspec.software_events.session.streams import Stream
from eventspec.strategies import models
from eventspec.strategies.clocks import SecondsClock
from eventspec.strategies.combining import Refusal
from eventspec.strategies.lengths import Sizes, draw_rows
from eventspec.strategies.logs import Logs, members_named
from eventspec.strategies.tasks.schedule import Kind

Pool: TypeAlias = dict[Kind, list[models.Drawn]]

_MORE_TRIES = 4


class Payloads:
    """Draws a few events of each kind that a stream has. A session uses them again and again."""

    def __init__(self, stream: Stream, lanes: Sequence[Where]) -> None:
        self.name = stream.name
        self._members = members_named(models_in(stream.event), stream.name)
        self.logs = [
            Logs(member, models.avoided_codes(strict=True), stream.name) for member in self._members
        ]
        self._any_log = st.sampled_from(self.logs)
        self._lanes = {at: lane for at, lane in enumerate(lanes) if lane.name in stream.names}
        wanted = [lane.where for lane in self._lanes.values() if lane.where]
        together = [one | other for one, other in combinations(wanted, 2)]
        self._stamps = [*wanted, *together, *([reduce(or_, wanted)] if wanted[2:] else [])]
        self._others = {
            key: self._values_besides([values[key] for values in wanted if key in values])
            for values in wanted
            for key in values
        }

    def conceivable_kinds(self) -> list[Kind]:
        """Return the kinds that there are if the type of the payloads allows anything."""
        return list(dict.fromkeys(map(self._kind_of, [{}, *self._stamps])))

    def draw(self, draw: st.DrawFn, clock: SecondsClock, most: int) -> Pool:
        def row(draw: st.DrawFn) -> models.Drawn:
            return draw(self._any_log).accepted(draw, self.name, clock)

        pool: Pool = {}
        for drawn in draw_rows(draw, row, Sizes(1, most)):
            self._fill(pool, drawn)
        for _ in range(_MORE_TRIES):  # In a union, only some members may have the key.
            if any(all(lane not in kind.lanes for kind in pool) for lane in self._lanes):
                self._fill(pool, row(draw))
        return pool

    def _fill(self, pool: Pool, drawn: models.Drawn) -> None:
        variants: dict[Kind, models.Drawn] = {}
        for variant in self._variants(drawn):
            kind = self._kind_of(_payload_of(variant) if self._stamps else None)
            variants.setdefault(kind, variant)
        for kind, variant in variants.items():
            pool.setdefault(kind, []).append(variant)

    def _variants(self, drawn: models.Drawn) -> Iterator[models.Drawn]:
        yield drawn
        neutral = drawn
        for key, others in self._others.items():
            stamped = (_stamped(neutral, {key: other}) for other in others)
            if self._is_looked_for(key, _payload_of(neutral)):
                neutral = next(filter(None, stamped), neutral)
        yield neutral
        yield from filter(None, (_stamped(neutral, stamp) for stamp in self._stamps))

    def _is_looked_for(self, key: str, payload: Any) -> bool:
        own = payload.get(key) if isinstance(payload, dict) else payload
        return any(key in stamp and is_same(own, stamp[key]) for stamp in self._stamps)

    def _kind_of(self, payload: Any) -> Kind:
        lanes = (at for at, lane in self._lanes.items() if matching([payload], lane)[0])
        return Kind(self.name, tuple(lanes))

    def _values_besides(self, wanted: list[Any]) -> list[Any]:
        """Return values that a type which takes those wanted may take too."""
        others: list[Any] = []
        for value in wanted:
            match value:
                case bool():
                    others.append(not value)
                case int() | float():
                    others += [value + 1, value - 1, value / 2]
                case str():
                    others += [one for one in self._choices() if isinstance(one, str)]
                    others += [f"{value}a", value[:-1]]
                case list():
                    others += [[], value[::-1], value * 2]
        others += [*self._choices(), None, 0, "a", False]
        return [other for other in others if not any(is_same(other, one) for one in wanted)]

    def _choices(self) -> Iterator[Any]:
        """Yield the members of the enums and literals that the stream's classes have."""
        for member in self._members:
            with suppress(PydanticUserError):  # Not every type has a JSON Schema.
                for _, part in walk(member.model_json_schema()):
                    yield from part.get("enum", [part["const"]] if "const" in part else [])


def _payload_of(drawn: models.Drawn) -> Any:
    """Return an event's payload as a log has it."""
    return rows_of([drawn.instance])[0].get("data")


def _stamped(drawn: models.Drawn, values: dict[str, Any]) -> models.Drawn | None:
    """Return the event with these values in its payload, unless its class refuses that."""
    payload = drawn.document["data"]
    payload = _payload_of(drawn) if isinstance(payload, BaseModel) else payload
    if isinstance(payload, dict):
        payload = payload | values
    else:
        payload = values[VALUE] if values.keys() == {VALUE} else values
    try:
        return models.Drawn(drawn.again(data=payload), drawn.document | {"data": payload})
    except Refusal:
        return None
