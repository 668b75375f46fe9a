"""What `eventspec show` says. It does not grow with the data, and all of it is printable.

Each of the three formats gives a few facts, such as its counts and its span of time, and then
sections that describe the values under each name. Our own notes are left out, unless they are of
a later version, which gets a warning.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import filterfalse, islice
from math import isfinite
from typing import Any, TypeVar

import pandas as pd
from pydantic import BaseModel

from eventspec._core.findings.errors import warn
from eventspec._core.findings.faults import FaultError
from eventspec._core.findings.messages import caption, counted
from eventspec.conversion.drivers import Events
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.iguazu.times import time_text
from eventspec.plotting.groups import is_by_name, split_by_key
from eventspec.pprox import Pproc, Pprox
from eventspec.pprox.fields import mark_columns
from eventspec.pprox.trials import UNIT, field_of, is_of_one_name, is_trial, trials_and_others
from eventspec.software_events import SoftwareEvent
from eventspec.timeline.headers import without
from eventspec.timeline.notes import KEY, Header, ProcessNotes, RowNotes, check_version, fitting

T = TypeVar("T")

MOST_ROWS = 20
_MOST_VALUES = 4
_NAME_WIDTH = 32
_VALUES_WIDTH = 56


@dataclass(frozen=True)
class Section:
    """Names, each with a line about it. The first section of a summary has no title."""

    title: str | None
    rows: list[tuple[str, str]]
    omitted: int = 0


def summarize(
    events: Events, source: str | None = None, roles: Mapping[str, str] | None = None
) -> list[Section]:
    """Describe events.

    `source` is the format of their file, if it is not one of the three. `roles` are the headings
    that a table's times and names were read from.
    """
    if isinstance(events, Pprox):
        format, facts, sections = "pprox", _pprox_facts(events), _pprox_sections(events)
    elif isinstance(events, IguazuEvents):
        format, facts, sections = "Iguazu", _table_facts(events), _table_sections(events)
    else:
        format, facts, sections = "software events", _log_facts(events), _log_sections(events)
    _warn_of_later_notes(events)
    if source:
        format = f"{source}, read as {format}"
    sections.insert(0, _section("Columns", roles or {}, caption))
    head = Section(None, [("Format", format), *facts.items()])
    return [head, *(section for section in sections if section.rows)]


def _warn_of_later_notes(events: Events) -> None:
    """A conversion refuses them. Looking is safe, but they may change what the rest means."""
    holders: Iterable[BaseModel] = [events] if isinstance(events, Pprox) else events
    try:
        for holder in holders:
            check_version((holder.model_extra or {}).get(KEY), ())
    except FaultError as error:
        warn(error.faults[0].message)


def _pprox_facts(collection: Pprox[Any]) -> dict[str, str]:
    trials, others = trials_and_others(collection)
    filled = [trial for trial in trials if trial.events]
    noun = "unit" if _are_whole_units(trials) else "trial"
    title = f"{noun.title()}s"
    facts = {"Schema": caption(collection.schema_uri, 70), title: f"{len(trials):,}"}
    if len(filled) < len(trials):
        facts[title] += f" ({len(trials) - len(filled):,} with no events)"
    if noun == "trial" and (units := len({repr(field_of(trial, UNIT)) for trial in trials})) > 1:
        facts[title] += f", of {units:,} units"
    facts["Events"] = f"{sum(len(trial.events) for trial in trials):,}"
    if is_by_name(collection):
        del facts[title]
    elif len(trials) > 1:
        facts["Events"] += f" ({_range([len(trial.events) for trial in trials])} a {noun})"
    if others:
        facts["Not in trials" if noun == "trial" else "Other events"] = _event_count(
            list(others.values())
        )
    ends = [(end(t.events), t.offset or 0) for t in filled for end in (min, max)]
    if ends:
        facts["Time"] = f"{_range([time for time, _ in ends])} s"
    if any(offset for _, offset in ends):
        facts["Time"] += f" in a trial; {_range(list(map(sum, ends)))} s with offsets"
    return facts


def _are_whole_units(trials: list[Pproc[Any]]) -> bool:
    """Tell whether each is all of one unit, which was never cut into trials."""
    units = {repr(unit) for trial in trials if (unit := field_of(trial, UNIT)) is not None}
    return 0 < len(units) == len(trials) and not any(
        is_trial(_fields(trial, but=()), is_alone=True) for trial in trials
    )


def _pprox_sections(collection: Pprox[Any]) -> list[Section]:
    trials = collection.pprox
    only_trials = collection.model_copy(update={"pprox": trials_and_others(collection)[0]})
    stimuli = {name: own for name, own in split_by_key(only_trials, "stimulus") if name is not None}
    marks: dict[str, list[Any]] = defaultdict(list)
    for trial in trials:
        for name, values in mark_columns(trial.marks or {}).items():
            marks[name].extend(values)
    metadata = _fields(collection, but=("schema_uri", "pprox"))
    if header := fitting(Header, metadata.get(KEY)):
        # Of our notes, only these mean much to people.
        del metadata[KEY]
        metadata |= header.get("metadata", {})
        metadata |= {"origin": header["origin"]} if "origin" in header else {}
    own = [_fields(trial, but=("events", "marks")) for trial in trials]
    for fields in own:
        if KEY in fields and fitting(ProcessNotes, fields[KEY]) is not None:
            del fields[KEY]
    names: dict[str, list[Pproc[Any]]] = defaultdict(list)
    for trial, fields in zip(trials, own, strict=True):
        if is_of_one_name(dict(trial)):
            names[str(fields.pop("name", None) or "(no name)")].append(trial)
    return [
        _section("Names", names, _event_count),
        _section("Stimuli", stimuli, _trial_counts),
        _section("Marks", _without_notes(marks), _values),
        _columns(f"{'Unit' if _are_whole_units(only_trials.pprox) else 'Trial'} metadata", own),
        _section("Metadata", metadata, caption),
    ]


def _event_count(trials: list[Pproc[Any]]) -> str:
    return counted(sum(len(trial.events) for trial in trials), "event")


def _trial_counts(trials: list[Pproc[Any]]) -> str:
    return f"{counted(len(trials), 'trial')}, {_event_count(trials)}"


def _table_facts(table: IguazuEvents[Any]) -> dict[str, str]:
    if not table:
        return {"Events": "0"}
    first, last = table[0].begin, max(event.end or event.begin for event in table)
    seconds = (last.value - first.value) / 1e9
    return {
        "Events": f"{len(table):,} ({_row_counts(table.root)})",
        "Time": f"{time_text(first)} to {time_text(last)} ({_number(seconds)} s)",
    }


def _table_sections(table: IguazuEvents[Any]) -> list[Section]:
    by_name: dict[str, list[IguazuEvent[Any]]] = defaultdict(list)
    for event in table:
        by_name["(no name)" if event.name is None else event.name].append(event)
    return [
        _section("Names", by_name, _rows_with_lengths),
        _columns("Data", [event.data or {} for event in table]),
        _columns("Extra columns", map(_extras, table)),
    ]


def _row_counts(events: list[IguazuEvent[Any]]) -> str:
    sequences = sum(event.end is not None for event in events)
    counts = {"point event": len(events) - sequences, "sequence": sequences}
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)


def _rows_with_lengths(events: list[IguazuEvent[Any]]) -> str:
    lengths = [(e.end.value - e.begin.value) / 1e9 for e in events if e.end is not None]
    return _row_counts(events) + (f" of {_range(lengths)} s" if lengths else "")


def _log_facts(events: list[SoftwareEvent[Any]]) -> dict[str, str]:
    times = [event.timestamp for event in events if event.timestamp is not None]
    facts = {"Events": f"{len(events):,}"}
    if len(times) < len(events):
        facts["Events"] += f" ({len(events) - len(times):,} with no timestamp)"
    if times:
        facts["Time"] = f"{_range(times)} s ({_number(max(times) - min(times))} s)"
        clocks = {e.timestamp_source.value for e in events if e.timestamp is not None}
        facts["Clock"] = ", ".join(sorted(clocks)).replace("null", "not stated")
    if frames := [event.frame_index for event in events if event.frame_index is not None]:
        facts["Frames"] = _range(frames)
    return facts


def _log_sections(events: list[SoftwareEvent[Any]]) -> list[Section]:
    payloads: dict[str, list[Any]] = defaultdict(list)
    for event in events:
        if isinstance(event.data, dict):
            for key, value in event.data.items():
                payloads[f"{event.name}.{key}"].append(value)
        elif event.data is not None:
            payloads[event.name].append(event.data)
    return [
        _section("Names", Counter(event.name for event in events), lambda n: counted(n, "event")),
        _section("Data", payloads, _values),
        _columns("Extra fields", map(_extras, events)),
    ]


def _extras(event: BaseModel) -> dict[str, Any]:
    extras = event.model_extra or {}
    return without(extras, [KEY]) if KEY in extras and _are_notes(extras[KEY]) else extras


def _without_notes(marks: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return without(marks, [KEY]) if all(map(_are_notes, marks.get(KEY, ()))) else marks


def _are_notes(value: object) -> bool:
    return value is None or fitting(RowNotes, value) is not None


def _section(title: str, items: Mapping[str, T], describe: Callable[[T], str]) -> Section:
    first = islice(items.items(), MOST_ROWS)
    rows = [(caption(name, _NAME_WIDTH), describe(item)) for name, item in first]
    return Section(title, rows, len(items) - len(rows))


def _fields(model: BaseModel, but: tuple[str, ...]) -> dict[str, Any]:
    declared = {n: value for n, value in vars(model).items() if n not in but and value is not None}
    return declared | (model.model_extra or {})


def _columns(title: str, records: Iterable[Mapping[str, Any]]) -> Section:
    """Describe each key's values. The keys of an object get a row each, as in `stimulus.name`."""
    columns: dict[str, list[Any]] = defaultdict(list)
    for record in records:
        for name, value in record.items():
            fields = _fields(value, but=()) if isinstance(value, BaseModel) else value
            if isinstance(fields, dict) and fields:
                for key, item in fields.items():
                    columns[f"{name}.{key}"].append(item)
            else:
                columns[name].append(value)
    return _section(title, columns, _values)


