"""Many events as columns, so that the checks of a long log run a column at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from eventspec._core.findings.faults import Fault, FaultLog
from eventspec._core.findings.messages import is_missing, must_be
from eventspec._core.json.columns import Columns, columns_of
from eventspec._core.json.lines import Records
from eventspec._core.models.plain import all_finite, non_finite_faults
from eventspec._core.times import as_floats
from eventspec.software_events._dialects import JSON_TYPES, OLDER_NAMES, SPELLINGS
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.rules import ENVELOPE, data_type_of

FIELDS = tuple(SoftwareEvent.model_fields)
OWN_KEYS = frozenset({*FIELDS, *OLDER_NAMES.values()})
"""The keys that can't be those of an extra field."""

_DEFAULTS = {name: field.default for name, field in SoftwareEvent.model_fields.items()}
_NULL = type(None)


def default_fields(data: Any) -> dict[str, Any]:
    """Return what the fields of an event with this plain payload are, where it gives none."""
    inferred = {"timestamp_source": "null", "data_type": data_type_of(data)}
    return dict.fromkeys(FIELDS) | inferred


@dataclass
class Batch:
    """Consecutive events that have the same keys."""

    given: Columns
    """The values as they were parsed, by their keys in the file."""
    lines: Sequence[int]
    keys: dict[str, str]
    """For each field that the rows give, its spelling."""
    columns: Columns
    """Every field, read. A faulty value is None."""
    unknown: list[str]
    """The keys that are no field's."""
    refused: set[int]
    """The positions of the rows that have an error."""
    events: list[Any] | None = None
    """The models, if a user's subclass had to build them from the rows."""

    def log(self, position: int, fault: Fault, log: FaultLog) -> None:
        """Log a fault of one row, under the spelling that the file has."""
        if log.count_if_full(fault.code):
            return
        path = tuple(self.keys.get(str(step), step) for step in fault.path[:1]) + fault.path[1:]
        log.add(fault._replace(path=path, line=self.lines[position]))

    def refuse(self, position: int, fault: Fault, log: FaultLog) -> None:
        self.refused.add(position)
        self.log(position, fault, log)

    def subset(self, positions: list[int]) -> "Batch":
        return Batch(
            {key: [column[at] for at in positions] for key, column in self.given.items()},
            [self.lines[at] for at in positions],
            self.keys,
            {name: [column[at] for at in positions] for name, column in self.columns.items()},
            self.unknown,
            {new for new, at in enumerate(positions) if at in self.refused},
            self.events and [self.events[at] for at in positions],
        )

    def accepted(self) -> "Batch":
        if not self.refused:
            return self
        return self.subset([at for at in range(len(self.lines)) if at not in self.refused])


def batches_of(records: Records, log: FaultLog) -> list[Batch]:
    """Sort parsed lines into batches by their keys, and check every field but `data`.

    One producer writes one set of keys, so there is nearly always a single batch.
    """
    rows, lines = records.values, records.lines
    if (given := records.columns or columns_of(rows)) is not None:
        batches = [_batch(given, lines, log)]
    else:
        batches = [
            _batch(columns_of([rows[at] for at in alike]) or {}, [lines[at] for at in alike], log)
            for alike in _positions_by_keys(records, log)
        ]
    faulty = {lines[at] for at in records.faulty}
    for batch in batches:
        if faulty:
            batch.refused.update(at for at, line in enumerate(batch.lines) if line in faulty)
        if not records.columns:
            _log_non_finite(batch, log)
    return batches


def _positions_by_keys(records: Records, log: FaultLog) -> Iterable[list[int]]:
    positions: dict[tuple[str, ...], list[int]] = {}
    for at, row in enumerate(records.values):
        if isinstance(row, dict):
            positions.setdefault(tuple(row), []).append(at)
        elif not log.count_if_full("wrong-type"):
            message = must_be("an object", row, "an event")
            log.add(Fault("wrong-type", message, line=records.lines[at]))
    return positions.values()


def _batch(given: Columns, lines: Sequence[int], log: FaultLog) -> Batch:
    keys = {name: key for name, key in OLDER_NAMES.items() if key in given}
    keys |= {name: name for name in FIELDS if name in given}
    unknown = [key for key in given if key not in keys.values()]
    batch = Batch(given, lines, keys, {}, unknown, set())
    for name in FIELDS:
        if name not in keys:
            batch.columns[name] = [None if name == "name" else _DEFAULTS[name]] * len(lines)
        elif name == "data":
            batch.columns[name] = given[name]
        else:
            column = given[keys[name]]
            batch.columns[name] = _read_at_once(name, column) or _read_each(
                batch, name, column, log
            )
    if "name" not in keys:
        require(batch, "name", log)
    if "data_type" not in keys:
        # This is `data_type_of` for plain values. `read_payloads` sees to those of a user's type.
        batch.columns["data_type"] = list(map(JSON_TYPES.get, map(type, batch.columns["data"])))
    return batch


def require(batch: Batch, field: str, log: FaultLog) -> None:
    fault = Fault("missing-field", is_missing(field, batch.unknown), (field,))
    for position in range(len(batch.lines)):
        batch.refuse(position, fault, log)


def _read_at_once(name: str, column: list[Any]) -> list[Any] | None:
    """Return a column that is plainly right, or None to have each value read by its rule."""
    if is_constant(column):
        value = ENVELOPE[name](column[0])
        return None if type(value) is Fault else [value] * len(column)
    if name in ("timestamp", "frame_timestamp"):
        return as_floats(column)
    kinds = set(map(type, column))
    if name in SPELLINGS:
        is_known = kinds <= {str, int} and SPELLINGS[name].keys() >= set(column)
        return list(map(SPELLINGS[name].__getitem__, column)) if is_known else None
    if name == "frame_index":
        return column if kinds == {int} and min(column) >= 0 else None
    return column if kinds <= ({str} if name == "name" else {str, _NULL}) else None


def is_constant(column: list[Any]) -> bool:
    """Tell a column of one text, or of nulls. Numbers don't count, as 1 equals 1.0 and true."""
    first, last = column[0], column[-1]
    return isinstance(first, str | None) and first == last and column.count(first) == len(column)


def _read_each(batch: Batch, name: str, column: list[Any], log: FaultLog) -> list[Any]:
    first = ENVELOPE[name](column[0])
    is_refused = type(first) is Fault and first.code == "wrong-type" and log.is_full("wrong-type")
    if is_refused and set(map(type, column)) == {str}:
        # A field that takes no text refuses any, so the faults need only be counted.
        batch.refused.update(range(len(column)))
        log.omitted["wrong-type"] += len(column)
        return [None] * len(column)
    values = list(map(ENVELOPE[name], column))
    for position, value in enumerate(values):
        if type(value) is Fault:
            values[position] = None
            batch.refused.add(position)
            if not log.count_if_full(value.code):
                batch.log(position, value.under(name), log)
    return values


def _log_non_finite(batch: Batch, log: FaultLog) -> None:
    keys = [key for key in ("data", *batch.unknown) if not all_finite(batch.given.get(key, ()))]
    for position, line in enumerate(batch.lines if keys else ()):
        for key in keys:
            for fault in non_finite_faults(batch.given[key][position], (key,)):
                log.add(fault._replace(line=line))
