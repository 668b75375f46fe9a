import json
import os

import pytest

from eventspec._core.findings.rules import FORMATS, RULES
from eventspec.strategies.invalid import violations_by_code
from tests.support import run_python


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("invalid", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_the_manifest_has_the_verdicts_of_validate(cli, tmp_path, format, invalid):
    flags = ["--invalid"] * invalid
    assert cli("generate", format, "--count", 20, "--out", tmp_path, *flags).status == 0
    files = contents(tmp_path)
    entries = json.loads(files.pop("manifest.json"))["files"]
    assert [entry["file"] for entry in entries] == sorted(files)
    assert len(set(files.values())) == 20
    for entry in entries:
        result = cli("validate", tmp_path / entry["file"], "--output", "json")
        report = json.loads(result.out)
        codes = {f["code"] for f in report["findings"] if f["severity"] == "error"}
        assert (result.status == 0, codes) == (entry["valid"], {entry["code"]} - {None})
        assert entry["recoverable"] == any(RULES[code].kind == "recoverable" for code in codes)
        assert report["checked"][0]["format"] == format
    assert {e["code"] for e in entries} == (set(violations_by_code(format)) if invalid else {None})


def test_a_seed_gives_the_same_bytes_in_another_process(cli, tmp_path):
    calls = [
        ["generate", format, "--count=4", "--seed=7", *flags]
        for format in FORMATS
        for flags in ([], ["--invalid"])
    ]
    for number, call in enumerate(calls):
        cli(*call, "--out", tmp_path / "here" / str(number))
    script = f"""
        import contextlib, os, sys
        from eventspec.cli import main
        os.chdir(sys.argv[1])
        for number, call in enumerate({calls!r}):
            sys.argv = ["eventspec", *call, "--out", str(number)]
            with contextlib.suppress(SystemExit):
                main()
    """
    (tmp_path / "there").mkdir()
    run_python(script, tmp_path / "there", env=os.environ | {"PYTHONHASHSEED": "123"})
    assert len(contents(tmp_path / "here")) == 30
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


def test_another_seed_gives_other_files_and_a_larger_count_adds_files(cli, tmp_path):
    def files(seed, count):
        folder = tmp_path / f"{seed}-{count}"
        cli("generate", "pprox", "--seed", seed, "--count", count, "--out", folder)
        return [content for _, content in sorted(contents(folder).items())][:-1]

    assert files(1, 3) == files(1, 5)[:3] != files(-1, 3)


def test_a_users_files_are_never_overwritten(cli, tmp_path):
    (tmp_path / "manifest.json").write_text("mine")
    for out in (tmp_path, tmp_path / "manifest.json"):
        result = cli("generate", "pprox", "--out", out)
        assert result.status == 2
        assert str(out) in result.err
    assert contents(tmp_path) == {"manifest.json": b"mine"}


@pytest.mark.parametrize("arguments", [["csv"], ["pprox", "--count", "0"]])
def test_a_wrong_call_writes_nothing(cli, tmp_path, arguments):
    assert cli("generate", *arguments, "--out", tmp_path / "out").status == 2
    assert list(tmp_path.iterdir()) == []
