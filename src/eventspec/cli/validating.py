"""`eventspec validate`, and `eventspec rules`, which explains the codes of its findings."""

import sys
import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from enum import StrEnum
from itertools import groupby
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventspec._core.findings.messages import did_you_mean, listed, printable
from eventspec._core.findings.rules import KINDS, RULES, check_code
from eventspec._core.report import Report, merged
from eventspec.cli import printing
from eventspec.cli.arguments import (
    Checks,
    Encoding,
    FormatName,
    Key,
    load_checks,
    load_model,
    require_path,
)
from eventspec.cli.printing import say

if TYPE_CHECKING:
    from eventspec.audit.verdicts import Audit
    from eventspec.checks import Check


class Output(StrEnum):
    TEXT = "text"
    JSON = "json"
    GITHUB = "github"
    JUNIT = "junit"
    HTML = "html"


def validate(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH...", help="Files, folders, URLs, or - for standard input."),
    ],
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE", help="Leave out a rule or a check. May be repeated."),
    ] = None,
    format: Annotated[
        FormatName | None, typer.Option(help="The format, if the content should not decide.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:CLASS",
            help="Your own model, a Session for each folder, or the type of the payloads. "
            "A union of Sessions, or a function from a path to one, allows for versions.",
        ),
    ] = None,
    schema: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Your JSON Schema, for the pprox whose $schema is its $id. May be repeated.",
        ),
    ] = None,
    checks: Checks = None,
    key: Key = None,
    encoding: Encoding = None,
    skip_other: Annotated[
        bool,
        typer.Option(
            "--skip-other",
            help="Skip named files that hold no event data, as in a folder. "
            "With a Session, a log stands for the session that it is in.",
        ),
    ] = False,
    output: Annotated[Output, typer.Option(help="The form of the report.")] = Output.TEXT,
    summary: Annotated[
        bool,
        typer.Option("--summary", help="List each path's verdict, and the rules that fail most."),
    ] = False,
    waivers: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A TOML file of known faults, each with its reason."),
    ] = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=1, metavar="N", help="Use this many processes.")
    ] = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Use a Dask cluster that shares the file system."),
    ] = None,
) -> None:
    """Report every fault of files and folders."""
    from eventspec.validation.files import by_given_path, jobs_for, open_file_report, run_jobs
    from eventspec.validation.options import Options, is_out_of_reach

    codes = [code.strip() for given in ignore or () for code in given.split(",")]
    options = Options.checked(
        model and load_model(model, may_choose=True),
        format and format.value,
        strict,
        codes,
        key,
        encoding,
        schema or (),
        waivers=waivers,
        checks=load_checks(checks),
    )
    if scheduler and jobs > 1:
        raise ValueError("give --jobs or --scheduler, not both")
    files = [path for path in paths if path != "-"]
    # In an audit, a path that can't be read is a session that was not judged.
    is_audit = summary or output in (Output.JUNIT, Output.HTML)
    options = replace(options, reports_disk_faults=is_audit or output is Output.JSON)
    for path in () if is_audit and "unreadable" not in options.ignore else files:
        require_path(path)
    reports = [open_file_report(sys.stdin.buffer, options)] if "-" in paths else []
    work = list(jobs_for(files, options, named=not skip_other))
    with _workers(jobs, scheduler) as (executor, in_flight):
        running = run_jobs(work, options, executor, in_flight)
        with closing(running), printing.with_progress(running, len(work)) as done:
            reports += by_given_path(done, options)
    if options.session and _look_like_one_session(reports):
        reports[-1].notes.append(
            "Each path was taken for a whole session. If they are parts of one, "
            "give the folder above them."
        )
    report = reports[0] if len(reports) == 1 else merged(reports, strict=strict)
    _print(report, reports, output, summary)
    if lost := [finding for finding in report.findings if is_out_of_reach(finding, files)]:
        printing.complain(f"{lost[0].file}: {lost[0].message}")
        raise typer.Exit(2)
    raise typer.Exit(0 if report.ok else 1)


