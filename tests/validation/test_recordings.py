"""Checks over time, by each road that data takes to them."""

import io
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel, Field, model_validator

import eventspec
from eventspec import Pproc, Pprox, SoftwareEvent, checks, interop
from eventspec.software_events import Session
from eventspec.testing import assert_conforms

STREAMS = {
    "Start": [(0, 1), (10, 2), (20, 3)],
    "Tone": [(1, "low"), (11, "high"), (21, "low")],
    "Poke": [(1.4, {"hit": True}), (14, {"hit": True}), (21.2, {"hit": False})],
    "Water": [(1.5, 3.0), (21.3, 3.0)],
}
ANSWERS = checks.followed_by("Tone", "Poke", within=1, code="answers")
EARNED = checks.preceded_by("Water", checks.where("Poke", hit=True), within=1, code="earned")
LOW = checks.count(checks.where("Tone", value="low"), per="Start", at_least=1, code="low")
RULES = [ANSWERS, EARNED, LOW]
COUNTS = [("failed", 3, 1), ("failed", 2, 1), ("failed", 3, 1)]


class Poke(BaseModel):
    hit: bool


class Box(Session):
    Start: list[SoftwareEvent[int]]
    tones: list[SoftwareEvent[str]] = Field(alias="Tone")
    Poke: list[SoftwareEvent[Poke]]
    Water: list[SoftwareEvent[float]] = Field(default_factory=list)


class Checked(Box, checks=RULES): ...


EITHER = Box | Checked


def rows(name, **fields):
    return [{"name": name, "timestamp": t, "data": data} | fields for t, data in STREAMS[name]]


def write(folder, name, events):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.json").write_text("".join(json.dumps(event) + "\n" for event in events))


@pytest.fixture
def day(tmp_path):
    for name in STREAMS:
        write(tmp_path / "day", name, rows(name))
    return tmp_path / "day"


@pytest.fixture(params=[{"model": Checked}, {"checks": RULES}], ids=["contract", "list"])
def road(request):
    return request.param


def counts(report):
    return [(result.status, result.tried, result.failed) for result in report.checks]


def statuses(report):
    return [result.status for result in report.checks]


def test_findings_name_the_log_and_the_line(day, road):
    report = eventspec.validate(day, **road)
    places = [(Path(finding.file).name, finding.line) for finding in report.findings]
    assert (counts(report), len(report.checked)) == (COUNTS, 4)
    assert places == [("Tone.json", 2), ("Water.json", 2), ("Start.json", 2)]
    assert report.findings[0].message == (
        "no 'Poke' within 1 s after this 'Tone'; the next is 3 s after"
    )


def test_events_in_memory_get_the_same_counts(day, road):
    by_name = {name: [SoftwareEvent(**row) for row in rows(name)] for name in STREAMS}
    together = [row for name in STREAMS for row in rows(name)]
    log = io.BytesIO("".join(json.dumps(row) + "\n" for row in together).encode())
    for data in (by_name, together, log, Box.read(day)):
        assert counts(eventspec.validate(data, **road)) == COUNTS
    assert eventspec.validate(by_name, **road).findings[0].path == "/Tone/1"


def test_a_session_that_went_badly_is_read_and_brings_its_own_checks(day):
    report = eventspec.validate(Checked.read(day), ignore=["low"])
    assert [result.code for result in report.checks] == ["answers", "earned"]


@pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")
@pytest.mark.parametrize("name", ["a.pprox", "a.h5", "a.nwb", "a.csv", "a.tsv", "a.parquet"])
def test_every_format_gives_the_same_counts(day, name):
    pytest.importorskip({"a.nwb": "pynwb", "a.parquet": "pyarrow"}.get(name, "pandas"))
    path = day.parent / "converted" / name
    path.parent.mkdir()
    interop.write(day, path, origin="2026-05-04T10:00:00Z")
    for data in (path, path.parent, interop.read(path)):
        assert counts(eventspec.validate(data, checks=RULES)) == COUNTS


def test_a_table_of_another_tool_has_its_lines_and_its_own_trials(tmp_path):
    table = "onset,duration,name\n0,2,Bout\n1,,Peck\n2.5,,Peck\n5,1,Bout\n"
    (tmp_path / "a.csv").write_text(table)
    check = checks.count("Peck", per="Bout", at_least=1, at_most=1)
    report = eventspec.validate(tmp_path / "a.csv", checks=[check])
    assert [finding.line for finding in report.findings] == [5]


