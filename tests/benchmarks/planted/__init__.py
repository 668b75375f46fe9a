"""Everyday bugs, planted in producers, to measure what `check_producer` catches."""

from tests.benchmarks.planted import logs, spikes, tables  # noqa: F401
from tests.benchmarks.planted.bugs import BUGS

__all__ = ["BUGS"]
