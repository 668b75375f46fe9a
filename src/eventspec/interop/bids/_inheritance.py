"""Which sidecars apply to a file, by the inheritance principle of BIDS."""

import os
from pathlib import Path

from eventspec._core.errors import warn
from eventspec._core.sources import AnyPath, is_storage_fault, split_name

_LEVELS = 4  # The data type, the session, the subject and the dataset.


def shared_sidecars(table: AnyPath) -> list[AnyPath]:
    """Return the sidecars that a file shares with others, from the most general to the nearest.

    One applies if it is in the file's folder or above it within the dataset, and its name has the
    file's suffix, and no entity that the file's name lacks.
    """
    *entities, suffix = split_name(table.name)[0].split("_")
    found = []
    for level, folder in enumerate(_folders(table, entities)):
        own = []
        for path in _listing(folder):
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
    while len(folders) < _LEVELS:
        folders.append(folders[-1].parent)
    for level, folder in enumerate(folders):
        is_over_subject = level and folders[level - 1].name in entities[:1]
        if is_over_subject or (isinstance(folder, Path) and _is_described(folder)):
            return folders[: level + 1]
    return []


def _is_described(folder: Path) -> bool:
    return os.path.lexists(folder / "dataset_description.json")


def _listing(folder: AnyPath) -> list[AnyPath]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        if isinstance(folder, Path) and is_storage_fault(error):
            raise
        if not isinstance(folder, Path) or folder.exists():
            warn(f"{folder} can't be listed, so no sidecar is inherited from there")
        return []
