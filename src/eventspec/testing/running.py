"""Running Hypothesis so that it leaves nothing in the user's folders."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eventspec._core.lazy import import_extra


class DefaultSeconds(float):
    """Tells a default from the same number given by the caller. Signatures still show it."""


SHRINK_SECONDS: float = DefaultSeconds(5)
PROGRAM_SHRINK_SECONDS = 30.0
"""A program is started anew for each input, so it gets through far fewer in a second."""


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
