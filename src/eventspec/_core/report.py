"""The outcome of a validation, as data."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, computed_field

from eventspec._core.findings.faults import Fault, FaultLog, pointer
from eventspec._core.findings.messages import counted, printable
from eventspec._core.findings.rules import RULES, Format
from eventspec._core.pickling import exported_by


@exported_by("eventspec")
class Finding(BaseModel, frozen=True):
    """One broken rule, and where it was broken.

    >>> import eventspec
    >>> finding = eventspec.validate({"events": [0.1, "0.2"]}).findings[0]
    >>> finding.code, finding.path
    ('wrong-type', '/events/1')
    """

    code: str
    """The rule, as `eventspec rules` lists it."""
    severity: Literal["error", "warning"]
    message: str
    file: str | None = None
    """None for data in memory."""
    line: int | None = None
    """From 1. None where the input has no lines."""
    path: str = ""
    """A JSON Pointer: into the document, into the line's event, or `/ROW/COLUMN` from 0."""

    def __str__(self) -> str:
        line = (str(self.line) if self.file else f"line {self.line}") if self.line else None
        place = ":".join(filter(None, [self.file, line]))
        return printable(": ".join(filter(None, [place, self.path, self.message]))) + (
            f" [{self.code}]"
        )


@exported_by("eventspec")
class Checked(BaseModel, frozen=True):
    """One input that a report covers."""

    file: str | None
    format: Format | None
    events: int


@exported_by("eventspec")
class Report(BaseModel, frozen=True):
    """All that a validation found. `model_dump_json()` gives its JSON form.

    A report is true if it is `ok`.

    >>> import eventspec
    >>> report = eventspec.validate({"events": [0.2, 0.1]})
    >>> report.ok, [finding.code for finding in report.findings]
    (True, ['events-order'])
    """

    findings: list[Finding] = []
    omitted: dict[str, int] = {}
    """By code, how many findings were counted but not kept. A file keeps 100 of each rule."""
    checked: list[Checked] = []
    """The `file`, `format` and number of `events` of each input."""
    skipped: list[str] = []
    """Files in a folder that hold no event data."""
    strict: bool = False
    """Whether warnings fail too."""
    notes: list[str] = []
    """Advice, and what was left unchecked, in sentences. A note never fails a run."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def ok(self) -> bool:
        """Whether the data passed."""
        return not any(self.strict or finding.severity == "error" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        findings = listing(self, most=len(self.findings)) or "no findings"
        return "\n".join([findings, *(f"note: {printable(note)}" for note in self.notes)])

    def __setstate__(self, state: dict[Any, Any]) -> None:
        state["__dict__"].setdefault("notes", [])  # A report that 0.1.0 pickled has none.
        super().__setstate__(state)


# So that a pickle finds it by a public path.
Checked.__qualname__ = "Report.Checked"
Report.Checked = Checked  # type: ignore[attr-defined]


def listing(report: Report, most: int) -> str:
    """Return up to `most` findings, one a line, with errors first."""
    findings = sorted(report.findings, key=lambda finding: finding.severity)
    lines = [str(finding) for finding in findings[:most]]
    if rest := len(findings) - len(lines) + sum(report.omitted.values()):
        lines.append(f"... and {counted(rest, 'more finding')}")
    return "\n".join(lines)


def is_error(fault: Fault, log: FaultLog) -> bool:
    return RULES[fault.code].kind != "warning" or fault.is_enforced or fault.code in log.enforced


def is_refusal(fault: Fault, log: FaultLog) -> bool:
    """Tell whether a fault is an error that no reader repairs."""
    return is_error(fault, log) and not fault.repair


def has_refusals(log: FaultLog) -> bool:
    return any(is_refusal(fault, log) for fault in log.kept)


def finding_of(fault: Fault, log: FaultLog, file: str | None) -> Finding:
    return Finding(
        code=fault.code,
        severity="error" if is_error(fault, log) else "warning",
        message=fault.message,
        file=file,
        line=fault.line,
        path=pointer(fault.path),
    )


def report_of(log: FaultLog, checked: Checked, *, strict: bool) -> Report:
    """Return the report on one input, with its findings in the order of their places."""

    def place(fault: Fault) -> tuple[int, int]:
        return fault.line or 0, next((step for step in fault.path if isinstance(step, int)), -1)

    return Report(
        findings=[finding_of(fault, log, checked.file) for fault in sorted(log.kept, key=place)],
        omitted=dict(log.omitted),
        checked=[checked],
        strict=strict,
        notes=list(dict.fromkeys(log.notes)),
    )


def merged(reports: Iterable[Report], *, strict: bool) -> Report:
    """Return one report that holds all that `reports` do, with each note once."""
    total = Report(strict=strict)
    omitted: Counter[str] = Counter()
    notes: dict[str, None] = {}
    for report in reports:
        notes.update(dict.fromkeys(report.notes))
        total.findings.extend(report.findings)
        total.checked.extend(report.checked)
        total.skipped.extend(report.skipped)
        omitted.update(report.omitted)
    total.omitted.update(omitted)
    total.notes.extend(notes)
    return total
