"""The search for the smallest input that fails, in a bounded time.

It tries short recordings first, and then longer and longer ones. Left to chance, a run would
sometimes have no long one, and Hypothesis would spend its shrinking on the rows of one that it has.
"""

from __future__ import annotations

import base64
import time
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from random import Random
from typing import Any, Generic, NamedTuple, TypeVar

from hypothesis import HealthCheck, Phase, Verbosity, given, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st
from hypothesis.database import ExampleDatabase
from hypothesis.errors import Flaky, InvalidArgument, Unsatisfiable

from eventspec.strategies.lengths import LANDMARKS, SHORT, requested

__tracebackhide__ = True

F = TypeVar("F")

_PER_THOUSAND = dict(zip(LANDMARKS, (60, 50, 40, 20, 5), strict=True))
"""The share of the examples that each length gets. The rest are short."""
_LONGEST_CASE = 2**16

clock = time.monotonic


class Case(NamedTuple):
    """All that it takes to draw one input again."""

    length: int
    choices: bytes

    def __str__(self) -> str:
        packed = zlib.compress(self.choices, 9)
        return f"{self.length}-{base64.urlsafe_b64encode(packed).decode().rstrip('=')}"

    @classmethod
    def parsed(cls, text: str) -> Case:
        with suppress(ValueError, zlib.error, AttributeError):
            length, _, packed = text.partition("-")
            unpacker = zlib.decompressobj()
            choices = unpacker.decompress(base64.urlsafe_b64decode(f"{packed}=="), _LONGEST_CASE)
            if unpacker.eof and 0 <= int(length) <= LANDMARKS[-1]:
                return cls(int(length), choices)
        raise ValueError(f"replay must be the text that a failure gave, not {text!r}")


@dataclass
class Found(Generic[F]):
    failure: F
    case: Case
    is_flaky: bool = False
    is_cut_short: bool = False


class _Unprinted:
    """Keeps Hypothesis from printing an input of thousands of events, for a report we don't use."""

    def __init__(self, drawn: tuple[None, Any]) -> None:
        self.value = drawn[1]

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

    def run(self, max_examples: int, seed: int) -> Found[F] | None:
        found = self._first_failure(max_examples, Random(seed))
        if found is None:
            return None
        self._deadline = clock() + self._seconds
        if self._replayed(found.case) is None and clock() < self._deadline:
            found.is_flaky = True
            return found
        # A simpler pattern may show the fault sooner, and a shorter recording with a simpler one.
        length = None
        while clock() < self._deadline:
            found = self._shortened(found)
            if found.case.length == length:
                break
            length = found.case.length
            # With choices to spare, Hypothesis does not take a case as shrunk already.
            offered = Case(length, found.case.choices * 2)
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

    def _first_failure(self, max_examples: int, random: Random) -> Found[F] | None:
        shares = {length: max_examples * share // 1000 for length, share in _PER_THOUSAND.items()}
        enough = max_examples - sum(shares.values())
        found = self._generated(SHORT, max_examples, random, enough)
        for length, examples in shares.items():
            if found is None and examples and self._has_lengths:
                with suppress(Unsatisfiable):  # The user may have filtered long inputs out.
                    found = self._generated(length, examples, random)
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
        draws, is_stopping = 0, False
        # A user's filter may refuse every long input, and Hypothesis would try a thousand.
        most_draws = 3 * examples if case.length and Phase.generate in phases else inf

        def on_save(choices: bytes) -> None:
            nonlocal found, latest
            if latest is not None:
                found, latest = Found(latest, Case(case.length, choices)), None

        def before_drawing(_: None) -> None:
            nonlocal latest, draws, is_stopping
            latest, draws = None, draws + 1
            has_enough = self._attempts >= enough and request.is_heard
            if is_stopping := has_enough or draws > most_draws or clock() >= self._deadline:
                raise _Stop

        def test(drawn: _Unprinted) -> None:
            nonlocal latest
            latest = self._attempt(drawn.value)
            self._attempts += 1
            if latest is not None:
                raise _Failed if Phase.shrink in phases else _Stop

        chosen = settings(
            max_examples=examples,
            database=_Choices(None if Phase.generate in phases else case.choices, on_save),
            deadline=None,
            derandomize=False,
            phases=phases,
            print_blob=False,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
            verbosity=Verbosity.quiet,
        )
        inputs = st.tuples(st.none().map(before_drawing), self._inputs).map(_Unprinted)
        run: Any = chosen(seeded(seed)(given(inputs)(test)))
        # Without a key of its own, pytest's --hypothesis-seed would turn the database off.
        run._hypothesis_internal_database_key = b"eventspec"
        with requested(case.length) as request:
            try:
                run()
            except (_Stop, _Failed):
                pass
            except InvalidArgument as error:
                error.__notes__ = []  # Hypothesis's note shows the wrappers above.
                raise
            except Flaky:  # To Hypothesis, stopping before a draw looks flaky too.
                if found is None and not is_stopping:
                    raise
                if found is not None and not is_stopping:
                    found.is_flaky = True
        self._has_lengths |= request.is_heard
        return found
