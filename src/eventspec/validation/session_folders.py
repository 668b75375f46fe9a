"""Which session a log belongs to, for a hook that is given only the files that have changed.

    m7/monday/behavior/SoftwareEvents/Lick.json      <- changed
    m7/monday/behavior/UpdaterEvents/Delay.json
    m7/tuesday/behavior/SoftwareEvents/Lick.json

From the log's own folder, it goes up as long as no stream is in two folders. Here `behavior` adds a
stream, and `m7` has `Lick` twice, so the logs are those under `behavior`. That name is one that
rigs give to a part of a session, so the session is `monday`.

Two sessions that each lost some logs may share no stream, and would pass together. So it also stops
below a folder in which two subfolders with logs look like sessions: each has a number or a weekday
in its name, or holds a `behavior`.
"""

import re
from collections.abc import Collection
from pathlib import Path

from eventspec._core.findings.faults import FaultError
from eventspec._core.io.folders import walk
from eventspec._core.io.names import is_file_of
from eventspec._core.io.sniffing import found_format, is_log
from eventspec._core.io.sources import AnyPath, opened, split_name
from eventspec._core.io.text import Text

_PARTS_OF_A_SESSION = {"behavior", "softwareevents", "updaterevents"}
_NAME_OF_A_SESSION = re.compile(
    r"\d|(?<![a-z])(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?(?![a-z])", re.IGNORECASE
)


class SessionFolders:
    """Finds sessions, and looks into each folder once.

    Args:
        streams: The names that the contract declares. Without any, every log counts.
        encoding: That of the logs.
    """

    def __init__(self, streams: Collection[str], encoding: str | None) -> None:
        self._streams = streams
        self._encoding = encoding
        self._stems: dict[AnyPath, set[str] | None] = {}

    def of(self, file: AnyPath) -> AnyPath | None:
        """Return the folder of a log's session, or None for any other file."""
        if not self._is_surely_a_log(file):
            return None
        session = file.parent
        if not isinstance(session, Path):
            return session
        found = self._stems_in(session)
        for folder in session.parents if found is not None else ():
            holds_a_part = folder == session.parent and session.name.lower() in _PARTS_OF_A_SESSION
            if not (holds_a_part or folder.resolve().is_relative_to(Path.cwd().resolve())):
                break  # Beyond the repository lies a whole disk.
            if (stems := self._stems_in(folder)) is None:
                return folder if holds_a_part else session
            if holds_a_part or stems != found:
                session, found = folder, stems
        return session

    def _is_surely_a_log(self, file: AnyPath) -> bool:
        """A damaged file of unknown content is reported by itself, and makes no session."""
        try:
            if not is_log(file, self._streams, self._encoding):
                return False
            if self._is_declared(split_name(file.name)[0]):
                return True
            with opened(file) as content:
                return found_format(Text(content, file.name, self._encoding), None) is not None
        except (FaultError, OSError):
            return False

    def _is_declared(self, stem: str) -> bool:
        return any(is_file_of(name, stem) for name in self._streams)

    def _stems_in(self, folder: Path) -> set[str] | None:
        """Return the streams under a folder by their files' names, or None for several sessions."""
        if folder not in self._stems:
            self._stems[folder] = self._look_into(folder)
        return self._stems[folder]

    def _look_into(self, folder: Path) -> set[str] | None:
        homes: dict[str, AnyPath] = {}
        sessions = set()
        for path, is_passed_over, error in walk(folder):
            stem = split_name(path.name)[0]
            if is_passed_over or error or (self._streams and not self._is_declared(stem)):
                continue
            if not self._is_surely_a_log(path):
                continue
            below = Path(str(path.parent)).relative_to(folder).parts
            if below and _looks_like_a_session(*below):
                sessions.add(below[0])
            if len(sessions) > 1 or homes.setdefault(stem, path.parent) != path.parent:
                return None
        return set(homes)


def _looks_like_a_session(name: str, *subfolders: str) -> bool:
    return bool(_NAME_OF_A_SESSION.search(name)) or "behavior" in map(str.lower, subfolders)
