"""The JSON sidecars of a BIDS events file, which we share with their other authors.

By the inheritance principle of BIDS, several may apply to one file: its own, and those that it
shares with other files, in its folder and above. The dataset's folder is the one that has
`dataset_description.json`, or the subject's folder.
"""

import errno
import os
from collections.abc import Collection
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from eventspec._core.delimited import unit_of
from eventspec._core.findings.errors import collecting_faults, warn
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import advise, listed, must_be, option, short
from eventspec._core.io.folders import listing, refuse_special
from eventspec._core.io.remote import RemotePath
from eventspec._core.io.sources import AnyPath, is_storage_fault, name_of, split_name
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import parse, parse_clean
from eventspec._core.names import free_name
from eventspec.interop.tables.flat import row_notes, stored_on
from eventspec.timeline.notes import KEY, FlatLayout, json_text, json_value
from eventspec.timeline.tracks import Timeline

OWN_KEYS = ("StimulusPresentation", "VisionCorrection")
"""The keys that BIDS has a use for, which therefore can't describe a column."""

_LEVELS = 4  # The data type, the session, the subject and the dataset.
_MOST_ENTITIES_GUESSED = 6  # Each doubles the requests to a web server.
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
    """All that we did not write, of the sidecar of the file's own name."""
    inherited: dict[str, Any]
    """Likewise, of those that it shares with other files."""
    header: dict[str, Any] | None
    layout: FlatLayout

    def entries(self) -> dict[str, Any]:
        """A nearer entry replaces the whole of an inherited one."""
        return self.inherited | self.foreign


NONE = Sidecar({}, {}, None, FlatLayout())
_Path = TypeVar("_Path", bound=AnyPath)


def path_beside(table: _Path) -> _Path:
    stem, suffix = split_name(table.name)
    if suffix == ".json":
        raise ValueError(f"{table} is a sidecar's name; give that of the events file, ending .tsv")
    return table.with_name(f"{stem}.json")  # type: ignore[return-value]


def read(table: AnyPath, encoding: str | None = None, *, in_seconds: bool = True) -> Sidecar:
    """Return all that applies to an events file. Our notes are on one file, and not inherited."""
    inherited: dict[str, Any] = {}
    for path in _shared_sidecars(table):
        inherited |= _foreign(_load(path, encoding, in_seconds))
    if not (path := path_beside(table)).exists():
        return NONE._replace(inherited=inherited)
    content = _load(path, encoding, in_seconds)
    with collecting_faults(None, name_of(path)):
        header, layout = stored_on([_take_notes(content)])
    return Sidecar(_foreign(content, has_notes=False), inherited, header, layout)


def for_writing(table: Path) -> Sidecar:
    """Of two sidecars in one folder, programs read only the one of the file's own name."""
    sidecar = read(table)
    beside = (table.parent / path.name for path in _shared_sidecars(table))
    neighbours = [path for path in beside if path.exists() and path != path_beside(table)]
    names = {name for p in neighbours for name in _foreign(_load(p, None, True))}
    repeated = {name: sidecar.inherited[name] for name in sidecar.inherited if name in names}
    return sidecar._replace(foreign=repeated | sidecar.foreign)


def add_to_metadata(sidecar: Sidecar, timeline: Timeline) -> None:
    if entries := sidecar.entries():
        timeline.metadata[free_name(_METADATA_KEY, timeline.metadata)] = entries


def add_those_of_parts(timeline: Timeline) -> None:
    """Give merged tables one sidecar, of all that their own say without contradiction."""
    merged = timeline.metadata.get("merged")
    parts = list(merged) if isinstance(merged, list) else []
    # Tables that count from different origins have no header in common, and keep their own.
    for notes in (notes for track in timeline.tracks for notes in track.fields.get(KEY, ())):
        if isinstance(notes, dict) and isinstance(header := notes.get("header"), dict):
            parts.append(header.get("metadata"))
    entries: dict[str, Any] = {}
    clashes: dict[str, None] = {}
    for own in (part.get(_METADATA_KEY) for part in parts if isinstance(part, dict)):
        for name, entry in own.items() if _is_foreign(own) else ():  # type: ignore[union-attr]
            entries[name] = _united(entries.get(name, entry), entry)
            clashes |= {} if _includes(entries[name], entry) else {name: None}
    if clashes:
        warn(f"the merged tables describe {listed(clashes)} differently, so the sidecar does not")
    if agreed := {name: entry for name, entry in entries.items() if name not in clashes}:
        timeline.metadata.setdefault(_METADATA_KEY, agreed)


