"""A verdict is on the data as it is now, and never on the disk or on a cache."""

import errno
import io
import os
from pathlib import Path

import pytest

import eventspec
from eventspec import iguazu, pprox, software_events
from tests.iguazu.hdf5.frames import events


class FailingDisk(io.BytesIO):
    """It gives so many reads, and then fails, for good or only once."""

    def __init__(self, content, reads, error, recovers=False):
        super().__init__(content)
        self.left, self.error, self.recovers = reads, error, recovers

    def read(self, size=-1):
        self.left -= 1
        if self.left == -1 or (self.left < 0 and not self.recovers):
            raise self.error
        return super().read(size)

    read1 = read


def input_output_error():
    return OSError(errno.EIO, os.strerror(errno.EIO))


@pytest.fixture(scope="module")
def table():
    iguazu.write(events(), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("recovers", [False, True])
@pytest.mark.parametrize(
    ("read", "error"),
    [
        (iguazu.read, input_output_error()),
        (eventspec.validate, TimeoutError("timed out")),
        (iguazu.read_frame, RuntimeError("a storage library's own")),
    ],
)
def test_whichever_read_of_a_table_fails_the_failure_is_raised(table, read, error, recovers):
    read(counter := FailingDisk(table, 10**6, error))
    needed = 10**6 - counter.left
    assert needed > 20
    for reads in range(needed):
        with pytest.raises(type(error)) as caught:
            read(FailingDisk(table, reads, error, recovers))
        assert caught.value is error


@pytest.mark.parametrize("read", [pprox.read, software_events.read, eventspec.validate])
def test_text_that_a_failure_cuts_off_is_not_called_cut(read):
    with pytest.raises(OSError, match="Input/output"):
        read(FailingDisk(b'{"name": "Lick", "events": [1', 1, input_output_error()))


@pytest.fixture
def bad_sector(tmp_path, table, monkeypatch):
    def open_failing(path, *arguments, usual=Path.open, **options):
        if path.name == "bad.h5":
            return FailingDisk(table, 9, input_output_error())
        return usual(path, *arguments, **options)

    for name in ("bad.h5", "good.h5"):
        (tmp_path / name).write_bytes(table)
    monkeypatch.setattr(Path, "open", open_failing)
    return tmp_path / "bad.h5"


def test_the_error_names_the_file_and_the_command_gives_no_verdict(bad_sector, cli):
    with pytest.raises(OSError, match=r"bad\.h5"):
        eventspec.validate(bad_sector.parent)
    done = cli("validate", bad_sector.parent)
    assert (done.status, done.out) == (2, "")
    assert done.err == f"error: {bad_sector}: {os.strerror(errno.EIO)}\n"


def test_a_run_of_many_goes_on_and_says_that_the_file_was_not_checked(bad_sector):
    bad, good = eventspec.validate_many([bad_sector, bad_sector.with_name("good.h5")])
    assert ("not checked" in bad.findings[0].message, good.ok) == (True, True)


@pytest.mark.filterwarnings("ignore")
def test_dasks_own_executor_does_not_answer_from_its_cache(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    path, verdicts = tmp_path / "unit.json", []
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        held, submit = [], client.submit
        # Dask forgets a result some time after its last future is gone, so these are kept.
        client.submit = lambda *call, **how: held.append(submit(*call, **how)) or held[-1]
        for time in ("1234", "true", "5678"):
            path.write_text(f'{{"events": [{time}]}}')
            (report,) = eventspec.validate_many([path], executor=client.get_executor())
            verdicts.append(report.ok)
    assert verdicts == [True, False, True]
