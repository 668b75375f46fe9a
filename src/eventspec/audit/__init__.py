"""Many reports, seen together: which sessions are good, and what fails most.

`verdicts` arranges the reports as a table of sessions by codes. Each output only presents that
table: `summarize` as a frame, `junit` for CI servers, `page` for people, and `cli` as text.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from eventspec._core.names import free_name
from eventspec._core.report import Report
from eventspec.audit.verdicts import Row

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["summarize"]

_DTYPES = {
    "ok": "bool",
    "verdict": "object",
    "errors": "int64",
    "warnings": "int64",
    "waived": "int64",
    "contract": "object",
}


def summarize(reports: Iterable[Report]) -> pd.DataFrame:
    """Return a frame with a row for each report, indexed by its `source`.

    Its columns are `ok`, `verdict`, the numbers of `errors`, `warnings` and `waived` findings, and
    the `contract` that was chosen. Then each check, and each rule that was broken, has a column
    that counts its findings. The counts are exact, however few findings a report keeps.

    The verdict is `"passed"`, `"failed"` or `"not-judged"`. The last is for data that could not be
    read, and in which nothing else is known to be wrong. It is not `ok`.

    >>> import eventspec
    >>> reports = eventspec.validate_many(["data/unit.pprox", "absent.pprox"])
    >>> eventspec.summarize(reports)[["ok", "verdict", "errors", "unreadable"]].values.tolist()
    [[True, 'passed', 0, 0], [False, 'not-judged', 1, 1]]
    """
    import pandas as pd

    if isinstance(reports, Report):
        reports = [reports]
    sources, facts, counts = [], [], []
    for report in reports:  # One at a time, so that the findings of an archive are never all held.
        if not isinstance(report, Report):
            kind = type(report).__name__
            raise TypeError(f"expected reports, such as validate_many yields, not a {kind}")
        row = Row(report)
        sources.append(row.source)
        facts.append(row.facts())
        counts.append(row.counts())
    index = pd.Index(sources, name="source")
    columns = {
        name: pd.Series([fact[name] for fact in facts], index, dtype)
        for name, dtype in _DTYPES.items()
    }
    for code in dict.fromkeys(code for row_counts in counts for code in row_counts):
        column = pd.Series([row_counts.get(code, 0) for row_counts in counts], index, "int64")
        columns[free_name(code, columns)] = column
    return pd.DataFrame(columns)
