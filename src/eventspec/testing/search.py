"""The search for the smallest input that fails, in a bounded time.

It goes through the edges of each type first, then tries short recordings at random, and then longer
and longer ones. Left to chance, a run would miss most edges, would sometimes have no long
recording, and Hypothesis would spend its shrinking on the rows of one that it has.
"""

from __future__ import annotations

import base64
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import inf
from random import Random
from typing import Any, Generic, NamedTuple, TypeVar

from hypothesis import HealthCheck, Phase, Verbosity, assume, given, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st
from hypothesis.database import ExampleDatabase
from hypothesis.errors import Flaky, Unsatisfiable, UnsatisfiedAssumption

from eventspec.strategies.combining import composed
from eventspec.strategies.edges import LENGTHS
from eventspec.strategies.lengths import LANDMARKS, LONGEST, SHORT, requested
from eventspec.strategies.rounds import ROUNDS, Round, in_round

__tracebackhide__ = True

F = TypeVar("F")

_ROUNDS_PER_THOUSAND = 400
"""The share of the examples that go through the edges. What `LENGTHS` leaves is short."""
_MOST_DEAF_ROUNDS = 3
_MOST_WITHOUT_EDGES = 50
_SHARE_WITHOUT_EDGES = 0.2
"""Of the time for shrinking."""
_NONCES = st.integers(0, 2**16)
_LONGEST_CASE = 2**16

clock = time.monotonic


class Case(NamedTuple):
    """All that it takes to draw one input again."""

    length: int
    choices: bytes
    round: int | None = None

    def __str__(self) -> str:
        packed = zlib.compress(self.choices, 9)
        head = self.length if self.round is None else f"{self.length}.{self.round}"
        return f"{head}-{base64.urlsafe_b64encode(packed).decode().rstrip('=')}"

    @classmethod
    def parsed(cls, text: str) -> Case:
        with suppress(ValueError, zlib.error, AttributeError):
            head, _, packed = text.partition("-")
            length, dot, round = head.partition(".")
            unpacker = zlib.decompressobj()
            choices = unpacker.decompress(base64.urlsafe_b64decode(f"{packed}=="), _LONGEST_CASE)
            if unpacker.eof and 0 <= int(length) <= LONGEST:
                return cls(int(length), choices, int(round) if dot else None)
        raise ValueError(f"replay must be the text that a failure gave, not {text!r}")


@dataclass
class Found(Generic[F]):
    failure: F
    case: Case
    is_flaky: bool = False
    is_cut_short: bool = False


