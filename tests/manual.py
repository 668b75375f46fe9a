"""Follow a page of the manual as its reader would, in the current folder.

| Block | What is done with it |
|---|---|
| `python` | It is run, and shares its names with the rest of the page. |
| `pycon` | It is run too, and must print what it shows. |
| `console` | Each `eventspec` command that is shown with its output must print just that. |
| `py` | It is saved, if its first line names a file, as `# contract.py` does. |
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT

RUN = ("python", "pycon", "console")


def copy_samples(folder):
    for name in ("data", "exports"):
        shutil.copytree(
            ROOT / "examples" / name, folder / name, ignore=shutil.ignore_patterns("__*")
        )


def blocks(page, *languages):
    """Return the language and the code of each block in one of these languages."""
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


def words_of(command):
    """Split a command, and expand its patterns as a shell does."""
    words = []
    for word in shlex.split(command):
        words += sorted(map(str, Path().glob(word))) if "*" in word else [word]
    return words


class _WithAnySlash(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        check = super().check_output
        return check(want, got, optionflags) or check(want, got.replace("\\", "/"), optionflags)


def run_doctest(test):
    runner = doctest.DebugRunner(_WithAnySlash(), verbose=False, optionflags=doctest.ELLIPSIS)
    try:
        runner.run(test, clear_globs=False)
    except doctest.UnexpectedException as failure:
        raise failure.exc_info[1] from None
    except doctest.DocTestFailure as failure:
        pytest.fail(f"{failure.example.source}gave {failure.got}instead of {failure.example.want}")


def follow(page, names, eventspec):
    """Python runs in the dict `names`. `eventspec` runs a command, and returns what it printed."""
    for language, code in blocks(page, *RUN, "py"):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            run_doctest(test)
            names.update(test.globs)
        elif language == "console":
            for command, output in re.findall(r"^\$ eventspec (.*)\n((?:[^$].*\n)+)", code, re.M):
                printed = eventspec(*words_of(command)).replace("\\", "/")
                assert printed == output, f"eventspec {command}\nprinted\n{printed}"
        elif file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code, "utf-8")
