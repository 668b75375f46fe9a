import json
import sys

import pytest

from tests.audit.archive import write_archive

HOSTILE = [
    "<img src=x onerror=window.hacked=1>",
    "</template></script><script>window.hacked=1</script>",
    "\"'><svg onload=window.hacked=1>&amp;]]>",
    "{{ 7 * 7 }} \x1b[2J \x00 \u202e \uffff é 鼠",
]
"""Text that a careless page, XML file or terminal would act on."""


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    write_archive(folder / "m7", trials=60)
    return folder


@pytest.fixture
def audit(archive, cli, monkeypatch):
    """Run `validate` on the archive's sessions, with its contract and its waivers."""
    monkeypatch.chdir(archive)
    days = sorted(day.relative_to(archive) for day in archive.glob("m7/2026-*"))
    given = ["--model", "tests.audit.archive:Task", "--waivers", "m7/waivers.toml"]
    return lambda *more: cli("validate", *days, *given, *more)


@pytest.fixture
def hostile(tmp_path, cli, monkeypatch):
    """Run `validate` where that text is a folder, a payload, a stream, a check and a reason."""
    if sys.platform == "win32":
        pytest.skip("Windows allows no such name for a folder")
    monkeypatch.chdir(tmp_path)
    text = " ".join(HOSTILE)
    folder = tmp_path / '<b onclick="window.hacked=1">\'&\x1b'
    folder.mkdir()
    lines = ({"name": "Lick", "timestamp": value} for value in HOSTILE)
    (folder / "Lick.json").write_text("".join(json.dumps(line) + "\n" for line in lines))
    (folder / "Cue.json").write_text(json.dumps({"name": HOSTILE[1], "timestamp": 1}))
    waiver = {"path": "*", "code": "file-name", "reason": text}
    (tmp_path / "waivers.json").write_text(json.dumps({"waivers": [waiver]}))
    check = {"check": "count", "name": HOSTILE[1], "at_least": 2}
    (tmp_path / "checks.json").write_text(json.dumps({"checks": [check]}))
    given = ["--waivers", "waivers.json", "--checks", "checks.json"]
    return lambda *more: cli("validate", folder.name, *given, *more)
