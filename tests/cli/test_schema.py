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


def test_discriminators_are_given_on_request(cli):
    name = "tests.schema.models:Outcome"
    assert "discriminator" not in cli("schema", name).out
    assert '"discriminator"' in cli("schema", name, "--discriminators").out


@pytest.mark.parametrize("generator", ["nswag", "quicktype", "sgen"])
def test_a_schema_is_spelt_for_a_generator(cli, generator):
    printed = json.loads(cli("schema", "pprox", "--for", generator).out)
    assert printed == eventspec.json_schema(eventspec.Pprox, generator=generator)


def test_a_file_that_is_checked_in_another_form_says_so_in_place_of_a_diff(cli, tmp_path):
    cli("schema", "pprox", "--for", "nswag", "--out", tmp_path)
    assert cli("schema", "pprox", "--discriminators", "--check", tmp_path).status == 0
    result = cli("schema", "pprox", "--check", tmp_path)
    assert (result.status, len(result.out.splitlines())) == (1, 2)
    assert "was written with --for nswag, and is checked without --for" in result.out


def test_a_schema_file_is_not_spelt_for_a_generator(cli):
    result = cli("schema", "own.json", "--for", "nswag")
    assert (result.status, "--for needs a model" in result.err) == (2, True)


def test_a_change_that_refuses_old_data_exits_1_and_says_where(cli, tmp_path):
    cli("schema", "pprox", "--out", tmp_path / "old.json")
    before = (tmp_path / "old.json").read_bytes()
    arguments = ["--compatible-with", tmp_path / "old.json", "--out", tmp_path / "old.json"]
    result = cli("schema", "tests.schema.models:LabUnit", *arguments)
    assert result.status == 1
    assert "/pprox/*/side: it is now required [refuses old data]" in result.out
    assert (tmp_path / "old.json").read_bytes() == before


def test_a_change_that_only_surprises_old_readers_is_listed_and_passes(cli, tmp_path):
    cli("schema", "stimtrial", "--out", tmp_path / "old.json")
    cli("schema", "pproc", "--out", tmp_path / "new.json")
    result = cli("schema", tmp_path / "new.json", "--compatible-with", tmp_path / "old.json")
    assert (result.status, "/stimulus: it is no longer required" in result.out) == (0, True)


def test_a_folder_of_schemas_is_compared(cli, tmp_path):
    cli("schema", "--all", "--out", tmp_path)
    assert cli("schema", "--all", "--compatible-with", tmp_path).status == 0


@pytest.mark.parametrize("text", ["{", "[]", '{"required": 1}'])
def test_an_old_schema_that_is_faulty_is_no_verdict(cli, tmp_path, text):
    (tmp_path / "old.json").write_text(text)
    result = cli("schema", "pproc", "--compatible-with", tmp_path / "old.json")
    assert (result.status, "old.json" in result.err) == (2, True)


def test_a_change_that_fails_only_under_strict_says_so(cli, tmp_path):
    schema = json.loads(cli("schema", "tests.software_events.rig:Task").out)
    schema["$defs"]["Site"]["properties"]["width"] = {"type": "number"}
    (tmp_path / "old.json").write_text(json.dumps(schema))
    old = ["--compatible-with", tmp_path / "old.json"]
    result = cli("schema", "tests.software_events.rig:Task", *old)
    assert (result.status, "may now fail a strict check" in result.out) == (0, True)
