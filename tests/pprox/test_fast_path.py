"""A document reads the same whether or not its times are parsed apart."""

import json
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import eventspec
from eventspec import InvalidDataError, Pproc, StimTrial, pprox
from eventspec.pprox.serializations import times
from tests.support import AWKWARD_JSON

MARK = str(times._MARK)
TRIALS = [
    '{"events": [0.5, SLOT], "offset": 1}',
    '{"events":[SLOT],"marks":{"kind":["a"]}}',
    '{"events" :\n[], "note": SLOT}',
    '{"events": SLOT}',
    '{"events": [2, 1], "events": [SLOT]}',
    '{"events": [1], "marks": {"events": [SLOT]}}',
    '{"\\u0065vents": SLOT, "marks": {"events": [1]}}',
    '{"\\u0065vents": SLOT, "a\\"events": [1]}',
    '{"events": [1]SLOT}',
    '{"events": [1], "note": "\\"events\\": [1]", "marks": {}}',
    "SLOT",
]
DOCUMENTS = [
    '{"pprox": [TRIALS]}',
    '{"$schema": "https://meliza.org/spec:2/stimtrial.json#",\n"pprox": [TRIALS], "area": "L"}',
    '\ufeff{"events": [1], "pprox": [TRIALS]}',
    '{"pprox": [TRIALS], "pprox": []}',
    '{"pprox": [TRIALS',
    "[TRIALS]",
    "TRIALS",
]
VALUES = [*AWKWARD_JSON, MARK, MARK + ".0", "e0", "[1]"]


class Sorted(Pproc, enforce={"events-order"}):
    pass


def outcomes(text, model, fewest_bytes):
    data = text.encode(errors="surrogateescape")
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        patch.setattr(times, "FEWEST_BYTES", fewest_bytes)
        report = eventspec.validate(data, format="pprox", model=model)
        try:
            found = repr(pprox.loads(data, model).model_dump())
        except InvalidDataError as error:
            found = error.report
    return report, found, [str(warning.message) for warning in warned]


def assert_the_same(text, model=None):
    assert outcomes(text, model, 0) == outcomes(text, model, float("inf"))


@given(
    st.sampled_from(DOCUMENTS),
    st.lists(
        st.tuples(st.sampled_from(TRIALS), st.just("1") | st.sampled_from(VALUES)), max_size=3
    ),
    st.sampled_from([None, StimTrial, Sorted]),
)
def test_a_document_has_the_same_findings_and_data_without_the_fast_path(outer, trials, model):
    inner = ",\n".join(trial.replace("SLOT", value) for trial, value in trials)
    assert_the_same(outer.replace("TRIALS", inner), model)


@pytest.mark.parametrize("trial", TRIALS)
def test_an_awkward_value_is_read_the_same_in_any_place(trial):
    for value in VALUES:
        assert_the_same(DOCUMENTS[0].replace("TRIALS", trial.replace("SLOT", value)))


@given(
    st.lists(st.from_regex(r"-?[1-9][0-9]{0,24}(\.[0-9]{1,30})?(e-?[0-9]{1,3})?", fullmatch=True))
)
def test_each_time_is_rounded_the_same(numbers):
    assert_the_same(f'{{"events": [{", ".join(numbers)}]}}')


@pytest.mark.parametrize("indent", [None, 2])
def test_the_times_of_a_usual_document_are_parsed_apart(indent):
    trials = [{"index": index, "events": [0, 0.5] * 500} for index in range(20)]
    found = times.parse_with_times(json.dumps({"pprox": trials}, indent=indent).encode())
    assert found.document == {"pprox": trials}
    assert {type(time) for events in found.times for time in events} == {float}
