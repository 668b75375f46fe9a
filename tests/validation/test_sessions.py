import dataclasses
import io
import json
import sys
import tracemalloc
import uuid
from concurrent.futures import ProcessPoolExecutor
from enum import IntEnum
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated, Any

import pytest
from pydantic import (
    AfterValidator,
    AliasChoices,
    AliasPath,
    BaseModel,
    Field,
    RootModel,
    ValidationError,
    computed_field,
    create_model,
    field_validator,
    model_validator,
    with_config,
)
from pydantic_core import PydanticCustomError
from typing_extensions import TypedDict

import eventspec
from eventspec import SoftwareEvent
from eventspec.software_events import Session
from tests.software_events.rig import ClosedTask, FairTask, Site, Task, events, good, log
from tests.support import ROOT, as_lines, errors, lines_of, posix_only, warnings_of

SITES = events("ActiveSite", {"length": 20})


def places(folder, model, **options):
    findings = eventspec.validate(folder, model=model, **options).findings
    return [(f.code, Path(f.file).name, f.line) for f in findings]


def test_a_misspelt_stream_is_named_from_both_sides(tmp_path):
    log(tmp_path, "Rewards", 3.0)
    log(tmp_path, "ActiveSite", {"length": 20})
    missing, unexpected = eventspec.validate(tmp_path, model=Task).findings
    assert (missing.code, missing.file) == ("missing-stream", str(tmp_path))
    assert "there is 'Rewards'" in missing.message
    assert (unexpected.severity, unexpected.line) == ("warning", 1)
    assert "did you mean 'Reward'" in unexpected.message


def test_an_unexpected_stream_fails_only_a_closed_contract(tmp_path):
    log(good(tmp_path), "Lick", True, True)
    assert warnings_of(tmp_path, model=Task) == [("unexpected-stream", "")]
    assert errors(tmp_path, model=ClosedTask) == [("unexpected-stream", "")]
    assert eventspec.validate(tmp_path, model=ClosedTask, ignore="unexpected-stream").ok


@pytest.mark.parametrize("file", ["ActiveSite.json", "sites.json"])
def test_a_stream_of_bad_events_is_neither_missing_nor_too_short(tmp_path, file):
    log(tmp_path, "Reward", 3.0)
    log(tmp_path, "ActiveSite", {"length": "far"}, file=file)
    assert errors(tmp_path, model=Task) == [("wrong-type", "/data/length")]


@pytest.mark.parametrize(("count", "problem"), [(0, "at least 1"), (3, "at most 2")])
def test_the_length_of_a_stream_is_checked(tmp_path, count, problem):
    class Few(Session):
        Reward: Annotated[list[SoftwareEvent[float]], Field(min_length=1, max_length=2)]

    log(tmp_path, "Reward", *[1.0] * count)
    (finding,) = eventspec.validate(tmp_path, model=Few).findings
    assert (finding.code, finding.file) == ("out-of-range", str(tmp_path / "Reward.json"))
    assert problem in finding.message


def test_files_of_other_formats_are_checked_or_skipped_as_in_any_folder(tmp_path):
    (good(tmp_path) / "unit.pprox").write_text('{"events": ["1"]}')
    (tmp_path / "notes.txt").write_text("hello")
    report = eventspec.validate(tmp_path, model=ClosedTask)
    assert lines_of(report) == [("wrong-type", 1)]
    assert ([c.events for c in report.checked], len(report.skipped)) == ([2, 1, 1], 1)


def test_a_damaged_file_is_reported_but_is_no_stream(tmp_path):
    (good(tmp_path) / "rig.json").write_text("{'a': 1}")
    assert places(tmp_path, ClosedTask) == [("syntax", "rig.json", 1)]


@posix_only
def test_a_log_that_cannot_be_opened_is_not_missing(tmp_path):
    (good(tmp_path) / "Reward.json").unlink()
    (tmp_path / "Reward.json").symlink_to("gone")
    assert places(tmp_path, FairTask) == [("unreadable", "Reward.json", None)]


