"""Reports for a terminal, for programs and for GitHub. Text from files is never markup."""

import json
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby
from threading import Event, Thread
from typing import TypeVar

import typer

from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.findings.messages import counted, printable
from eventspec._core.report import Finding, Report, one_for_each_waiver

T = TypeVar("T")

_COLOURS = {"error": "red", "warning": "yellow"}
_FORMAT_NAMES = {"pprox": "pprox", "software-events": "software events", "iguazu": "Iguazu"}
_REPEATS_IN_FULL = 3
_SECONDS_BEFORE_PROGRESS = 1.0


def say(text: str = "", *, to_stderr: bool = False) -> None:
    """Print text that may have colours, which only a willing terminal gets."""
    stream = sys.stderr if to_stderr else sys.stdout
    is_willing = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    typer.echo(text, file=stream, color=is_willing and stream.isatty())


def complain(message: str, severity: str = "error") -> None:
    label = typer.style(f"{severity}:", fg=_COLOURS[severity], bold=True)
    lines = "\n  ".join(map(printable, message.split("\n")))
    say(f"{label} {lines}", to_stderr=True)


def print_findings(report: Report, *, to_stderr: bool = False) -> None:
    for file, group in groupby(report.findings, key=lambda finding: finding.file):
        findings = list(group)
        width = max(len(str(finding.line or "")) for finding in findings)
        lines = [typer.style(printable(file or "data"), bold=True)]
        for first, repeats in _with_repeats(findings):
            lines.append(_finding_line(first, width))
            if repeats:
                lines.append(f"{' ' * (width + 18)}The same on lines {_ranges(repeats)}.")
        say("\n".join(lines) + "\n", to_stderr=to_stderr)
    for code, count in report.omitted.items():
        cap = f"a file lists {FINDINGS_PER_RULE} of each rule"
        say(f"Not listed: {count:,} more {code} ({cap})", to_stderr=to_stderr)


def _with_repeats(findings: list[Finding]) -> Iterator[tuple[Finding, list[int]]]:
    """Yield each finding, or the first of many that differ only in their lines, with the others."""

    def kind(finding: Finding) -> object:
        return finding.code, finding.severity, finding.path, finding.message, not finding.line

    lines: dict[object, list[int]] = defaultdict(list)
    for finding in findings:
        lines[kind(finding)] += filter(None, [finding.line])
    for finding in findings:
        if len(alike := lines[kind(finding)]) <= _REPEATS_IN_FULL:
            yield finding, []
        elif finding.line == alike[0]:
            yield finding, alike[1:]


def _ranges(lines: list[int]) -> str:
    """Return `2-5, 9` for 2, 3, 4, 5 and 9."""
    steps = groupby(enumerate(lines), key=lambda numbered: numbered[1] - numbered[0])
    runs = ([line for _, line in run] for _, run in steps)
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _finding_line(finding: Finding, width: int) -> str:
    place = f"line {finding.line:<{width}}  " if finding.line else " " * (width and width + 7)
    severity = typer.style(f"{finding.severity:<7}", fg=_COLOURS[finding.severity])
    path = typer.style(f"{printable(finding.path)}: ", fg="cyan") if finding.path else ""
    code = typer.style(f"[{finding.code}]", dim=True)
    return f"  {place}{severity}  {path}{printable(finding.message)} {code}"


def print_contracts(reports: Iterable[Report]) -> None:
    for report in reports:
        if report.contract:
            text = printable(f"{report.source or 'data'} was held to {report.contract}")
            say(f"{typer.style('contract:', bold=True)} {text}")


def print_waived(report: Report) -> None:
    for waived in one_for_each_waiver(report.waived):
        say(f"{typer.style('waived:', fg='magenta', bold=True)} {waived}")


