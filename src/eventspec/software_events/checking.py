"""A log's text or values to checked batches, with every fault logged."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

from eventspec._core.faults import FaultLog
from eventspec._core.jsonlines import Records, parse_lines
from eventspec._core.text import Lines, Text
from eventspec.software_events._payloads import Model as Model
from eventspec.software_events._payloads import Models as Models
from eventspec.software_events._payloads import enforced_on, read_payloads
from eventspec.software_events._sequence import SequenceChecker
from eventspec.software_events.batches import Batch, batches_of
from eventspec.software_events.models import SoftwareEvent
from eventspec.software_events.recognition import refuse_other_layouts


class Typed(NamedTuple):
    batch: Batch
    model: Model


Run: TypeAlias = list[Typed]
"""The accepted events of some consecutive lines. Its batches may be interleaved."""


def check_values(values: list[Any], model: Models, log: FaultLog, *, one_file: bool = True) -> int:
    """Log the faults of plain events, numbered as lines, and return how many are good."""
    runs = runs_of_values(values, model, log, one_file=one_file)
    return sum(len(batch.lines) for run in runs for batch, _ in run)


def runs_of_values(
    values: list[Any], models: Models, log: FaultLog, *, one_file: bool = True
) -> Iterator[Run]:
    records = Records(values, range(1, len(values) + 1), has_non_finite=True)
    return _runs([records], models, SequenceChecker(None, log, one_file=one_file).check, log)


def runs_of_text(
    text: Text, models: Models, log: FaultLog, *, limited: bool = False
) -> Iterator[Run]:
    lines = _with_layout_checked(text.lines(log, limited=limited))
    # A file that is read through a handle such as standard input has no name to compare.
    sequence = SequenceChecker(text.stem if text.suffix else None, log)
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
