"""Versions of a task: a union of `Session` classes, or a function from a path to a model.

A session is checked against each class of a union, and gets one of those reports: that of a class
which it passes, or else of the nearest. Nearness goes by the streams first, since a version is
known by what it records, and one that ran badly for a day is still that version.

A function reads each session only once, and may also return a union, or the model of a file. Its
contracts are not known beforehand, so a code in `ignore` or in a waiver that a session's contract
lacks gets a note, and is not refused.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from eventspec._core.models.inspecting import members_of
from eventspec._core.report import Report

_TYPE_MODULES = ("typing", "types", "typing_extensions")
_OF_STREAMS = ("missing-stream", "unexpected-stream")


def is_type(model: object) -> bool:
    """Tell a class, or such a thing as `list[int]` or a union."""
    return isinstance(model, type) or type(model).__module__ in _TYPE_MODULES


def is_chooser(model: object) -> bool:
    return callable(model) and not is_type(model)


def contracts_in(model: Any) -> list[Any]:
    """Return a `Session` class, or those of a union. Any other model has none."""
    if model is None:
        return []
    from eventspec.software_events.session.models import is_session_class

    members = members_of(model)
    others = [member for member in members if not is_session_class(member)]
    if others and len(others) < len(members):
        raise TypeError(f"a union of sessions can have only Session classes, not {others[0]!r}")
    return [] if others else members


def name_of_model(model: Any) -> str:
    """Return `module:Class`, as the command line takes it. Versions often share a class's name."""
    if not isinstance(model, type):
        return str(model)
    is_in_script = model.__module__ in ("__main__", "__mp_main__", "builtins")
    return model.__name__ if is_in_script else f"{model.__module__}:{model.__name__}"


def nearest_of(reports: Iterable[Report]) -> Report:
    """Choose among the reports on one session. They are taken only until one is spotless."""
    tried = []
    for report in reports:
        tried.append(report)
        if not (report.findings or report.waived):
            break
    chosen = min(tried, key=lambda report: (not report.ok, _distance(report)))
    nearest = min(tried, key=_distance)
    if _distance(nearest)[0] < _distance(chosen)[0]:
        chosen.notes.append(
            f"{chosen.source or 'The session'} passes as {chosen.contract}, though its streams are "
            f"more like those of {nearest.contract}, which it fails. If {chosen.contract} has no "
            "other streams than its own, give it extra='forbid'."
        )
    return chosen


def _distance(report: Report) -> tuple[int, ...]:
    """Count the streams that differ, the other errors of form, the checks, and then all else."""
    checks = {result.code for result in report.checks}
    findings = [*report.findings, *report.waived]
    of_form = [f for f in report.findings if f.code not in checks and f.severity == "error"]
    return (
        sum(finding.code in _OF_STREAMS for finding in findings),
        len(of_form) + sum(report.omitted.get(code, 0) for code in {f.code for f in of_form}),
        sum(result.status != "passed" for result in report.checks),
        len(findings) + sum(report.omitted.values()),
    )
