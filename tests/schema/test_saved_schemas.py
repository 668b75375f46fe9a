"""Schemas that eventspec 0.2.0 saved have no record of a model's constraints."""

import json
from pathlib import Path
from typing import Annotated

import pytest
from pydantic import AfterValidator

from eventspec import Pproc, json_schema, schema_changes
from tests.schema.saved_models import Plain, Task

SAVED = Path(__file__).with_name("saved_by_0.2.0")
MODULE = "tests.schema.saved_models"


@pytest.mark.parametrize("model", [Plain, Task])
def test_an_unchanged_model_breaks_nothing_and_is_not_called_safe_either(model):
    saved = SAVED / f"{model.__name__}.schema.json"
    for changes in (schema_changes(saved, model), schema_changes(model, saved)):
        assert not any(one.refuses_old_data or one.surprises_old_readers for one in changes)
        assert all(str(one).endswith("[not compared]") for one in changes)
        assert {"/Water/*/data/count", "/Water/*/data/day"} <= {one.path for one in changes}


def test_its_format_does_not_say_whether_a_time_needed_a_zone():
    unsure = {one.path for one in schema_changes(SAVED / "Task.schema.json", Task)}
    assert {"/Clock/*/data/local", "/Clock/*/data/zoned"} <= unsure
    assert "/Clock/*/data/any" not in unsure


def test_what_it_does_record_is_still_compared():
    saved = json.loads((SAVED / "Task.schema.json").read_text())
    saved["$defs"]["Times"]["properties"]["local"] = {"type": "string"}
    saved["$defs"]["Dose"]["required"].remove("count")
    refused = {one.path for one in schema_changes(saved, Task) if one.refuses_old_data}
    assert refused == {"/Clock/*/data/local", "/Water/*/data/count"}


def test_the_command_passes_and_says_what_it_could_not_compare(cli):
    result = cli("schema", f"{MODULE}:Task", "--compatible-with", SAVED)
    assert (result.status, "could not be compared" in result.out) == (0, True)


def test_a_file_that_only_lacks_the_record_has_not_drifted(cli):
    result = cli("schema", f"{MODULE}:Plain", "--check", SAVED)
    assert (result.status, "write it again" in result.err) == (0, True)


def test_a_file_that_refuses_what_the_writer_writes_has_drifted(cli):
    result = cli("schema", f"{MODULE}:Task", "--check", SAVED)
    assert (result.status, '"format": "date-time"' in result.out) == (1, True)


def test_once_it_is_saved_again_the_record_is_checked(cli, tmp_path):
    schema = json_schema(Plain)
    del schema["$defs"]["Dose"]["properties"]["count"]["x-constraints"]
    (tmp_path / "Plain.schema.json").write_text(json.dumps(schema))
    for flag in ("--check", "--compatible-with"):
        assert cli("schema", f"{MODULE}:Plain", flag, tmp_path).status == 1


def test_our_own_models_have_no_constraints_to_record(cli, tmp_path):
    cli("schema", "--all", "--out", tmp_path)
    assert not any("x-constraints" in path.read_text() for path in tmp_path.iterdir())

    class Timed(Pproc):
        offset: Annotated[float, AfterValidator(abs)] | None = None

    [change] = schema_changes(tmp_path / "pproc.schema.json", Timed)
    assert change.refuses_old_data
