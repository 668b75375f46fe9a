"""Testing a program that is not Python. Run this with pytest, or by itself with python.

It needs Node.js. From a terminal, much the same test is:

    eventspec test pprox --holds no-event-lost --holds test_program:is_sorted -- \\
        node export.js {input} {output}
"""

import shutil
from pathlib import Path

import pytest

from eventspec import pprox
from eventspec.strategies import pprox_collections
from eventspec.testing import assert_no_event_lost, assert_times_kept, check_producer, command

pytestmark = pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")

EXPORT = ["node", Path(__file__).with_name("export.js"), "{input}", "{output}"]


def is_sorted(unit, folder):
    for trial in pprox.read(folder / "unit.pprox").pprox:
        assert list(trial.events) == sorted(trial.events), f"{trial.events} is not in order"


HOLDS = [assert_no_event_lost, assert_times_kept, is_sorted]


def test_the_mended_exporter_passes():
    mended = command([*EXPORT, "--mended"])
    check_producer(mended, pprox_collections(), holds=HOLDS, max_examples=20)


def test_the_bug_is_found():
    with pytest.raises(AssertionError, match="is_sorted does not hold") as caught:
        check_producer(command(EXPORT), pprox_collections(), holds=HOLDS)
    print(caught.value)


if __name__ == "__main__":
    test_the_mended_exporter_passes()
    print("The mended exporter passes. This is the report on the one with a bug:\n")
    test_the_bug_is_found()
