"""One list of suffixes holds for every writer."""

import io

import pytest

import eventspec
from eventspec import IguazuEvents, Pproc, SoftwareEvent, iguazu, interop, pprox
from eventspec._core.io.names import SUFFIXES
from eventspec.interop.registry import FORMATS

TABLE = IguazuEvents([{"id": "cue_1", "name": "cue", "begin": "2026-03-02T09:30:00"}])
HDF5 = ".h5 .hdf5 .hdf .he5"
TEXT_TABLE = ".csv .tsv _events.tsv .txt"
TRUE_NAMES = {
    "pprox": ".pprox .json .jsonl .ndjson .yaml .yml .edn .bson .txt",
    "software-events": ".json .jsonl .ndjson .txt",
    "iguazu": f"{HDF5} .json",
    "nwb": f"{HDF5} .nwb",
    "parquet": ".parquet .pq",
    "bids": TEXT_TABLE,
    "csv": TEXT_TABLE,
    "tsv": TEXT_TABLE,
    "audacity": TEXT_TABLE,
    "toelis": ".toe_lis .toe .txt",
}
WRITERS = [
    *(
        (f.name, lambda path, f=f: interop.write(TABLE, path, format=f.name, allow_loss=True))
        for f in FORMATS
        if f.write
    ),
    ("pprox", lambda path: pprox.write(Pproc(events=[0.5]), path)),
    ("pprox", lambda path: pprox.write_stream([Pproc(events=[0.5])], path)),
    ("iguazu", lambda path: iguazu.write(TABLE, path)),
    *(
        (name, lambda path, name=name: getattr(interop, f"write_{name}")(TABLE, path))
        for name in ("nwb", "bids", "csv", "tsv", "audacity", "toelis")
    ),
]


@pytest.mark.parametrize(("format", "write"), WRITERS, ids=[name for name, _ in WRITERS])
def test_no_writer_writes_under_the_suffix_of_another_format(tmp_path, format, write):
    others = {suffix for own in SUFFIXES.values() for suffix in own} - {*TRUE_NAMES[format].split()}
    for suffix in sorted(others):
        for name in (f"a{suffix}", f"A{suffix.upper()}.gz"):
            with pytest.raises(ValueError, match=f"{format} is not written under that name"):
                write(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["unit", "unit.dat", "unit.v2", "unit.txt"])
def test_a_name_that_stands_for_no_other_content_is_free(tmp_path, name):
    pprox.write(Pproc(events=[0.5]), tmp_path / name)
    assert pprox.read(io.BytesIO((tmp_path / name).read_bytes())).pprox[0].events == [0.5]


@pytest.mark.parametrize("suffix", SUFFIXES["software-events"])
def test_a_log_is_written_as_a_file_under_each_suffix_that_is_read_as_one(tmp_path, suffix):
    path = tmp_path / f"Lick{suffix}"
    interop.write([SoftwareEvent(name="Lick", timestamp=1)], path, format="software-events")
    assert path.is_file()
    assert eventspec.validate(tmp_path).checked[0].events == 1


def test_a_folder_that_is_there_takes_logs_whatever_its_name(tmp_path):
    (folder := tmp_path / "mouse.csv").mkdir()
    interop.write([SoftwareEvent(name="Lick", timestamp=1)], folder)
    assert [path.name for path in folder.iterdir()] == ["Lick.json"]


def test_every_format_with_a_suffix_is_in_the_registry():
    assert SUFFIXES.keys() <= {format.name for format in FORMATS}
