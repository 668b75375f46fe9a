"""Writing Iguazu tables to HDF5 or JSON."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from eventspec._core.collector import collector_paused
from eventspec._core.findings.errors import LossError, Verdict, collecting_faults
from eventspec._core.findings.faults import FaultLog
from eventspec._core.findings.messages import for_caller, short
from eventspec._core.io.names import refuse_other_suffix
from eventspec._core.io.sources import (
    Source,
    binary_file,
    is_location,
    local_path,
    name_of,
    split_name,
    write_blocks,
)
from eventspec._core.json.parsing import dump
from eventspec._core.models.plain import (
    NanPolicy,
    apply_nan_policy,
    check_nan_policy,
    non_finite_faults,
    to_plain,
)
from eventspec._core.models.read_back import refuse_changes
from eventspec._core.models.validators import build
from eventspec._core.report import has_refusals
from eventspec.iguazu._layout import layout_of
from eventspec.iguazu.cells import as_json
from eventspec.iguazu.checking import models_for
from eventspec.iguazu.columns import standard_frame
from eventspec.iguazu.frames import Models, frame_of_events, table_of_frame
from eventspec.iguazu.models import IguazuEvent, IguazuEvents
from eventspec.iguazu.reading import STANDARD_KEY
from eventspec.iguazu.times import counts_of


def write(
    events: Iterable[IguazuEvent[Any]] | pd.DataFrame,
    target: Source,
    *,
    key: str = STANDARD_KEY,
    nan: NanPolicy = "refuse",
    indent: bool = False,
) -> None:
    """Check a table, and write it: as JSON if the name ends in `.json`, and otherwise as HDF5.

    A path is replaced atomically, and an HDF5 file keeps all else that it holds. Plain
    `pandas.read_hdf` reads the result, back to pandas 0.25.

    Args:
        events: A table, its events, or a frame.
        target: A path or an open binary file.
        key: Where the table goes in an HDF5 file.
        nan: What becomes of NaN and infinities in JSON, as in `pprox.write`. HDF5 keeps them.
        indent: Write JSON with one value a line.

    Raises:
        InvalidDataError: The table breaks a rule, or the target is damaged.
        LossError: The frame has an index of its own, for which JSON has no place.

    >>> from eventspec import IguazuEvents, iguazu
    >>> table = IguazuEvents([{"id": "blink_1", "begin": "2026-03-02T09:30:00"}])
    >>> iguazu.write(table, "eeg.h5", key="/cleaned/events")
    >>> iguazu.read("eeg.h5", key="/cleaned/events") == table
    True
    """
    check_nan_policy(nan)
    name = name_of(target)
    suffix = split_name(name)[1]
    refuse_other_suffix(name, "iguazu")
    if suffix != ".json" and str(name).lower().endswith(".gz"):
        raise ValueError(f"{name}: an Iguazu table is written as HDF5, .json or .json.gz")
    with collecting_faults("iguazu", name) as verdict, collector_paused():
        if not isinstance(events, pd.DataFrame | IguazuEvents):
            events = IguazuEvents.model_construct(
                [events] if isinstance(events, IguazuEvent) else list(events)
            )
        if not isinstance(events, pd.DataFrame):  # A frame holds plain values only.
            refuse_changes(events)
        frame = checked_frame(events, verdict.log)
        if suffix == ".json":
            write_blocks(target, [_as_json(events, frame, nan, indent, verdict)])
        else:
            from eventspec.iguazu.hdf5 import store_table

            verdict.settle()
            place = local_path(target) if is_location(target) else binary_file(target, "write")
            store_table(frame, place, key)  # type: ignore[arg-type]


def checked_frame(
    events: IguazuEvents[Any] | pd.DataFrame, log: FaultLog, payload: Any = None
) -> pd.DataFrame:
    """Return the standard frame of a table, and log its faults: models can be changed."""
    if isinstance(events, pd.DataFrame):
        return standard_frame(events, log, copy=False)
    models = models_for(payload or type(events))
    log.enforced |= models.enforced
    frame = standard_frame(frame_of_events(events, layout_of(events)), log, copy=False)
    if models != models_for(dict):
        table_of_frame(frame, models, log)
    if payload is None and not has_refusals(log):
        _log_faults_of_subclasses(events, models, log)
    return frame


def has_index_of_its_own(frame: pd.DataFrame) -> bool:
    """Tell whether a standard frame's index says more than row numbers or `begin` do."""
    index = frame.index
    if isinstance(index, pd.DatetimeIndex):
        return not (counts_of(index) == counts_of(pd.DatetimeIndex(frame["begin"]))).all()
    return len(index) > 0 and (index.dtype.kind not in "iu" or index.name is not None)


def _log_faults_of_subclasses(table: IguazuEvents[Any], models: Models, log: FaultLog) -> None:
    """Check each event whose type says more than its table's does."""
    covered = {IguazuEvent, *models.event_classes}
    for row, event in enumerate(table):
        if type(event) not in covered:
            faults = build(event.__pydantic_validator__, _row_of(event), as_json=True).faults
            log.extend(fault.under(row) for fault in faults)


def _as_json(
    events: IguazuEvents[Any] | pd.DataFrame,
    frame: pd.DataFrame,
    nan: NanPolicy,
    indent: bool,
    verdict: Verdict,
) -> bytes:
    log = verdict.log
    log.take("nonstandard-number")  # Found again below, with those of the extra columns.
    table = (
        table_of_frame(frame, models_for(dict), log) if isinstance(events, pd.DataFrame) else events
    )
    verdict.settle()
    if has_index_of_its_own(frame):
        index = "the index" if frame.index.name is None else f"the index {short(frame.index.name)}"
        raise LossError(
            [index],
            for_caller(
                python="Make it a column with reset_index(), or write HDF5",
                command="Write HDF5 instead",
            ),
        )
    rows = list(map(_row_of, table or ()))
    log.extend(non_finite_faults(rows))
    rows, non_finite = apply_nan_policy(rows, nan, log)
    verdict.settle()
    return dump(rows, non_finite=non_finite, indent=indent)


def _row_of(event: IguazuEvent[Any]) -> dict[str, Any]:
    """Return an event's JSON form."""
    if type(event) is IguazuEvent:
        return {name: as_json(value) for name, value in event}
    return to_plain(event, depth=1)  # type: ignore[no-any-return]
