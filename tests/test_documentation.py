"""The README, the manual, the docstrings and the examples all run."""

import contextlib
import doctest
import importlib
import pkgutil
import re
import runpy
import shutil
import subprocess
import sys
import time
import types

import pytest

import eventspec
from eventspec._core.lazy import MissingExtraError
from eventspec.interop.registry import FORMATS
from tests.manual import RUN, blocks, copy_samples, follow, run_doctest
from tests.support import ROOT, SAMPLES

# The examples in api.md are the docstrings'.
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs" / "api.md"})]
MODULES = [found.name for found in pkgutil.walk_packages(eventspec.__path__, "eventspec.")]


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    copy_samples(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    # How far a failure shrinks must not depend on how busy the machine is.
    monkeypatch.setattr("eventspec.testing.search.clock", time.process_time)


@contextlib.contextmanager
def skipping_without_extras():
    try:
        yield
    except (MissingExtraError, ModuleNotFoundError) as error:
        if str(error.name).startswith("eventspec"):
            raise
        pytest.skip(str(error))


@pytest.mark.usefixtures("workplace")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, *RUN)], ids=lambda p: p.name)
def test_the_blocks_of_a_page_run(page, cli, monkeypatch):
    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", script)
    with skipping_without_extras():
        follow(page, vars(script), lambda *arguments: cli(*arguments).out)


def docstrings():
    finder = doctest.DocTestFinder()
    return [t for name in MODULES for t in finder.find(importlib.import_module(name)) if t.examples]


@pytest.mark.usefixtures("workplace")
@pytest.mark.parametrize("test", docstrings(), ids=lambda test: test.name)
def test_a_docstrings_example_runs(test):
    with skipping_without_extras():
        run_doctest(test)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs_by_itself(script, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # A failing input is kept there.
    if script.name == "test_program.py" and not shutil.which("node"):
        pytest.skip("Node.js is not installed")
    if "fastapi" in script.name:
        pytest.importorskip("fastapi")
    if ".nwb" in script.read_text("utf-8"):
        pytest.importorskip("pynwb")
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr, bool(done.stdout)) == (0, "", True)


def test_the_sample_data_is_what_its_script_makes(tmp_path):
    runpy.run_path(str(SAMPLES / "make.py"))["main"](tmp_path)
    for name in ("unit.pprox", "SoftwareEvents", "session.h5"):
        assert eventspec.convert(tmp_path / name, "pprox") == eventspec.convert(
            SAMPLES / name, "pprox"
        )


def test_the_reference_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run python docs/generate.py"


def test_the_table_of_formats_is_whole_and_right():
    page = (ROOT / "docs" / "conversion.md").read_text("utf-8")
    rows = [
        line.split(" | ") for line in page.replace("| |", "|  |").splitlines() if line[:3] == "| `"
    ]
    listed = {name: row for row in rows for name in re.findall(r"`(.+?)`", row[0])}
    assert listed.keys() == {format.name for format in FORMATS}
    for format in FORMATS:
        assert listed[format.name][2] == ("yes" if format.write else "no")
        assert format.extra is None or f"`{format.extra}`" in listed[format.name][3]