def test_an_empty_folder_misses_what_is_required(tmp_path):
    assert [f.code for f in eventspec.validate(tmp_path, model=Task).findings] == [
        "missing-stream"
    ] * 2
    assert "holds no software events" in eventspec.validate(tmp_path, model=Session).notes[0]


def test_a_list_of_folders_is_one_session(tmp_path):
    folders = [log(tmp_path / "a", "Reward").parent, log(tmp_path / "b", "ActiveSite", {}).parent]
    assert places(folders, Task) == [("missing-field", "ActiveSite.json", 1)]
    with pytest.raises(FileNotFoundError):
        eventspec.validate([*folders, tmp_path / "c"], model=Task)


def test_an_undeclared_stream_in_two_subfolders_does_not_make_two_sessions(tmp_path):
    for start, camera in enumerate(["face", "side"]):
        log(good(tmp_path) / camera, "Frame", 1, start=start)
    assert eventspec.validate(tmp_path, model=Task).ok
    assert len(Task.read(tmp_path).model_extra["Frame"]) == 2


def test_one_file_is_no_whole_session(tmp_path):
    path = good(tmp_path) / "Reward.json"
    for given in (path, path.read_bytes(), io.BytesIO(path.read_bytes())):
        assert errors(given, model=Task) == [("missing-stream", "")]
    assert "Give its folder" in eventspec.validate(path, model=Task).notes[0]


# Validators


def test_a_validator_across_streams_is_reported_on_the_folder(tmp_path):
    log(good(tmp_path), "Reward", 1.0, 2.0, 3.0)
    (finding,) = eventspec.validate(tmp_path, model=FairTask).findings
    assert (finding.code, finding.file) == ("invalid-value", str(tmp_path))
    assert finding.message == "there are more rewards than sites"


class Patient(Task):
    @model_validator(mode="after")
    def rewards_follow_the_first_site(self):
        if early := [one for one in self.Reward if one.timestamp < self.sites[0].timestamp]:
            raise ValueError("too early, by far", *early, self.sites[0])
        return self


def test_a_validator_across_streams_can_name_the_events_at_fault(tmp_path):
    log(tmp_path / "a", "ActiveSite", {"length": 20}, start=6)
    log(tmp_path / "a", "Reward", 1.0)
    log(tmp_path / "b", "Reward", 1.0, 1.0, 1.0, start=4)
    folders = [tmp_path / "a", tmp_path / "b"]
    findings = eventspec.validate(folders, model=Patient).findings
    assert {(f.code, f.message) for f in findings} == {("invalid-value", "too early, by far")}
    assert [(Path(f.file).relative_to(tmp_path).as_posix(), f.line) for f in findings] == [
        ("a/ActiveSite.json", 1),
        ("a/Reward.json", 1),
        ("b/Reward.json", 1),
        ("b/Reward.json", 2),
    ]
    with pytest.raises(eventspec.InvalidDataError) as caught:
        Patient.read(*folders, on_error="skip")
    assert caught.value.report.findings == findings
    paths = {path for _, path in errors(Task.read(*folders), model=Patient)}
    assert paths == {"/ActiveSite/0", "/Reward/0", "/Reward/1", "/Reward/2"}


@pytest.mark.parametrize(
    ("blamed", "line", "message"),
    [
        (lambda events: events[1], 2, "no"),
        (lambda events: events[1].model_copy(), None, "no"),
        (lambda events: 3, None, "('no', 3)"),
    ],
)
def test_only_an_event_of_the_session_gives_a_refusal_its_line(tmp_path, blamed, line, message):
    class Strict(Task):
        @field_validator("Reward")
        @classmethod
        def refuse(cls, rewards):
            raise ValueError("no", blamed(rewards))

    log(good(tmp_path), "Reward", 1.0, 2.0)
    (finding,) = eventspec.validate(tmp_path, model=Strict).findings
    assert (Path(finding.file).name, finding.line) == ("Reward.json", line)
    assert finding.message == message


