"""A log's text or values to checked batches, with every fault logged.

The lines come a run at a time. `batches` checks their fields, `_SequenceChecker` the rules that
span the lines of one file, and `payloads` reads their data as the user's type. What comes out is
the events that passed, still as columns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.findings.faults import FaultLog
from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.io.names import is_file_of
from eventspec._core.io.sniffing import refuse_other_layouts
from eventspec._core.io.text import Lines, Text
from eventspec._core.json.lines import Records, parse_lines
from eventspec.software_events import rules
from eventspec.software_events._dialects import SPELLINGS, DataType, is_older_value
from eventspec.software_events.batches import Batch, batches_of, is_constant
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.payloads import Model, Models, enforced_on, read_payloads


class Typed(NamedTuple):
    batch: Batch
    model: Model


Run: TypeAlias = list[Typed]
"""The accepted events of some consecutive lines. Its batches may be interleaved."""

StreamOf: TypeAlias = Callable[[str], str]
"""Returns the stream that events of a name are in. Without a session, each name is a stream."""


def check_values(values: list[Any], model: Models, log: FaultLog, *, one_file: bool = True) -> int:
    """Log the faults of plain events, numbered as lines, and return how many are good."""
    runs = runs_of_values(values, model, log, one_file=one_file)
    return sum(len(batch.lines) for run in runs for batch, _ in run)


def runs_of_values(
    values: list[Any],
    models: Models,
    log: FaultLog,
    *,
    one_file: bool = True,
    stream_of: StreamOf = str,
) -> Iterator[Run]:
    records = Records(values, range(1, len(values) + 1))
    sequence = _SequenceChecker(None, stream_of, log, one_file=one_file)
    return _runs([records], models, sequence.check, log)


def runs_of_text(
    text: Text, models: Models, log: FaultLog, *, limited: bool = False, stream_of: StreamOf = str
) -> Iterator[Run]:
    lines = _with_layout_checked(text.lines(log, limited=limited))
    # A file that is read through a handle such as standard input has no name to compare.
    sequence = _SequenceChecker(text.stem if text.suffix else None, stream_of, log)
    parsed = parse_lines(lines, log, may_be_cut=True, as_columns=True)
    return _runs(parsed, models, sequence.check, log)


def _runs(
    parsed: Iterable[Records],
    models: Models,
    check_sequence: Callable[[list[Batch]], None],
    log: FaultLog,
) -> Iterator[Run]:
    if isinstance(models, type):
        log.enforced |= models.__enforced__
    for records in parsed:
        batches = batches_of(records, log)
        if not isinstance(models, type):
            for name in set().union(*(batch.columns["name"] for batch in batches)):
                log.enforced |= enforced_on(name, models)
        if batches:
            check_sequence(batches)
        run = [typed for batch in batches for typed in _by_model(batch, models)]
        for batch, model in run:
            read_payloads(batch, model, log)
        yield [Typed(batch.accepted(), model) for batch, model in run]


def _by_model(batch: Batch, models: Models) -> list[Typed]:
    if not isinstance(models, dict):
        return [Typed(batch, models)]
    names = batch.columns["name"]
    if len(used := {models.get(name, SoftwareEvent) for name in set(names)}) == 1:
        return [Typed(batch, used.pop())]
    chosen = [models.get(name, SoftwareEvent) for name in names]
    return [
        Typed(batch.subset([at for at, other in enumerate(chosen) if other is model]), model)
        for model in dict.fromkeys(chosen)
    ]


def _with_layout_checked(batches: Iterator[Lines]) -> Iterator[Lines]:
    for lines in batches:
        refuse_other_layouts(b"".join(lines.texts), lines.first)
        yield lines
        break
    yield from batches


class _SequenceChecker:
    """Follows one file, remembering no more than its names and its last time."""

    def __init__(
        self, stem: str | None, stream_of: StreamOf, log: FaultLog, *, one_file: bool = True
    ) -> None:
        self._one_file = one_file
        self._stem = stem
        self._stream_of = stream_of
        self._log = log
        self._names: dict[str, None] = {}
        self._latest: dict[str, float] = {}

    def check(self, batches: list[Batch]) -> None:
        """Check the batches of one run of lines, which may be interleaved."""
        names, times, lines = _in_file_order(batches, "name", "timestamp")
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
        stream = self._stream_of(names[0])
        if is_constant(names) and _is_sorted([latest.get(stream, times[0]), *times]):
            latest[stream] = times[-1]
            return
        # Each stream has its own order, so that mixed names are not also reported as disorder.
        timed: dict[str, list[int]] = defaultdict(list)
        for at, time in enumerate(times):
            if time is not None:
                timed[self._stream_of(names[at])].append(at)
        backward = []
        for stream, positions in timed.items():
            if stream in latest or len(latest) <= FINDINGS_PER_RULE:
                steps = rules.steps_back([times[at] for at in positions], latest.get(stream))
                backward += [(positions[at], previous) for at, previous in steps]
                latest[stream] = times[positions[-1]]
        for at, previous in sorted(backward):
            if not self._log.count_if_full("timestamp-order"):
                self._log.add(rules.order_fault(times[at], previous)._replace(line=lines[at]))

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


def _in_file_order(batches: list[Batch], *fields: str) -> list[Any]:
    """Return some columns of interleaved batches, and lastly their lines."""
    columns: list[Any] = [
        [*(batch.columns[field] for field in fields), batch.lines] for batch in batches
    ]
    if len(columns) == 1:
        return list(columns[0])
    rows = sorted((row for some in columns for row in zip(*some, strict=True)), key=lambda r: r[-1])
    return [[row[at] for row in rows] for at in range(len(fields) + 1)]