def _values(values: list[Any]) -> str:
    """Give the range of numbers, and the first few of other values."""
    numbers = list(filter(_is_finite_number, values))
    others = filterfalse(_is_finite_number, values)
    texts = [_range(numbers)] if numbers else []
    distinct: list[str] = []
    # Comparing texts would take a `repr` of each of a million equal values.
    seen: list[Any] = []
    for value in others:
        if value not in seen and (text := _value(value)) not in distinct:
            seen.append(value)
            distinct.append(text)
            if len(distinct) > _MOST_VALUES:
                break
    texts += distinct
    while len(texts) > 1 and (len(texts) > _MOST_VALUES or sum(map(len, texts)) > _VALUES_WIDTH):
        texts.pop()
    is_cut = len(texts) < len(distinct) + bool(numbers)
    return ", ".join(texts + ["..."] * is_cut) or "no values"


def _is_finite_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and isfinite(value))


def _value(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return time_text(value)
    return caption(list(value) if isinstance(value, tuple) else value, 48)


def _range(numbers: list[Any]) -> str:
    low, high = _number(min(numbers)), _number(max(numbers))
    return low if low == high else f"{low} to {high}"


def _number(number: float) -> str:
    """Round to six digits, but keep the milliseconds of a large time."""
    if isinstance(number, int):
        return caption(number)
    return f"{number:.6g}" if abs(number) < 1000 else f"{round(number, 3):.15g}"