def test_validators_that_could_not_run_are_noted(tmp_path):
    log(good(tmp_path), "Reward", "3")
    report = eventspec.validate(tmp_path, model=FairTask, ignore="wrong-type")
    assert "validators of FairTask were not run" in report.notes[0]


def codes(data, model, *ignore):
    return [f.code for f in eventspec.validate(data, model=model, ignore=ignore).findings]


def test_ignoring_the_error_that_stopped_the_validators_does_not_pass_them(tmp_path):
    log(good(tmp_path), "Reward", "3")
    in_memory = {"Reward": events("Reward", "3"), "ActiveSite": SITES}
    for data in (tmp_path, in_memory):
        assert codes(data, FairTask) == ["wrong-type"]
        assert codes(data, FairTask, "wrong-type") == ["validators-not-run"]
        assert codes(data, FairTask, "wrong-type", "validators-not-run") == []
        assert codes(data, Task, "wrong-type") == []


def test_validators_see_a_missing_stream_that_is_ignored_as_empty(tmp_path):
    (good(tmp_path) / "Reward.json").unlink()
    assert codes(tmp_path, FairTask, "missing-stream") == []
    assert codes(tmp_path, Thirsty, "missing-stream") == ["invalid-value"]
    (good(tmp_path) / "ActiveSite.json").unlink()  # This one may not be empty.
    assert codes(tmp_path, FairTask, "missing-stream") == ["validators-not-run"]


def test_a_refusal_that_hides_later_validators_says_so(tmp_path):
    class Noted(FairTask):
        @model_validator(mode="after")
        def has_a_note(self):
            assert self.Note, "no note"
            return self

    class Both(Thirsty, FairTask):
        pass

    good(tmp_path)
    for last_refuses in (Noted, Thirsty):
        assert eventspec.validate(tmp_path, model=last_refuses).notes == []
        assert codes(tmp_path, last_refuses, "invalid-value") == []
    assert codes(tmp_path, Both, "invalid-value") == ["validators-not-run"]
    log(tmp_path, "Reward", 3.0, 3.0, 3.0)
    assert "that follow the one that refused" in eventspec.validate(tmp_path, model=Noted).notes[0]
    assert codes(tmp_path, Noted, "invalid-value") == ["validators-not-run"]


@pytest.mark.parametrize("kind", ["unfair", "missing_cue", "too_wet", "cue_type", "value_error"])
def test_a_custom_error_keeps_its_own_message(tmp_path, kind):
    def refuse(value):
        raise PydanticCustomError(kind, "Wet, by {much} ul", {"much": 2})

    class Whole(Task):
        rule = model_validator(mode="after")(refuse)

    class Payloads(Task):
        Reward: list[SoftwareEvent[Annotated[float, AfterValidator(refuse)]]]

    for model in (Whole, Payloads):
        (finding,) = eventspec.validate(good(tmp_path), model=model).findings
        assert (finding.code, finding.message) == ("invalid-value", "Wet, by 2 ul")


def positive(event):
    assert event.data > 0, "no reward"
    return event


def test_a_validator_of_one_event_has_its_file_and_line(tmp_path):
    class Generous(Task):
        Reward: list[Annotated[SoftwareEvent[float], AfterValidator(positive)]]

    good(tmp_path / "a")
    log(tmp_path / "b", "Reward", 1.0, 0.0, start=5)
    (finding,) = eventspec.validate([tmp_path / "a", tmp_path / "b"], model=Generous).findings
    assert (finding.file, finding.line) == (str(tmp_path / "b" / "Reward.json"), 2)


class Thirsty(Task):
    @field_validator("Reward")
    @classmethod
    def is_enough(cls, rewards):
        assert sum(reward.data for reward in rewards) > 5, "too little"
        return rewards


class Comparing(Task):
    @field_validator("sites")
    @classmethod
    def match_rewards(cls, sites, info):
        assert len(sites) == len(info.data["Reward"]), "unequal"
        return sites