def _united(entry: Any, other: Any) -> Any:
    """Return an entry with all that another adds to it."""
    if not (isinstance(entry, dict) and isinstance(other, dict)):
        return entry
    return {key: _united(own, other.get(key)) for key, own in (entry | other | entry).items()}


def has_levels(entry: object) -> bool:
    """Tell whether an entry looks a column's cells up by their exact text."""
    return isinstance(entry, dict) and any(type(entry.get(k)) is dict for k in ("Levels", "HED"))


def updated(
    old: Sidecar,
    header: dict[str, Any],
    columns: Collection[str],
    layout: FlatLayout,
    losses: list[str],
) -> dict[str, Any]:
    """Return the sidecar for a new table, with the entries of others in the file or the data."""
    metadata = dict(header.pop("metadata", {}))
    carried = metadata.pop(_METADATA_KEY) if _is_foreign(metadata.get(_METADATA_KEY)) else {}
    there = old.entries()
    new = {name: entry for name, entry in carried.items() if there.get(name, ...) != entry}
    if clashes := [name for name in new if name in old.foreign]:
        losses.append(f"what the existing sidecar says of {listed(clashes)}")
    above = {name: old.inherited[name] for name in new if name in old.inherited}
    if hiding := [n for n in above if n not in clashes and not _includes(new[n], above[n])]:
        losses.append(
            f"what the data says of {listed(hiding)}, as it would hide an inherited entry"
        )
    described = (name for name in columns if name not in _DEFINED_BY_BIDS and name not in there)
    sidecar = {name: _described(name) for name in described} | old.foreign
    sidecar |= {name: entry for name, entry in new.items() if name not in hiding}
    notes = {"header": header | ({"metadata": metadata} if metadata else {})}
    notes |= {"layout": dict(layout)} if layout else {}
    # NaN would make the whole file unreadable to other programs, but not from inside a string.
    stored = notes if _is_strict_json(notes) else json_text(notes)
    return sidecar | {KEY: sidecar.get(KEY, _described(KEY)) | {"Notes": stored}}


def _load(path: AnyPath, encoding: str | None, in_seconds: bool) -> dict[str, Any]:
    refuse_special(path)
    if not path.stat().st_size:
        return {}
    with collecting_faults(None, name_of(path)) as verdict, path.open("rb") as file:
        content, repeated_keys = parse(Text(file, name_of(path), encoding).whole(verdict.log))
        verdict.log.extend(repeated_keys)
        if not isinstance(content, dict):
            raise FaultError(Fault("wrong-type", must_be("an object", content, "a sidecar")))
        for column in _in_other_units(content):
            if in_seconds:
                raise FaultError(_units_fault(column, content[column]["Units"]))
            content[column]["Units"] = "s"  # As they are once they have been read.
        return content


def _foreign(content: dict[str, Any], *, has_notes: bool = True) -> dict[str, Any]:
    return {
        name: entry
        for name, entry in content.items()
        if entry != _described(name) and not (has_notes and name == KEY)
    }


def _includes(entry: object, other: object) -> bool:
    """Tell whether an entry says all that another does."""
    if isinstance(entry, dict) and isinstance(other, dict):
        return all(key in entry and _includes(entry[key], other[key]) for key in other)
    return entry == other


def _described(column: str) -> dict[str, str]:
    usual = f"The value of '{column.removeprefix('data.')}' that was recorded with the event."
    return {"Description": _DESCRIPTIONS.get(column, usual)}


