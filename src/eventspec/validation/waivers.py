"""Waivers: known faults of certain recordings, which stay in sight and fail nothing.

    [[waivers]]
    path = "m12/2026-03-*"
    code = "missing-stream"
    reason = "The valve was being cleaned."

`path` is matched against the end of a report's source, a whole name at a time, or else against the
file that a finding is in. Relative paths are completed first, so that the verdict does not depend
on the folder from which the archive is checked.
"""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import NamedTuple

from eventspec._core.findings.messages import did_you_mean, is_missing, must_be, short
from eventspec._core.io.entries import read_entries
from eventspec._core.io.remote import is_url
from eventspec._core.io.sources import Location
from eventspec._core.report import Finding, Report, Waived


class Waiver(NamedTuple):
    path: str
    code: str
    reason: str


@dataclass(frozen=True)
class Waivers:
    entries: tuple[Waiver, ...] = ()
    here: str = ""
    """The caller's working directory, which a cluster's workers do not share."""

    @classmethod
    def read(cls, source: Location, check_code: Callable[[str], object]) -> Waivers:
        """Raise `ValueError` with the place of a fault. `check_code` refuses an unknown code."""
        entries = []
        for place, table in read_entries(source, "waiver").items():
            try:
                entries.append(_waiver(table))
                check_code(entries[-1].code)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
        return cls(tuple(entries), str(Path.cwd()))

    def matching(self, name: str | None) -> list[Waiver]:
        """Return the waivers for a session, a folder or a file."""
        if name is None or not self.entries:
            return []
        if not is_url(name):
            name = PurePath(os.path.normpath(Path(self.here, name))).as_posix()
        names = _names_in(name)
        return [waiver for waiver in self.entries if _ends_with(names, _names_in(waiver.path))]

    def applied(self, report: Report, name: str | None, stays: Callable[[Finding], bool]) -> Report:
        """Return the report on `name`, with what is waived there moved out of its findings."""
        if not report.findings:
            return report
        reasons = {waiver.code: waiver.reason for waiver in reversed(self.matching(name))}
        if not reasons:
            return report
        omitted = dict(report.omitted)
        # From the end, so that the last of each code is given the count of those that follow it.
        waived = [
            _waived(finding, reasons[finding.code], omitted.pop(finding.code, 0))
            for finding in reversed(report.findings)
            if finding.code in reasons and not stays(finding)
        ]
        findings = [each for each in report.findings if each.code not in reasons or stays(each)]
        waived = [*report.waived, *reversed(waived)]
        return report.model_copy(
            update={"findings": findings, "omitted": omitted, "waived": waived}
        )

    def notes_on(self, report: Report) -> list[str]:
        """Point out the waivers for this source, or for one of its files, that waive nothing."""
        if not self.entries:
            return []
        places: dict[Waiver, str | None] = {}
        for name in (report.source, *(checked.file for checked in report.checked)):
            for waiver in self.matching(name):
                places.setdefault(waiver, name)
        for file, code in {(each.file, each.code) for each in (*report.waived, *report.findings)}:
            for waiver in (*self.matching(report.source), *self.matching(file)):
                if waiver.code == code:
                    places.pop(waiver, None)
        return [
            f"{name} has no {waiver.code} to waive, so its waiver for {short(waiver.path)} "
            "was not needed."
            for waiver, name in places.items()
        ]


def _waived(finding: Finding, reason: str, omitted: int) -> Waived:
    return Waived(**dict(finding), reason=reason, omitted=omitted)


def _names_in(path: str) -> list[str]:
    # macOS lists accented names decomposed, while an editor writes them composed.
    names = unicodedata.normalize("NFC", path).replace("\\", "/").split("/")
    return [name for name in names if name not in ("", ".")]


def _ends_with(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Match from the last name backward. `**` stands for any number of folders."""
    unmatched = {len(names)}
    for pattern in reversed(patterns):
        if pattern == "**":
            unmatched = set(range(max(unmatched) + 1))
        else:
            unmatched = {n - 1 for n in unmatched if n and _is_named(names[n - 1], pattern)}
        if not unmatched:
            return False
    return True


def _is_named(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)  # A folder may be called `day [2]`.


def _waiver(table: object) -> Waiver:
    if not isinstance(table, dict):
        raise ValueError(must_be("a table of path, code and reason", table, "a waiver"))
    for key in table:
        if key not in Waiver._fields:
            advice = did_you_mean(key, Waiver._fields) or "the keys are path, code and reason"
            raise ValueError(f"the key {short(key)} is unknown; {advice}")
    for key in Waiver._fields:
        if key not in table:
            raise ValueError(is_missing(key, table, "key"))
        if not isinstance(table[key], str):
            raise ValueError(must_be("text", table[key], f"its {key}"))
        if not table[key].strip():
            raise ValueError(f"its {key} is empty")
    if not (names := _names_in(table["path"])) or ".." in names:
        raise ValueError(f"its path must be the end of a session's, not {short(table['path'])}")
    return Waiver(table["path"], table["code"], " ".join(table["reason"].split()))