def _look_like_one_session(reports: list[Report]) -> bool:
    """Tell whether several sessions lack streams, and have no file's name in common."""
    lacking = [r for r in reports if any(f.code == "missing-stream" for f in r.findings)]
    names = [{PurePath(one.file or "").name for one in report.checked} for report in reports]
    is_disjoint = all(names) and len(set().union(*names)) == sum(map(len, names))
    return bool(lacking) and len(reports) > 1 and is_disjoint


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Any, int | None]]:
    if jobs == 1 and not scheduler:
        yield None, None
        return
    from eventspec.cli.signals import exit_as_signalled, on_termination
    from eventspec.validation.workers import workers

    with on_termination(exit_as_signalled), workers(jobs, scheduler) as started:
        yield started


def _print(report: Report, reports: list[Report], output: Output, summary: bool) -> None:
    """Print the merged `report` in the form that was asked for. `reports` has one for each path."""
    is_document = output in (Output.JSON, Output.JUNIT, Output.HTML)
    if output is Output.GITHUB:
        printing.print_annotations(report)
    if is_document or summary:
        from eventspec.audit.verdicts import Audit

        audit = Audit(each for each in reports if each.skipped != [each.source])
        if is_document:
            _print_document(report, audit, output)
        if summary:
            from eventspec.cli import auditing

            say(auditing.summary(audit), to_stderr=is_document)
        return
    if output is Output.TEXT:
        printing.print_findings(report)
        printing.print_checks(report)
        printing.print_contracts(reports)
        printing.print_waived(report)
        printing.print_notes(report)
    printing.print_summary(report)


def _print_document(report: Report, audit: "Audit", output: Output) -> None:
    if output is Output.JSON:
        sources = [
            {"source": row.report.source, **row.facts(), "counts": row.counts()}
            for row in audit.rows
        ]
        printing.print_json(report, sources)
    elif output is Output.JUNIT:
        from eventspec.audit.junit import junit

        sys.stdout.write(junit(audit))
    else:
        from eventspec.audit.page import page

        sys.stdout.writelines(page(audit))


def rules(
    code: Annotated[str | None, typer.Argument(help="The rule to explain.")] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="MODULE:CLASS", help="List the checks of this Session instead."),
    ] = None,
    checks: Checks = None,
) -> None:
    """List the rules, or explain one and say where it comes from."""
    if model or checks:
        own = _declared_checks(model, checks)
        if code not in RULES:
            _print_declared(own, code)
            return
    if code is not None:
        rule = check_code(code)
        scope = "your own contract" if rule.scope == "contract" else f"{rule.scope} format"
        say(f"{typer.style(rule.code, bold=True)} ({rule.kind}, {scope})\n")
        for paragraph in (f"{rule.summary} {rule.advice}", KINDS[rule.kind]):
            say(textwrap.fill(paragraph, 88) + "\n")
        say(f"Source: {rule.source}")
        return
    for heading, group in groupby(RULES.values(), key=lambda rule: rule.scope):
        say(typer.style("any format" if heading == "any" else heading, bold=True))
        for rule in group:
            say(f"  {rule.code:<21}{rule.kind:<13}{rule.summary}")
        say()
    say("`eventspec rules CODE` explains one.")


def _declared_checks(
    model: str | None, references: list[str] | None
) -> dict[str, tuple["Check", ...]]:
    """Return the checks that would be run, by the name of each contract."""
    from eventspec.checks.models import as_checks
    from eventspec.software_events.session.models import checks_of
    from eventspec.validation.versions import contracts_in, name_of_model

    sessions = contracts_in(load_model(model)) if model else []
    if model and not sessions:
        raise ValueError(f"{model} is not a Session, so it has no checks")
    given = load_checks(references)
    declared = {name_of_model(one): as_checks(given, after=checks_of(one)) for one in sessions}
    return declared or {"": given}


def _print_declared(declared: dict[str, tuple["Check", ...]], code: str | None) -> None:
    codes = list(dict.fromkeys(check.code for checks in declared.values() for check in checks))
    if code is not None and code not in codes:
        advice = did_you_mean(code, codes) or f"the codes are {listed(codes)}"
        raise ValueError(f"no check has the code {code!r}; {advice}")
    indent = "  " if len(declared) > 1 else ""
    for contract, checks in declared.items():
        shown = [check for check in checks if code in (None, check.code)]
        if indent and (shown or code is None):
            say(printable(contract))
        for check in shown:
            say(f"{indent}{typer.style(printable(check.code), bold=True)} ({check.severity})")
            say(f"{indent}  {printable(str(check))}")
        if not checks and code is None:
            say(f"{indent}It has no checks.")
