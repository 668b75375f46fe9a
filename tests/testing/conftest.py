import time

import pytest

from eventspec.testing import search


@pytest.fixture(autouse=True)
def shrinking_in_cpu_time(monkeypatch):
    """How far a failure shrinks must not depend on how busy the machine is."""
    monkeypatch.setattr(search, "clock", time.process_time)
