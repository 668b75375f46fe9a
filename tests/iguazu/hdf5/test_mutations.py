"""Spoiled files end in a frame or a fault. EVENTSPEC_FUZZ_SECONDS makes the run that long."""

import datetime as dt
import io
import itertools
import os
import pickle
import random
import time
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest

from eventspec._core.findings.faults import FaultError
from eventspec.iguazu.hdf5 import load_table, store_table
from tests.iguazu.hdf5.frames import KEY, events, objects, samples, to_hdf

SECONDS = float(os.environ.get("EVENTSPEC_FUZZ_SECONDS", 0))
CODES = {"missing-key", "unsafe-pickle", "limit-exceeded", "unreadable", "wrong-type"}
ODD_VALUES = [
    *(-1, 0, 2**62, 0.5, "", "multi", "datetime64[D]", "period[D]", "category", "object", "str"),
    *("string", "date", "bool", "frame_table", "frame", "../../etc", np.arange(3)),
    *(np.bytes_(pickle.dumps(v, 0)) for v in (None, [], {}, (0, 10**9), [(1, [[]])], dt.UTC)),
]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("originals"), samples()
    for name in ("paris", "cells", "multi_index", "extras", "empty_zoned"):
        store_table(frames[name], folder / f"{name}.h5", KEY)
    flat = events(zone=dt.UTC, data=objects(["{}"] * 4), kind=pd.Categorical(list("abab")))
    to_hdf(flat, folder / "table.h5", format="table", index=False, complib="zlib", complevel=1)
    to_hdf(flat, folder / "blosc.h5", format="table", index=False, complib="blosc", complevel=1)
    to_hdf(frames["cells"], folder / "fixed.h5", complib="zlib", complevel=1)
    to_hdf(frames["steady_index"], folder / "plain.h5")
    return [path.read_bytes() for path in sorted(folder.iterdir())]


def mutated(content, rng, places=None):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.choice(places or range(len(content) or 1))
        new = rng.choice([rng.randbytes(1), b"\0", b"\xff" * 4, content[rng.randint(0, at) :][:8]])
        content[at : at + (len(new) if places or rng.random() < 0.7 else rng.randrange(9))] = new
    return bytes(content)


def nodes(file):
    found = [file[KEY]]
    file[KEY].visititems(lambda _, node: found.append(node))
    return found


def spoil_a_pickle(content, rng):
    stream = io.BytesIO(content)
    with h5py.File(stream, "r+") as file:
        pickles = [node for node in nodes(file) if "PSEUDOATOM" in node.attrs]
        if not pickles:
            return spoil_an_attribute(content, rng)
        node = rng.choice(pickles)
        node[0] = np.frombuffer(mutated(node[0].tobytes(), rng), np.uint8)
    return stream.getvalue()


def spoil_an_attribute(content, rng):
    stream = io.BytesIO(content)
    with h5py.File(stream, "r+") as file:
        attributes, name = rng.choice([(n.attrs, name) for n in nodes(file) for name in n.attrs])
        old = attributes.pop(name)
        if isinstance(old, bytes) and rng.random() < 0.5:
            attributes[name] = np.bytes_(mutated(old, rng))
        elif rng.random() < 0.8:
            attributes[name] = rng.choice(ODD_VALUES)
    return stream.getvalue()


def spoil_raw_bytes(content, rng):
    # Most of a file is padding, so the changes go near bytes that are in use.
    used = np.flatnonzero(np.frombuffer(content, np.uint8))
    return mutated(content, rng, [int(rng.choice(used)) + rng.randrange(4) for _ in range(5)])


@pytest.mark.parametrize("spoil", [spoil_a_pickle, spoil_an_attribute, spoil_raw_bytes])
def test_a_spoiled_file_ends_in_a_frame_or_a_fault(originals, spoil):
    deadline, outcomes = time.monotonic() + SECONDS / 3, set()
    for seed in itertools.count():
        if seed >= 60 and time.monotonic() > deadline:
            break
        rng = random.Random(seed)
        content = spoil(rng.choice(originals), rng)
        # As errors, warnings would be caught by the reader and pass for faults.
        with warnings.catch_warnings(record=True) as shown:
            warnings.simplefilter("always")
            try:
                frame, _ = load_table(io.BytesIO(content), KEY)
                assert frame.to_numpy(object).shape == (len(frame.index), len(frame.columns))
                outcomes.add("frame")
            except FaultError as error:
                outcomes.add(error.faults[0].code)
        assert not shown, (seed, shown[0].message)
    print(f"{seed} files")
    assert {"frame", "unreadable"} <= outcomes <= {"frame", *CODES}
