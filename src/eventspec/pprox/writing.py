"""Writing pprox to files and to bytes."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import DOCUMENT_BYTES, POINT_PROCESSES
from eventspec._core.io.appending import line_break_for
from eventspec._core.io.names import Serialization
from eventspec._core.io.sources import Source, name_of, write_blocks
from eventspec._core.json.parsing import dump
from eventspec._core.models.inspecting import item_type, models_in
from eventspec._core.models.plain import NanPolicy, apply_nan_policy, check_nan_policy, to_plain
from eventspec._core.models.read_back import refuse_changes
from eventspec._core.models.validators import build
from eventspec.pprox.checking import Document, Model, as_model, check_document, is_lone, trial_model
from eventspec.pprox.models import PPROX_URI, Pproc, Pprox
from eventspec.pprox.serializations import MEDIA_TYPE, for_writing
from eventspec.pprox.stimtrial import STIMTRIAL_URI, StimTrial

_TRIAL_DEPTH = 2  # A trial is within an array within the collection.


def write(
    collection: Pprox[Any] | Pproc[Any] | Document,
    target: Source,
    *,
    nan: NanPolicy = "refuse",
    indent: bool = False,
    media_type: str | None = None,
) -> None:
    """Check a collection or a lone point process again, and write it.

    A path is replaced atomically: whatever goes wrong, the old file stays as it was.

    Args:
        collection: What to write.
        target: A path or an open binary file. The suffixes `.jsonl`, `.yaml`, `.yml`, `.edn` and
            `.bson` choose those in place of JSON. A path that ends in `.gz` is gzipped.
        nan: What becomes of NaN and infinities in marks and metadata, which JSON can't hold.
            `"null"` writes null, and `"keep"` writes the bare words that Python reads back.
        indent: Write JSON with one value a line.
        media_type: The serialization's media type, for a target that has no such suffix.

    Raises:
        InvalidDataError: The data was changed into something invalid, or holds NaN.

    >>> from eventspec import Pproc, Pprox, pprox
    >>> pprox.write(Pprox(pprox=[Pproc(events=[0.4], depth=float("nan"))]), "unit.json", nan="null")
    >>> pprox.read("unit.json").pprox[0].model_extra
    {'depth': None}
    """
    data = as_model(collection, Pprox, Pproc)
    check_nan_policy(nan)
    name = name_of(target)
    serialization = for_writing(name, media_type, default="json")
    with collecting_faults("pprox", name) as verdict, collector_paused():
        refuse_changes(collection)
        document = checked_document(data, verdict.log)
        document, non_finite = apply_nan_policy(document, nan, verdict.log)
        verdict.settle()
        if document.get("$schema") == PPROX_URI and _loses_stimulus_trials(data):
            warn_of_plain_trials("write them as a StimTrialPprox of their own")
        values = [document]
        if serialization == "jsonl" and isinstance(data, Pprox) and document["pprox"]:
            trials = document.pop("pprox")
            values = [header_of(document), *trials]
        indent = indent and serialization == "json"
        blocks = [encoded(v, serialization, non_finite=non_finite, indent=indent) for v in values]
    write_blocks(target, [*line_break_for(target), *blocks] if serialization == "jsonl" else blocks)
    _warn_if_past_a_limit(len(data.pprox) if isinstance(data, Pprox) else 1, sum(map(len, blocks)))


def _warn_if_past_a_limit(trials: int, size: int) -> None:
    for limit, amount in (POINT_PROCESSES, trials), (DOCUMENT_BYTES, size):
        if amount > limit.value:
            warn(f"all was written, but `read` will refuse it: {limit.refusal('the collection')}")


def dumps(
    collection: Pprox[Any] | Pproc[Any] | Document,
    *,
    media_type: str = MEDIA_TYPE,
    nan: NanPolicy = "refuse",
    indent: bool = False,
) -> bytes:
    """Return the bytes that `write` would write, such as the body of an HTTP response.

    >>> from eventspec import Pproc, pprox
    >>> pprox.dumps(Pproc(events=[0.4]), media_type="application/vnd.meliza-org.pprox+yaml")
    b'events: [0.4]\\n'
    """
    file = io.BytesIO()
    write(collection, file, nan=nan, indent=indent, media_type=media_type)
    return file.getvalue()


def header_of(metadata: dict[str, Any]) -> dict[str, Any]:
    """Return the first value of a stream, which must not look like a point process."""
    return metadata | {"pprox": []} if is_lone(metadata) else metadata


def encoded(
    value: Any,
    serialization: Serialization,
    *,
    non_finite: bool,
    indent: bool = False,
    framed: bool = False,
) -> bytes:
    """Return one top-level value. It is `framed` if it is part of a stream."""
    if serialization in ("json", "jsonl"):
        return dump(value, non_finite=non_finite, indent=indent)
    from eventspec.pprox.serializations import bson, edn, yaml

    try:
        if serialization == "yaml":
            return yaml.dump(value, framed=framed)
        return edn.dump(value) if serialization == "edn" else bson.dump(value)
    except ValueError as error:  # Half a surrogate pair, or an integer of thousands of digits.
        raise FaultError(Fault("wrong-type", f"a value can't be written: {error}")) from None


def checked_document(
    data: Pprox[Any] | Pproc[Any], log: FaultLog, model: Model = None
) -> dict[str, Any]:
    """Return the document of a model, and log its faults: a model's lists can be changed."""
    document = document_of(data)
    is_valid = check_document(document, model or type(data), log) is not None
    if is_valid and model is None and isinstance(data, Pprox):
        _log_faults_of_subclasses(data, document["pprox"], log)
        return with_schema_of_trials(document, data.pprox)
    return document


