"""What is in a folder. Every reader lists folders here, so that none of them can hang.

A named pipe or a device is read only if the user names it. One that is found in a folder might
never answer. And links may lead to one folder by many ways, so `walk` takes only one of them: the
way without a link if there is one, or else the first that it meets.

    archive/day1/Lick.json            yielded
    archive/day1/next -> ../day2      passed over, as day2 is walked under its own name
    archive/day2/live.json            a pipe, passed over
    archive/old -> /mnt/2019          walked
"""

from collections.abc import Iterator
from typing import NamedTuple

from eventspec._core.findings.errors import collecting_faults
from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.io.sources import AnyPath, is_storage_fault, name_of

SPECIAL = "a pipe or a device, not a file"


class Entry(NamedTuple):
    path: AnyPath
    is_passed_over: bool = False
    """Whether it is a hidden folder, a further way to a folder, a pipe, a device, or litter."""
    error: OSError | None = None
    """Why this folder could not be listed."""


def listing(folder: AnyPath) -> list[AnyPath]:
    """Return all that a folder itself holds, in a stable order."""
    return sorted(folder.iterdir())


def is_special(path: AnyPath) -> bool:
    """Tell a pipe, a socket or a device. A broken link is none: opening it says what is wrong."""
    return not (path.is_file() or path.is_dir()) and path.exists()


def refuse_special(path: AnyPath) -> None:
    """Call this before opening a file that the user did not name, and that can't be left out."""
    if is_special(path):
        with collecting_faults(None, name_of(path)):
            raise FaultError(Fault("unreadable", f"this is {SPECIAL}; put a file in its place"))


def walk(folder: AnyPath) -> Iterator[Entry]:
    """Yield what is in a folder and its subfolders. A failing disk or network raises."""
    taken = {folder.resolve()}
    waiting: list[Entry | AnyPath] = [folder]
    while waiting:
        if isinstance(item := waiting.pop(), Entry):
            yield item
        else:
            waiting += reversed(_contents(item, taken))


def _contents(folder: AnyPath, taken: set[AnyPath]) -> list[Entry | AnyPath]:
    """Return the entries and the subfolders to walk. The real places of those join `taken`."""
    try:
        paths = listing(folder)
    except OSError as error:
        if is_storage_fault(error):
            raise
        return [Entry(folder, error=error)]
    return [_looked_at(path, folder, taken) for path in paths]


def _looked_at(path: AnyPath, folder: AnyPath, taken: set[AnyPath]) -> Entry | AnyPath:
    try:
        if not path.is_dir():
            return Entry(path, is_passed_over=is_special(path) or _is_litter(path.name))
    except OSError as error:
        if is_storage_fault(error):
            raise
        return Entry(path, is_passed_over=_is_litter(path.name))
    real = path.resolve()
    is_link = real != path and real != folder.resolve() / path.name
    if path.name.startswith(".") or real in taken or (is_link and _is_within(real, taken)):
        return Entry(path, is_passed_over=True)
    taken.add(real)
    return path


def _is_within(real: AnyPath, folders: set[AnyPath]) -> bool:
    """Tell whether a walk of `folders` comes to this one without following a link."""
    while real not in folders:
        if real.name.startswith(".") or real == real.parent:
            return False
        real = real.parent
    return True


def _is_litter(name: str) -> bool:
    """Tell macOS's resource forks, and what a writer that was killed left behind."""
    return name.startswith("._") or (name.startswith(".") and name.endswith(".tmp"))
