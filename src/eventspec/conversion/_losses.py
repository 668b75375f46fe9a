"""The rule on loss: refused by name, unless allowed."""

from collections.abc import Iterator
from contextlib import contextmanager

from eventspec._core.errors import LossError, warn


@contextmanager
def accounting(allow_loss: bool) -> Iterator[list[str]]:
    """Yield a list for the names of what is left out, and act on it when the block ends."""
    losses: list[str] = []
    yield losses
    if losses and not allow_loss:
        raise LossError(losses, "To convert the rest, pass allow_loss=True or --allow-loss")
    if losses:
        warn(f"the conversion left out {'; '.join(losses)}")
