"""Everyday bugs, planted in producers and readers, to measure what the test kit catches.

The strategies were tuned on the 39 bugs of `logs`, `spikes` and `tables`, so the manual's figure
comes from `second_set` alone. A model wrote those 20 without sight of what the strategies draw: 13
in producers, 3 in readers, and 4 in code that takes a session. Each has a correct twin, and was
tried once with the default settings.

That caught 14 bugs, and failed 6 twins, whose `holds` took a returned dict for a model and so
failed on every input. With those corrected, it caught all 20 and failed no twin. The set is small,
so it does not predict how many of a user's bugs will be caught.

`python -m tests.benchmarks.planted` hunts all 59 on five seeds, which takes many minutes.
"""

from tests.benchmarks.planted import logs, second_set, spikes, tables  # noqa: F401
from tests.benchmarks.planted.bugs import BUGS, READER_BUGS

__all__ = ["BUGS", "READER_BUGS"]
