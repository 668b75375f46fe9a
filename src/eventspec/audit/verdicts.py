"""Reports as a table: a `Row` for each session, a `Column` for each code, and a `Cell` in both.

                 verdict      wrong-type   responds
    monday       passed       passed       tolerated
    tuesday      failed       failed       not-run
    wednesday    not-judged   absent       absent

A column is a declared check, or a rule that some session breaks. Rows keep the order in which the
sessions were given, which is taken for the order in time.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any, Literal, NamedTuple, TypeAlias

from eventspec._core.collector import collector_paused
from eventspec._core.findings.messages import counted
from eventspec._core.findings.rules import RULES
from eventspec._core.report import CheckResult, Finding, Report, Waived, one_for_each_waiver, summed

Verdict: TypeAlias = Literal["passed", "failed", "not-judged"]
Status: TypeAlias = Literal[
    "failed", "not-run", "warned", "waived", "tolerated", "passed", "absent"
]

STATUSES: dict[Status, str] = {
    "failed": "failed",
    "not-run": "not run",
    "warned": "warning",
    "waived": "waived",
    "tolerated": "tolerated",
    "passed": "passed",
    "absent": "not checked",
}
"""The word for each, from the worst."""

_RANKS = {status: rank for rank, status in enumerate(STATUSES)}
_UNREADABLE = "unreadable"


class Cell(NamedTuple):
    """How one session fared under one rule or check."""

    code: str
    status: Status
    fails: bool = False
    """Whether it keeps the session from passing, as a check that was not run may or may not."""
    findings: Sequence[Finding] = ()
    total: int = 0
    """The number of findings, with those that were not kept."""
    waived: Sequence[Waived] = ()
    result: CheckResult | None = None

    @property
    def sentence(self) -> str:
        if self.result:
            return self.result._sentence
        return RULES[self.code].summary if self.code in RULES else ""

    @property
    def failures(self) -> int:
        """How often it was broken, whether or not that is tolerated or waived."""
        if self.result:
            return self.result.failed
        return 0 if self.status == "not-run" else self.total or self.total_waived

    @property
    def total_waived(self) -> int:
        return sum(1 + finding.omitted for finding in self.waived)

    @property
    def waivers(self) -> list[Waived]:
        """Return the first finding for each reason, with the others counted as its `omitted`."""
        return one_for_each_waiver(self.waived) if self.waived else []

    @property
    def tally(self) -> str:
        """Return `3 of 40 failed` for a check, or `3 findings` for a rule."""
        if self.result is None:
            return counted(self.total or self.total_waived, "finding")
        if self.result.status == "not-run":
            return "it could not be run"
        if self.result.failed:
            return f"{self.result.failed:,} of {self.result.tried:,} failed"
        return f"{self.result.tried:,} tried"


class Row:
    """One session, or any other source of a report."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.source = report.source or "data"
        self.cells = _cells_of(report)
        """By code: the rules that it breaks, and then each of its checks."""
        self.verdict = _verdict_of(self.cells)

    def cell(self, column: Column) -> Cell:
        if (cell := self.cells.get(column.code)) is None:
            return column.absent if column.is_check or _UNREADABLE in self.cells else column.passed
        return column.absent if self.goes_without_saying(cell) else cell

    def goes_without_saying(self, cell: Cell) -> bool:
        """Tell a check that was not run on a session that was not judged."""
        return self.verdict == "not-judged" and cell.status == "not-run" and bool(cell.result)

    def worst_first(self) -> list[Cell]:
        return sorted(self.cells.values(), key=lambda cell: _RANKS[cell.status])

    def counts(self) -> dict[str, int]:
        return {code: cell.total for code, cell in self.cells.items()}

    def facts(self) -> dict[str, Any]:
        """Return the verdict and the totals, as plain values."""
        totals: Counter[str] = Counter()
        for cell in self.cells.values():
            totals.update(finding.severity for finding in cell.findings)
            # A finding is left out only where its file has kept many of its kind.
            kinds = Counter((finding.file, finding.severity) for finding in cell.findings)
            for (_, severity), _ in kinds.most_common(1):
                totals[severity] += cell.total - len(cell.findings)
        return {
            "ok": self.verdict == "passed",
            "verdict": self.verdict,
            "errors": totals["error"],
            "warnings": totals["warning"],
            "waived": sum(cell.total_waived for cell in self.cells.values()),
            "contract": self.report.contract,
        }


def _cells_of(report: Report) -> dict[str, Cell]:
    findings: dict[str, list[Finding]] = defaultdict(list)
    waived: dict[str, list[Waived]] = defaultdict(list)
    for finding in report.findings:
        findings[finding.code].append(finding)
    for excused in report.waived:
        waived[excused.code].append(excused)
    results = {result.code: result for result in report.checks}
    rules = [code for code in findings | waived if code not in results]
    return {
        code: _cell(code, findings.get(code, ()), waived.get(code, ()), results.get(code), report)
        for code in (*rules, *results)
    }


