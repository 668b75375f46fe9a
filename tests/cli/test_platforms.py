"""The command where it is run for us: in pre-commit, on GitHub's runners and on Windows."""

import concurrent.futures
import io
import re
import sys

import pytest

from eventspec import Finding, Report
from eventspec._core.io.names import SUFFIXES
from eventspec.cli.printing import print_annotations
from eventspec.validation.workers import workers
from tests.support import ROOT


@pytest.fixture
def hook():
    return pytest.importorskip("yaml").safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())[0]


def test_the_hook_takes_just_the_suffixes_that_validate_knows(hook):
    known = {end for format in ("pprox", "software-events", "iguazu") for end in SUFFIXES[format]}
    assert {f".{end}" for end in re.findall(r"[(|](\w+)", hook["files"])} == known
    for suffix in known:
        assert all(re.search(hook["files"], f"a{end}") for end in (suffix, f"{suffix.upper()}.gz"))


def test_the_hook_fails_bad_yaml_events_and_passes_a_repositorys_own_yaml(hook, cli, tmp_path):
    (tmp_path / "unit.yaml").write_text("pprox:\n  - events: [0.1, soon]\n")
    (tmp_path / "ci.yml").write_text("on: [push]\njobs:\n  test:\n    name: &a x\n---\nb: !tag c\n")
    arguments = hook["entry"].split()[1:]
    assert [cli(*arguments, tmp_path / name).status for name in ("unit.yaml", "ci.yml")] == [1, 0]


@pytest.mark.parametrize(
    ("platform", "shown"), [("win32", "data/мышь.json"), ("linux", "data\\мышь.json")]
)
def test_annotations_are_utf8_with_the_repositorys_paths(monkeypatch, platform, shown):
    finding = Finding(code="syntax", severity="error", message="é\\", file="data\\мышь.json")
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "platform", platform)
        print_annotations(Report(findings=[finding]))
    assert pipe.buffer.getvalue().decode().strip() == f"::error file={shown},title=syntax::é\\"


@pytest.mark.parametrize(("platform", "started"), [("win32", 61), ("linux", 64)])
def test_windows_gets_no_more_processes_than_it_allows(monkeypatch, platform, started):
    def pool(count, *_, **__):
        counts.append(count)
        return concurrent.futures.ThreadPoolExecutor(1)

    counts = []
    with monkeypatch.context() as patch:
        patch.setattr("eventspec.validation.workers._Pool", pool)
        patch.setattr(sys, "platform", platform)
        with workers(64, None):
            assert counts == [started]