def test_a_validator_of_one_stream_has_its_file(tmp_path):
    assert places(good(tmp_path), Thirsty) == [("invalid-value", "Reward.json", None)]
    log(tmp_path, "Reward", 3.0, 3.0)
    assert places(tmp_path, Thirsty) == places(tmp_path, Comparing) == []
    log(tmp_path, "Reward", 3.0)
    assert places(tmp_path, Comparing) == [("invalid-value", "ActiveSite.json", None)]


def test_a_type_for_the_undeclared_streams_is_checked(tmp_path):
    class Numbers(Session):
        __pydantic_extra__: dict[str, list[SoftwareEvent[float]]]

    log(tmp_path, "Speed", 1.0, "fast")
    assert places(tmp_path, Numbers) == [("wrong-type", "Speed.json", 2)]


def test_a_validator_that_crashes_is_a_finding(tmp_path):
    class Hasty(Task):
        def model_post_init(self, context):
            return self.Note[0]

    assert "IndexError" in eventspec.validate(good(tmp_path), model=Hasty).findings[0].message


@pytest.mark.parametrize(("model", "grows"), [(Task, False), (Thirsty, False), (FairTask, True)])
def test_only_a_validator_across_streams_makes_memory_grow(tmp_path, model, grows):
    def peak(count):
        log(tmp_path, "Reward", 6.0)
        log(tmp_path, "ActiveSite", *[{"length": 20, "text": "x" * 200}] * count)
        tracemalloc.start()
        try:
            assert eventspec.validate(tmp_path, model=model).ok
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)  # The first long log imports the parser of columns, which is no growth.
    assert (peak(12_000) > 1.3 * peak(4_000)) == grows


# Keys that a class would drop


class Port(IntEnum):
    LEFT = 0


class Open(BaseModel, extra="allow"):
    site: Site


class Aliased(BaseModel):
    one: int = Field(0, alias="One")
    two: int = Field(0, validation_alias=AliasChoices("Two", AliasPath("pair", 1)))

    @computed_field
    def total(self) -> int:
        return self.one + self.two


class Migrating(BaseModel):
    length: float

    @model_validator(mode="before")
    @classmethod
    def from_older(cls, data):
        data["length"] = data.pop("size")
        return data


class Retrying(BaseModel):
    length: float
    id: uuid.UUID = Field(default_factory=uuid.uuid4)
    _unit: str = "cm"

    @model_validator(mode="wrap")
    @classmethod
    def or_else_older(cls, data, handler, info):
        try:
            site = handler(data)
        except ValidationError:
            site = handler({"length": data["size"]})
        site._unit = data.get("unit", "cm")
        return site


@dataclasses.dataclass
class Plain:
    site: Site


@with_config(extra="ignore")
class Keys(TypedDict):
    length: float


WIDE = {"length": 1, "width": 2}


@pytest.mark.parametrize(
    ("kind", "data", "dropped"),
    [
        (Site, WIDE, ["/width"]),
        (Site | None, WIDE, ["/width"]),
        (float | Site, WIDE, ["/width"]),
        (list[Site], [{"length": 1}, WIDE], ["/1/width"]),
        (tuple[int, Site], [1, WIDE], ["/1/width"]),
        (dict[str, Site], {"a/b": WIDE}, ["/a~1b/width"]),
        (dict[Port, Site], {"0": WIDE}, ["/0/width"]),
        (RootModel[list[Site]], [WIDE], ["/0/width"]),
        (Open, {"site": WIDE, "kept": WIDE}, ["/site/width"]),
        (Aliased, {"One": 1, "pair": [1, 2], "total": 3}, []),
        (Aliased, {"one": 1}, ["/one"]),
        (Migrating, {"size": 1, "width": 2}, ["/width"]),
        (Retrying, WIDE, ["/width"]),
        (Retrying, {"length": "NaN", "width": 2}, ["/width"]),
        (Retrying, {"size": 1, "unit": "mm", "width": 2}, ["/width"]),
        (Retrying, {"length": 1, "size": 2}, ["/size"]),
        (Keys, WIDE, ["/width"]),
        (list[Plain], [{"site": WIDE}], ["/0/site/width"]),
        (dict[str, Any], WIDE, []),
        (Any, WIDE, []),
    ],
)
def test_a_key_that_would_be_dropped_is_found_at_any_depth(kind, data, dropped):
    model = create_model("Rig", __base__=Session, A=(list[SoftwareEvent[kind]], ...))
    report = eventspec.validate(events("A", data), model=model)
    assert [(f.code, f.path) for f in report.findings] == [
        ("unknown-field", f"/data{path}") for path in dropped
    ]


