"""Runs checks on one recording, each on its own, and makes the report on them."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Literal

from eventspec._core.findings.faults import pointer
from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.findings.messages import did_you_mean, listed, short
from eventspec._core.report import CheckResult, Finding, Report
from eventspec.checks import plausible  # noqa: F401  It adds its kind to `tries_of`.
from eventspec.checks.models import Check, selections_of
from eventspec.checks.streams import NotRunError, Place, Recording
from eventspec.checks.trying import Failure, Tries, tries_of


def run(checks: Sequence[Check], recording: Recording, *, strict: bool = False) -> Report:
    """Return a report with a result for each check, and the first findings of each."""
    report = Report(strict=strict)
    notes: dict[str, None] = {}
    for check in checks:
        status: Literal["passed", "failed", "not-run"]
        try:
            tries = tries_of(check, recording)
            # A quotient, since 0.29 * 100 is less than 29.
            is_tolerated = not tries.failed or tries.failed / tries.tried <= check.tolerate
            status = "passed" if is_tolerated else "failed"
            notes |= dict.fromkeys(_notes_on(check, recording))
        except NotRunError as error:
            place = error.place or Place(recording.file)
            tries = Tries(0, 0, [Failure(f"the check was not run, since {error}", place)])
            status = "not-run"
        if status != "passed":
            kept = [_finding(check, one) for one in islice(tries.failures, FINDINGS_PER_RULE)]
            report.findings.extend(kept)
            if (omitted := (tries.findings or tries.failed) - len(kept)) > 0:
                report.omitted[check.code] = omitted
        result = CheckResult(code=check.code, status=status, tried=tries.tried, failed=tries.failed)
        report.checks.append(result._described(str(check), check.severity, tries.histogram))
    report.notes.extend(notes)
    return report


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
                yield f"{source} no events named {short(wanted.name)} to check; {advice}"
            continue
        clocks[wanted.name] = sorted(stream.clocks)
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
