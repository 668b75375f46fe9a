import gc
import itertools
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from pydantic import BaseModel

import eventspec
from eventspec import IguazuEvents, Pproc, Pprox, SoftwareEvent, pprox, software_events
from tests.support import ROOT, SAMPLES, as_json, posix_only, refusal, run_python


class Reward(BaseModel):
    microlitres: float


class Trial(Pproc, enforce={"events-order"}):
    block: int


@pytest.fixture
def paths(tmp_path):
    for number in range(30):
        events = [2, 1] if number % 7 == 0 else [1, 2]
        (tmp_path / f"{number:02}.json").write_text(json.dumps({"events": events, "block": number}))
    return [*sorted(tmp_path.iterdir(), reverse=True), tmp_path / "absent.json", SAMPLES, tmp_path]


def spawned_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, spawned_pool])
def test_any_executor_gives_the_same_reports_in_the_same_order(paths, pool):
    alone = list(eventspec.validate_many(paths, model=Pprox[Trial]))
    assert [report.checked[0].file for report in alone[:31]] == list(map(str, paths[:31]))
    assert [finding.code for finding in alone[30].findings] == ["unreadable"]
    assert alone[-1] == eventspec.validate(paths[-1], model=Pprox[Trial])
    with pool() as executor:
        assert list(eventspec.validate_many(paths, executor=executor, model=Pprox[Trial])) == alone


def test_the_work_in_flight_is_bounded(paths):
    taken = itertools.count()
    endless = (paths[0] for _ in taken)
    with ThreadPoolExecutor(1) as executor:
        reports = eventspec.validate_many(endless, executor=executor, in_flight=2)
        assert len(list(itertools.islice(reports, 20))) == 20
    assert next(taken) <= 20 + 2 * 8


def test_wrong_calls_raise_at_once(paths):
    with pytest.raises(TypeError, match="several"):
        eventspec.validate_many(paths[0])
    with pytest.raises(ValueError, match="in_flight"):
        eventspec.validate_many(paths, in_flight=0)


def test_parametrized_models_reports_and_errors_reach_a_new_process(tmp_path):
    things = [
        SoftwareEvent[list[Reward]](name="a", data=[]),
        software_events.read(SAMPLES / "SoftwareEvents" / "Reward.json", Reward),
        pprox.read(as_json({"events": [1], "block": 2}), Trial),
        IguazuEvents[Reward](
            [{"id": "a", "begin": "2026-01-01T00:00Z", "data": {"microlitres": 1}}]
        ),
        eventspec.InvalidDataError(refusal(pprox.read, as_json({"events": ["x"]}))),
        eventspec.LossError(["a column"], "Drop it"),
    ]
    (tmp_path / "things").write_bytes(pickle.dumps(things))
    script = (
        "import pathlib, pickle, sys; print(pickle.loads(pathlib.Path(sys.argv[1]).read_bytes()))"
    )
    assert run_python(script, tmp_path / "things") == str(things)


@pytest.mark.parametrize("was_enabled", [True, False])
def test_the_garbage_collector_is_put_back(was_enabled):
    (gc.enable if was_enabled else gc.disable)()
    try:
        eventspec.validate(SAMPLES)
        refusal(software_events.read, as_json({"name": 1}))
        for _ in software_events.iter_events(SAMPLES / "SoftwareEvents" / "Lick.json"):
            assert gc.isenabled() == was_enabled
    finally:
        gc.enable()


def test_jobs_give_the_same_report(cli, paths):
    arguments = ["validate", paths[-1], "--model", f"{__name__}:Trial", "--output", "json"]
    assert cli(*arguments, "--jobs", 2) == cli(*arguments)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_gives_the_same_report(cli, paths, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.chdir(paths[-1])
    arguments = ["validate", ".", "--model", f"{__name__}:Trial", "--output", "json"]
    alone = cli(*arguments)
    monkeypatch.chdir(ROOT)
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(**options) as cluster:
        monkeypatch.chdir(paths[-1])  # The workers are elsewhere, as on a real cluster.
        shared_out = cli(*arguments, "--scheduler", cluster.scheduler_address)
    assert (shared_out.status, shared_out.out) == (1, alone.out)
    assert "events-order" in alone.out


@posix_only
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_a_run_cleanly(tmp_path, jobs):
    os.mkfifo(tmp_path / "endless.json")
    command = [sys.executable, "-m", "eventspec", "validate", "endless.json", f"--jobs={jobs}"]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell has a background job ignore Ctrl-C, which the command would inherit.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    # Opening the pipe waits until the command, or its worker, is reading it.
    with process, (tmp_path / "endless.json").open("wb"):
        os.killpg(process.pid, signal.SIGINT)
        _, complaint = process.communicate(timeout=60)
    assert (process.returncode, complaint.strip()) == (130, b"")
