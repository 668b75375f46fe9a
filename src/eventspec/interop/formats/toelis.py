"""toe_lis files: the event times of each unit and trial in milliseconds, and nothing else."""

from __future__ import annotations

import io
from math import isfinite

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import counted, listed, short
from eventspec._core.io.sources import Source, name_of, opened
from eventspec._core.io.text import Text
from eventspec._core.lazy import import_extra
from eventspec._core.times import scaled
from eventspec.conversion.drivers import Convertible, Events
from eventspec.conversion.losses import Holds
from eventspec.conversion.pprox import to_document
from eventspec.conversion.processes import UNIT, to_tracks
from eventspec.interop.adapter import Format, Options, Output, read_as, write_as
from eventspec.timeline.clocks import Origin
from eventspec.timeline.tracks import Timeline, groups


def read_toelis(
    source: Source,
    to: str | None = None,
    *,
    origin: Origin = None,
    allow_loss: bool = False,
    encoding: str | None = None,
) -> Events:
    """Read a toe_lis file as a collection with one point process a trial, in seconds.

    If the file has several units, each trial says which is its own in `unit`, from 0.

    Args:
        source: A path or an open binary file.
        to: The format to return, if not pprox.
        origin: The date and time of second 0, which only Iguazu needs.
        allow_loss: Leave out what the format `to` can't hold, with a warning.
        encoding: The encoding of a text that is not UTF-8 and has no byte-order mark.

    >>> from eventspec import Pproc, interop
    >>> interop.write_toelis(Pproc(events=[-0.25, 1.0071]), "unit.toe_lis")
    >>> interop.read_toelis("unit.toe_lis").pprox[0].events
    [-0.25, 1.0071]
    """
    return read_as(FORMAT, source, Options(to, allow_loss, encoding=encoding), origin)


def write_toelis(
    data: Convertible, target: Source, *, origin: Origin = None, allow_loss: bool = False
) -> None:
    """Write each trial's event times, in milliseconds from that trial's own zero.

    Trials that differ in `unit` become several units. Marks, offsets and all other metadata have
    no place in the format.

    Args:
        data: Event data of any format.
        target: A path, which is replaced atomically, or an open binary file.
        origin: The date and time of second 0, for data that has dates.
        allow_loss: Write the times alone, with a warning.

    >>> from pathlib import Path
    >>> from eventspec import Pproc, interop
    >>> interop.write_toelis(Pproc(events=[0.0125]), "unit.toe_lis")
    >>> Path("unit.toe_lis").read_text().split()
    ['1', '1', '4', '1', '12.5']
    """
    write_as(FORMAT, data, target, Options(allow_loss=allow_loss), origin)


def _read(source: Source, options: Options) -> Timeline:
    toelis = import_extra("toelis", "toelis")
    with opened(source) as file, collecting_faults(None, name_of(source)) as verdict:
        text = Text(file, name_of(source), options.encoding).whole(verdict.log)
    lines = text.decode(errors="replace").rstrip().splitlines()
    _check_layout(lines)
    units = toelis.read(lines)
    trials = [
        {"events": [float(scaled(time, -3)) for time in times.tolist()]}
        | ({UNIT: number} if len(units) > 1 else {})
        for number, unit in enumerate(units)
        for times in unit
    ]
    return Timeline(to_tracks(trials, {}), "pprox")


def _write(timeline: Timeline, _: Source, options: Options) -> Output:
    toelis = import_extra("toelis", "toelis")
    trials = to_document(timeline)["pprox"]
    whose = (trial[UNIT] if type(trial.get(UNIT)) in (str, int) else None for trial in trials)
    positions = [rows.tolist() for rows in groups(whose).values()] or [[]]
    if len(counts := {len(unit) for unit in positions}) > 1:
        raise ValueError(
            "every unit of a toe_lis file has the same number of trials, but these have "
            f"{listed(sorted(counts))}; write each unit to a file of its own"
        )
    units = [[_milliseconds(trials[n]["events"]) for n in unit] for unit in positions]
    if coarse := sum(_is_blurred(time) for trial in trials for time in trial["events"]):
        timeline.losses.append(
            f"the last digits of {counted(coarse, 'time')} too large to keep them"
        )
    text = io.StringIO()
    toelis.write(text, *units)
    return [text.getvalue().encode()]


def _milliseconds(times: list[float]) -> list[float]:
    milliseconds = [float(scaled(time, 3)) for time in times]
    if not all(map(isfinite, milliseconds)):
        raise ValueError("a time in milliseconds is more than a float can hold")
    return milliseconds


def _is_blurred(time: float) -> bool:
    return abs(time) > 1e6 and abs(float(scaled(float(scaled(time, 3)), -3)) - time) > 1e-9


def _check_layout(lines: list[str]) -> None:
    """Find what the library passes over or can't place: NaN, odd counts, and lines left over."""
    units = _count(lines, 1, "the number of units")
    trials = _count(lines, 2, "the number of trials")
    line = 3 + units
    for unit in range(units):
        if (start := _count(lines, 3 + unit, "the first line of a unit")) != line:
            message = f"unit {unit} is said to start on line {start:,}, but starts on line {line:,}"
            raise FaultError(Fault("syntax", message, line=3 + unit))
        events = sum(_count(lines, line + n, "a trial's number of events") for n in range(trials))
        line += trials
        for number in range(line, line + events):
            if not isfinite(_number(lines, number, "a time")):
                message = f"a time must be finite, but it is {short(lines[number - 1])}"
                raise FaultError(Fault("not-finite", message, line=number))
        line += events
    if line <= len(lines):
        message = f"the counts end here, but the file has {counted(len(lines) - line + 1, 'line')}"
        raise FaultError(Fault("syntax", f"{message} more", line=line))


def _count(lines: list[str], line: int, subject: str) -> int:
    value = _number(lines, line, subject)
    if value < 0 or not value.is_integer():
        message = f"{subject} must be a whole number from 0, but it is {short(lines[line - 1])}"
        raise FaultError(Fault("out-of-range", message, line=line))
    return int(value)


def _number(lines: list[str], line: int, subject: str) -> float:
    if line > len(lines):
        raise FaultError(Fault("syntax", f"the file ends where {subject} should be", line=line))
    try:
        return float(lines[line - 1])
    except ValueError:
        message = f"{subject} must be a number, but it is {short(lines[line - 1])}"
        raise FaultError(Fault("syntax", message, line=line)) from None


_HOLDS = Holds(
    origin=False, metadata=False, names=False, ends=False, fields=False, marks={}, payloads={}
)
FORMAT = Format("toelis", "toe_lis", _read, _write, _HOLDS, extra="toelis")
