import json
import pickle
import tarfile
from pathlib import Path, PurePosixPath

import pytest
from pydantic import ConfigDict
from typing_extensions import is_typeddict

from eventspec import IguazuEvents, SoftwareEvent, convert, interop
from eventspec.timeline import notes
from tests.interop.flat_tables import assert_same, format_of
from tests.released import objects
from tests.released.samples import SAMPLES

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))


def stored_files():
    for archive in ARCHIVES:
        with tarfile.open(archive) as files:
            for member in files:
                if member.isfile() and not member.name.endswith("_events.json"):
                    yield f"{archive.name}/{member.name}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for archive in ARCHIVES:
        with tarfile.open(archive) as files:
            files.extractall(folder / archive.name, filter="data")
    return folder


def read(path, to):
    if path.suffix == ".pickle":
        return pickle.loads(path.read_bytes())
    if path.suffix == ".jsonl":
        lines = path.read_bytes().splitlines()
        return convert([SoftwareEvent.model_validate_json(line) for line in lines], to)
    if path.suffix == ".json":
        pytest.importorskip(path.stem)
        made = getattr(objects, f"to_{path.stem}")(json.loads(path.read_bytes()))
        return getattr(interop, f"from_{path.stem}")(made)
    if path.suffix == ".nwb":
        pytest.importorskip("pynwb")
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
    return convert(path, to) if path.suffix in (".pprox", ".h5") else interop.read(path)


@pytest.mark.parametrize("name", list(stored_files()))
def test_what_a_release_stored_is_read_whole(folder, name):
    data = SAMPLES[PurePosixPath(name).parent.name]
    back = read(folder / name, format_of(data))
    assert_same(back, data)
    if isinstance(data, IguazuEvents):
        assert str(back[0].begin.tz) == "Europe/Zurich"


def test_no_stored_key_is_renamed_or_removed():
    """Add a line to the list for a new key. Never change or delete one."""
    shapes = [shape for shape in vars(notes).values() if is_typeddict(shape)]
    shapes.remove(ConfigDict)
    declared = {f"{shape.__name__}.{key}" for shape in shapes for key in shape.__annotations__}
    assert declared == set(Path(__file__).with_name("stored_keys.txt").read_text().split())