def print_checks(report: Report) -> None:
    """List every check with its counts, since one that passed on no tries means little."""
    if not report.checks:
        return
    counts = [f"{result.failed:,} of {result.tried:,} failed" for result in report.checks]
    width = max(map(len, counts))
    say(typer.style("checks", bold=True))
    waived = {finding.code for finding in report.waived} - {f.code for f in report.findings}
    for result, count in zip(report.checks, counts, strict=True):
        colour = "green" if result.status == "passed" else _COLOURS[result._severity]
        word, colour = ("waived", "magenta") if result.code in waived else (result.status, colour)
        status = typer.style(f"{word:<7}", fg=colour)
        say(f"  {status}  {count:>{width}}  {printable(result.code)}")
    say()


def print_notes(report: Report) -> None:
    for note in report.notes:
        say(f"{typer.style('note:', fg='blue', bold=True)} {printable(note)}")


def print_summary(report: Report) -> None:
    formats = Counter(_FORMAT_NAMES[c.format] for c in report.checked if c.format)
    checked = f"Checked {counted(len(report.checked), 'file')}"
    if formats:
        kinds = ", ".join(f"{count:,} {name}" for name, count in sorted(formats.items()))
        checked += f" ({kinds}) with {counted(sum(c.events for c in report.checked), 'event')}"
    if report.skipped:
        checked += f"; skipped {len(report.skipped):,} in other formats"
    severities = Counter(finding.severity for finding in report.findings)
    tally = f"{counted(severities['error'], 'error')}, {counted(severities['warning'], 'warning')}"
    if report.omitted:
        tally += f", {sum(report.omitted.values()):,} more not listed"
    if report.waived:
        tally += f", {sum(1 + waived.omitted for waived in report.waived):,} waived"
    verdict = typer.style("OK", "green") if report.ok else typer.style("FAILED", "red")
    say(f"{verdict}: {tally}. {checked}.")


def print_json(report: Report, sources: list[dict[str, object]]) -> None:
    document = report.model_dump(mode="json") | {"sources": sources}
    # ASCII only, so that no control character reaches a terminal.
    say(json.dumps(document, indent=2).replace("\x7f", "\\u007f"))


def print_annotations(report: Report) -> None:
    """Print the workflow commands that GitHub Actions shows beside the lines of a change."""
    if hasattr(sys.stdout, "reconfigure"):
        # The runner reads UTF-8, while Python gives a pipe on Windows the system's code page.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    for finding in report.findings:
        file = finding.file or ""
        if sys.platform == "win32":  # GitHub knows a repository's files by their slashes.
            file = file.replace("\\", "/")
        properties = {"file": file, "line": finding.line, "title": finding.code}
        settings = ",".join(
            f"{name}={_escaped(str(value)).replace(':', '%3A').replace(',', '%2C')}"
            for name, value in properties.items()
            if value
        )
        message = ": ".join(filter(None, [finding.path, finding.message]))
        level = "error" if report.strict else finding.severity
        say(f"::{level} {settings}::{_escaped(message)}")
    for waived in one_for_each_waiver(report.waived):
        say(f"::notice title=waived::{_escaped(str(waived))}")
    for note in report.notes:
        say(f"::notice::{_escaped(note)}")


def _escaped(text: str) -> str:
    return printable(text).replace("%", "%25")


@contextmanager
def with_progress(steps: Iterable[T], total: int) -> Iterator[Iterable[T]]:
    """Count `steps` on a bar, which a terminal shows once the run has grown long."""
    if not sys.stderr.isatty():
        yield steps
        return
    done, finished = 0, Event()

    def counting() -> Iterator[T]:
        nonlocal done
        for step in steps:
            done += 1
            yield step

    bar = Thread(target=_show_progress, args=(lambda: done, total, finished))
    bar.start()
    try:
        yield counting()
    finally:
        finished.set()
        bar.join()


def _show_progress(count: Callable[[], int], total: int, finished: Event) -> None:
    if finished.wait(_SECONDS_BEFORE_PROGRESS):
        return  # A short run does not wait for rich to be imported.
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Checking", total=total, completed=count())
        while not finished.wait(0.1):
            progress.update(task, completed=count())
