"""`assert_conforms`."""

from typing import Any

from eventspec._core.report import Report, listing
from eventspec._core.rules import Format
from eventspec.validation import validate

__tracebackhide__ = True

_MOST_FINDINGS = 20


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
    except FileNotFoundError as error:
        raise AssertionError(f"there is no file or folder {error.filename!r}") from None
    if not report.ok:
        raise AssertionError(f"the data does not conform:\n{findings_of(report)}")


def findings_of(report: Report) -> str:
    return listing(report, most=_MOST_FINDINGS)
