"""`assert_conforms`."""

import os
import re
from typing import Any

from eventspec._core.display import short
from eventspec._core.report import Report, listing
from eventspec._core.rules import Format
from eventspec.validation import validate

__tracebackhide__ = True

_MOST_FINDINGS = 20
_CONTENT = re.compile(r"\A[\s\ufeff]*[{\[]|\n")


def assert_conforms(
    output: object, model: Any = None, strict: bool = False, *, format: Format | None = None
) -> None:
    """Fail with the findings, unless `output` is valid.

    Args:
        output: A dict, a list of events, a model, a frame, bytes, a file or a folder.
        model: Your own model, or the payload type of software events or an Iguazu table.
        strict: Fail on warnings too.
        format: The format, if the content should not decide.

    >>> from eventspec.testing import assert_conforms
    >>> assert_conforms({"events": [0.4], "marks": {"kind": []}})
    Traceback (most recent call last):
    AssertionError: the data does not conform:
    /marks/kind: mark 'kind' has 0 values but there is 1 event [marks-length]
    """
    try:
        report = validate(output, model=model, format=format, strict=strict)
    except OSError as error:
        raise AssertionError(f"there is {absence(output, error)}") from None
    if not report.ok:
        raise AssertionError(f"the data does not conform:\n{findings_of(report)}")


def absence(output: object, error: OSError) -> str:
    """Say which file is not there, or raise `error` again if that is not its cause."""
    # Content that is taken for a path fails in many ways: too long, or with forbidden characters.
    if isinstance(output, str) and _CONTENT.search(output) and not os.path.lexists(output):
        return (
            f"no file or folder {short(output)}; text is taken for a path, "
            "so pass content as bytes or a dict"
        )
    if isinstance(error, FileNotFoundError):
        return f"no file or folder {error.filename!r}"
    raise error


def findings_of(report: Report) -> str:
    return listing(report, most=_MOST_FINDINGS)
