"""From a model to a schema, to C# or TypeScript, and back through what that code writes."""

import json
from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import BaseModel, Field

import eventspec
from eventspec import IguazuEvents, SoftwareEvent, StimTrialPprox, pprox, software_events
from tests.schema.rig_models import SESSION, Foraging, Tone
from tests.schema.toolchains import NSWAG, QUICKTYPE_CS, QUICKTYPE_TS, Program

TOOLCHAINS = {
    "nswag": (NSWAG, {"generator": "nswag"}),
    "quicktype-cs": (QUICKTYPE_CS, {"generator": "quicktype"}),
    "quicktype-ts": (QUICKTYPE_TS, {"generator": "quicktype"}),
    "quicktype-cs-on-the-common-form": (QUICKTYPE_CS, {"discriminators": True}),
    "quicktype-ts-on-the-common-form": (QUICKTYPE_TS, {"discriminators": True}),
}


def program_for(model, toolchain, folder):
    command, form = TOOLCHAINS[toolchain]
    return Program(command, eventspec.json_schema(model, **form), folder)


@pytest.mark.parametrize("toolchain", TOOLCHAINS)
def test_generated_code_writes_a_session_again_with_equal_events(toolchain, tmp_path, cli):
    program = program_for(Foraging, toolchain, tmp_path)
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    with software_events.Writer(ours) as log:
        for _, events in SESSION:
            for event in events:
                log.write(event)
    theirs.mkdir()
    for path in ours.glob("*.json"):
        name = f"{path.stem.title().replace('_', '')}Event"
        (theirs / path.name).write_text(program.rewrite(name, path.read_text("utf-8")), "utf-8")

    result = cli("validate", theirs, "--strict", "--model", "tests.schema.rig_models:Foraging")
    assert result.status == 0, result.out
    assert Foraging.read(theirs) == SESSION


def test_a_new_event_of_nswag_has_its_name_its_data_type_and_the_defaults(tmp_path):
    program = program_for(Foraging, "nswag", tmp_path)
    assert program.new_event("SpeedEvent", 2.5) == {
        "name": "Speed",
        "timestamp_source": "null",
        "data": 2.5,
        "data_type": "number",
    }
    assert "data_type" not in program.new_event("CountEvent", 3)
    for declaration in ["class Water : AnyOutcome", "Side? Chosen", "Gain { get; set; } = 2D"]:
        assert declaration in program.code


class Recordings(BaseModel):
    """The other formats in one class, to compile them once."""

    plain: pprox.Pprox
    stimulated: StimTrialPprox
    table: IguazuEvents
    untyped: list[SoftwareEvent]


TRIAL = {"events": [0.25], "interval": [-1, 2], "stimulus": {"name": "a", "interval": [0, 1]}}
RECORDINGS = {
    "plain": {
        "pprox": [{"events": []}, {"events": [0.1, 2], "offset": 0, "marks": {"kind": ["a", 2]}}]
    },
    "stimulated": {
        "version": "1.1",
        "pprox": [TRIAL, TRIAL | {"offset": 9.5, "aux": [{"name": "led", "interval": [0, 1]}]}],
        "aux_tracks": {"led": {"channel": 3}},
    },
    "table": [
        {"id": "a", "begin": "2026-03-02T09:30:00.123456789+01:00"},
        {"id": "b", "name": "rest", "begin": "2026-03-02T10:00:00+01:00", "data": {"n": 1}},
    ],
    "untyped": [{"name": "a"}, {"name": "b", "data": [1, {"c": None}], "frame_timestamp": 0.5}],
}


@pytest.mark.parametrize("toolchain", list(TOOLCHAINS)[:3])
def test_generated_code_adds_no_null_or_zero_to_the_other_formats(toolchain, tmp_path):
    ours = Recordings.model_validate_json(json.dumps(RECORDINGS))
    program = program_for(Recordings, toolchain, tmp_path)
    written = program.rewrite("Recordings", ours.model_dump_json())
    assert Recordings.model_validate_json(written) == ours
    for name in "plain", "stimulated":
        assert json.loads(written)[name] == ours.model_dump(mode="json")[name]


class Timeout(BaseModel):
    kind: Literal["timeout"]
    seconds: float | None = None


@pytest.mark.parametrize("toolchain", ["nswag", "quicktype-cs"])
def test_a_member_of_a_union_gains_no_null_of_another(toolchain, tmp_path):
    model = SoftwareEvent[Annotated[Tone | Timeout, Field(discriminator="kind")]]
    program = program_for(model, toolchain, tmp_path)
    event = {"name": "Outcome", "data": {"kind": "tone", "hertz": 8000}}
    assert json.loads(program.rewrite(program.name, json.dumps(event)))["data"] == event["data"]


class Lick(SoftwareEvent[bool]):
    name: Literal["Lick"] = "Lick"


class System(BaseModel):
    """Ends a comment: */ </summary>"""

    signs: int = Field(alias="a $@?.=+|*:#&/()[]-µ")
    share: Literal["50%", "a,b; {c}", 'say "x"']


class Status(SoftwareEvent[System]):
    name: Literal["Status"] = "Status"


def test_nswag_takes_a_union_as_the_whole_schema_and_awkward_names(tmp_path):
    program = program_for(Lick | Status, "nswag", tmp_path)
    event = {"name": "Status", "data": {"a $@?.=+|*:#&/()[]-µ": 1, "share": 'say "x"'}}
    written = program.rewrite("AnyMember", json.dumps(event))
    assert Status.model_validate_json(written) == Status.model_validate(event)


@pytest.mark.parametrize("name", ['say "x"', "back\\slash", "a; b", "two\nlines"])
def test_a_name_that_nswag_would_paste_in_as_code_is_refused(name):
    class Payload(BaseModel):
        value: int = Field(alias=name)

    with pytest.raises(ValueError, match="NSwag would make broken code"):
        eventspec.json_schema(Payload, generator="nswag")
    assert name in eventspec.json_schema(Payload, generator="quicktype")["properties"]


def test_the_class_of_pprox_compiles_and_keeps_metadata(tmp_path):
    unit = pprox.Pprox(pprox=[pprox.Pproc(events=[0.5], on="2026-03-02T09:30:00Z")], bird="R42")
    program = program_for(pprox.Pprox, "nswag", tmp_path)
    (tmp_path / "unit.pprox").write_text(program.rewrite("PproxModel", unit.model_dump_json()))
    assert pprox.read(tmp_path / "unit.pprox", strict=True) == unit


@pytest.mark.parametrize("command", [NSWAG, QUICKTYPE_CS, QUICKTYPE_TS])
def test_the_manual_gives_the_commands_that_are_run_here(command):
    manual = (Path(__file__).parents[2] / "docs/generated-code.md").read_text("utf-8")
    assert command.format(name="Task") in manual
