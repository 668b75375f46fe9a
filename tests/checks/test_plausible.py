import json
import pickle

import numpy as np
import pandas as pd
import pytest

import eventspec
from eventspec import Pproc, Pprox, SoftwareEvent, checks, interop
from eventspec.checks import PLAUSIBLE
from eventspec.software_events import Session
from tests.support import as_lines

CODES = [check.code for check in PLAUSIBLE]
ORIGIN = "2026-03-02T09:30:00Z"


def findings(data, **options):
    report = eventspec.validate(data, checks=PLAUSIBLE, **options)
    assert {result.status for result in report.checks} <= {"passed", "failed"}, str(report)
    return [finding for finding in report.findings if finding.code in CODES]


def codes(data, **options):
    return [finding.code for finding in findings(data, **options)]


def unit(*offsets, length=5, **metadata):
    return [Pproc(events=[0.25], offset=at, interval=[0, length], **metadata) for at in offsets]


def lick(time, data="left", source="harp"):
    return {"name": "Lick", "timestamp": time, "timestamp_source": source, "data": data}


def test_they_are_warnings_that_can_be_stored(tmp_path):
    assert {check.severity for check in PLAUSIBLE} == {"warning"}
    assert pickle.loads(pickle.dumps(PLAUSIBLE)) == PLAUSIBLE
    (tmp_path / "a.json").write_text(json.dumps([one.model_dump() for one in PLAUSIBLE]))
    assert checks.read(tmp_path / "a.json") == PLAUSIBLE


def test_a_trial_that_starts_inside_another_is_found():
    trials = [*unit(0, length=30), *unit(10, 20, 40)]
    found = findings(Pprox(pprox=trials))
    assert [(one.code, one.path) for one in found] == [
        ("overlapping-trials", "/pprox/1"),
        ("overlapping-trials", "/pprox/2"),
    ]
    assert found[0].message == "this trial starts at 10 s, 20 s before an earlier one ends"


def test_a_trial_that_is_listed_too_late_is_found():
    (finding,) = findings(Pprox(pprox=unit(0, 20, 10, 30)))
    assert (finding.code, finding.path) == ("trial-order", "/pprox/2")


@pytest.mark.parametrize(
    "trials",
    [
        unit(0.1, 0.1 + 0.2, 0.5, length=0.2000001),
        [*unit(0, 10, unit="a"), *unit(0, 10, unit="b")],
        [Pproc(events=[0.25], interval=[0, 5], trial=at) for at in range(3)],
    ],
    ids=["abutting", "two units", "no offsets"],
)
def test_trials_that_only_seem_to_overlap_pass(trials):
    assert codes(Pprox(pprox=trials)) == []


def test_the_first_event_on_another_clock_is_found(tmp_path):
    sources = ["null", "harp", "harp", "render", "render"]
    log = [lick(at, source=source) for at, source in enumerate(sources)]
    (tmp_path / "Lick.json").write_bytes(as_lines(*log))
    assert [(one.code, one.line) for one in findings(tmp_path)] == [("mixed-clocks", 4)]
    assert codes([lick(1), lick(2, source="render") | {"name": "Frame"}]) == []


def test_only_an_event_that_equals_another_is_a_duplicate():
    log = [
        lick(1),
        lick(1, "right"),
        lick(2),
        lick(1),
        lick(2) | {"port": 2},
        lick(None),
        lick(None),
    ]
    assert [(one.code, one.line) for one in findings(log)] == [("duplicate-event", 4)]


@pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")
@pytest.mark.parametrize("name", ["a.pprox", "a.h5", "a.csv", "a.parquet", "logs"])
def test_every_format_gives_the_same_answer(tmp_path, name):
    log = [lick(1), lick(1, "right"), lick(2), lick(2), lick(3, source="render")]
    interop.write([SoftwareEvent(**event) for event in log], tmp_path / name, origin=ORIGIN)
    assert codes(tmp_path / name) == ["mixed-clocks", "duplicate-event"]


def test_a_rare_tie_among_spikes_passes_but_not_one_in_a_log():
    times = sorted([*np.arange(1000) / 8, 3.0])
    assert codes(Pproc(events=times)) == []
    assert codes(Pproc(events=times[:100])) == ["duplicate-event"]
    assert codes([lick(time) for time in times]) == ["duplicate-event"]


@pytest.mark.parametrize(
    ("scale", "start", "is_found"),
    [(1, 0, False), (1, 3.9e9, False), (1000, 0, True), (30_000, 0, True), (1, 1.8e12, True)],
)
def test_times_in_another_unit_are_found(scale, start, is_found):
    seconds = np.cumsum(np.random.default_rng(0).exponential(0.2, 1500) + 0.002)
    assert codes({"Spike": start + seconds * scale}) == ["implausible-times"] * is_found


def test_weeks_of_licking_in_bouts_are_plausible():
    bouts = np.arange(0, 21 * 86_400, 7200)
    assert codes({"Lick": np.add.outer(bouts, np.arange(20) / 7).ravel()}) == []


def test_a_faulty_stream_leaves_them_not_run(tmp_path):
    (tmp_path / "Lick.json").write_bytes(as_lines(lick("soon")))
    report = eventspec.validate(tmp_path, checks=PLAUSIBLE)
    assert [result.status for result in report.checks] == ["not-run"] * len(PLAUSIBLE)


def test_a_contract_and_the_command_take_them(tmp_path, cli):
    class Task(Session, checks=[*PLAUSIBLE, checks.count("Lick", at_least=1)]):
        Lick: list[SoftwareEvent[str]]

    (tmp_path / "Lick.json").write_bytes(as_lines(lick(1), lick(1)))
    assert [one.code for one in eventspec.validate(tmp_path, model=Task).findings] == CODES[3:4]
    lenient = cli("validate", tmp_path, "--checks", "plausible")
    assert (lenient.status, "[duplicate-event]" in lenient.out) == (0, True)
    assert cli("validate", tmp_path, "--checks", "plausible", "--strict").status == 1


def test_no_real_file_sets_one_off(corpus):
    not_events = {".md", ".py", ".xz", ".pqt"}
    files = [
        path
        for path in sorted(corpus.rglob("*.*"))
        if path.suffix not in not_events and not (path.suffix == ".json" and "tools" in path.parts)
    ]
    assert len(files) >= 30
    assert {path.name: found for path in files if (found := findings(path))} == {}
    trials = pd.read_parquet(corpus / "ibl" / "_ibl_trials.table.pqt")
    assert codes({name: trials[name] for name in trials if name.endswith("_times")}) == []


def test_no_table_that_pandas_wrote_sets_one_off(written_by_pandas):
    # Each version of pandas wrote the same tables.
    tables = {path.name: path for path in sorted(written_by_pandas.rglob("*.h5"))}.values()
    reports = [eventspec.validate(path, checks=PLAUSIBLE) for path in tables]
    results = [(report.checked[0].file, one) for report in reports for one in report.checks]
    assert sum(one.status == "passed" for _, one in results) > 100
    assert [(file, one.code) for file, one in results if one.status == "failed"] == []
