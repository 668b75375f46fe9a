import gzip
import pickle
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import AliasChoices, AliasPath, BaseModel, Field, create_model, model_validator

import eventspec
from eventspec import EventspecWarning, SoftwareEvent, software_events
from eventspec.software_events import Session
from eventspec.testing import check_producer
from tests.software_events.rig import ClosedTask, FairTask, Site, Task, events, good, log
from tests.support import as_lines, lines_of, model_errors, refusal

Rewards = list[SoftwareEvent[float]]
SITES = events("ActiveSite", {"length": 20})


def content(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


# The class


def test_a_stream_is_given_by_its_name_or_by_its_field():
    assert Task(Reward=[], sites=SITES) == Task(Reward=[], ActiveSite=SITES)
    assert list(Task(Reward=[], sites=SITES).model_dump()) == ["Reward", "ActiveSite", "Note"]


@pytest.mark.parametrize("stream", ["Reward", "Other"])
def test_an_event_must_have_the_name_of_its_stream(stream):
    streams = {"Reward": [], "ActiveSite": SITES, stream: events("Lick", 1.0)}
    assert model_errors(Task, **streams) == [("mixed-names", (stream, 0, "name"))]


def test_a_stream_that_is_not_declared_must_hold_events():
    assert model_errors(Task, Reward=[], sites=SITES, rig=3) == [("list_type", ("rig",))]


@pytest.mark.parametrize(
    ("field", "problem"),
    [
        ((list[float], ...), "Bad.Reward must be a list of events"),
        ((SoftwareEvent[float], ...), "must be a list of events"),
        ((str, "M042"), "must be a list of events"),
        ((Rewards | None, ...), "needs the default None"),
        ((Rewards, Field(validation_alias=AliasPath("a", 0))), "not a path"),
        ((Rewards, Field(alias="Note")), "are both the stream 'Note'"),
    ],
)
def test_a_field_that_is_no_stream_is_refused_where_it_is_written(field, problem):
    with pytest.raises(TypeError, match=problem):
        create_model("Bad", __base__=Task, Reward=field)


@pytest.mark.filterwarnings("ignore:Field name")
def test_a_field_may_not_hide_a_method():
    with pytest.raises(TypeError, match="alias='write'"):
        create_model("Bad", __base__=Session, write=(Rewards, ...))


@pytest.mark.parametrize(
    "kind",
    [
        Sequence[SoftwareEvent[float]],
        tuple[SoftwareEvent[float], ...],
        Annotated[Rewards, Field(max_length=2)] | None,
    ],
)
def test_other_sequences_are_streams_too(tmp_path, kind):
    model = create_model("Other", __base__=Task, Reward=(kind, None))
    assert model.read(good(tmp_path)).Reward[0].data == 3.0
    log(tmp_path, "Reward", "much")
    assert lines_of(eventspec.validate(tmp_path, model=model)) == [("wrong-type", 1)]


class Early(Session):
    Visit: "list[SoftwareEvent[Late]]"


class Late(BaseModel):
    port: int


def test_a_payload_class_may_be_defined_later(tmp_path):
    log(tmp_path, "Visit", {"port": 2})
    assert Early.read(tmp_path).Visit[0].data == Late(port=2)


def test_a_session_survives_pickle_and_json(tmp_path):
    log(good(tmp_path), "Lick", "left")
    session = Task.read(tmp_path)
    assert pickle.loads(pickle.dumps(session)) == session
    assert Task.model_validate_json(session.model_dump_json()) == session


def test_a_strict_payload_reads_from_its_json_form(tmp_path):
    class Start(BaseModel, strict=True):
        at: datetime

    class Timed(Session):
        Begin: list[SoftwareEvent[Start]]

    log(tmp_path, "Begin", {"at": "2026-03-04T05:06:07Z"})
    session = Timed.read(tmp_path)
    assert session.Begin[0].data.at == datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
    assert Timed.model_validate_json(session.model_dump_json()) == session


def test_enforce_holds_in_memory_and_on_disk(tmp_path):
    class Exact(Task, enforce={"timestamp-order", "unexpected-stream", "unknown-field"}):
        pass

    backward = events("Reward", 1.0, 2.0)[::-1]
    assert model_errors(Exact, Reward=backward, sites=SITES, Lick=[]) == [
        ("timestamp-order", ("Reward", 1, "timestamp")),
        ("unexpected-stream", ("Lick",)),
    ]
    log(good(tmp_path), "ActiveSite", {"length": 1, "width": 2})
    assert lines_of(refusal(Exact.read, tmp_path)) == [("unknown-field", 1)]
    (good(tmp_path) / "Reward.json").write_bytes(as_lines(*backward))
    assert lines_of(refusal(Exact.read, tmp_path)) == [("timestamp-order", 2)]


def test_a_users_validator_gets_no_context_of_ours(tmp_path):
    class Nosy(Task):
        @model_validator(mode="after")
        def has_no_context(self, info):
            assert info.context is None
            return self

    assert Nosy.read(good(tmp_path)).Reward


@pytest.mark.parametrize("rewards", [events("Reward", 1.0), events("Lick", 1.0), None, [{}]])
@pytest.mark.parametrize("other", [{}, {"Lick": events("Lick", 1)}, {"Lick": 3}])
@pytest.mark.parametrize("model", [Task, ClosedTask])
def test_the_schema_the_model_and_validation_agree(model, rewards, other):
    jsonschema = pytest.importorskip("jsonschema")
    document = {"ActiveSite": SITES, **({} if rewards is None else {"Reward": rewards}), **other}
    is_valid = jsonschema.Draft202012Validator(eventspec.json_schema(model)).is_valid(document)
    assert eventspec.validate(document, model=model).ok == is_valid
    assert is_valid or model_errors(model.model_validate, document)
    assert not is_valid or model.model_validate(document)


# Reading


def test_streams_come_from_several_folders_and_their_subfolders(tmp_path):
    log(tmp_path / "behavior" / "SoftwareEvents", "Reward", 3.0)
    log(tmp_path / "behavior" / "UpdaterEvents", "ActiveSite", {"length": 20})
    (tmp_path / "rig.json").write_text('{"name": "rig 4", "cameras": []}')
    session = Task.read(*(tmp_path / "behavior").iterdir())
    assert (session.Reward[0].data, session.sites[0].data) == (3.0, Site(length=20))
    assert Task.read(tmp_path) == Task.read(tmp_path, tmp_path / "behavior") == session


def test_an_absent_stream_has_its_default_and_an_empty_file_no_events(tmp_path):
    class Loose(Session):
        absent: Rewards | None = None
        empty: Rewards | None = Field(None, alias="a/b")

    (tmp_path / "a%2Fb.json").touch()
    assert dict(Loose.read(tmp_path)) == {"absent": None, "empty": []}


def test_events_go_by_their_name_and_not_by_their_files(tmp_path):
    log(tmp_path, "Reward", 3.0, file="Note.json")
    log(tmp_path, "ActiveSite", {"length": 20}, file="sites.jsonl")
    session = Task.read(tmp_path)
    assert (len(session.Reward), len(session.sites), session.Note) == (1, 1, [])


def test_one_file_of_several_names_is_sorted_out(tmp_path):
    mixed = [log(tmp_path, "Reward", 1.0), log(tmp_path, "ActiveSite", {"length": 2})]
    text = b"".join(path.read_bytes() for path in mixed)
    mixed[0].write_bytes(text + text.replace(b'"timestamp": 0', b'"timestamp": 1, "x": 0'))
    mixed[1].unlink()
    with pytest.warns(EventspecWarning, match="mixed-names"):
        session = Task.read(tmp_path)
    assert [[e.timestamp for e in found] for found in (session.Reward, session.sites)] == [
        [0, 1]
    ] * 2


def test_a_renamed_stream_may_have_both_names(tmp_path):
    class Renamed(Session):
        limit: Rewards = Field(validation_alias=AliasChoices("Threshold", "Treshold"))

    log(tmp_path / "old", "Treshold", 8.0)
    Renamed.read(tmp_path / "old").write(tmp_path / "new")
    assert Renamed.read(tmp_path / "new").limit[0].name == "Treshold"


def test_a_stream_may_be_a_union_of_event_classes(tmp_path):
    class Drop(SoftwareEvent[float]):
        name: Literal["Reward"]

    class Pellet(SoftwareEvent[str]):
        name: Literal["Reward"]

    class Either(Session):
        Reward: list[Drop | Pellet]

    log(tmp_path, "Reward", 3.0, "sugar")
    assert list(map(type, Either.read(tmp_path).Reward)) == [Drop, Pellet]


def test_an_undeclared_stream_is_kept_even_under_a_fields_name(tmp_path):
    class Optional(Session):
        lick: Rewards = Field([], alias="Lick")

    log(tmp_path, "lick", "left")
    session = Optional.read(tmp_path)
    assert (session.lick, session.model_extra["lick"][0].data) == ([], "left")


@pytest.mark.parametrize(("model", "strict"), [(ClosedTask, False), (Task, True)])
def test_an_undeclared_stream_can_be_refused(tmp_path, model, strict):
    log(good(tmp_path), "Lick", "left")
    assert lines_of(refusal(model.read, tmp_path, strict=strict)) == [("unexpected-stream", 1)]


def test_the_base_class_reads_any_session(tmp_path):
    assert list(Session.read(good(tmp_path), strict=True).model_extra) == ["ActiveSite", "Reward"]


def test_a_stream_in_two_given_folders_is_joined_in_their_order(tmp_path):
    log(tmp_path / "a", "Reward", 4.0, start=5)
    session = Task.read(good(tmp_path / "b"), tmp_path / "a")
    assert [event.data for event in session.Reward] == [3.0, 4.0]


def test_a_copy_of_a_log_is_not_joined_in_silence(tmp_path):
    sites = good(tmp_path) / "ActiveSite.json"
    sites.with_suffix(".json.gz").write_bytes(gzip.compress(sites.read_bytes()))
    with pytest.warns(EventspecWarning, match="'ActiveSite' was joined .* a copy"):
        Task.read(tmp_path)


def test_a_copy_of_a_log_with_one_event_is_not_joined_in_silence(tmp_path):
    log(good(tmp_path), "Reward", 3.0, file="Reward (1).json")
    with pytest.warns(EventspecWarning, match="'Reward' was joined .* a copy"):
        Task.read(tmp_path)


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_a_folder_of_two_sessions_is_not_one(tmp_path, on_error):
    good(tmp_path / "monday")
    log(tmp_path / "tuesday", "Reward", 1.0, start=9)
    (finding,) = refusal(Task.read, tmp_path, on_error=on_error).findings
    assert "two sessions" in finding.message


def test_the_faults_of_all_files_are_raised_together(tmp_path):
    log(tmp_path, "Reward", 3.0, "3")
    log(tmp_path, "Note", 4)
    found = [(f.code, f.file, f.line) for f in refusal(Task.read, tmp_path).findings]
    assert found == [
        ("missing-stream", str(tmp_path), None),
        ("wrong-type", str(tmp_path / "Note.json"), 1),
        ("wrong-type", str(tmp_path / "Reward.json"), 2),
    ]


def test_a_log_that_a_crash_cut_is_read_with_a_warning(tmp_path):
    (good(tmp_path) / "Reward.json").write_text('{"name": "Reward", "timest')
    with pytest.warns(EventspecWarning, match="truncated-line"):
        assert Task.read(tmp_path).Reward == []


def test_skip_leaves_out_bad_lines(tmp_path):
    log(good(tmp_path), "Reward", "3", 4.0)
    with pytest.warns(EventspecWarning, match="left out"):
        assert [e.data for e in Task.read(tmp_path, on_error="skip").Reward] == [4.0]


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda folder: (folder / "Reward.json").unlink(), "missing-stream"),
        (lambda folder: log(folder, "ActiveSite", {"length": "far"}), "out-of-range"),
        (lambda folder: log(folder, "Reward", 1.0, 2.0, 3.0), "invalid-value"),
        (lambda folder: (folder / "Reward.json").write_text('[{"name": "Reward"}]'), "syntax"),
    ],
)
def test_skip_does_not_skip_the_contract(tmp_path, spoil, code):
    spoil(good(tmp_path))
    assert code in {f.code for f in refusal(FairTask.read, tmp_path, on_error="skip").findings}


