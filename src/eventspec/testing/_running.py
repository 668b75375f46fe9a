"""Running Hypothesis so that it is reproducible, and leaves nothing in the user's folders."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

from eventspec._core.extras import import_extra

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

__tracebackhide__ = True

T = TypeVar("T")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    # On Windows, a file that the user's code left open can't be removed.
    with TemporaryDirectory(prefix="eventspec-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def hypothesis_without_traces() -> Iterator[None]:
    """Hypothesis keeps caches in `.hypothesis` even with no database, so move that elsewhere."""
    import_extra("hypothesis", "testing")
    from hypothesis.configuration import set_hypothesis_home_dir, storage_directory

    current: Any = storage_directory(intent_to_write=False)
    home = Path(getattr(current, "path", current))  # Older versions return the path itself.
    if home.exists():
        yield
        return
    with scratch_folder() as folder:
        set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            set_hypothesis_home_dir(home)


def check_examples(max_examples: int) -> None:
    if not isinstance(max_examples, int) or max_examples < 1:
        raise ValueError(f"max_examples must be 1 or more, not {max_examples!r}")


def smallest_failure(
    inputs: SearchStrategy[T],
    attempt: Callable[[T], AssertionError | None],
    max_examples: int,
    seed: int,
) -> AssertionError | None:
    """Return what `attempt` returns for the smallest input that fails, or None if none does."""
    from hypothesis import HealthCheck, Phase, Verbosity, find, settings
    from hypothesis.errors import Flaky, NoSuchExample

    failure: AssertionError | None = None

    def fails(value: T) -> bool:
        nonlocal failure
        found = attempt(value)
        failure = found or failure  # Hypothesis runs the smallest one last.
        return found is not None

    chosen = settings(
        max_examples=max_examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[Phase.generate, Phase.shrink],
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    try:
        with suppress(NoSuchExample):
            find(inputs, fails, settings=chosen, random=Random(seed))
    except Flaky:
        if failure is None:
            raise
        failure.add_note("It does not fail each time, so it may keep state between calls.")
    return failure
