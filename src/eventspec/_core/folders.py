"""The files under a folder, in a stable order."""

from collections.abc import Iterator
from typing import NamedTuple

from eventspec._core.sources import AnyPath, is_storage_fault


class Entry(NamedTuple):
    path: AnyPath
    is_passed_over: bool = False
    """Whether it is a hidden folder, a device, a link back to an outer folder, or litter."""
    error: OSError | None = None
    """Why this folder could not be listed."""


def walk(folder: AnyPath, ancestors: frozenset[AnyPath] = frozenset()) -> Iterator[Entry]:
    """Yield what is in a folder and its subfolders. A failing disk or network raises."""
    try:
        paths: list[AnyPath] = sorted(folder.iterdir())
    except OSError as error:
        if is_storage_fault(error):
            raise
        yield Entry(folder, error=error)
        return
    ancestors |= {folder.resolve()}
    for path in paths:
        try:
            is_folder, is_special = path.is_dir(), path.exists() and not path.is_file()
        except OSError as error:
            if is_storage_fault(error):
                raise
            is_folder = is_special = False
        if is_folder and not path.name.startswith(".") and path.resolve() not in ancestors:
            yield from walk(path, ancestors)
        else:
            yield Entry(path, is_passed_over=is_special or _is_litter(path.name))


def _is_litter(name: str) -> bool:
    """Tell macOS's resource forks, and what a writer that was killed left behind."""
    return name.startswith("._") or (name.startswith(".") and name.endswith(".tmp"))