@pytest.mark.parametrize("to", ["pprox", "software-events", "iguazu"])
def test_units_share_their_trials(tmp_path, to):
    unit = Pprox(
        pprox=[
            Pproc(events=events, offset=offset, interval=[0, 2], unit=unit, song=song)
            for unit, spikes in ((1, [[0.5], []]), (2, [[0.6], [0.1, 0.2, 0.3]]))
            for offset, song, events in zip((10, 20), "ab", spikes, strict=True)
        ]
    )
    rules = [
        checks.count(checks.where("event", unit=1), per="trial", at_least=1),
        checks.count("event", per=checks.where("trial", song="b"), at_most=2),
    ]
    data = eventspec.convert(unit, to, origin="2026-05-04")
    interop.write(data, tmp_path / "stored", format=to)
    for given in (data, tmp_path / "stored"):
        report = eventspec.validate(given, checks=rules)
        assert counts(report) == [("failed", 2, 1), ("failed", 1, 1)]
    if to == "software-events":
        session = Session.read(tmp_path / "stored")
        plain = {name: [e.model_dump(mode="json") for e in own] for name, own in session}
        for given in (data, tmp_path / "stored", session, plain):
            assert counts(eventspec.validate(given, model=Session, checks=rules)) == counts(report)


def test_trials_without_offsets_are_checked_each_on_its_own_clock():
    data = {"pprox": [{"events": [0.1, 0.2]}, {"events": [0.1]}]}
    report = eventspec.validate(data, checks=[checks.count("event", per="trial", at_most=1)])
    assert (counts(report), "laid end to end" in report.notes[0]) == ([("failed", 2, 1)], True)


def test_point_processes_go_by_their_names():
    data = {"pprox": [{"name": "Tone", "events": [1, 5]}, {"name": "Poke", "events": [1.5]}]}
    assert counts(eventspec.validate(data, checks=[ANSWERS])) == [("failed", 2, 1)]


@pytest.mark.parametrize("fault", ['{"name": "Water", "timestamp": "late"}\n', "\x00garbage\n"])
def test_a_faulty_stream_stops_only_the_checks_that_use_it(day, road, fault):
    (day / "Water.json").write_text(fault)
    report = eventspec.validate(day, **road)
    assert statuses(report) == ["failed", "not-run", "failed"]
    assert "not run, since the stream 'Water' has errors [earned]" in str(report)


def test_a_faulty_event_among_others_stops_only_the_checks_of_its_name(road):
    events = [row for name in STREAMS for row in rows(name)]
    faulty = [*events, {"name": "Water", "timestamp": "late"}]
    assert statuses(eventspec.validate(faulty, **road)) == ["failed", "not-run", "failed"]
    assert statuses(eventspec.validate([*events, {"timestamp": 1}], **road)) == ["not-run"] * 3


def test_an_open_log_without_one_good_line_passes_no_check():
    report = eventspec.validate(b"garbage\n", format="software-events", checks=[ANSWERS])
    assert statuses(report) == ["not-run"]


def test_ignoring_an_error_does_not_pass_the_checks_that_it_stopped(day):
    write(day, "Water", rows("Water", timestamp="late"))
    assert not eventspec.validate(day, checks=[EARNED], ignore=["wrong-type"]).ok


def test_events_without_times_can_only_be_counted(day):
    write(day, "Tone", [*rows("Tone"), {"name": "Tone", "data": "high"}])
    report = eventspec.validate(day, checks=[ANSWERS, LOW, checks.count("Tone", at_least=4)])
    assert statuses(report) == ["not-run", "failed", "passed"]
    assert (report.findings[0].line, report.findings[0].severity) == (4, "error")


