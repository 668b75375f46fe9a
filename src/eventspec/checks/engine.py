"""Runs checks on one recording, each on its own, and makes the report on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal

from eventspec._core.findings.faults import pointer
from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.findings.messages import did_you_mean, listed, short, spelled_twice
from eventspec._core.report import CheckResult, Finding, Report, merged
from eventspec.checks import plausible  # noqa: F401  It adds its kind to `tries_of`.
from eventspec.checks.models import Check, Where, selections_of
from eventspec.checks.streams import NotRunError, Place, Recording
from eventspec.checks.trying import Failure, Tries, tries_of

LACKS_EVENTS = "no events named"


def run(checks: Iterable[Check], recording: Recording) -> Report:
    """Return a report with a result for each check, and the first findings of each."""
    return merged((one for check in checks for one in reports_on(check, recording)), strict=False)


def reports_on(check: Check, recording: Recording, *, by_file: bool = False) -> list[Report]:
    """Return a report with the check's result and notes, and then one with its first findings.

    With `by_file`, each file's findings are a report of their own. That takes longer, since every
    failure must be looked at.
    """
    status: Literal["passed", "failed", "not-run"]
    try:
        tries = tries_of(check, recording)
        # A quotient, since 0.29 * 100 is less than 29.
        is_tolerated = not tries.failed or tries.failed / tries.tried <= check.tolerate
        status = "passed" if is_tolerated else "failed"
        notes = list(dict.fromkeys(_notes_on(check, recording)))
    except NotRunError as error:
        place = error.place or Place(recording.file)
        tries = Tries(0, 0, [Failure(f"the check was not run, since {error}", place)])
        status, notes = "not-run", []
    result = CheckResult(code=check.code, status=status, tried=tries.tried, failed=tries.failed)
    result._described(str(check), check.severity, tries.histogram)
    outcome = Report(checks=[result], notes=notes)
    if status == "passed":
        return [outcome]
    return [outcome, *(_findings_by_file(check, tries) if by_file else [_findings(check, tries)])]


def _findings(check: Check, tries: Tries) -> Report:
    kept = [_finding(check, one) for one in islice(tries.failures, FINDINGS_PER_RULE)]
    omitted = (tries.findings or tries.failed) - len(kept)
    return Report(findings=kept, omitted={check.code: omitted} if omitted > 0 else {})


def _findings_by_file(check: Check, tries: Tries) -> list[Report]:
    reports: dict[str | None, Report] = defaultdict(Report)
    for failure in tries.failures:
        report = reports[failure.place.file]
        if len(report.findings) < FINDINGS_PER_RULE:
            report.findings.append(_finding(check, failure))
        else:
            report.omitted[check.code] = report.omitted.get(check.code, 0) + 1
    return list(reports.values())


def unrun(file: str | None, reason: str) -> Recording:
    """Return a recording on which no check can be run."""

    def refuse() -> None:
        raise NotRunError(reason)

    return Recording({}, file, problem=reason, data=refuse)


def _finding(check: Check, failure: Failure) -> Finding:
    file, line, path = failure.place
    return Finding(
        code=check.code,
        severity=check.severity,
        message=failure.message,
        file=file,
        line=line,
        path=pointer(path),
    )


def _notes_on(check: Check, recording: Recording) -> Iterator[str]:
    """Say what may make a check mean less than it seems to: a slip, or two clocks."""
    source = f"{recording.file} has" if recording.file else "There are"
    if recording.caveat and selections_of(check):
        yield recording.caveat
    clocks = {}
    for wanted in selections_of(check):
        if (stream := recording.streams.get(wanted.name)) is None:
            if wanted.name not in recording.names:
                names = list(dict.fromkeys([*recording.streams, *recording.names]))
                advice = _advice(wanted.name, names, "names")
                yield f"{source} {LACKS_EVENTS} {short(wanted.name)} to check; {advice}"
            continue
        clocks[wanted.name] = sorted(stream.clocks)
        if stream.caveat:
            yield stream.caveat
        if near := stream.near_misses.get(wanted):
            meant = Where(name=wanted.name, where=wanted.where | near)
            yield f"{source} no {wanted}; did you mean {meant}?"
        if twice := spelled_twice(wanted.name, [*recording.streams, *recording.names]):
            yield f"In the check {check.code}, {twice}."
        for key in (key for key in wanted.where if len(stream.times) and key not in stream.keys):
            advice = _advice(key, sorted(stream.keys), "keys")
            yield f"{source} no {short(wanted.name)} with the key {short(key)}; {advice}"
    if len(clocks) > 1 and len({clock for own in clocks.values() for clock in own}) > 1:
        each = (f"{short(name)} on {' and '.join(own)}" for name, own in clocks.items() if own)
        yield (
            f"The check {check.code} compares times of different timestamp sources: "
            f"{', '.join(each)}. It means little unless they share a clock."
        )


def _advice(given: str, known: list[str], noun: str) -> str:
    if not known:
        return "it is empty."
    return did_you_mean(given, known) or f"the {noun} are {listed(known).removesuffix('.')}."
