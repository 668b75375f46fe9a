"""What holds for every reader: a cut file is never misread, and no result rests on global state."""

import logging
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import pytest

from eventspec import InvalidDataError, LossError, interop
from eventspec._core.findings.errors import warnings_as_notes
from eventspec.interop import registry
from eventspec.interop.adapter import Options
from tests.interop.samples import SAMPLES

each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=[sample.name for sample in SAMPLES])
THREADS = 8


class Outcome(NamedTuple):
    events: list | None
    """None if the file was refused."""
    said: list[str]


def outcome(path):
    with warnings_as_notes(said := []):
        try:
            return Outcome(interop.read(path, "software-events"), said)
        except ValueError as error:
            if not isinstance(error, InvalidDataError | LossError) and path.name not in str(error):
                raise  # A refusal names the file.
            return Outcome(None, [*said, str(error)])


def saved(sample, folder):
    if extra := registry.named(sample.format).extra:
        pytest.importorskip({"nwb": "pynwb", "parquet": "pyarrow"}.get(extra, extra))
    return sample.save(folder)


def lengths(size):
    """Every shorter one. An HDF5 file is too long for that, unless there is time to spend."""
    if size < 8192 or os.environ.get("EVENTSPEC_FUZZ_SECONDS"):
        return range(size)
    return sorted({*range(128), *range(0, size, size // 150), *range(size - 32, size)})


def is_among(event, events):
    """An event may lack the end that came later in the file, and nothing else."""
    return any(
        (event.name, event.timestamp, event.data) == (true.name, true.timestamp, true.data)
        and getattr(event, "duration", None) in (None, getattr(true, "duration", None))
        for true in events
    )


def test_every_format_has_a_sample():
    assert {sample.format for sample in SAMPLES} == {format.name for format in registry.FORMATS}


@each_sample
def test_a_cut_file_is_refused_or_gives_true_events_and_a_warning(sample, tmp_path):
    file, path = saved(sample, tmp_path)
    content, whole = file.read_bytes(), outcome(path)
    assert registry.for_reading(path, None, Options()).name == sample.format
    assert len(whole.events) > 1
    misread = {}
    for length in reversed(lengths(len(content))):
        os.truncate(file, length)
        left, (events, said) = content[:length], outcome(path)
        if events is None:
            continue
        is_whole, untrue = (
            sample.is_whole(left),
            [e for e in events if not is_among(e, whole.events)],
        )
        if not is_whole and not set(said) - set(whole.said):
            misread[left[-30:]] = "with no word"
        # In a whole file the last value may be shorter, unless a line end follows it.
        elif untrue and (not is_whole or (left.endswith(b"\n") and sample.lines_stand_alone)):
            misread[left[-30:]] = [(event.name, event.timestamp, event.data) for event in untrue]
    assert misread == {}


def whole_and_cut(sample, folder):
    (_, whole), (file, cut) = (saved(sample, folder / name) for name in ("whole", "cut"))
    os.truncate(file, file.stat().st_size - 7)
    return [whole, cut]


@each_sample
def test_eight_threads_at_once_read_what_one_does(sample, tmp_path):
    paths = whole_and_cut(sample, tmp_path)
    alone = list(map(outcome, paths))
    filters, interval, start = (
        [*warnings.filters],
        sys.getswitchinterval(),
        threading.Barrier(THREADS),
    )

    def both(number):
        start.wait(60)
        step = 1 if number % 2 else -1
        return list(map(outcome, paths[::step]))[::step]

    sys.setswitchinterval(1e-4)  # A small file would be read within one turn of the usual length.
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            together = list(pool.map(both, range(THREADS)))
    finally:
        sys.setswitchinterval(interval)
    assert together == [alone] * THREADS
    assert warnings.filters == filters


@contextmanager
def logging_at(level):
    """Set every logger there is, as a library's own may have a level of its own."""
    named = logging.root.manager.loggerDict.values()
    loggers = [logging.root, *(each for each in named if isinstance(each, logging.Logger))]
    former = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(level)
    logging.disable(level - 1)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        for logger, own in zip(loggers, former, strict=True):
            logger.setLevel(own)


@each_sample
def test_the_log_level_changes_nothing(sample, tmp_path):
    paths = whole_and_cut(sample, tmp_path)
    usual = list(map(outcome, paths))
    for level in (logging.DEBUG, logging.ERROR, logging.CRITICAL + 1):
        with logging_at(level):
            assert list(map(outcome, paths)) == usual


def test_python_dicts_with_odd_escapes_are_read_without_touching_the_filters_of_warnings(
    tmp_path, monkeypatch
):
    """While one thread ignored Python's warnings of them, no other thread would be heard."""
    path = tmp_path / "notes.csv"
    path.write_text("onset,data\n1,{'file': 'C:\\data'}\n2,{'a': 1if 1else 2}\n")
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        monkeypatch.context() as patch,
    ):
        patch.delattr(warnings, "catch_warnings")
        events, said = outcome(path)
    assert [event.data for event in events] == ["{'file': 'C:\\data'}", "{'a': 1if 1else 2}"]
    assert not caught + said