class _Unprinted:
    """Keeps Hypothesis from printing an input of thousands of events, for a report we don't use."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text("...")


class _Stop(BaseException):
    """Ends a run of Hypothesis, which would take an `Exception` for a failure."""


class _Failed(Exception):
    """Tells Hypothesis that an input fails."""


class _Choices(ExampleDatabase):
    """A database is the public way to learn the choices behind an input, and to give them back."""

    def __init__(self, offered: bytes | None, on_save: Callable[[bytes], None]) -> None:
        super().__init__()
        self._offered = [] if offered is None else [offered]
        self._on_save = on_save

    def fetch(self, key: bytes) -> Iterable[bytes]:
        offered, self._offered = self._offered, []
        return offered

    def save(self, key: bytes, value: bytes) -> None:
        self._on_save(value)

    def delete(self, key: bytes, value: bytes) -> None:
        """Nothing is kept."""

    def move(self, src: bytes, dest: bytes, value: bytes) -> None:
        """Only a failure that a smaller one has replaced is moved."""


class Search(Generic[F]):
    """`attempt` takes an input, and returns what is wrong with it, or None."""

    def __init__(
        self, inputs: st.SearchStrategy[Any], attempt: Callable[[Any], F | None], seconds: float
    ) -> None:
        self._inputs = inputs
        self._attempt = attempt
        self._seconds = seconds
        self._deadline = inf
        self._attempts = 0
        self._has_lengths = False
        self._longest = 0

    def run(self, max_examples: int, seed: int, rounds: int | None = None) -> Found[F] | None:
        """The rounds are a share of the examples, or come on top of them if a number is given."""
        share = max_examples * _ROUNDS_PER_THOUSAND // 1000
        found = self._at_edges(share if rounds is None else rounds, Random(seed))
        self._attempts = self._attempts if rounds is None else 0
        found = found or self._at_random(max_examples, Random(seed))
        if found is None:
            return None
        self._deadline = clock() + self._seconds
        if self._replayed(found.case) is None and clock() < self._deadline:
            found.is_flaky = True
            return found
        if found.case.round is not None and clock() < self._deadline:
            found = self._without_edges(Random(seed)) or found
        # A simpler pattern may show the fault sooner, and a shorter recording with a simpler one.
        length = None
        while clock() < self._deadline:
            found = self._shortened(found)
            if found.case.length == length:
                break
            length = found.case.length
            # With choices to spare, Hypothesis does not take a case as shrunk already.
            offered = found.case._replace(choices=found.case.choices * 2)
            found = self._hypothesis([Phase.reuse, Phase.shrink], offered) or found
        found.is_cut_short = clock() >= self._deadline
        return found

    def replay(self, case: Case) -> Found[F] | None:
        found = self._replayed(case)
        if not self._attempts:
            raise ValueError(
                "replay gives no input; the strategy, eventspec or Hypothesis has changed since"
            )
        return found

    def _at_edges(self, rounds: int, random: Random) -> Found[F] | None:
        for done, number in enumerate(sorted(random.sample(range(ROUNDS), min(rounds, ROUNDS)))):
            if done == _MOST_DEAF_ROUNDS and not self._attempts:
                break  # The strategy is the user's own, or its filter refuses all edges.
            with suppress(Unsatisfiable):
                case, seed = Case(SHORT, b"", number), random.getrandbits(64)
                if found := self._hypothesis([Phase.generate], case, seed=seed):
                    return found
        return None

    def _without_edges(self, random: Random) -> Found[F] | None:
        """Look briefly for a plain input that fails too, since edges are slow to shrink away."""
        deadline, found = self._deadline, None
        self._deadline = min(deadline, clock() + self._seconds * _SHARE_WITHOUT_EDGES)
        with suppress(Unsatisfiable):
            found = self._generated(SHORT, _MOST_WITHOUT_EDGES, random)
        self._deadline = deadline
        return found

    def _at_random(self, max_examples: int, random: Random) -> Found[F] | None:
        shares = {length: max_examples * share // 1000 for length, share in LENGTHS.items()}
        enough = max_examples - sum(shares.values())
        found = self._generated(SHORT, max_examples - self._attempts, random, enough)
        if self._longest > max(filter(shares.get, shares), default=LANDMARKS[0] - 1):
            shares[self._longest] = 2  # The simplest input, and one at random.
        for length, examples in shares.items():
            # Within one run, Hypothesis varies an input several times and keeps its clock.
            for batch in [min(examples, 2), *[1] * (examples - 2)]:
                if found is None and batch and self._has_lengths:
                    with suppress(Unsatisfiable):  # The user may have filtered long inputs out.
                        found = self._generated(length, batch, random)
        return found

    def _generated(
        self, length: int, examples: int, random: Random, enough: float = inf
    ) -> Found[F] | None:
        seed = random.getrandbits(64)
        return self._hypothesis([Phase.generate], Case(length, b""), examples, seed, enough)

    def _replayed(self, case: Case) -> Found[F] | None:
        with suppress(Unsatisfiable):
            return self._hypothesis([Phase.reuse], case)
        return None

    def _shortened(self, found: Found[F]) -> Found[F]:
        """Return the failure at the least length at which the same choices fail."""
        passing, start = 0, found.case.length
        while (failing := found.case.length) - passing > 1 and clock() < self._deadline:
            # Short ones are cheap, and the length just below is the likeliest to pass.
            guesses = (guess for guess in (1, 2, 3, start - 1) if passing < guess < failing)
            length = next(guesses, (passing + failing) // 2)
            if shorter := self._replayed(found.case._replace(length=length)):
                found = shorter
            else:
                passing = length
        return found

    def _hypothesis(
        self,
        phases: list[Phase],
        case: Case,
        examples: int = 1,
        seed: int = 0,
        enough: float = inf,
    ) -> Found[F] | None:
        """Run Hypothesis until the first failure, or if it is to shrink, until time is up."""
        found: Found[F] | None = None
        latest: F | None = None
        crash: Exception | None = None
        draws, is_stopping = 0, False
        round = None if case.round is None else Round(case.round)
        is_special, is_new = bool(case.length or round), Phase.generate in phases
        # A user's filter may refuse every such input, and Hypothesis would try a thousand.
        most_draws = 3 * examples + 1 if is_special and is_new else inf

        def on_save(choices: bytes) -> None:
            nonlocal found, latest
            if latest is not None:
                found, latest = Found(latest, case._replace(choices=choices)), None

        @contextmanager
        def stopping_at_a_crash() -> Iterator[None]:
            """Hypothesis would try a crash again, and a stop in those tries would hide it."""
            nonlocal crash
            try:
                yield
            except (UnsatisfiedAssumption, Flaky):
                raise
            except Exception as error:
                crash = error
                raise _Stop from None

        def drawn_input(draw: st.DrawFn) -> _Unprinted:
            nonlocal latest, draws, is_stopping
            latest, draws = None, draws + 1
            has_enough = self._attempts >= enough and request.is_heard
            if is_stopping := has_enough or draws > most_draws or clock() >= self._deadline:
                raise _Stop
            if round is not None:
                round.restart()
            if is_special:
                # Hypothesis starts with the simplest input, which is a waste of the only one.
                assume(draw(_NONCES) or examples > 1 or not is_new)
            with stopping_at_a_crash():
                return _Unprinted(draw(self._inputs))

        def test(drawn: _Unprinted) -> None:
            nonlocal latest
            if is_new and round and not round.is_heard:
                raise _Stop
            with stopping_at_a_crash():
                latest = self._attempt(drawn.value)
            self._attempts += 1
            if latest is not None:
                raise _Failed if Phase.shrink in phases else _Stop

        chosen = settings(
            max_examples=examples,
            database=_Choices(None if is_new else case.choices, on_save),
            deadline=None,
            derandomize=False,
            phases=phases,
            print_blob=False,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
            verbosity=Verbosity.quiet,
        )
        inputs = composed("inputs", drawn_input)
        run: Any = chosen(seeded(seed)(given(inputs)(test)))
        # Without a key of its own, pytest's --hypothesis-seed would turn the database off.
        run._hypothesis_internal_database_key = b"eventspec"
        with requested(case.length) as request, in_round(round):
            try:
                run()
            except (_Stop, _Failed):
                pass
            except Flaky:  # To Hypothesis, stopping before a draw looks flaky too.
                if found is None and not is_stopping:
                    raise
                if found is not None and not is_stopping:
                    found.is_flaky = True
        if crash is not None:
            raise crash
        self._has_lengths |= request.is_heard
        self._longest = max(self._longest, request.longest)
        return found