def _take_notes(content: dict[str, Any]) -> dict[str, Any]:
    entry = content.get(KEY, {})
    notes = entry.pop("Notes", {}) if isinstance(entry, dict) else None
    with suppress(FaultError):
        notes = json_value(notes) if isinstance(notes, str) else notes
    if (known := row_notes(notes)) is None:
        message = (
            f"the entry {KEY!r} is damaged; "
            "restore it, or remove it to read the events as a plain table"
        )
        raise FaultError(Fault("syntax", message, (KEY,)))
    return known


def _in_other_units(content: dict[str, Any]) -> list[str]:
    entries = {column: content.get(column) for column in ("onset", "duration")}
    return [
        column
        for column, entry in entries.items()
        if isinstance(entry, dict) and str(entry.get("Units", "s")).strip().lower() not in _SECONDS
    ]


def _units_fault(column: str, units: object) -> Fault:
    problem = f"the units of {column} are {short(units)}, but BIDS allows only seconds"
    example = option("time_unit", unit_of(f"{column}_{units}") or "s")
    message = advise(problem, "to read the times all the same, pass their unit, as {}", example)
    return Fault("out-of-range", message, (column, "Units"))


def _is_foreign(value: object) -> bool:
    """Tell whether metadata, spread out in a sidecar, would be read back as it is."""
    if not value or not isinstance(value, dict) or _in_other_units(value):
        return False
    return _is_strict_json(value) and len(_foreign(value)) == len(value)


def _is_strict_json(value: object) -> bool:
    try:
        parse_clean([json_text(value).encode()])
    except ValueError:
        return False
    return True


def _shared_sidecars(table: AnyPath) -> list[AnyPath]:
    """Return the sidecars that a file shares with others, from the most general to the nearest.

    One applies if it is in the file's folder or above it within the dataset, and its name has the
    file's suffix, and no entity that the file's name lacks.
    """
    *entities, suffix = split_name(table.name)[0].split("_")
    found = []
    for level, folder in enumerate(_folders(table, entities)):
        own = []
        for path in _candidates(folder, entities, suffix):
            *theirs, ending = path.name.split("_")
            is_beside = not level and theirs == entities
            if ending == f"{suffix}.json" and set(theirs) <= set(entities) and not is_beside:
                own.append((len(theirs), path.name, path))
        found += [path for *_, path in sorted(own, reverse=True)]
    return found[::-1]


def _folders(table: AnyPath, entities: list[str]) -> list[AnyPath]:
    """Return the file's folder and those above it up to the dataset's, or none outside of one."""
    # Not `resolve`, since git-annex makes each file a link to a place of its own.
    folders = [(Path(os.path.abspath(table)) if isinstance(table, Path) else table).parent]  # noqa: PTH100
    while len(folders) < _LEVELS and folders[-1].parent != folders[-1]:
        folders.append(folders[-1].parent)
    for level, folder in enumerate(folders):
        is_over_subject = level and folders[level - 1].name in entities[:1]
        if is_over_subject or _is_there(folder / "dataset_description.json"):
            return folders[: level + 1]
    return []


def _is_there(path: AnyPath) -> bool:
    try:
        return os.path.lexists(path) if isinstance(path, Path) else path.exists()
    except PermissionError:  # Credentials may be for one folder only.
        return False


def _candidates(folder: AnyPath, entities: list[str], suffix: str) -> list[AnyPath]:
    """Return a folder's files. A web server lists none, so it is asked for each name that fits."""
    is_on_web = isinstance(folder, RemotePath) and folder.is_on_web
    try:
        if not is_on_web:
            return listing(folder)
        if len(entities) <= _MOST_ENTITIES_GUESSED:
            choices = (some for n in range(len(entities) + 1) for some in combinations(entities, n))
            paths = (folder / "_".join([*some, f"{suffix}.json"]) for some in choices)
            return [path for path in paths if path.exists()]
    except OSError as error:
        if error.errno == errno.ENOENT:
            return []
        if is_storage_fault(error) and not isinstance(error, PermissionError):
            raise
    warn(f"{folder} can't be listed, so no sidecar is inherited from there")
    return []
