"""The `eventspec` command. This package only parses arguments and prints."""

from eventspec.cli._app import main

__all__ = ["main"]
