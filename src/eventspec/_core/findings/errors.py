"""What readers and writers raise and warn, and how they decide to.

They run in a `collecting_faults` block. Its `Verdict` acts on each fault in the log: it raises
`InvalidDataError` for a refusal, warns of a repair or of a line left out, and is otherwise silent.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Self

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.messages import printable
from eventspec._core.findings.rules import Format
from eventspec._core.pickling import exported_by
from eventspec._core.report import Checked, Report, finding_of, is_refusal, listing, report_of

_NOT_THE_USER = ("eventspec", "contextlib")
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@exported_by("eventspec")
class InvalidDataError(ValueError):
    """A reader or writer was given data that breaks a rule. `report` has every finding.

    >>> import io
    >>> from eventspec import InvalidDataError, pprox
    >>> try:
    ...     pprox.read(io.BytesIO(b'{"events": [0.1, true]}'))
    ... except InvalidDataError as error:
    ...     print(error.report.findings[0].path)
    /events/1
    """

    def __init__(self, report: Report) -> None:
        super().__init__(listing(report, most=10))
        self.report = report

    def __reduce__(self) -> tuple[type[Self], tuple[Report], dict[str, object]]:
        return type(self), (self.report,), self.__dict__


@exported_by("eventspec")
class LossError(ValueError):
    """The target has no place for part of the data. `losses` names each such part.

    >>> from eventspec import LossError
    >>> LossError(["the index 'epoch'"]).losses
    ["the index 'epoch'"]
    """

    def __init__(self, losses: list[str], advice: str = "") -> None:
        super().__init__(losses, advice)
        self.losses = losses

    def __str__(self) -> str:
        return ". ".join(filter(None, [f"this would lose {'; '.join(self.losses)}", self.args[1]]))


@exported_by("eventspec")
class EventspecWarning(UserWarning):
    """Data was returned or written, but something was repaired or left out on the way.

    To make these fail, pass `strict=True` to a reader, or turn the category into an error:

    >>> import warnings
    >>> from eventspec import EventspecWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", EventspecWarning)
    """


def warn(message: str) -> None:
    """Issue an `EventspecWarning` at the user's own line, however deep in the package we are."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_USER:
        frame = frame.f_back
        level += 1
    warnings.warn(message, EventspecWarning, stacklevel=level)


@contextmanager
def warnings_as_notes(notes: list[str]) -> Iterator[None]:
    """Put what readers warn of in `notes`. Unlike `catch_warnings`, it leaves other threads be."""
    token = _notes.set(notes)
    try:
        yield
    finally:
        _notes.reset(token)


class Verdict:
    """The standing of one file that is being read or written."""

    def __init__(self, format: Format | None, file: str | None, strict: bool, skip: bool) -> None:
        self.format = format
        self.file = file
        self.strict = strict
        self.skip = skip
        """Whether a line with an error is left out instead of stopping the read."""
        self.log = FaultLog(warnings=strict)
        self._announced = 0
        self._announced_codes: set[str] = set()

    def refusals(self) -> list[Fault]:
        """Return the faults that stop the data from being returned."""
        if self.strict:
            return self.log.kept
        return [f for f in self.log.kept if is_refusal(f, self.log) and not self._is_skipped(f)]

    def _is_skipped(self, fault: Fault) -> bool:
        # What a model enforces on a whole file is no fault of one line.
        spans_lines = fault.code in self.log.enforced - {"data-type-mismatch"}
        return self.skip and is_refusal(fault, self.log) and not spans_lines

    def error(self) -> InvalidDataError:
        checked = Checked(file=self.file, format=self.format, events=0)
        return InvalidDataError(report_of(self.log, checked, strict=self.strict))

    def settle(self) -> None:
        """Raise if anything so far is refused, and otherwise warn of each new kind of repair."""
        if self.refusals():
            raise self.error()
        fresh = self.log.kept[self._announced :]
        self._announced = len(self.log.kept)
        for fault in sorted(fresh, key=lambda fault: fault.line or 0):
            if self._is_skipped(fault):
                warn(f"{finding_of(fault, self.log, self.file)}. It was left out.")
            elif fault.repair and fault.code not in self._announced_codes:
                self._announced_codes.add(fault.code)
                self._announce(fault)

    def close(self) -> None:
        self.settle()
        skipped = {fault.code for fault in self.log.kept if self._is_skipped(fault)}
        if unlisted := sum(self.log.omitted[code] for code in skipped):
            place = printable(self.file or "the input")
            warn(f"{place}: {unlisted:,} more faults were found, and their lines left out.")

    def _announce(self, fault: Fault) -> None:
        others = self.log.total(fault.code) - 1
        also = f" The same goes for {others:,} more." if others else ""
        warn(f"{finding_of(fault, self.log, self.file)}. {fault.repair}{also}")


@contextmanager
def collecting_faults(
    format: Format | None, file: str | None = None, *, strict: bool = False, skip: bool = False
) -> Iterator[Verdict]:
    """Collect faults within the block, and settle them at its end."""
    verdict = Verdict(format, file, strict, skip)
    try:
        yield verdict
    except FaultError as error:
        verdict.log.extend(error.faults)
        raise verdict.error() from None
    verdict.close()