def test_a_missing_folder_is_not_a_missing_stream(tmp_path):
    with pytest.raises(FileNotFoundError):
        Task.read(good(tmp_path), tmp_path / "absent")


def test_a_list_of_folders_is_a_wrong_call(tmp_path):
    with pytest.raises(TypeError, match=r"Task\.read\(\*folders\)"):
        Task.read([tmp_path])


@pytest.mark.parametrize("reader", ["read", "iter_events", "read_directory", "read_frame"])
def test_other_readers_point_to_the_classs_own(tmp_path, reader):
    path = good(tmp_path) / ("Reward.json" if reader == "iter_events" else "")
    with pytest.raises(TypeError, match=r"Task\.read\(folder\)"):
        getattr(software_events, reader)(path, Task)


def test_a_remote_session_is_read_and_validated(tmp_path):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    url = f"memory://{tmp_path.name}"
    for name, data in content(good(tmp_path)).items():
        memory.pipe(f"{url}/behavior/{name}", data)
    assert Task.read(url) == Task.read(tmp_path)
    memory.rm(f"{url}/behavior/Reward.json")
    assert [(f.code, f.file) for f in eventspec.validate(url, model=Task).findings] == [
        ("missing-stream", url)
    ]
    memory.rm(url, recursive=True)


# Writing


