"""Store the samples in every target. With a release installed, run this once, and keep the result:

python -m tests.released.store
"""

import json
import pickle
import tarfile
import tempfile
import warnings
from pathlib import Path

import eventspec
from eventspec import IguazuEvents, iguazu, interop, pprox
from tests.released import objects
from tests.released.samples import ORIGIN, SAMPLES


def store(data, folder):
    origin = data[0].begin if isinstance(data, IguazuEvents) else ORIGIN
    (folder / "models.pickle").write_bytes(pickle.dumps(data))
    pprox.write(eventspec.convert(data, "pprox"), folder / "data.pprox")
    iguazu.write(eventspec.convert(data, "iguazu", origin=origin), folder / "data.h5")
    lines = (event.model_dump_json() for event in eventspec.convert(data, "software-events"))
    (folder / "log.jsonl").write_text("\n".join(lines), "utf-8")
    interop.write_csv(data, folder / "data.csv")
    interop.write(data, folder / "data.parquet")
    interop.write_bids(data, folder / "task-a_events.tsv", origin=origin)
    interop.write_nwb(data, folder / "data.nwb", origin=origin)
    for tool in ("neo", "pynapple", "mne"):
        try:
            made = getattr(interop, f"to_{tool}")(data)
        except eventspec.LossError:
            continue
        text = json.dumps(getattr(objects, f"from_{tool}")(made))
        (folder / f"{tool}.json").write_text(text, "utf-8")


def anonymous(member):
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    warnings.simplefilter("ignore", eventspec.EventspecWarning)
    target = Path(__file__).with_name(f"{eventspec.__version__}.tar.xz")
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(target, "x:xz") as archive:
        for name, data in SAMPLES.items():
            (folder := Path(scratch, name)).mkdir()
            store(data, folder)
            archive.add(folder, name, filter=anonymous)
