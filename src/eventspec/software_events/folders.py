"""Which files of a folder are logs."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from eventspec._core.advice import for_caller
from eventspec._core.faults import FaultError
from eventspec._core.folders import walk
from eventspec._core.sniffing import is_well_formed, sniff
from eventspec._core.sources import AnyPath, Location, as_path, name_of, opened, split_name
from eventspec._core.text import Text
from eventspec.software_events import recognition

# Looking for the right folder is a courtesy, which must not search a whole disk.
_ENTRIES_SEARCHED = 2_000


def is_log(path: AnyPath, names: Collection[str] = (), encoding: str | None = None) -> bool:
    """Tell whether a file is meant as a log, as any is that has one of `names`.

    Only well-formed JSON of another kind is passed over: a damaged file must be reported.
    """
    stem, suffix = split_name(path.name)
    if suffix not in recognition.SUFFIXES or stem.startswith("._") or path.is_dir():
        return False
    if stem in names:
        return True
    with opened(path) as file:
        text = Text(file, path.name, encoding)
        try:
            start = sniff(text)
            is_meant = recognition.recognizes(start.value, stem, is_line=start.is_one_line)
            return is_meant or recognition.is_faulty_log(start) or not is_well_formed(start, text)
        except FaultError:
            return True


def logs_in(
    folder: AnyPath, names: Collection[str] = (), encoding: str | None = None
) -> list[AnyPath]:
    """Return the logs of one folder, without those of its subfolders."""
    paths: list[AnyPath] = sorted(folder.iterdir())
    return [path for path in paths if is_log(path, names, encoding)]


def logs_under(
    location: Location, names: Collection[str] = (), encoding: str | None = None
) -> Iterator[AnyPath]:
    """Yield the logs of a folder and its subfolders, as a session has them. A file is its own."""
    if not (folder := as_path(location)).is_dir():
        yield folder
        return
    for entry in walk(folder):
        if entry.error:
            raise entry.error
        if not entry.is_passed_over and is_log(entry.path, names, encoding):
            yield entry.path


def advice_on_subfolders(folder: AnyPath, encoding: str | None = None) -> str | None:
    """Say what to give in place of a folder whose logs are further down, if there are any."""
    found: dict[AnyPath, None] = {}
    with suppress(OSError):
        for path, is_passed_over, error in islice(walk(folder), _ENTRIES_SEARCHED):
            is_news = path.parent != folder and path.parent not in found
            if is_news and not (is_passed_over or error) and is_log(path, (), encoding):
                found[path.parent] = None
    if not (below := [str(name_of(path)) for path in found]):
        return None
    where = ", ".join(below[:3]) + (", ..." if below[3:] else "")
    whole = f"software_events.Session.read({name_of(folder)!r})"
    also = for_caller(python=f", or read them all as one session with {whole}", command="")
    return f"subfolders are not read; give one that has logs ({where}){also}"
