"""How a reader or writer acts on its faults: raise, warn, or stay silent."""

from collections.abc import Iterator
from contextlib import contextmanager

from eventspec._core.display import printable
from eventspec._core.errors import InvalidDataError, warn
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.report import Checked, finding_of, is_refusal, report_of
from eventspec._core.rules import Format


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
