"""The list of planted bugs. Each function is its own correct twin, without `bug`."""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, NamedTuple

import pytest

from eventspec.testing import check_consumer, check_producer


class Bug(NamedTuple):
    producer: Callable[..., object]
    inputs: Any
    least: int
    """The fewest events, or trials, that can show it."""
    options: dict[str, Any]

    @property
    def name(self):
        return self.producer.__name__

    def check(self, *, bug, seen=None, **options):
        def producer(value, *folder):
            if seen is not None:
                seen.append(size_of(value))
            return self.producer(value, *folder, bug=bug)

        update_wrapper(producer, self.producer)
        check_producer(producer, self.inputs, **self.options, **options)

    def size_shown(self, failure):
        """Return the size of the input that a failure reports, by running that case again."""
        text = "\n".join([str(failure), *getattr(failure, "__notes__", ())])
        seen = []
        with pytest.raises(AssertionError):
            self.check(bug=True, seen=seen, replay=text.rpartition('replay="')[2].split('"')[0])
        return seen[0]


class ReaderBug(NamedTuple):
    consumer: Callable[..., object]
    format: str
    holds: Any
    least: None = None
    """A reader's failure can't be run again alone, so its size is not measured."""

    @property
    def name(self):
        return self.consumer.__name__

    def check(self, *, bug, **options):
        consumer = update_wrapper(lambda path: self.consumer(path, bug=bug), self.consumer)
        check_consumer(consumer, self.format, holds=self.holds, **options)

    def size_shown(self, failure):
        return "caught"


BUGS = []
READER_BUGS = []


def planted(inputs, least, holds=None, tolerance=None, **options):
    if holds is not None:
        options["holds"] = holds if tolerance is None else partial(holds, tolerance=tolerance)

    def add(producer):
        BUGS.append(Bug(producer, inputs, least, options))
        return producer

    return add


def planted_reader(format, holds):
    def add(consumer):
        READER_BUGS.append(ReaderBug(consumer, format, holds))
        return consumer

    return add


def size_of(value):
    if hasattr(value, "pprox"):
        return max(len(value.pprox), sum(len(trial.events) for trial in value.pprox))
    if hasattr(value, "write") and hasattr(value, "model_extra"):
        return sum(len(events) for _, events in value)
    return len(getattr(value, "events", value))
