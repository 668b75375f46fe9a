import io
import json
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import eventspec
from eventspec import Pproc, SoftwareEvent, checks
from eventspec.software_events import Session
from tests.software_events.rig import events, log


class Old(Session, extra="forbid"):
    Lick: list[SoftwareEvent[bool]]


class New(Session, checks=[checks.count("Reward", at_least=2, code="rewarded")]):
    Lick: list[SoftwareEvent[bool]]
    Reward: list[SoftwareEvent[float]]


class Lenient(Session):
    Lick: list[SoftwareEvent[bool]]


Either = Old | New
DAYS = ["old", "new", "old-text", "new-text", "new-dry"]
OLD, NEW = f"{__name__}:Old", f"{__name__}:New"


def by_name(path):
    return {"old": Old, "new": New}[path.name[:3]]


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day in DAYS:
        log(Path(day), "Lick", "left" if day == "old-text" else True)
    log(Path("new"), "Reward", 2.0, 2.0)
    log(Path("new-text"), "Reward", 2.0, 2.0, *["much"] * 5)
    log(Path("new-dry"), "Reward", 2.0)


def outcomes(reports):
    return [(report.contract, *{finding.code for finding in report.findings}) for report in reports]


@pytest.mark.parametrize("model", [Old | New, New | Old, by_name])
def test_each_session_is_reported_against_its_own_version(model):
    reports = list(eventspec.validate_many(DAYS, model=model, ignore="timestamp-order"))
    assert [report.ok for report in reports] == [True, True, False, False, False]
    assert [report.contract for report in reports] == [OLD, NEW, OLD, NEW, NEW]
    for day, report in zip(DAYS, reports, strict=True):
        alone = eventspec.validate(day, model=by_name(Path(day)))
        assert (report.findings, report.checks) == (alone.findings, alone.checks)
        assert report == eventspec.validate(day, model=model)
        assert str(report).startswith(f"contract: {report.contract}\n")


def test_of_two_that_pass_the_one_with_the_same_streams_is_taken():
    assert outcomes([eventspec.validate("new", model=Lenient | New)]) == [(NEW,)]


def test_a_pass_that_an_open_contract_gives_a_later_session_is_pointed_out():
    report = eventspec.validate("new-dry", model=New | Lenient)
    assert (report.ok, report.contract) == (True, f"{__name__}:Lenient")
    assert f"more like those of {NEW}, which it fails" in report.notes[0]


def test_a_waiver_counts_when_the_version_is_chosen():
    Path("w.toml").write_text('[[waivers]]\npath = "*-dry"\ncode = "rewarded"\nreason = "Ill."')
    report = eventspec.validate("new-dry", model=Lenient | New, waivers="w.toml")
    assert (report.ok, report.contract, len(report.waived), report.notes) == (True, NEW, 1, [])


def test_a_union_takes_data_in_memory_and_an_open_file():
    streams = {"Lick": events("Lick", True), "Reward": events("Reward", 1.0, 2.0)}
    reports = [
        eventspec.validate(streams, model=Either),
        eventspec.validate(Path("old/Lick.json").read_bytes(), model=New | Old),
    ]
    assert (outcomes(reports), reports[1].checked[0].events) == ([(NEW,), (OLD,)], 1)


def test_the_checks_of_every_version_can_be_ignored():
    assert eventspec.validate("new-dry", model=Either, ignore="rewarded").ok
    assert eventspec.validate("new-dry", model=by_name, ignore="rewarded").ok
    with pytest.raises(ValueError, match="did you mean 'rewarded'"):
        eventspec.validate("new-dry", model=Either, ignore="rewardde")


def test_a_function_may_give_a_union_or_the_model_of_a_file():
    class Indexed(Pproc):
        index: int

    Path("unit.pprox").write_text('{"events": []}')
    reports = eventspec.validate_many(
        ["unit.pprox", "new"], model=lambda path: Indexed if path.suffix else Either
    )
    assert outcomes(reports) == [(f"{__name__}:Indexed", "missing-field"), (NEW,)]


def test_the_function_need_not_be_picklable():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        model = lambda path: Session if path.name == "old" else None  # noqa: E731
        reports = list(eventspec.validate_many(["old", "new"], model=model, executor=pool))
    assert outcomes(reports) == [("eventspec.software_events:Session",), (None, "unreadable")]


@pytest.mark.parametrize(
    ("choose", "cause"),
    [(by_name, "by_name raised KeyError: 'pil'"), (lambda path: None, "returned None")],
)
def test_a_session_that_gets_no_contract_is_not_judged_and_the_run_goes_on(choose, cause):
    log(Path("pilot"), "Lick", True)
    reports = list(eventspec.validate_many(["pilot", "old"], model=choose))
    assert (len(reports), cause in reports[0].findings[0].message) == (2, True)
    assert eventspec.summarize(reports).loc["pilot", "verdict"] == "not-judged"


def test_a_function_that_gives_no_contract_is_a_wrong_call(cli):
    done = cli("validate", "old", "--model", "json:loads")
    assert (done.status, "because loads raised TypeError" in done.err) == (2, True)


def test_nonsense_is_refused_at_once():
    with pytest.raises(TypeError, match="only Session classes"):
        eventspec.validate_many(DAYS, model=Old | float)
    for data in ({"Lick": []}, io.BytesIO()):
        with pytest.raises(TypeError, match="chooses the model by a path"):
            eventspec.validate(data, model=by_name)


@pytest.mark.parametrize("name", ["Either", "by_name"])
def test_the_command_takes_both_and_names_the_contract(cli, name):
    command = ["validate", "old", "new", "--model", f"{__name__}:{name}"]
    sources = json.loads(cli(*command, "--output=json").out)["sources"]
    assert [(source["verdict"], source["contract"]) for source in sources] == [
        ("passed", OLD),
        ("passed", NEW),
    ]
    for form in ("--output=text", "--summary", "--output=junit", "--output=html"):
        done = cli(*command, form)
        assert (done.status, OLD in done.out, NEW in done.out) == (0, True, True)


def test_a_code_that_the_chosen_contract_lacks_gets_a_note():
    Path("w.toml").write_text('[[waivers]]\npath = "new"\ncode = "thirsty"\nreason = "Ill."')
    report = eventspec.validate("new", model=by_name, ignore="rewardde", waivers="w.toml")
    unknown = f"but it is neither a rule nor a check of {NEW}"
    assert report.notes[-2:] == [
        f"'rewardde' is ignored, {unknown}; did you mean 'rewarded'?",
        f"'thirsty' is waived, {unknown}.",
    ]
    assert not eventspec.validate("new", model=by_name, ignore=["rewarded", "syntax"]).notes


def test_ignoring_unreadable_files_does_not_pass_a_session_that_got_no_contract():
    assert not eventspec.validate("old", model=lambda path: None, ignore="unreadable").ok
