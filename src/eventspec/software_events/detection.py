"""The name by which sessions know `is_file_of`."""

from eventspec._core.io.names import is_file_of

__all__ = ["is_file_of"]
