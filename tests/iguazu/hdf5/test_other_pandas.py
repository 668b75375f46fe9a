"""Plain `read_hdf` on our files, here and in each Python listed in EVENTSPEC_PANDAS_PYTHONS.

To try the version that the Iguazu project uses:

    python3.7 -m venv old && old/bin/pip install pandas==0.25.3 "numpy<1.20" tables==3.6.1
    EVENTSPEC_PANDAS_PYTHONS=old/bin/python .venv/bin/pytest tests/iguazu/hdf5/test_other_pandas.py
"""

import json
import os
import subprocess
import sys

import pytest

from eventspec.iguazu.hdf5 import store_table
from tests.iguazu.hdf5 import read_plainly
from tests.iguazu.hdf5.frames import KEY, events, samples, to_hdf

OTHERS = os.environ.get("EVENTSPEC_PANDAS_PYTHONS", "").split(os.pathsep)
SAMPLES = samples()


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    to_hdf(events()[["begin"]], folder / "naive.h5", format="table")  # One file is a rewrite.
    for name, frame in SAMPLES.items():
        store_table(frame, folder / f"{name}.h5", KEY)
    return [folder / f"{name}.h5" for name in SAMPLES]


@pytest.fixture(scope="module", params=[sys.executable, *filter(None, OTHERS)])
def read_there(request, paths):
    command = [request.param, "-I", read_plainly.__file__, KEY, *paths]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=120).stdout
    return dict(zip(SAMPLES, json.loads(output), strict=True))


@pytest.mark.parametrize("name", SAMPLES)
def test_plain_pandas_reads_the_right_values(read_there, name):
    assert read_there[name] == read_plainly.summary(SAMPLES[name])