def with_schema_of_trials(document: dict[str, Any], trials: Sequence[object]) -> dict[str, Any]:
    """Only `$schema` tells a reader that trials are stimtrial. Other metadata may not fit it."""
    are_stimulus_trials = trials and all(isinstance(trial, StimTrial) for trial in trials)
    if are_stimulus_trials and document.get("$schema") == PPROX_URI:
        claimed = document | {"$schema": STIMTRIAL_URI}
        if check_document(claimed | {"pprox": []}, None, FaultLog(warnings=False)) is not None:
            return claimed
    return document


def warn_of_plain_trials(advice: str) -> None:
    warn(
        "the collection as a whole is not stimtrial, so its StimTrials will be read back as plain "
        f"trials; {advice}"
    )


def _loses_stimulus_trials(data: Pprox[Any] | Pproc[Any]) -> bool:
    """A model that declares them as one kind of trial among others reads them back itself."""
    if not isinstance(data, Pprox):
        return False
    kinds = models_in(item_type(type(data), "pprox"))
    is_declared = len(kinds) > 1 and any(issubclass(kind, StimTrial) for kind in kinds)
    return not is_declared and any(isinstance(trial, StimTrial) for trial in data.pprox)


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
        return to_plain(trial, depth=_TRIAL_DEPTH)
    fields = {name: value for name, value in trial.__dict__.items() if value is not None}
    events = fields.pop("events")
    return {"events": events} | to_plain(fields | trial.__pydantic_extra__, depth=_TRIAL_DEPTH)


def _starts_plain(events: object) -> bool:
    return type(events) is list and (not events or type(events[0]) is float)


def _log_faults_of_subclasses(collection: Pprox[Any], trials: list[Any], log: FaultLog) -> None:
    """Check each trial whose type says more than its collection's does."""
    covered = {Pproc, trial_model(type(collection))}
    for position, (trial, fields) in enumerate(zip(collection.pprox, trials, strict=True)):
        if isinstance(trial, Pproc) and type(trial) not in covered:
            faults = build(trial.__pydantic_validator__, fields, as_json=True).faults
            log.extend(fault.under("pprox", position) for fault in faults)
