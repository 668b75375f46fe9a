"""The rules that span the lines of one file."""

from collections.abc import Iterator, Sequence
from typing import Any

from eventspec._core.faults import FaultLog
from eventspec._core.limits import FINDINGS_PER_RULE
from eventspec.software_events import rules
from eventspec.software_events._dialects import SPELLINGS, DataType, is_older_value
from eventspec.software_events.batches import Batch, is_constant
from eventspec.software_events.names import is_file_of


class SequenceChecker:
    """Follows one file, remembering no more than its names and its last time."""

    def __init__(self, stem: str | None, log: FaultLog, *, one_file: bool = True) -> None:
        self._one_file = one_file
        self._stem = stem
        self._log = log
        self._names: dict[str, None] = {}
        self._latest: dict[str | None, float] = {}

    def check(self, batches: list[Batch]) -> None:
        """Check the batches of one run of lines, which may be interleaved."""
        names, times, lines = in_file_order(batches, "name", "timestamp")
        if self._one_file:
            self._check_names(names, lines)
        if self._log.wants("timestamp-order"):
            self._check_order(names, times, lines)
        for batch in batches:
            if self._log.wants("data-type-mismatch") and "data_type" in batch.keys:
                self._check_data_types(batch)
            if self._log.wants("legacy-dialect") and not self._log.has("legacy-dialect"):
                self._check_dialect(batch)

    def _check_names(self, names: list[Any], lines: Sequence[int]) -> None:
        for name in _distinct(names):
            if name is None or name in self._names or self._log.count_if_full("mixed-names"):
                continue
            line = lines[names.index(name)]
            if self._names:
                fault = rules.mixed_names_fault(name, next(iter(self._names)))
                self._log.add(fault._replace(line=line))
            elif self._stem and self._log.wants("file-name") and not is_file_of(name, self._stem):
                self._log.add(rules.file_name_fault(name, self._stem)._replace(line=line))
            self._names[name] = None

    def _check_order(self, names: list[Any], times: list[Any], lines: Sequence[int]) -> None:
        latest = self._latest
        if is_constant(names) and _is_sorted([latest.get(names[0], times[0]), *times]):
            latest[names[0]] = times[-1]
            return
        for name, time, line in zip(names, times, lines, strict=True):
            # Each name has its own order, so that mixed names are not also reported as disorder.
            if time is not None and (name in latest or len(latest) <= FINDINGS_PER_RULE):
                if time < latest.get(name, time) and not self._log.count_if_full("timestamp-order"):
                    self._log.add(rules.order_fault(time, latest[name])._replace(line=line))
                latest[name] = time

    def _check_data_types(self, batch: Batch) -> None:
        declared, data = batch.columns["data_type"], batch.columns["data"]
        wrong: Sequence[int]
        kinds = set(map(type, data))
        # Only text that is called a number is judged by more than its type.
        is_alike = len(kinds) == 1 and not (str in kinds and declared[0] is DataType.NUMBER)
        if is_alike and is_constant(declared) and not batch.refused:
            wrong = () if rules.is_of_type(declared[0], data[0]) else range(len(data))
        else:
            fits = map(rules.is_of_type, declared, data)
            wrong = [at for at, fit in enumerate(fits) if not fit and at not in batch.refused]
        for done, at in enumerate(wrong):
            if self._log.is_full("data-type-mismatch"):
                self._log.omitted["data-type-mismatch"] += len(wrong) - done
                break
            if fault := rules.data_type_fault(declared[at], data[at]):
                batch.log(at, fault, self._log)

    def _check_dialect(self, batch: Batch) -> None:
        for position, spellings in _older_spellings(batch):
            batch.log(position, rules.dialect_fault(spellings), self._log)
            return


def _older_spellings(batch: Batch) -> Iterator[tuple[int, list[str]]]:
    if keys := [key for name, key in batch.keys.items() if key != name]:
        yield 0, keys
    for name in SPELLINGS:
        if name in batch.keys:
            for older in filter(is_older_value, _distinct(batch.accepted().given[name])):
                yield batch.given[name].index(older), [f"{name} {older!r}"]


def _distinct(column: list[Any]) -> list[Any]:
    return column[:1] if column and is_constant(column) else list(dict.fromkeys(column))


def _is_sorted(times: list[Any]) -> bool:
    try:
        return times == sorted(times)
    except TypeError:  # Some have no time.
        return False


def in_file_order(batches: list[Batch], *fields: str) -> list[Any]:
    """Return some columns of interleaved batches, and lastly their lines."""
    columns: list[Any] = [
        [*(batch.columns[field] for field in fields), batch.lines] for batch in batches
    ]
    if len(columns) == 1:
        return list(columns[0])
    rows = sorted((row for some in columns for row in zip(*some, strict=True)), key=lambda r: r[-1])
    return [[row[at] for row in rows] for at in range(len(fields) + 1)]
