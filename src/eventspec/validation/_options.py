"""What a validation was asked to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import PydanticUserError

from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.limits import DOCUMENT_BYTES, LINE_BYTES, TABLE_ROWS
from eventspec._core.report import Checked, Report, report_of
from eventspec._core.rules import Format, check_code, check_format
from eventspec._core.text import check_encoding
from eventspec.software_events._payloads import event_model


@dataclass(frozen=True)
class Options:
    model: Any
    format: Format | None
    strict: bool
    ignore: frozenset[str]
    key: str | None
    encoding: str | None

    @classmethod
    def checked(
        cls,
        model: Any = None,
        format: str | None = None,
        strict: bool = False,
        ignore: Iterable[str] = (),
        key: str | None = None,
        encoding: str | None = None,
    ) -> "Options":
        """Refuse a wrong call now, and not as a finding in each of a thousand files."""
        if isinstance(model, str):
            raise TypeError(f"model must be a class, not {model!r}")
        named = None if format is None else check_format(format)
        own = format_of_model(model)
        if model is not None and named not in ((None, own) if own else (None, *_HAVE_PAYLOADS)):
            raise ValueError(f"{getattr(model, '__name__', model)} is not a model of {named}")
        if model is not None and own is None:
            try:
                event_model(model)
            except PydanticUserError:
                raise TypeError(
                    f"pydantic can't validate {model!r}, so it can't be the model"
                ) from None
        check_encoding(encoding)
        for limit in (DOCUMENT_BYTES, LINE_BYTES, TABLE_ROWS):
            _ = limit.value
        codes = frozenset(
            check_code(c).code for c in ([ignore] if isinstance(ignore, str) else ignore)
        )
        return cls(model, named, strict, codes, key, encoding)

    @property
    def expected_format(self) -> Format | None:
        return self.format or format_of_model(self.model)

    def model_for(self, format: Format) -> Any:
        """Return the user's model or payload type if it applies to this format, or else None."""
        own = format_of_model(self.model)
        return self.model if (own == format if own else format in _HAVE_PAYLOADS) else None

    def refuse_unused_model(self, format: Format) -> None:
        """Passing data that the user's model never saw would be a false assurance."""
        if self.model is not None and self.model_for(format) is None:
            name = getattr(self.model, "__name__", self.model)
            message = (
                f"this is {format}, so its model must be a Pproc or Pprox, which {name} is not"
            )
            raise FaultError(Fault("unknown-format", message))

    def report(self, log: FaultLog, file: str | None, format: Format | None, events: int) -> Report:
        for code in self.ignore:
            log.take(code)
        return report_of(log, Checked(file=file, format=format, events=events), strict=self.strict)


_HAVE_PAYLOADS = ("software-events", "iguazu")


def format_of_model(model: object) -> Format | None:
    """Return the format of one of our models. Any other type is a payload's."""
    if isinstance(model, Mapping):  # Payload types by event name.
        return "software-events"
    return getattr(model, "__event_format__", None)
