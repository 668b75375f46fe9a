"""Writing pprox files."""

from __future__ import annotations

from typing import Any

from eventspec._core.collector import collector_paused
from eventspec._core.faults import FaultError, FaultLog
from eventspec._core.jsontext import dump
from eventspec._core.nan import NanPolicy, apply_nan_policy, check_nan_policy
from eventspec._core.plain import to_plain
from eventspec._core.sources import Source, name_of, write_blocks
from eventspec._core.verdicts import judging
from eventspec.pprox._checking import Model, check_document
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.stimtrial import StimTrial


def write(
    collection: Pprox[Any] | Pproc[Any],
    target: Source,
    *,
    nan: NanPolicy = "refuse",
    indent: bool = False,
) -> None:
    """Check a collection or a lone point process again, and write it.

    A path is replaced atomically: whatever goes wrong, the old file stays as it was.

    Args:
        collection: What to write.
        target: A path or an open binary file. A path that ends in `.gz` is gzipped.
        nan: What becomes of NaN and infinities in marks and metadata, which JSON can't hold.
            `"null"` writes null, and `"keep"` writes the bare words that Python reads back.
        indent: Write one value a line.

    Raises:
        InvalidDataError: The data was changed into something invalid, or holds NaN.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> pprox.write(Pprox(pprox=[Pproc(events=[0.4], depth=float("nan"))]), "unit.json", nan="null")
    >>> pprox.read("unit.json").pprox[0].model_extra
    {'depth': None}
    """
    if not isinstance(collection, Pprox | Pproc):
        raise TypeError(f"expected a Pprox or a Pproc, not {type(collection).__name__}")
    check_nan_policy(nan)
    with judging("pprox", name_of(target)) as verdict, collector_paused():
        document = checked_document(collection, verdict.log)
        document, non_finite = apply_nan_policy(document, nan, verdict.log)
        verdict.settle()
        data = dump(document, non_finite=non_finite, indent=indent)
    write_blocks(target, [data])


def checked_document(
    data: Pprox[Any] | Pproc[Any], log: FaultLog, model: Model = None
) -> dict[str, Any]:
    """Return the document of a model, and log its faults: a model's lists can be changed."""
    document = document_of(data)
    check_document(document, model or _model_of(data), log)
    return document


def document_of(data: Pprox[Any] | Pproc[Any]) -> dict[str, Any]:
    """Return plain values in wire form. Lists of times are shared with `data`, not copied."""
    if isinstance(data, Pproc):
        return dict(_trial_fields(data))
    trials: list[Any] = []
    document = metadata_of(data) | {"pprox": trials}  # So a file's head shows the metadata.
    for position, trial in enumerate(data.pprox):
        try:
            trials.append(_trial_fields(trial))
        except FaultError as error:
            raise FaultError(error.faults[0].under("pprox", position)) from None
    return document


def metadata_of(collection: Pprox[Any]) -> dict[str, Any]:
    """Return all of a collection but its point processes, in wire form."""
    metadata: dict[str, Any] = to_plain(collection.model_copy(update={"pprox": []}))
    del metadata["pprox"]
    return metadata


def _trial_fields(trial: Any) -> Any:
    if type(trial) not in (Pproc, StimTrial) or not _starts_plain(trial.events):
        return to_plain(trial)
    fields = {name: value for name, value in trial.__dict__.items() if value is not None}
    events = fields.pop("events")
    return {"events": events} | to_plain(fields | trial.__pydantic_extra__)


def _starts_plain(events: object) -> bool:
    return type(events) is list and (not events or type(events[0]) is float)


def _model_of(data: Pprox[Any] | Pproc[Any]) -> Model:
    if type(data) is Pprox and len(kinds := set(map(type, data.pprox))) == 1:
        (kind,) = kinds
        if issubclass(kind, Pproc):
            return kind
    return type(data)
