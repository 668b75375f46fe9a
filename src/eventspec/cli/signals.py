"""Being terminated, for the commands that have processes of their own to end first."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn


@contextmanager
def on_termination(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Handle the signals that would end us on the spot. One that `nohup` ignores stays ignored."""
    endings = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
    fatal = [each for each in endings if signal.getsignal(each) == signal.SIG_DFL]
    for each in fatal:
        signal.signal(each, handler)
    try:
        yield
    finally:
        for each in fatal:
            signal.signal(each, signal.SIG_DFL)


def exit_as_signalled(number: int, _frame: FrameType | None) -> NoReturn:
    """Unwind, and exit with the status that a shell gives to a command which this signal ended."""
    raise SystemExit(128 + number)
