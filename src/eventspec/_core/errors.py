"""What readers and writers raise and warn."""

import sys
import warnings
from types import FrameType
from typing import Self

from eventspec._core.pickling import exported_by
from eventspec._core.report import Report, listing

_NOT_THE_USER = ("eventspec", "contextlib")


@exported_by("eventspec")
class InvalidDataError(ValueError):
    """A reader or writer was given data that breaks a rule. `report` has every finding.

    >>> import io
    >>> from eventspec import InvalidDataError, pprox
    >>> try:
    ...     pprox.read(io.BytesIO(b'{"events": [0.1, true]}'))
    ... except InvalidDataError as error:
    ...     print(error.report.findings[0].path)
    /events/1
    """

    def __init__(self, report: Report) -> None:
        super().__init__(listing(report, most=10))
        self.report = report

    def __reduce__(self) -> tuple[type[Self], tuple[Report], dict[str, object]]:
        return type(self), (self.report,), self.__dict__


@exported_by("eventspec")
class LossError(ValueError):
    """The target has no place for part of the data. `losses` names each such part.

    >>> from eventspec import LossError
    >>> LossError(["the index 'epoch'"]).losses
    ["the index 'epoch'"]
    """

    def __init__(self, losses: list[str], advice: str = "") -> None:
        super().__init__(losses, advice)
        self.losses = losses

    def __str__(self) -> str:
        return ". ".join(filter(None, [f"this would lose {'; '.join(self.losses)}", self.args[1]]))


@exported_by("eventspec")
class EventspecWarning(UserWarning):
    """Data was returned or written, but something was repaired or left out on the way.

    To make these fail, pass `strict=True` to a reader, or turn the category into an error:

    >>> import warnings
    >>> from eventspec import EventspecWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", EventspecWarning)
    """


def warn(message: str) -> None:
    """Issue an `EventspecWarning` at the user's own line, however deep in the package we are."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_USER:
        frame = frame.f_back
        level += 1
    warnings.warn(message, EventspecWarning, stacklevel=level)
