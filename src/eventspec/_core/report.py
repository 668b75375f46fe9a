"""The outcome of a validation, as data."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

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
class Waived(Finding, frozen=True):
    """A finding that a waiver let pass."""

    reason: str
    omitted: int = 0
    """How many more of its code were waived, which were counted but not kept."""

    def __str__(self) -> str:
        more = f" and {self.omitted:,} more" if self.omitted else ""
        return f"{super().__str__()}{more}: {printable(self.reason)}"


@exported_by("eventspec")
class Checked(BaseModel, frozen=True):
    """One input that a report covers."""

    file: str | None
    format: Format | None
    events: int


@exported_by("eventspec")
class Histogram(NamedTuple):
    """What a check measured in its tries. The bins depend only on the check, so counts add up."""

    unit: Literal["seconds", "events"]
    least: float
    most: float | None
    """With `least`, the bounds that pass."""
    edges: tuple[float, ...]
    """Where each bin starts. The last has no end, and a try that measured nothing is in none."""
    counts: tuple[int, ...]


@exported_by("eventspec")
class CheckResult(BaseModel, frozen=True):
    """How one check went. Over several recordings, the counts are sums and the status the worst."""

    code: str
    status: Literal["passed", "failed", "not-run"]
    tried: int
    failed: int
    """Exact, however few findings are kept."""

    _sentence: str = ""
    _severity: Literal["error", "warning"] = "error"
    _histogram: Histogram | None = None

    def _described(
        self, sentence: str, severity: Literal["error", "warning"], histogram: Histogram | None
    ) -> "CheckResult":
        """Add what a page about many reports shows. It is pickled, but is not in the JSON form."""
        self.__pydantic_private__.update(  # type: ignore[union-attr]
            _sentence=sentence, _severity=severity, _histogram=histogram
        )
        return self

    def __eq__(self, other: object) -> bool:
        # By the fields alone, so that a report equals the one read back from its JSON.
        return self.__dict__ == other.__dict__ if isinstance(other, CheckResult) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(self.__dict__.values()))

    def __str__(self) -> str:
        counts = f"{self.failed:,} of {self.tried:,} failed"
        outcome = {
            "passed": f"passed, {counts}" if self.failed else f"passed, {self.tried:,} tried",
            "failed": counts,
            "not-run": f"not run everywhere, {counts}" if self.tried else "not run",
        }
        return f"{printable(self.code)}: {outcome[self.status]}"


@exported_by("eventspec")
class Report(BaseModel, frozen=True):
    """All that a validation found. `model_dump_json()` gives its JSON form.

    A report is true if it is `ok`.

    >>> import eventspec
    >>> report = eventspec.validate({"events": [0.2, 0.1]})
    >>> report.ok, [finding.code for finding in report.findings]
    (True, ['events-order'])
    """

    source: str | None = None
    """The path that was given, or the first folder of a session. None for data in memory."""
    contract: str | None = None
    """The model that a union of sessions or a function chose, as `module:Class`."""
    findings: list[Finding] = []
    waived: list[Waived] = []
    """The findings that a waiver let pass. Each also has that waiver's `reason`."""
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
    checks: list[CheckResult] = []
    """For each check, its `code`, its `status` (`"passed"`, `"failed"` or `"not-run"`), and how
    many times it was `tried` and `failed`."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def ok(self) -> bool:
        """Whether the data passed."""
        return not any(self.strict or finding.severity == "error" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        findings = listing(self, most=len(self.findings)) or "no findings"
        waived = (f"waived: {finding}" for finding in one_for_each_waiver(self.waived))
        checks = (f"check {result}" for result in self.checks)
        notes = (f"note: {printable(note)}" for note in self.notes)
        contract = [f"contract: {printable(self.contract)}"] if self.contract else []
        return "\n".join([*contract, findings, *waived, *checks, *notes])

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A report that an earlier release pickled lacks the fields that came later.
        state["__dict__"] = Report().__dict__ | state["__dict__"]
        super().__setstate__(state)


# So that a pickle finds them by a public path.
for _part in (Checked, Waived, CheckResult, Histogram):
    _part.__qualname__ = f"Report.{_part.__name__}"
    setattr(Report, _part.__name__, _part)


def listing(report: Report, most: int) -> str:
    """Return up to `most` findings, one a line, with errors first."""
    findings = sorted(report.findings, key=lambda finding: finding.severity)
    lines = [str(finding) for finding in findings[:most]]
    if rest := len(findings) - len(lines) + sum(report.omitted.values()):
        lines.append(f"... and {counted(rest, 'more finding')}")
    return "\n".join(lines)


def one_for_each_waiver(findings: Iterable[Waived]) -> list[Waived]:
    """Return the first finding of each file, code and reason, with the others as its `omitted`."""
    firsts: dict[object, Waived] = {}
    totals: Counter[object] = Counter()
    for finding in findings:
        firsts.setdefault(kind := (finding.file, finding.code, finding.reason), finding)
        totals[kind] += 1 + finding.omitted
    return [first.model_copy(update={"omitted": totals[k] - 1}) for k, first in firsts.items()]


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
        message=_encodable(fault.message),
        file=file,
        line=fault.line,
        path=_encodable(pointer(fault.path)),
    )


def _encodable(text: str) -> str:
    """A key may have half a character, with which the report could not be saved."""
    return text.encode(errors="backslashreplace").decode()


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
    results: list[CheckResult] = []
    for report in reports:
        results.extend(report.checks)
        notes.update(dict.fromkeys(report.notes))
        total.findings.extend(report.findings)
        total.waived.extend(report.waived)
        total.checked.extend(report.checked)
        total.skipped.extend(report.skipped)
        omitted.update(report.omitted)
    total.omitted.update(omitted)
    total.notes.extend(notes)
    total.checks.extend(summed(results))
    return total


def summed(results: Iterable[CheckResult]) -> list[CheckResult]:
    """Return one result for each code, in the order in which the codes first come."""
    totals: dict[str, CheckResult] = {}
    for result in results:
        totals[result.code] = _sum(totals[result.code], result) if result.code in totals else result
    return list(totals.values())


def _sum(one: CheckResult, other: CheckResult) -> CheckResult:
    total = CheckResult(
        code=one.code,
        status=max(one.status, other.status, key=["passed", "not-run", "failed"].index),
        tried=one.tried + other.tried,
        failed=one.failed + other.failed,
    )
    histogram, more = one._histogram or other._histogram, one._histogram and other._histogram
    # Two contracts may give one code to checks with other bins. Then the first one's stay.
    if histogram and more and histogram._replace(counts=()) == more._replace(counts=()):
        counts = zip(histogram.counts, more.counts, strict=True)
        histogram = histogram._replace(counts=tuple(map(sum, counts)))
    return total._described(one._sentence, one._severity, histogram)
