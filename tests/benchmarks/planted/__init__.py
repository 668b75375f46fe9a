"""Everyday bugs, planted in producers and readers, to measure what the test kit catches."""

from tests.benchmarks.planted import logs, second_set, spikes, tables  # noqa: F401
from tests.benchmarks.planted.bugs import BUGS, READER_BUGS

__all__ = ["BUGS", "READER_BUGS"]
