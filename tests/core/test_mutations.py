"""Damaged text ends only in data or InvalidDataError. EVENTSPEC_FUZZ_SECONDS prolongs the run."""

import gzip
import io
import itertools
import json
import os
import random
import time
import warnings

import pytest
from pydantic import BaseModel

import eventspec
from eventspec import iguazu, pprox, software_events
from tests.support import SAMPLES

PIECES = [
    *(bytes([byte]) for byte in b'{}[]",:\\\n\0\r-.e\xff\xe9\x81'),
    *[
        b"null",
        b"true",
        b"NaN",
        b"-Infinity",
        b"1e999",
        b"9" * 400,
        b"[]",
        b"{}",
        b'""',
        b"[" * 300,
    ],
    *[
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b'"\\ud800"',
        b'"events":[1],',
        b'"marks":{},',
        b'"dataType":1,',
    ],
]
VALUES = [
    None,
    True,
    -1,
    0.5,
    10**400,
    float("nan"),
    "",
    "x",
    "9999-12-31T23:59Z",
    [],
    [[]],
    {},
    {"a": [1]},
]


class Reward(BaseModel):
    microlitres: float


def samples():
    unit = pprox.read(SAMPLES / "unit.pprox")
    trial = unit.pprox[0].model_dump() | {"events": [0.1, 0.2], "marks": {"a": [1, 2]}, "aux": []}
    rows = json.loads(iguazu.read(SAMPLES / "session.h5").model_dump_json())[:4]
    events = [
        json.loads(line) for line in (SAMPLES / "SoftwareEvents/Reward.json").read_bytes().split()
    ]
    return {
        "pprox": [unit.model_dump() | {"version": "1.1", "pprox": [trial, trial]}],
        "iguazu": [[row | {"parents": ["session"]} for row in rows]],
        "software-events": events[:3],
    }


READERS = {
    "pprox": [pprox.read],
    "iguazu": [iguazu.read, iguazu.read_frame, lambda file: iguazu.read(file, Reward)],
    "software-events": [
        software_events.read,
        lambda file: list(software_events.iter_events(file, Reward, on_error="skip")),
        lambda file: software_events.read_frame(file, flatten=True),
    ],
}


def with_a_value_changed(value, chance):
    if not isinstance(value, dict | list) or not value or chance.random() < 0.15:
        return chance.choice(VALUES)
    copy = value.copy()
    step = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if chance.random() < 0.1:
        del copy[step]
    else:
        copy[step] = with_a_value_changed(value[step], chance)
    return copy


def mutant(documents, chance):
    documents = [with_a_value_changed(d, chance) if chance.random() < 0.6 else d for d in documents]
    indent = chance.choice([None, 1]) if len(documents) == 1 else None
    text = "".join(json.dumps(document, indent=indent) + "\n" for document in documents)
    data = text.encode(chance.choice(["utf-8"] * 8 + ["utf-16"]))
    data = gzip.compress(data, mtime=0) if chance.random() < 0.1 else data
    for _ in range(chance.choice([0, 0, 1, 1, 3])):
        at = chance.randrange(len(data) + 1)
        data = data[:at] + chance.choice(PIECES) + data[at + chance.choice([0, 1, 5, 10**6]) :]
    return data


@pytest.mark.parametrize("format", READERS)
def test_readers_and_validation_agree_and_never_crash(format):
    seconds = float(os.environ.get("EVENTSPEC_FUZZ_SECONDS", "0"))
    deadline, documents, outcomes = time.monotonic() + seconds, samples()[format], set()
    for seed in itertools.count():
        if seed >= 300 and time.monotonic() > deadline:
            break
        data = mutant(documents, random.Random(seed))
        eventspec.validate(data).model_dump_json()
        is_clean = eventspec.validate(data, format=format).ok
        for read in READERS[format]:
            with warnings.catch_warnings(record=True, action="always") as repairs:
                try:
                    read(io.BytesIO(data))
                    outcome = "repaired" if repairs else "read"
                except eventspec.InvalidDataError:
                    outcome = "refused"
            outcomes.add(outcome)
            if read is READERS[format][0]:
                assert (outcome == "read") == is_clean, (seed, data)
    assert outcomes == {"read", "repaired", "refused"}
