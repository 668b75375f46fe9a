"""The short cuts of reading and writing pprox give what the plain way gives."""

import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eventspec import InvalidDataError, Pproc, StimTrial, pprox
from eventspec._core.findings.faults import FaultLog
from eventspec._core.findings.limits import FINDINGS_PER_RULE
from eventspec._core.models.plain import to_plain
from eventspec._core.times import as_floats, log_times_faults, times_faults
from eventspec.pprox.rules import TrialIds
from eventspec.pprox.writing import document_of

TIMES = st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.just(1.7e308)
NO_TIMES = st.sampled_from([math.nan, math.inf, -math.inf, 10**400, True, None, "1", [1]])


@given(st.lists(TIMES) | st.lists(TIMES | NO_TIMES, max_size=4))
def test_an_array_passes_at_once_just_if_each_of_its_times_does(values):
    expected = None if any(times_faults(values)) else [float(value) for value in values]
    assert repr(as_floats(values)) == repr(expected)
    try:
        read = pprox.loads(json.dumps({"events": values})).pprox[0].events
    except InvalidDataError:
        read = None
    assert repr(read) == repr(expected)


@given(st.lists(TIMES | NO_TIMES, max_size=5), st.sampled_from([1, FINDINGS_PER_RULE + 1]))
def test_faulty_times_that_are_only_counted_are_as_many_as_would_be_logged(values, repeats):
    counted, logged = FaultLog(), FaultLog()
    log_times_faults(values * repeats, (), counted)
    logged.extend(times_faults(values * repeats))
    assert (counted.kept, counted.omitted) == (logged.kept, logged.omitted)


@given(
    st.integers(-1, 2), st.integers(0, 4), st.lists(st.sampled_from([*range(7), 2.0, "2", None]))
)
def test_ids_that_count_up_are_remembered_as_if_each_were_kept(start, length, others):
    values, ids = [*range(start, start + length), *others], TrialIds()
    for position, value in enumerate(values):
        first = position if value is None else values.index(value)
        found = [fault.message.split()[-1] for fault in ids.repeats({"index": value}, position)]
        assert found == ([] if first == position else [str(first)])


@given(st.from_type(Pproc) | st.from_type(StimTrial), st.sampled_from([None, np.int8(1), (1, 2)]))
def test_a_trial_that_shares_its_times_is_written_as_pydantic_dumps_it(trial, note):
    trial = trial.model_copy(update={"note": note})
    assert json.dumps(document_of(trial)) == json.dumps(to_plain(trial))


def test_a_numpy_float_among_the_times_becomes_a_plain_one():
    trial = {"events": [0.5, np.float64(1)]}
    for events in (Pproc(**trial).events, pprox.sort(trial).events):
        assert list(map(type, events)) == [float, float]
