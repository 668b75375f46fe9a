import json
import os

import pytest

import eventspec
from tests.support import run_python


@pytest.mark.parametrize(
    "name", ["software-event", "SoftwareEvent", "software-events", "eventspec:SoftwareEvent"]
)
def test_a_schema_is_printed_by_any_of_its_names(cli, name):
    assert json.loads(cli("schema", name).out) == eventspec.json_schema(eventspec.SoftwareEvent)


def test_all_are_written_and_checked(cli, tmp_path):
    assert cli("schema", "--all", "--out", tmp_path / "schemas").status == 0
    assert len(list((tmp_path / "schemas").glob("*.schema.json"))) == 8
    assert cli("schema", "--all", "--check", tmp_path / "schemas").status == 0


def test_drift_fails_with_a_diff_and_formatting_is_no_drift(cli, tmp_path):
    path = tmp_path / "pproc.json"
    cli("schema", "pproc", "--out", path)
    committed = json.loads(path.read_text())
    path.write_text(json.dumps(committed, sort_keys=True), encoding="utf-16")
    assert cli("schema", "pproc", "--check", path).status == 0
    path.write_text(json.dumps(committed | {"title": "Old"}))
    result = cli("schema", "pproc", "--check", path)
    assert (result.status, '-  "title": "Old",\n+  "title": "Pproc",' in result.out) == (1, True)


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["--all"],
        ["pproc", "--all"],
        ["spikes"],
        ["pproc", "--check", "absent"],
        ["pproc", "--out", "a", "--check", "a"],
    ],
)
def test_a_wrong_call_exits_2(cli, arguments):
    assert cli("schema", *arguments).status == 2


def test_every_run_gives_the_same_bytes():
    script = "from eventspec.cli import main; main()"
    arguments = ["schema", "tests.schema.models:LabUnit"]
    outputs = {
        run_python(script, *arguments, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    }
    assert len(outputs) == 1