@pytest.mark.parametrize(
    ("name", "text"), [("a.pprox", '{"events": ["x"]}'), ("a.csv", "a,b\n1,2\n"), ("a.nwb", "no")]
)
def test_a_file_that_cannot_be_read_passes_no_check(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    many = eventspec.validate_many([tmp_path / name, tmp_path / "absent"], checks=[ANSWERS])
    for report in many:
        assert (statuses(report), len(report.findings)) == (["not-run"], 2)


def test_each_folder_of_logs_is_a_recording_and_its_side_files_are_not(day):
    (day / "frames.csv").write_text("time\n0.1\n")
    shutil.copytree(day, day.parent / "next")
    (day.parent / "animals.csv").write_text("animal,weight\nm1,21\n")
    report = eventspec.validate(day.parent, checks=[ANSWERS])
    assert (counts(report), len(report.skipped)) == ([("failed", 6, 2)], 3)
    assert ["animals.csv was skipped" in note for note in report.notes] == [True]


def test_slips_in_names_and_keys_get_a_note(day):
    rules = [checks.count("Tones"), checks.count(checks.where("Poke", hits=True))]
    for data in (day, eventspec.convert(day, "pprox")):
        first, second = eventspec.validate(data, checks=rules).notes
        assert (first[-20:], second[-19:]) == ("did you mean 'Tone'?", "did you mean 'hit'?")


def test_a_stream_that_the_contract_allows_to_be_absent_gets_no_note(day):
    (day / "Water.json").unlink()
    report = eventspec.validate(day, model=Checked)
    assert (counts(report)[1], report.notes) == (("passed", 0, 0), [])


def test_a_check_across_two_clocks_gets_a_note(day, road):
    write(day, "Tone", rows("Tone", timestamp_source="render"))
    write(day, "Poke", rows("Poke", timestamp_source="harp"))
    [note] = eventspec.validate(day, **road).notes
    assert "answers" in note
    assert "'Tone' on render, 'Poke' on harp" in note
    assert eventspec.validate(eventspec.convert(day, "pprox"), checks=RULES).notes == [note]


def test_codes_are_checked_before_any_file_is_read():
    with pytest.raises(ValueError, match="did you mean 'earned'"):
        eventspec.validate("absent", model=Checked, ignore=["earnt"])
    with pytest.raises(ValueError, match="the code 'low'"):
        eventspec.validate("absent", model=Checked, checks=[checks.count("Tone", code="low")])
    with pytest.raises(TypeError, match=r"checks\.read"):
        eventspec.validate("absent", checks="rules.toml")


def blames_pokes(session):
    raise ValueError("a poke too many", *session.Poke[1:])


def crashes(session):
    return session.Pokes


def yields(session):
    yield


@pytest.mark.parametrize("model", [None, Box])
def test_functions_of_your_own_run_each_on_its_own(day, model):
    rules = [checks.custom(function) for function in (crashes, blames_pokes, yields, str)]
    report = eventspec.validate(day, model=model, checks=rules)
    assert statuses(report) == ["not-run", "failed", "not-run", "passed"]
    assert "raised AttributeError" in report.findings[0].message
    assert [(f.line, f.message) for f in report.findings[1:3]] == [
        (2, "a poke too many"),
        (3, "a poke too many"),
    ]


def test_a_function_is_not_given_a_session_that_is_not_valid(day):
    class Refused(Box, checks=[checks.custom(str), ANSWERS]):
        @model_validator(mode="after")
        def refuse(self):
            raise ValueError("no", self.Poke[0])

    assert statuses(eventspec.validate(day, model=Refused)) == ["not-run", "failed"]
    write(day, "Water", rows("Water", data="much"))
    report = eventspec.validate(day, model=Box, checks=[checks.custom(str)])
    assert (statuses(report), report.notes) == (["not-run"], [])


def test_a_function_is_given_a_file_as_the_reader_returns_it(tmp_path):
    class Unit(Pproc):
        depth: float

    (tmp_path / "a.csv").write_text("time\n0.5\n")
    (tmp_path / "a.pprox").write_text('{"events": [0.5], "depth": 3}')
    given = []
    eventspec.validate(tmp_path / "a.csv", checks=[checks.custom(given.append)])
    eventspec.validate(tmp_path / "a.pprox", model=Unit, checks=[checks.custom(given.append)])
    assert given[0] == interop.read(tmp_path / "a.csv")
    assert given[1] == eventspec.pprox.read(tmp_path / "a.pprox", Unit)


def test_a_check_can_be_waived(day):
    waivers = day.parent / "waivers.toml"
    entry = '[[waivers]]\npath = "{}"\ncode = "{}"\nreason = "Known."\n'
    waivers.write_text(entry.format("day", "answers") + entry.format("Water.json", "earned"))
    report = eventspec.validate(day, model=Checked, waivers=waivers)
    assert [finding.code for finding in report.findings] == ["low"]


@pytest.mark.parametrize("early", [3, 150])
@pytest.mark.parametrize("waived", ["Tone.json", "Tone_2.json"])
def test_a_waiver_for_one_log_takes_the_failures_of_that_log_alone(tmp_path, early, waived):
    sizes = {"Tone": early, "Tone_2": 120}
    for start, (stem, size) in zip((0, 1000), sizes.items(), strict=True):
        write(
            tmp_path / "day", stem, [{"name": "Tone", "timestamp": start + t} for t in range(size)]
        )
    waivers = tmp_path / "waivers.toml"
    waivers.write_text(f'[[waivers]]\npath = "{waived}"\ncode = "answers"\nreason = "Known."\n')
    report = eventspec.validate(tmp_path / "day", checks=[ANSWERS], waivers=waivers)
    left = [Path(finding.file).name for finding in report.findings if finding.code == "answers"]
    assert sum(1 + one.omitted for one in report.waived) == sizes.pop(Path(waived).stem)
    assert [len(left) + report.omitted.get("answers", 0)] == list(sizes.values())
    assert (report.ok, waived in left) == (False, False)


def test_a_selection_sees_a_payload_as_the_contract_reads_it(tmp_path):
    class Force(BaseModel):
        hit: bool = True
        lever: str = Field("left", alias="side")

    class Switch(SoftwareEvent[bool]):
        data: bool = True

    class Levers(Session):
        Press: list[SoftwareEvent[Force]]
        Light: list[Switch]

    payloads = [{}, {"hit": 1, "side": "right"}, {"hit": False}]
    write(tmp_path, "Press", [{"name": "Press", "data": data} for data in payloads])
    write(
        tmp_path,
        "Light",
        [{"name": "Light"} | own for own in ({}, {"data": True}, {"data": False})],
    )
    selections = [("Press", {"hit": True}), ("Press", {"side": "left"}), ("Light", {"value": True})]
    rules = [checks.count(checks.where(n, **v), at_least=2, at_most=2) for n, v in selections]
    for data in (tmp_path, Levers.read(tmp_path)):
        assert statuses(eventspec.validate(data, model=Levers, checks=rules)) == ["passed"] * 3


@pytest.mark.parametrize(
    ("wanted", "meant"),
    [
        (checks.where("Tone", value="Low"), "'Tone' with value = 'low'?"),
        (checks.where("Poke", hit="true"), "'Poke' with hit = true?"),
        (checks.where("Poke", hit=1), "'Poke' with hit = true?"),
        (checks.where("Start", value="2"), "'Start' with value = 2?"),
        (checks.where("Tone", value="silent"), None),
    ],
)
def test_a_value_that_is_missed_only_by_its_case_or_type_gets_a_note(day, wanted, meant):
    for data in (day, eventspec.convert(day, "pprox")):
        notes = eventspec.validate(data, checks=[checks.count(wanted, at_most=0)]).notes
        assert [note.split("did you mean ")[1] for note in notes] == ([meant] if meant else [])


@pytest.mark.parametrize("stem", ["Water", "Water_2", "Water (copy)"])
@pytest.mark.parametrize("text", ['{"name": "Wat', "\0" * 300, "garbage\n"])
def test_a_log_of_which_nothing_is_left_stops_the_checks_of_its_stream(day, road, stem, text):
    (day / f"{stem}.json").write_text(text)
    assert statuses(eventspec.validate(day, **road)) == ["failed", "not-run", "failed"]


def test_a_log_that_is_cut_off_is_checked_up_to_there_with_a_note(day, road):
    with (day / "Water.json").open("a") as log:
        log.write('{"name": "Wat')
    report = eventspec.validate(day, ignore=["truncated-line"], **road)
    assert counts(report) == COUNTS
    assert ["Water.json is cut off" in note for note in report.notes] == [True]


def test_a_missing_stream_is_noted_though_its_error_is_ignored(day):
    (day / "Tone.json").unlink()
    report = eventspec.validate(day, model=Checked, ignore=["missing-stream"])
    assert ["no events named 'Tone' to check" in note for note in report.notes] == [True]


def test_a_log_that_is_given_without_the_others_gets_advice(day):
    assert "give their folder" in eventspec.validate(day / "Tone.json", checks=[ANSWERS]).notes[-1]


@pytest.mark.parametrize("row", ["soon,Tone", "2,Tone,3"])
def test_a_damaged_table_in_a_folder_is_not_skipped(tmp_path, row):
    (tmp_path / "a.csv").write_text("time,name\n1,Tone\n1.5,Poke\n")
    (tmp_path / "b.csv").write_text(f"time,name\n1,Tone\n{row}\n")
    report = eventspec.validate(tmp_path, checks=[ANSWERS])
    assert (statuses(report), report.findings[0].line, report.skipped) == (["not-run"], 3, [])


def test_a_function_that_returns_false_has_failed():
    times = {"Tone": np.array([1.0, 2.0])}
    functions = [
        lambda _: False,
        lambda data: (data["Tone"] > 1).all(),
        lambda _: True,
        lambda _: 0,
    ]
    rules = [checks.custom(one, code=f"own-{at}") for at, one in enumerate(functions)]
    assert statuses(eventspec.validate(times, checks=rules)) == ["failed"] * 2 + ["passed"] * 2


def test_assert_conforms_takes_checks(day):
    assert_conforms(day, checks=[checks.count("Water", at_most=2)])
    with pytest.raises(AssertionError, match=r"Tone.json:2: .*\[answers\]"):
        assert_conforms(day, checks=RULES)


def test_workers_give_the_same_reports(day, road):
    alone = list(eventspec.validate_many([day, day], **road))
    with ThreadPoolExecutor(2) as pool:
        shared = list(eventspec.validate_many([day, day], executor=pool, **road))
    assert pickle.loads(pickle.dumps(shared)) == alone
    assert counts(alone[1]) == COUNTS


def test_a_dask_cluster_runs_checks_that_only_the_caller_can_import(day):
    distributed = pytest.importorskip("distributed")

    class Local(Session, checks=[checks.count("Tone", at_most=1), checks.custom(lambda s: s.Tone)]):
        Tone: list[SoftwareEvent[str]]

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        [report] = eventspec.validate_many([day], model=Local, checks=RULES, executor=executor)
    assert counts(report) == [("failed", 1, 1), ("passed", 1, 0), *COUNTS]


class TestCommand:
    @pytest.fixture(autouse=True)
    def rules_file(self, day, monkeypatch):
        monkeypatch.chdir(day.parent)
        text = '[[checks]]\ncheck = "spacing"\nname = "Start"\nwithin = [5, inf]\n'
        Path("rules.toml").write_text(text)

    def test_every_check_is_listed_with_its_counts(self, cli):
        done = cli("validate", "day", "--checks", "rules.toml", "--checks", f"{__name__}:RULES")
        assert done.status == 1
        assert "  passed   0 of 2 failed  spacing-Start\n  failed   1 of 3 failed  ans" in done.out

    def test_json_has_the_results(self, cli):
        done = cli("validate", "day", "--checks", "rules.toml", "--output", "json", "--jobs", "2")
        result = {"code": "spacing-Start", "status": "passed", "tried": 2, "failed": 0}
        assert (done.status, json.loads(done.out)["checks"]) == (0, [result])

    def test_rules_reads_the_checks_out(self, cli):
        model = f"{__name__}:Checked"
        assert cli("rules", "--model", model, "--checks", "rules.toml").out.count("(error)") == 4
        assert cli("rules", "answers", "--model", model).out == f"answers (error)\n  {ANSWERS}\n"

    def test_rules_lists_each_contract_of_a_union(self, cli):
        lines = cli("rules", "--model", f"{__name__}:EITHER").out.splitlines()
        assert lines[:2] == [f"{__name__}:Box", "  It has no checks."]
        assert lines[2:5] == [f"{__name__}:Checked", "  answers (error)", f"    {ANSWERS}"]

    @pytest.mark.parametrize("given", ["absent.toml", "plausibel", f"{__name__}:STREAMS", "os:no"])
    def test_what_is_not_checks_is_refused(self, cli, given):
        done = cli("validate", "day", "--checks", given)
        assert (done.status, done.out, "Traceback" in done.err) == (2, "", False)