def test_a_written_session_reads_back_and_writing_twice_adds_nothing(tmp_path):
    odd = {name: events(name, 1) for name in ("reward", "a/b", "CON", "")} | {"x:y": []}
    session = Task(Reward=[], sites=SITES, **odd)
    for _ in range(2):
        session.write(tmp_path / "new")
        assert Task.read(tmp_path / "new") == session
    assert "Note.json" not in content(tmp_path / "new")


@settings(max_examples=10)
@given(session=st.from_type(FairTask))
def test_a_generated_session_obeys_its_class_and_reads_back(tmp_path_factory, session):
    session.write(folder := tmp_path_factory.mktemp("session"))
    assert eventspec.validate(folder, model=FairTask).ok
    assert FairTask.read(folder).model_dump_json() == session.model_dump_json()


def test_a_producer_that_loses_a_stream_is_caught():
    def forgetful(session, folder):
        session.write(folder)
        (folder / "Reward.json").unlink()

    options = {"writes_files": True, "max_examples": 5}
    check_producer(Task.write, st.from_type(Task), Task, **options)
    with pytest.raises(AssertionError, match="missing-stream"):
        check_producer(forgetful, st.from_type(Task), Task, **options)


def test_a_session_is_not_written_above_the_logs_of_another(tmp_path):
    session = Task.read(good(tmp_path / "behavior"))
    with pytest.raises(FileExistsError, match="behavior"):
        session.write(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["behavior"]


def test_a_session_is_not_mixed_with_the_logs_of_another(tmp_path):
    log(good(tmp_path), "Note", "sleepy")
    before = content(tmp_path)
    with pytest.raises(FileExistsError, match=r"Note\.json"):
        Task(Reward=[], sites=SITES).write(tmp_path)
    assert content(tmp_path) == before


@pytest.mark.parametrize(
    ("spoil", "found"),
    [
        (lambda s: s.sites.clear(), ("out-of-range", "/ActiveSite")),
        (lambda s: s.Note.append(s.sites[0]), ("wrong-type", "/Note/0")),
        (
            lambda s: s.Note.append(SoftwareEvent[str](name="x", data="")),
            ("mixed-names", "/Note/0"),
        ),
        (lambda s: s.Note.append({"name": "Note", "data": ""}), ("wrong-type", "/Note/0")),
        (lambda s: setattr(s.sites[1].data, "length", "far"), ("wrong-type", "/ActiveSite/1")),
    ],
)
def test_a_session_that_was_spoilt_replaces_no_file(tmp_path, spoil, found):
    session, before = Task.read(good(tmp_path)), content(tmp_path)
    spoil(session)
    (finding,) = refusal(session.write, tmp_path).findings
    assert (finding.code, finding.path[: len(found[1])]) == found
    assert content(tmp_path) == before


class Spouts(Session, enforce={"timestamp-order"}):
    licks: list[SoftwareEvent] = Field(validation_alias=AliasChoices("Lick", "Contact"))


@given(st.lists(st.tuples(st.sampled_from(["Lick", "Contact"]), st.none() | st.integers(0, 3))))
def test_the_class_and_validate_find_the_same_steps_back_in_a_stream_of_two_names(pairs):
    licks = [SoftwareEvent(name=name, timestamp=time) for name, time in pairs]
    timed = [(at, time) for at, (_, time) in enumerate(pairs) if time is not None]
    expected = [at for (_, before), (at, time) in pairwise(timed) if time < before]
    if expected:
        assert [place[1] for _, place in model_errors(Spouts, licks=licks)] == expected
    else:
        assert Spouts(licks=licks).licks == licks
    by_stream = eventspec.validate({"Lick": licks}, model=Spouts)
    assert [f.path for f in by_stream.findings] == [f"/Lick/{at}/timestamp" for at in expected]
    if licks:
        together = eventspec.validate(licks, model=Spouts)
        assert [f.line - 1 for f in together.findings] == expected
