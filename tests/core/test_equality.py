import math

import numpy as np
import pytest

import eventspec
from eventspec import interop, pprox
from eventspec._core.equality import identity, is_same

SAME = [
    (60, 60.0),
    ({"a": 1, "b": [2]}, {"b": [2.0], "a": 1}),
    ([math.nan], [float("nan")]),
    ((1, 2), np.array([1.0, 2.0])),
]
DIFFERENT = [
    (1, True),
    ({"a": [0]}, {"a": [False]}),
    ("1", 1),
    ("True", True),
    ([], {}),
    (None, math.nan),
    ([1, 2], [2, 1]),
    (2**53 + 1, float(2**53)),
    (np.arange(5000), np.where(np.arange(5000) == 2500, 0, np.arange(5000))),
]


@pytest.mark.parametrize(("one", "other"), SAME)
def test_values_that_json_holds_alike_are_the_same(one, other):
    assert is_same(one, other)
    assert len({identity(one), identity(other)}) == 1


@pytest.mark.parametrize(("one", "other"), DIFFERENT)
def test_values_that_json_tells_apart_differ(one, other):
    assert not is_same(one, other)
    assert identity(one) != identity(other)


def test_values_that_json_has_no_form_for_can_still_be_compared():
    assert is_same({"raw": b"a"}, {"raw": b"a"})
    assert not is_same({"raw": b"a"}, {"raw": b"b"})


TONES = [{"name": "tone", "db": 60}, {"db": 60.0, "name": "tone"}]


def test_trials_are_selected_and_grouped_whatever_the_spelling_of_a_value():
    unit = eventspec.Pprox(pprox=[{"events": [], "sound": tone} for tone in TONES])
    assert len(pprox.select(unit, "sound", TONES[1]).pprox) == 2
    assert len(pprox.group(unit, "sound")) == 1


@pytest.mark.parametrize(
    "respelt", [{"db": 60, "name": "tone"}, {"name": "tone", "db": 60.0}], ids=["order", "float"]
)
def test_units_that_spell_a_stimulus_differently_share_it_in_nwb_trials(tmp_path, respelt):
    pynwb = pytest.importorskip("pynwb")
    sounds = {1: TONES[0], 2: respelt}
    trials = [
        {"unit": unit, "events": [0.5], "offset": offset, "interval": [0, 1], "stimulus": stimulus}
        for unit, sound in sounds.items()
        for offset, stimulus in [(0, sound), (5, {"name": "click", "db": 40})]
    ]
    interop.write({"pprox": trials}, tmp_path / "a.nwb", origin="2026-03-02T09:30:00Z")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as store:
        stored = store.read().trials.to_dataframe()
    assert stored[["stimulus_name", "stimulus_db"]].to_numpy().tolist() == [
        ["tone", 60],
        ["click", 40],
    ]


def test_a_schema_is_unchanged_by_the_spelling_of_a_constant():
    old, new, other = ({"not": {"const": value}} for value in [*TONES, {"db": True}])
    assert eventspec.schema_changes(old, new) == []
    assert eventspec.schema_changes(old, other) != []
