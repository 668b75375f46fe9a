"""What an adapter for a file format is: one record, whose functions map between it and tracks.

A `Format` says how to recognize, read and write its files, and what they can hold. `read_as` and
`write_as` put those functions into the drivers, which deal with `to`, `origin` and `allow_loss`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.delimited import DecimalMark, TimeUnit, check_decimal, check_roles, header_of
from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.messages import must_be
from eventspec._core.io.names import formats_named_by, refuse_other_suffix
from eventspec._core.io.sources import (
    AnyPath,
    Source,
    is_location,
    local_path,
    name_of,
    write_blocks,
)
from eventspec._core.io.text import Text
from eventspec._core.models.plain import NanPolicy
from eventspec.conversion.drivers import Convertible, Events, exported, imported
from eventspec.conversion.losses import Holds
from eventspec.timeline.clocks import Origin
from eventspec.timeline.notes import KEY
from eventspec.timeline.tracks import Timeline

Output: TypeAlias = Iterable[bytes] | Callable[[], None]
"""A file's content, or else what writes it. Nothing is written until any loss has been settled."""


@dataclass(frozen=True)
class Options:
    """All that a user can say of how to read or write a file."""

    to: str | None = None
    """The format that the events are bound for, if the user named one."""
    allow_loss: bool = False
    columns: Mapping[str, str] | None = None
    time_unit: TimeUnit | None = None
    encoding: str | None = None
    day_first: bool | None = None
    decimal: DecimalMark | None = None
    select: str | int | None = None
    sample_rate: float | None = None
    key: str | None = None
    nan: NanPolicy = "refuse"
    force: bool = True

    def __post_init__(self) -> None:
        check_roles(self.columns, self.time_unit)
        check_decimal(self.decimal)
        rate = self.sample_rate
        if rate is not None and (
            isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < rate < inf
        ):
            raise ValueError(must_be("a number of hertz above 0", rate, "the sample rate"))


@dataclass(frozen=True)
class Sample:
    """A file whose format is to be told. `text.head` gives up to `HEAD_BYTES` of its start."""

    source: Source
    text: Text
    options: Options
    known_headings: Collection[str]
    """Those of all formats, by which a header is told from the titles above it."""

    def is_json_or_hdf5(self) -> bool:
        return self.text.head(1024).lstrip()[:1] in (b"{", b"[", b"\x89")

    @cached_property
    def headings(self) -> list[str]:
        """Those of a tool's table. JSON, HDF5 and a table that we wrote have none."""
        found = [] if self.is_json_or_hdf5() else header_of(self.text, (), self.known_headings)
        return [] if KEY in found else found


class Format(NamedTuple):
    name: str
    """What `format` and `--to` take, and its key in `_core.io.names.SUFFIXES` if it has any."""
    title: str
    """What people call it."""
    read: Callable[[Source, Options], Timeline | Events]
    write: Callable[[Any, Source, Options], Output] | None = None
    """It is given a `Timeline`, or one of the three formats its own models."""
    holds: Holds = Holds()
    recognizes: Callable[[Sample], bool] | None = None
    """Whether a file's content is surely of this format, whatever its name says."""
    headings: tuple[str, ...] = ()
    """Those that mark the header of its tables, if `recognizes` looks at `Sample.headings`."""
    options: tuple[str, ...] = ()
    """Which of `columns`, `time_unit`, `select` and `sample_rate` it has a use for."""
    extra: str | None = None
    """The extra that installs the library which it needs."""
    recognizes_folder: Callable[[AnyPath], bool] | None = None
    """Whether a folder is one recording of this format."""


def read_as(format: Format, source: Source, options: Options, origin: Origin) -> Events:
    read = partial(format.read, source, options)
    return imported(read, options.to, origin, options.allow_loss, name_of(source))


def write_as(
    format: Format, data: Convertible | Timeline, target: Source, options: Options, origin: Origin
) -> None:
    def build(timeline: Timeline) -> Output:
        assert format.write is not None
        return format.write(timeline, target, options)

    check_target(format, target)
    put(exported(data, build, format.holds, origin, options.allow_loss, name_of(target)), target)


def check_target(format: Format, target: Source) -> None:
    """Refuse a name that stands for another format. A folder that is there may have any.

    Only Parquet names its folders, and logs that were put among its parts would hide them.
    """
    if not (is_location(target) and local_path(target).is_dir()):
        refuse_other_suffix(name_of(target), format.name)
    elif "parquet" in formats_named_by(local_path(target).name):
        problem = "this is a folder of Parquet parts, which can be read but not written"
        raise ValueError(f"{name_of(target)}: {problem}; give another name")


def put(output: Output, target: Source) -> None:
    """Write a target atomically."""
    with collecting_faults(None, name_of(target)):
        if callable(output):
            output()
        else:
            write_blocks(target, output)
