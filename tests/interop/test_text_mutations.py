"""Damaged tables end in data or a refusal. EVENTSPEC_FUZZ_SECONDS prolongs the run."""

import os
import random
import re
import time
from collections import Counter

import pytest

from eventspec import InvalidDataError, LossError, interop
from tests.interop.flat_tables import AWKWARD, start_of
from tests.interop.round_trips import ORIGIN

BY_PEOPLE = {
    "csv": [
        "Day 2\n\nStart;Stop;Label;id;Hit\n0,5;2;groom;007;WAHR\n3;;rest;012;FALSCH\n",
        "Date,Time,Duration (ms),name\n31/03/2026,9:30 AM,250,go\n01/04/2026,10:00,,NA\n",
        ',begin,end,parents,data\n0,2026-03-02T09:30:00Z,,"[""a""]","{""x"":1}"\n',
    ],
    "tsv": ["onset\toffset\tlabel\n1.5\t2\tA\n3\t4.25\tB\n"],
    "bids": ["onset\tduration\ttrial_type\tvalue\n1\t0\tgo\t007\n2\tn/a\tstop\tn/a\n"],
    "audacity": ["0.25\t0.75\tintro\n\\\t500.0\t-1\n2\t2\t\n", "1,5\t2,5\tcafé\r\n"],
}
PIECES = [
    *(b",", b";", b"\t", b"\n", b"\r", b'"', b"'", b"\\", b"\0", b"\xff", b"\xe9", b"-", b"."),
    *(b"n/a", b"NaN", b"inf", b"1e308", b"-1e308", b"9" * 30, b"null", b"true", b"[]", b"{}"),
    *(b"Z", b"+01:00", b"2262-04-11", b"1677-09-22", b"id", b"data", b"name", b"parents", b"end"),
    *(b"eventspec", b"iguazu", b"pprox", b"software-events", b"trial", b"offset", b"frame_index"),
]


def samples(format, path):
    """Return the content of each table, with that of its sidecar if it has one."""
    found = [[text.encode()] for text in BY_PEOPLE[format]]
    for data in AWKWARD.values() if format != "audacity" else ():
        getattr(interop, f"write_{format}")(data, path, origin=start_of(data))
        paths = [path, path.with_suffix(".json")][: 2 if format == "bids" else 1]
        found.append([written.read_bytes() for written in paths])
    return found + found[: len(BY_PEOPLE[format])] * 3


def mutant(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, other = (chance.randrange(len(data) + 1) for _ in range(2))
        if chance.random() < 0.5:  # Replace a whole word, which tends to keep the syntax.
            words = list(re.finditer(rb"[\w.:-]+", bytes(data)))
            start, end = chance.choice(words).span() if words else (0, 0)
            data[start:end] = chance.choice(
                chance.choice([PIECES, [word[0] for word in words] or PIECES])
            )
        else:
            new = chance.choice([b"", chance.choice(PIECES), data[other : other + 30]])
            data[at : at + chance.choice([0, 1, 5])] = new
    return bytes(data)


@pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")
@pytest.mark.parametrize("format", BY_PEOPLE)
def test_a_damaged_file_ends_in_data_or_a_refusal(format, tmp_path):
    path, read = tmp_path / "events.tsv", getattr(interop, f"read_{format}")
    originals, outcomes = samples(format, path), Counter()
    deadline = time.monotonic() + float(os.environ.get("EVENTSPEC_FUZZ_SECONDS") or 0)
    while outcomes.total() < 250 or time.monotonic() < deadline:
        chance = random.Random(outcomes.total())
        contents = [*chance.choice(originals)]
        spoiled = chance.randrange(len(contents))
        contents[spoiled] = mutant(contents[spoiled], chance)
        path.write_bytes(contents[0])
        path.with_suffix(".json").write_bytes(b"".join(contents[1:]))
        to = chance.choice([None, "pprox", "software-events", "iguazu"])
        # Whether a table takes an origin, and with a zone, depends on what is left of its times.
        if to == "iguazu" and format in ("csv", "tsv"):
            to = None
        try:
            read(path, to, origin=ORIGIN if to == "iguazu" else None)
            outcomes["data"] += 1
        except (InvalidDataError, LossError):
            outcomes["refusal"] += 1
    assert min(outcomes["data"], outcomes["refusal"]) > 10