def test_a_dataclass_is_warned_of_if_and_only_if_it_drops_the_key(tmp_path):
    class Rig(Session):
        A: list[SoftwareEvent[Plain]]

    log(tmp_path, "A", {"site": {"length": 1}, "width": 2})
    Rig.read(tmp_path).write(tmp_path / "copy")
    is_kept = "width" in (tmp_path / "copy" / "A.json").read_text()
    assert warnings_of(tmp_path / "A.json", model=Rig) == (
        [] if is_kept else [("unknown-field", "/data/width")]
    )


def test_a_key_on_every_line_does_not_hide_a_rare_one(tmp_path):
    log(good(tmp_path), "ActiveSite", *[WIDE] * 150, {"length": 1, "lenght": 2})
    report = eventspec.validate(tmp_path, model=Task)
    assert (report.findings[-1].line, report.omitted) == (151, {"unknown-field": 50})
    assert "did you mean 'length'" in report.findings[-1].message


def test_dropped_keys_are_a_matter_for_sessions_only(tmp_path):
    assert eventspec.validate(log(tmp_path, "A", WIDE), model=Site, strict=True).ok


# In memory


def test_streams_in_memory_have_paths_and_a_flat_list_has_lines():
    rewards = events("Reward", 1.0, "2")
    assert errors({"Reward": rewards, "sites": SITES}, model=Task) == [
        ("wrong-type", "/Reward/1/data")
    ]
    assert lines_of(eventspec.validate(SITES + rewards, model=Task)) == [("wrong-type", 3)]
    assert errors(SITES[0], model=Task) == [("missing-stream", "")]
    assert errors([*SITES, *rewards[:1], {"name": "X"}], model=ClosedTask) == [
        ("unexpected-stream", "")
    ]


def test_a_session_is_validated_against_its_own_class_or_another():
    session = Task(Reward=events("Reward", 1.0, 2.0), sites=SITES)
    assert eventspec.validate(session, strict=True).checked[0].events == 3
    assert errors(session, model=FairTask) == [("invalid-value", "")]
    session.sites.clear()
    assert errors(session) == [("out-of-range", "/ActiveSite")]


@pytest.mark.parametrize("data", [3, None, {"Reward": 3}, {"Reward": [{"data": {1}}]}, [[]]])
def test_what_is_no_session_is_a_finding(data):
    assert "wrong-type" in dict(errors(data, model=Task))


# Many sessions


@pytest.fixture
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    good(tmp_path / "monday" / "behavior")
    log(tmp_path / "tuesday", "Reward", 1.0)
    return ["monday", "tuesday", "absent", ["tuesday", "monday"]]


def verdicts(paths, **options):
    return [lines_of(report) for report in eventspec.validate_many(paths, **options)]


EXPECTED = [[], [("missing-stream", None)], [("unreadable", None)], [("timestamp-order", 1)]]