def _cell(
    code: str,
    findings: Sequence[Finding],
    waived: Sequence[Waived],
    result: CheckResult | None,
    report: Report,
) -> Cell:
    fails = any(report.strict or finding.severity == "error" for finding in findings)
    status: Status
    if waived and not findings:
        status = "waived"
    elif code == _UNREADABLE or (result and result.status == "not-run"):
        status = "not-run"
    elif findings:
        status = "failed" if fails else "warned"
    elif result and not result.tried:
        status = "absent"  # With nothing to try, it says nothing of the session.
    else:
        status = "tolerated" if result and result.failed else "passed"
    total = len(findings) + report.omitted.get(code, 0)
    return Cell(code, status, fails, findings, total, waived, result)


def _verdict_of(cells: dict[str, Cell]) -> Verdict:
    """What could not be read says nothing of the data, but what is wrong in the rest does."""
    failing = [cell for cell in cells.values() if cell.fails]
    is_unread = any(cell.code == _UNREADABLE for cell in failing)
    if is_unread and all(cell.status == "not-run" for cell in failing):
        return "not-judged"
    return "failed" if failing else "passed"


class Column:
    """One rule or check, over all sessions."""

    def __init__(self, code: str, rows: Sequence[Row]) -> None:
        self.code = code
        self.passed, self.absent = Cell(code, "passed"), Cell(code, "absent")
        results = (row.cells[code].result for row in rows if code in row.cells)
        self.versions = _by_sentence(filter(None, results))
        """A check's results, summed. Several contracts may each mean another check by its code."""
        self.is_check = bool(self.versions)
        self.cells = [row.cell(self) for row in rows]
        self.sessions = Counter(cell.status for cell in self.cells)
        """How many sessions have each status."""

    @property
    def sentence(self) -> str:
        if self.is_check:
            return " Or: ".join(result._sentence for result in self.versions)
        return self.passed.sentence

    @property
    def status(self) -> Status:
        """The worst that any session has."""
        return min(self.sessions, key=_RANKS.__getitem__)

    @property
    def is_clean(self) -> bool:
        return self.status in ("tolerated", "passed", "absent")

    @property
    def tally(self) -> str:
        """Return `fails 3 of 60, waived in 1`."""
        not_run = "not run in" if self.is_check else "found in"
        verbs: dict[Status, str] = {
            "failed": "fails",
            "not-run": not_run,
            "warned": "warns in",
            "waived": "waived in",
        }
        parts = [f"{verb} {self.sessions[s]:,}" for s, verb in verbs.items() if self.sessions[s]]
        first, *others = parts or ["fails 0"]
        return ", ".join([f"{first} of {len(self.cells) - self.sessions['absent']:,}", *others])

    def since(self, names: Sequence[str]) -> str:
        """Say when it went wrong, given a name for each session."""
        bad = [at for at, cell in enumerate(self.cells) if cell.status in ("failed", "warned")]
        if not bad or len(names) == 1:
            return ""
        good = [at for at, cell in enumerate(self.cells) if cell.status in ("passed", "tolerated")]
        lasting = list(takewhile(lambda at: not good or at > good[-1], reversed(bad)))
        if len(bad) == 1:
            return f"only {names[bad[0]]}"
        if len(lasting) > 1:
            return f"every one since {names[lasting[-1]]}"
        return f"first {names[bad[0]]}, last {names[bad[-1]]}"


def _by_sentence(results: Iterable[CheckResult]) -> list[CheckResult]:
    alike: dict[str, list[CheckResult]] = defaultdict(list)
    for result in results:
        alike[result._sentence].append(result)
    return [total for group in alike.values() for total in summed(group)]


class Audit:
    def __init__(self, reports: Iterable[Report]) -> None:
        with collector_paused():
            self.rows = [Row(report) for report in reports]
        codes = dict.fromkeys(code for row in self.rows for code in row.cells)
        columns = (Column(code, self.rows) for code in codes)
        self.columns = sorted(columns, key=lambda column: column.is_check)
        """The rules that were broken, and then the checks as they were declared."""
        self.verdicts = Counter(row.verdict for row in self.rows)

    def worst_first(self) -> list[Column]:
        return sorted(self.columns, key=lambda c: [-c.sessions[s] for s in list(STATUSES)[:4]])

    @property
    def tally(self) -> str:
        """Return `57 passed, 2 failed, 1 not judged`."""
        tally = f"{self.verdicts['passed']:,} passed, {self.verdicts['failed']:,} failed"
        unjudged = self.verdicts["not-judged"]
        return tally + (f", {unjudged:,} not judged" if unjudged else "")
