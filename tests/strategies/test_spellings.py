import json
import warnings

import pandas as pd
import pytest

from eventspec import iguazu, pprox, software_events
from eventspec._core.findings.rules import RULES
from eventspec.strategies import spellings
from eventspec.strategies.files import valid_files
from eventspec.testing import check_consumer
from tests.strategies.search import examples

READERS = {"pprox": pprox.read, "software-events": software_events.read, "iguazu": iguazu.read}


@pytest.mark.parametrize("format", READERS)
def test_each_spelling_changes_the_bytes_but_not_what_is_read(format, tmp_path):
    def read(file):
        (tmp_path / file.file_name).write_bytes(file.content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return READERS[format](tmp_path / file.file_name), len(caught)

    ways, changed = spellings.OF_FORMAT[format], set()
    for file in examples(valid_files(format)[-1].filter(lambda f: len(f.content) < 9000), 25):
        plain = file._replace(spellings=())
        for chosen in (*((way,) for way in ways), ways):
            respelled = file._replace(spellings=chosen)
            assert read(respelled) == read(plain)
            if len(chosen) == 1 and respelled.content != plain.content:
                changed.update(chosen)
    assert changed == set(ways)


def lines(path):
    return [line for line in path.read_bytes().decode("utf-8-sig").split("\n") if line.strip()]


def careful(path):
    return list(map(json.loads, lines(path)))


MISTAKES = {
    "a byte-order mark": lambda path: [
        json.loads(line) for line in path.read_text("utf-8").split("\n") if line.strip()
    ],
    "Windows line ends": lambda path: all(line.endswith("}") for line in lines(path)) or 1 / 0,
    "blank lines": lambda path: list(
        map(json.loads, path.read_bytes().splitlines() if lines(path) else ())
    ),
    "defaults left out": lambda path: [event["data"] for event in careful(path)],
    "whole times as integers": lambda path: [
        float.hex(e.get("timestamp") or 0.5) for e in careful(path)
    ],
}


@pytest.mark.parametrize("spelling", MISTAKES)
def test_a_reader_that_expects_one_spelling_is_told_which_it_missed(spelling, monkeypatch):
    # Only a failure that has shrunk fully has one spelling, however long this machine takes.
    monkeypatch.setattr("eventspec.testing.search.clock", lambda: 0.0)
    ignored = set(RULES) - {"byte-order-mark"}
    with pytest.raises(AssertionError, match=rf"\.json, with {spelling}:\n"):
        check_consumer(MISTAKES[spelling], "software-events", ignore=ignored)


def test_a_reader_need_not_take_a_byte_order_mark():
    check_consumer(MISTAKES["a byte-order mark"], "software-events", ignore=RULES, max_examples=10)


def test_a_reader_that_takes_the_only_table_is_caught():
    def at_its_key(path):
        return pd.read_hdf(path, "/iguazu/events/standard")

    check_consumer(at_its_key, "iguazu", ignore=RULES, max_examples=6)
    with pytest.raises(AssertionError, match="with another table in the file"):
        check_consumer(pd.read_hdf, "iguazu", ignore=RULES, max_examples=10)
