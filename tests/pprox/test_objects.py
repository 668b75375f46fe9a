"""A plain dict goes wherever a model does."""

import copy
import io
import json

import numpy as np
import pytest

from eventspec import Pproc, StimTrialPprox, pprox
from tests.support import SAMPLES, refusal

UNIT = json.loads((SAMPLES / "unit.pprox").read_text())


def streamed(data):
    pprox.write_stream(data, file := io.BytesIO())
    return file.getvalue()


CALLS = {
    "dumps": pprox.dumps,
    "write_stream": streamed,
    "to_frame": lambda unit: pprox.to_frame(unit).to_json(),
    "trials_frame": lambda unit: pprox.trials_frame(unit).to_json(),
    "select": lambda unit: pprox.select(unit, lambda trial: len(trial.events) % 2),
    "group": lambda unit: pprox.group(unit, "stimulus.name"),
    "sort": pprox.sort,
    "shift": lambda unit: pprox.shift(unit, 1),
    "window": lambda unit: pprox.window(unit, 0, 1),
    "bin_counts": lambda unit: pprox.bin_counts(unit, 0, 1, 0.5).tolist(),
    "concat": lambda unit: pprox.concat([unit, unit]),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_dict_gives_what_its_file_gives_and_is_left_as_it_was(call):
    unit = copy.deepcopy(UNIT)
    assert call(unit) == call(pprox.read(SAMPLES / "unit.pprox"))
    assert unit == UNIT


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_dict_is_checked(call):
    (finding,) = refusal(call, {"pprox": [{"events": ["1"]}]}).findings
    assert (finding.code, finding.path) == ("wrong-type", "/pprox/0/events/0")


def test_a_dicts_schema_chooses_its_model():
    assert type(pprox.concat([UNIT])) is StimTrialPprox


def test_a_lone_process_may_hold_arrays():
    assert pprox.dumps({"events": np.array([0.5])}) == pprox.dumps(Pproc(events=[0.5]))
    assert pprox.times({"events": [0.5], "offset": 2}, absolute=True).tolist() == [2.5]
    with pytest.raises(TypeError, match="expected a Pprox, not the dict of a Pproc"):
        pprox.group({"events": []}, "a")


def test_a_stream_of_dicts_is_checked_one_by_one():
    assert streamed(iter([{"events": [0.5]}])) == streamed([Pproc(events=[0.5])])
    (finding,) = refusal(streamed, [{"events": []}, {"events": 1}]).findings
    assert finding.path == "/pprox/1/events"
