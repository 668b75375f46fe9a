"""s3fs against moto's server, on the loopback address and with made-up credentials."""

import io
import json
import logging
import os
import subprocess
import sys
import uuid
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import eventspec
from eventspec import SoftwareEvent, iguazu, software_events
from tests.iguazu.hdf5.frames import events

fsspec = pytest.importorskip("fsspec")
s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")

# botocore and aiohttp warn of their own affairs.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")

MIB = 2**20


class Task(software_events.Session):
    Lick: list[SoftwareEvent[str]]


def licks(count, size=0):
    line = b'{"name": "Lick", "timestamp": %d, "data": "%b"}\n'
    return b"".join(line % (second, b"x" * size) for second in range(count))


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """A server with one bucket, which every s3:// URL of this test leads to."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(logging.getLogger("werkzeug"), "disabled", True)
    server = moto_server.ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    settings = {
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "key": "dummy",
        "secret": "dummy",
        "client_kwargs": {"region_name": "eu-west-1"},
        "config_kwargs": {"retries": {"total_max_attempts": 1}},
    }
    environment = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": settings["endpoint_url"],
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "no_proxy": "127.0.0.1",
        "FSSPEC_S3": json.dumps(settings),
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setitem(fsspec.config.conf, "s3", settings)
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    s3fs.S3FileSystem.clear_instance_cache()
    # The rig is another client, so eventspec's does not hear of its uploads.
    rig, bucket = s3fs.S3FileSystem(skip_instance_cache=True, **settings), uuid.uuid4().hex
    rig.mkdir(bucket)
    yield SimpleNamespace(
        url=f"s3://{bucket}",
        put=lambda name, content: rig.call_s3("put_object", Bucket=bucket, Key=name, Body=content),
        settings=settings,
        stop=server.stop,
    )
    server.stop()


@pytest.fixture
def fetched(monkeypatch):
    """The size of each range that is asked for."""

    def fetch(file, start, end, usual=s3fs.S3File._fetch_range):
        sizes.append(min(end, file.size) - start)
        return usual(file, start, end)

    sizes = []
    monkeypatch.setattr(s3fs.S3File, "_fetch_range", fetch)
    return sizes


def test_a_session_is_read_and_validated_as_it_is_now(s3):
    s3.put("day 1/logs/", b"")  # A console's way to make a folder.
    s3.put("day 1/logs/Lick.json", licks(3))
    assert len(Task.read(f"{s3.url}/day 1/logs").Lick) == 3
    assert eventspec.validate(s3.url, model=Task).ok
    s3.put("day 1/logs/Lick.json", licks(5))
    s3.put("day 1/logs/Reward.json", b'{"name": "Reward", "timestamp": "soon"}\n')
    report = eventspec.validate(s3.url)
    assert [checked.events for checked in report.checked] == [5, 0]
    assert [finding.file for finding in report.findings] == [f"{s3.url}/day 1/logs/Reward.json"]


def test_a_path_object_brings_its_own_settings(s3):
    upath = pytest.importorskip("upath")
    s3.put("logs/Lick.json", licks(3))
    fsspec.config.conf["s3"] = s3.settings | {"endpoint_url": "not a URL"}
    assert len(Task.read(upath.UPath(s3.url, **s3.settings) / "logs").Lick) == 3


def test_a_log_is_streamed(s3, fetched):
    s3.put("Lick.json", licks(8000, size=1000))
    stream = software_events.iter_events(f"{s3.url}/Lick.json")
    assert (next(stream).timestamp, sum(fetched)) == (0, MIB)
    assert (sum(1 for _ in stream), sum(fetched)) == (7999, len(licks(8000, size=1000)))


def test_a_table_is_read_by_range(s3, fetched, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["eeg"] = np.ones(40 * MIB, "u1")
    iguazu.write(events(), tmp_path / "a.h5")
    s3.put("a.h5", io.BytesIO((tmp_path / "a.h5").read_bytes()))
    assert iguazu.read(f"{s3.url}/a.h5") == iguazu.read(tmp_path / "a.h5")
    assert 0 < sum(fetched) <= 3 * MIB


def test_the_commands_workers_fetch_for_themselves(s3):
    s3.put("a/Lick.json", licks(3))
    s3.put("b/Lick.json", licks(4))
    command = [sys.executable, "-m", "eventspec", "validate", "-j", "2", s3.url]
    assert "2 files (2 software events) with 7 events" in subprocess.check_output(command).decode()


def test_a_missing_object_or_bucket_is_not_found(s3):
    for url in (f"{s3.url}/absent.json", "s3://absent-bucket/logs"):
        with pytest.raises(FileNotFoundError, match=url):
            eventspec.validate(url)


def test_a_server_that_is_down_is_an_error_with_the_url(s3, cli):
    s3.put("logs/Lick.json", licks(3))
    s3.stop()
    calls = eventspec.validate, Task.read, iguazu.read, lambda u: list(eventspec.validate_many([u]))
    for call in calls:
        with pytest.raises(OSError, match=f"Could not be fetched.*{s3.url}/logs"):
            call(f"{s3.url}/logs")
    done = cli("validate", f"{s3.url}/logs")
    assert (done.status, done.out, done.err.startswith(f"error: {s3.url}/logs: ")) == (2, "", True)


@pytest.mark.parametrize("mishap", ["stop", "replace"])
def test_a_log_that_goes_away_midway_is_not_called_cut(s3, mishap):
    s3.put("Lick.json", licks(3000, size=1000))
    stream = software_events.iter_events(f"{s3.url}/Lick.json")
    next(stream)
    s3.stop() if mishap == "stop" else s3.put("Lick.json", licks(3001, size=1001))
    with pytest.raises(OSError, match=f"{s3.url}/Lick.json"):
        list(stream)


@pytest.mark.parametrize("folder", ["", "day/"])
def test_objects_after_a_doubled_slash_are_checked_and_read(s3, folder):
    keys = ["Lick.json", "/Cue.json", "//Tone.json", "/a/Poke.json", "/a//b/Gap.json", "a/Run.json"]
    names = [key.rpartition("/")[2].removesuffix(".json") for key in keys]
    for key, name in zip(keys, names, strict=True):
        s3.put(folder + key, json.dumps({"name": name, "timestamp": 1}).encode() + b"\n")
    s3.put(f"{folder}/", b"")
    url = f"{s3.url}/{folder}"
    report = eventspec.validate(url)
    assert {one.file: one.events for one in report.checked} == {url + key: 1 for key in keys}
    assert (report.findings, report.skipped) == ([], [])
    assert set(software_events.read_directory(url)) == {"Lick", "Cue", "Tone"}
    assert set(software_events.Session.read(url).__streams__()) == set(names)


@pytest.mark.parametrize("cache", ["blockcache", "filecache", "simplecache"])
def test_a_url_may_go_through_a_cache(s3, cache):
    iguazu.write(events(), table := io.BytesIO())
    s3.put("day/eeg.h5", table.getvalue())
    s3.put("day/Lick.json", licks(3))
    for _ in ("fetched", "cached"):
        report = eventspec.validate(f"{cache}::{s3.url}/day")
        assert (report.ok, [one.events for one in report.checked]) == (True, [3, len(events())])


def test_a_bids_file_inherits_from_the_top_of_its_bucket_and_looks_no_higher(s3):
    s3.put("task-go_events.json", b'{"side": {"Description": "Which hand."}}')
    s3.put("pilot/task-go_run-1_events.tsv", b"onset\tduration\tside\n1.5\t0\tL\n")
    url = f"{s3.url}/pilot/task-go_run-1_events.tsv"
    assert "Which hand" not in str(eventspec.interop.read(url).model_dump())
    s3.put("dataset_description.json", b"{}")
    assert "Which hand" in str(eventspec.interop.read(url).model_dump())
