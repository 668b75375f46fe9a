"""Running another program once, so that nothing of it is left running afterwards.

On POSIX the program leads a session of its own, and one signal ends all that it started, even
children that outlived it. Windows has no such group, and on POSIX a child may leave it. So a
program that still runs also has its descendants looked up and ended one by one.

If we are killed, none of that runs. For that case a guard waits beside the program, on POSIX.
"""

from __future__ import annotations

import locale
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Thread
from typing import Any, NamedTuple

from eventspec._core.lazy import import_extra

_BYTES_AT_EACH_END = 2**15
_SECONDS_FOR_LAST_WORDS = 1.0
_WINDOWS_CRASHES = 0xC0000000
# A shell starts in a tenth of Python's time. It is given a number, and nothing of the user's.
_GUARD = 'read -r group && { read -r end; kill -s KILL -- "-$group"; }'


class Outcome(NamedTuple):
    status: int | None
    """None if the program had to be stopped."""
    printed: str
    """Its standard output and standard error together, in the order of writing."""


def run(arguments: Sequence[str], timeout: float) -> Outcome:
    """Run a program with no shell and no standard input. Raise `OSError` if it can't be started."""
    psutil = import_extra("psutil", "testing")
    with _guard() as watch:
        process = _started(arguments)
        try:
            watch(process.pid)
            transcript = _Transcript(process.stdout)
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout)
            status = process.returncode
        finally:
            _stop_with_children(process, psutil)
    return Outcome(status, transcript.text())


def ending(status: int) -> str:
    """Say how a program ended, as in `exited with status 3`."""
    if status < 0:
        names = {member.value: member.name for member in signal.Signals}
        return f"was ended by the signal {names.get(-status, -status)}"
    # Windows' crashes are known by their hexadecimal codes.
    return f"exited with status {f'0x{status:X}' if status >= _WINDOWS_CRASHES else status}"


def as_typed(arguments: Sequence[str]) -> str:
    """Return a command as it is typed into this system's shell."""
    return subprocess.list2cmdline(arguments) if sys.platform == "win32" else shlex.join(arguments)


def _started(arguments: Sequence[str]) -> subprocess.Popen[bytes]:
    program, *rest = arguments
    try:
        return subprocess.Popen(
            # By itself, Windows would find only an .exe, and not npx.cmd.
            [shutil.which(program) or program, *rest],
            bufsize=0,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Windows ignores it.
        )
    except OSError as error:
        problem = f"the program can't be started ({error.strerror})"
        if isinstance(error, FileNotFoundError) and os.path.isfile(program):  # noqa: PTH113
            is_bare = not os.path.dirname(program)  # noqa: PTH120 (a Path drops "./")
            problem += f"; write ./{program}" if is_bare else "; its interpreter may be missing"
        raise type(error)(error.errno, problem, program) from None


@contextmanager
def _guard() -> Iterator[Callable[[int], object]]:
    """Yield a function that names a process group, which is killed if we die within the block.

    The guard reads from a pipe, which the system closes however we end.
    """
    if sys.platform == "win32" or not (shell := shutil.which("sh", path=os.defpath)):
        yield lambda _: None
        return
    with subprocess.Popen(
        [shell, "-c", _GUARD],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # A signal to our whole group must spare it.
    ) as guard:
        pipe: Any = guard.stdin
        try:
            yield lambda group: pipe.write(b"%d\n" % group)
        finally:
            guard.kill()


def _stop_with_children(process: subprocess.Popen[bytes], psutil: Any) -> None:
    descendants = []
    if process.poll() is None:
        with suppress(psutil.Error):
            descendants = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies.
            os.killpg(process.pid, signal.SIGKILL)
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    process.wait()


class _Transcript:
    """Drains a pipe and keeps both ends of it, since a program in a loop may print without end."""

    def __init__(self, pipe: Any) -> None:
        self._start, self._end, self._size = b"", b"", 0
        self._reader = Thread(target=self._drain, args=(pipe,), daemon=True)
        self._reader.start()

    def text(self) -> str:
        # A child that got away may hold the pipe open for ever.
        self._reader.join(_SECONDS_FOR_LAST_WORDS)
        gap = self._size - len(self._start) - len(self._end)
        content = self._start + (f"\n... {gap:,} bytes ...\n".encode() if gap else b"") + self._end
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = content.decode(locale.getencoding(), "backslashreplace")
        return text.replace("\r\n", "\n")

    def _drain(self, pipe: Any) -> None:
        with pipe:
            while chunk := pipe.read(2 * _BYTES_AT_EACH_END):
                room = _BYTES_AT_EACH_END - len(self._start)
                self._start += chunk[:room]
                self._end = (self._end + chunk[room:])[-_BYTES_AT_EACH_END:]
                self._size += len(chunk)
