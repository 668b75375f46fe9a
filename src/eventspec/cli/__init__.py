"""The `eventspec` command. This package only parses arguments and prints."""

import atexit
import gc
from typing import NoReturn

from eventspec._core.collector import collector_paused

__all__ = ["main"]


def main() -> NoReturn:
    """Run the command line, and exit."""
    # Searching freshly imported modules for garbage, at the start and again at the exit, would
    # take a fifth of a short run.
    atexit.register(gc.freeze)
    with collector_paused():
        from eventspec.cli.app import run

        run()
