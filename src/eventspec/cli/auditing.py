"""What `validate --summary` prints: a line for each session, and then for each rule and check."""

from collections.abc import Iterator, Sequence

import typer
from rich.cells import cell_len

from eventspec._core.findings.messages import counted, printable
from eventspec.audit.verdicts import STATUSES, Audit, Cell, Row, Verdict

_VERDICTS: dict[Verdict, tuple[str, str]] = {
    "passed": ("passed", "green"),
    "failed": ("FAILED", "red"),
    "not-judged": ("NOT JUDGED", "yellow"),
}


def summary(audit: Audit) -> str:
    names = [row.source for row in audit.rows]
    sessions = [
        (_VERDICTS[row.verdict][0], row.source, row.report.contract or "", _remarks(row))
        for row in audit.rows
    ]
    lines = [
        typer.style(verdict, fg=_VERDICTS[row.verdict][1]) + line.removeprefix(verdict)
        for row, (verdict, *_), line in zip(audit.rows, sessions, _aligned(sessions), strict=True)
    ]
    codes = [
        (column.code, "; ".join(filter(None, [column.tally, column.since(names)])))
        for column in audit.worst_first()
    ]
    is_ok = audit.verdicts["passed"] == len(audit.rows)
    verdict = typer.style("OK", "green") if is_ok else typer.style("FAILED", "red")
    last = f"{verdict}: {audit.tally}, of {counted(len(audit.rows), 'session')}."
    blocks = (lines, _aligned(codes), [*_asides(audit), last])
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _remarks(row: Row) -> str:
    cells = (cell for cell in row.worst_first() if not row.goes_without_saying(cell))
    return ", ".join(_remark(cell) for cell in cells if cell.findings or cell.waived)


def _remark(cell: Cell) -> str:
    if cell.status == "not-run" and not cell.result:
        return f"{cell.code} ({cell.findings[0].message})"
    count = f"{cell.total or cell.total_waived:,}" if cell.failures else ""
    word = "" if cell.status == "failed" else STATUSES[cell.status]
    if cell.status == "warned":
        count, word = counted(cell.total, word), ""
    return f"{cell.code} ({f'{count} {word}'.strip()})"


def _asides(audit: Audit) -> Iterator[str]:
    """Yield the reasons for what was waived, and each note once."""
    for row in audit.rows:
        cells = row.cells.values()
        for code, reason in dict.fromkeys((w.code, w.reason) for c in cells for w in c.waived):
            text = printable(f"{code} in {row.source}: {reason}")
            yield f"{typer.style('waived:', fg='magenta', bold=True)} {text}"
    for note in dict.fromkeys(note for row in audit.rows for note in row.report.notes):
        yield f"{typer.style('note:', fg='blue', bold=True)} {printable(note)}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield rows as lines, without the columns that are empty throughout."""
    table = [[printable(text) for text in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for row in table:
        sized = zip(row, widths, strict=True)
        yield "  ".join(t + " " * (width - cell_len(t)) for t, width in sized if width).rstrip()
