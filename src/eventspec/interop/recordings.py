"""Whatever a user has, as named streams of times."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.io.sources import Source, is_location, name_of
from eventspec.checks.arrays import from_arrays, is_arrays
from eventspec.checks.streams import Recording
from eventspec.conversion.drivers import Convertible, as_timeline, imported
from eventspec.interop.adapter import Options
from eventspec.interop.files import load
from eventspec.timeline.streams import recording_of


def as_recording(data: Convertible | Mapping[str, Any], name: str | None = None) -> Recording:
    """Take all that `convert` and `interop.read` take, and arrays of seconds by name.

    Like a reader, it raises `InvalidDataError` for data that breaks a rule. `name` is where data
    in memory came from.
    """
    if is_location(data):
        return read_recording(data, None, Options(), name_of(data))
    if is_arrays(data):
        with collecting_faults(None) as verdict:
            return from_arrays(data, verdict.log)
    with collector_paused():
        recording = recording_of(as_timeline(data), name)
    recording.data = lambda: data
    return recording


def read_recording(
    source: Source, format: str | None, options: Options, name: str | None
) -> Recording:
    """Read a file of any format. Its models are built only if a custom check asks for them."""
    with collector_paused():
        _, loaded = load(source, format, options)
        recording = recording_of(as_timeline(loaded), name)
    recording.data = cache(lambda: imported(lambda: loaded, None, None, True, name))
    return recording
