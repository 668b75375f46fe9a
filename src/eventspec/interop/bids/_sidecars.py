"""The JSON sidecar of a BIDS events file, which we share with its other authors."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from eventspec._core.display import listed, must_be, short
from eventspec._core.faults import Fault, FaultError
from eventspec._core.jsontext import parse, parse_clean
from eventspec._core.sources import AnyPath, name_of, split_name
from eventspec._core.text import Text
from eventspec._core.verdicts import judging
from eventspec.conversion.notes import KEY, SheetLayout, json_text, json_value
from eventspec.conversion.timeline import Timeline
from eventspec.interop.sheets import are_sheet_notes, stored_on, unused

OWN_KEYS = ("StimulusPresentation", "VisionCorrection")
"""The keys that BIDS has a use for, which therefore can't describe a column."""

_METADATA_KEY = "bids_sidecar"
_DEFINED_BY_BIDS = {
    "onset",
    "duration",
    "trial_type",
    "response_time",
    "HED",
    "stim_file",
    "channel",
}
_SECONDS = ("s", "sec", "secs", "second", "seconds")
# These tell our own entries from those of people, so a wording that changes must stay known.
_DESCRIPTIONS = {
    "id": "The event's identifier.",
    "data": "The event's payload.",
    "parents": "The identifiers of the events that contain this one, as a JSON array.",
    KEY: "What eventspec needs to rebuild the original data, as JSON.",
}


class Sidecar(NamedTuple):
    foreign: dict[str, Any]
    """All that we did not write."""
    header: dict[str, Any] | None
    layout: SheetLayout


NONE = Sidecar({}, None, SheetLayout())
_Path = TypeVar("_Path", bound=AnyPath)


def path_beside(table: _Path) -> _Path:
    stem, suffix = split_name(table.name)
    if suffix == ".json":
        raise ValueError(f"{table} is a sidecar's name; give that of the events file, ending .tsv")
    return table.with_name(f"{stem}.json")  # type: ignore[return-value]


def read(path: AnyPath, encoding: str | None = None) -> Sidecar:
    if not path.exists() or not path.stat().st_size:
        return NONE
    with judging(None, name_of(path)) as verdict, path.open("rb") as file:
        content, repeated_keys, _ = parse(Text(file, name_of(path), encoding).whole(verdict.log))
        verdict.log.extend(repeated_keys)
        if not isinstance(content, dict):
            raise FaultError(Fault("wrong-type", must_be("an object", content, "a sidecar")))
        _check_units(content)
        header, layout = stored_on([_take_notes(content)])
        foreign = {name: entry for name, entry in content.items() if entry != _described(name)}
        return Sidecar(foreign, header, layout)


def add_to_metadata(sidecar: Sidecar, timeline: Timeline) -> None:
    if sidecar.foreign:
        timeline.metadata[unused(_METADATA_KEY, timeline.metadata)] = sidecar.foreign


def updated(
    old: Sidecar,
    header: dict[str, Any],
    columns: Collection[str],
    layout: SheetLayout,
    losses: list[str],
) -> dict[str, Any]:
    """Return the sidecar for a new table, with the entries of others in the file or the data."""
    metadata = dict(header.pop("metadata", {}))
    carried = metadata.pop(_METADATA_KEY) if _is_foreign(metadata.get(_METADATA_KEY)) else {}
    if clashes := [
        name for name in carried if old.foreign.get(name, carried[name]) != carried[name]
    ]:
        losses.append(f"what the existing sidecar says of {listed(clashes)}")
    sidecar = {name: _described(name) for name in columns if name not in _DEFINED_BY_BIDS}
    sidecar |= old.foreign | carried
    notes = {"header": header | ({"metadata": metadata} if metadata else {})}
    notes |= {"layout": dict(layout)} if layout else {}
    # NaN would make the whole file unreadable to other programs, but not from inside a string.
    stored = notes if _is_strict_json(notes) else json_text(notes)
    return sidecar | {KEY: sidecar.get(KEY, _described(KEY)) | {"Notes": stored}}


def _described(column: str) -> dict[str, str]:
    usual = f"The value of '{column.removeprefix('data.')}' that was recorded with the event."
    return {"Description": _DESCRIPTIONS.get(column, usual)}


def _take_notes(content: dict[str, Any]) -> dict[str, Any]:
    entry = content.get(KEY, {})
    notes = entry.pop("Notes", {}) if isinstance(entry, dict) else None
    with suppress(FaultError):
        notes = json_value(notes) if isinstance(notes, str) else notes
    if not are_sheet_notes(notes):
        message = (
            f"the entry {KEY!r} is damaged or from a newer release; "
            "restore it, or remove it to read the events as a plain table"
        )
        raise FaultError(Fault("syntax", message, (KEY,)))
    return notes  # type: ignore[return-value]


def _check_units(content: dict[str, Any]) -> None:
    for column in ("onset", "duration"):
        entry = content.get(column)
        units = entry.get("Units", "s") if isinstance(entry, dict) else "s"
        if str(units).strip().lower() not in _SECONDS:
            message = f"the units of {column} are {short(units)}, but BIDS allows only seconds"
            raise FaultError(Fault("out-of-range", message, (column, "Units")))


def _is_foreign(value: object) -> bool:
    """Tell whether metadata, spread out in a sidecar, would be read back as it is."""
    if not value or not isinstance(value, dict) or KEY in value:
        return False
    try:
        _check_units(value)
    except FaultError:
        return False
    return _is_strict_json(value) and all(entry != _described(n) for n, entry in value.items())


def _is_strict_json(value: object) -> bool:
    try:
        parse_clean([json_text(value).encode()])
    except ValueError:
        return False
    return True