def test_each_folder_gets_one_verdict(archive, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    log(Path("tuesday"), "Reward", 1.0, start=5)
    assert verdicts(archive, model=FairTask) == EXPECTED
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert verdicts(archive, model=FairTask, executor=pool) == EXPECTED


def test_a_class_of_a_notebook_reaches_the_workers_of_dask(archive, monkeypatch):
    distributed = pytest.importorskip("distributed")

    class Local(Session):
        ActiveSite: list[SoftwareEvent[dict]]
        Reward: list[SoftwareEvent[float]]

    cluster = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1}
    cluster["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(threads_per_worker=1, **cluster) as client:
        assert verdicts(archive[:2], model=Local, executor=client.get_executor()) == EXPECTED[:2]


def test_the_command_takes_a_session_for_each_folder(cli, archive):
    model = ["--model", "tests.software_events.rig:Task"]
    assert cli("validate", "monday", *model).status == 0
    result = cli("validate", "monday", "tuesday", *model, "--output", "json")
    (finding,) = json.loads(result.out)["findings"]
    assert (result.status, finding["code"], finding["file"]) == (1, "missing-stream", "tuesday")
    assert "missing-stream" in cli("validate", "-", *model, stdin=as_lines(*SITES)).out


@pytest.mark.parametrize(
    ("row", "is_slip"),
    [
        ({"timestmap": 2}, True),
        ({"Timestamp": 2}, True),
        ({"timestamp": 2, "frame_idex": 7}, True),
        ({"timestamp": 2, "timestamps": [2, 3]}, False),
        ({"timestamp": 2, "frameIndex": 7, "rig": "B"}, False),
    ],
)
def test_a_misspelt_field_of_an_event_is_unknown_only_to_a_session(tmp_path, row, is_slip):
    rows = [*events("Reward", 3.0), {"name": "Reward", "data": 3.0} | row]
    (good(tmp_path) / "Reward.json").write_bytes(as_lines(*rows))
    found = [place for place in places(tmp_path, Task) if place[0] != "legacy-dialect"]
    assert found == [("unknown-field", "Reward.json", 2)] * is_slip
    assert eventspec.validate(tmp_path, strict=True, ignore="legacy-dialect").ok


def test_an_event_class_may_require_a_time_and_declare_a_near_name():
    class Dated(SoftwareEvent):
        timestamp: float
        date: str

    class Diary(Session):
        Note: list[Dated]

    note = {"name": "Note", "date": "Monday"}
    assert eventspec.validate([note | {"timestamp": 1}], model=Diary, strict=True).ok
    assert errors([note], model=Diary) == [("missing-field", "/timestamp")]
    assert errors([note | {"timestamp": None}], model=Diary) == [("wrong-type", "/timestamp")]


def test_folders_that_share_a_stream_get_a_note_that_they_were_joined(tmp_path):
    log(good(tmp_path / "monday"), "Note", "calm")
    log(tmp_path / "tuesday", "Reward", 3.0, start=100)
    log(tmp_path / "updates", "Threshold", 0.5)
    report = eventspec.validate([tmp_path / "monday", tmp_path / "tuesday"], model=Task)
    assert (report.ok, ["validate_many" in note for note in report.notes]) == (True, [True])
    assert eventspec.validate([tmp_path / "monday", tmp_path / "updates"], model=Task).notes == []


def test_the_command_says_how_to_give_the_parts_of_one_session(cli, tmp_path):
    model = ["--model", "tests.software_events.rig:Task"]
    log(tmp_path / "a", "Reward", 3.0)
    log(tmp_path / "b", "ActiveSite", {"length": 20})
    assert "the folder above" in cli("validate", tmp_path / "a", tmp_path / "b", *model).out
    assert cli("validate", tmp_path, *model).status == 0
    assert "note:" not in cli("validate", tmp_path / "a", good(tmp_path / "c"), *model).out


def test_a_sessions_schema_file_is_refused_with_the_option_that_checks_logs(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "jsonschema", None)
    for model in ("tests.software_events.rig:Task", "software-event", "iguazu-events"):
        cli("schema", model, "--out", tmp_path / "s.json")
        result = cli("validate", good(tmp_path / "day"), "--schema", tmp_path / "s.json")
        assert (result.status, "pprox" in result.err, "--model" in result.err) == (2, True, True)
