import datetime
import math

import numpy as np
import pytest

from eventspec import InvalidDataError, Pproc, Pprox, StimTrial, StimTrialPprox, pprox


def unit_of(*metadata):
    return Pprox(pprox=[Pproc(events=[n], **own) for n, own in enumerate(metadata)], area="L")


def positions(collection):
    return [int(trial.events[0]) for trial in collection.pprox]


def test_a_dotted_key_reaches_into_models_and_the_collection_keeps_its_type():
    trials = [
        StimTrial(events=[n], interval=(0, 9), stimulus={"name": name, "interval": (0, 1)})
        for n, name in enumerate("BAB")
    ]
    unit = StimTrialPprox(pprox=trials, area="L")
    groups = pprox.group(unit, "stimulus.name")
    assert list(groups) == ["B", "A"]
    assert groups["B"] == StimTrialPprox(pprox=trials[::2], area="L")
    assert pprox.select(unit, "stimulus.name", "B") == groups["B"]
    assert list(map(positions, pprox.group(unit, "stimulus").values())) == [[0, 2], [1]]


def test_a_name_may_have_dots_of_its_own():
    unit = unit_of({"a.b": 1, "a": {"b": 2}}, {"a": {"b": 1}}, {"a.b": {"c": 1}}, {"a": {"b.c": 1}})
    assert positions(pprox.select(unit, "a.b", 1)) == [0, 1]
    assert positions(pprox.select(unit, "a.b.c", 1)) == [2, 3]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.int64(1), [0, 1]),
        (True, [2]),
        (None, [3, 4]),
        (float("nan"), [5]),
        ((1, 2), [6]),
        (datetime.date(2026, 3, 1), [7]),
        ("1", []),
    ],
)
def test_values_match_as_a_file_would_hold_them(value, expected):
    values = [None, math.nan, [1, 2], "2026-03-01"]
    unit = unit_of({"k": 1}, {"k": 1.0}, {"k": True}, {}, *({"k": held} for held in values))
    assert positions(pprox.select(unit, "k", value)) == expected


def test_functions_test_a_trial_or_a_value_that_is_there():
    unit = unit_of({"k": 1}, {}, {"k": 5})
    assert positions(pprox.select(unit, "k", lambda k: k > 2)) == [2]
    assert positions(pprox.select(unit, lambda trial: trial.events[0] < 2)) == [0, 1]


def test_unhashable_missing_and_nan_values_each_make_one_group():
    objects = [{"k": {"b": [1], "a": 2}}, {"k": {"a": 2, "b": [1]}}]
    unit = unit_of(*objects, {}, {"k": float("nan")}, {"k": float("nan")}, {"k": [1, 2]})
    found = {label: positions(part) for label, part in pprox.group(unit, "k").items()}
    assert found == {(("a", 2), ("b", (1,))): [0, 1], None: [2], math.nan: [3, 4], (1, 2): [5]}


def test_true_and_one_are_not_merged_into_one_group():
    with pytest.raises(ValueError, match="true and 1"):
        pprox.group(unit_of({"k": 1}, {"k": True}), "k")


def test_a_key_that_no_trial_has_gets_a_suggestion():
    with pytest.raises(KeyError, match=r"did you mean 'tone\.khz'"):
        pprox.group(unit_of({"tone": {"khz": 2}}), "tone.hz")
    assert pprox.group(unit_of(), "tone.hz") == {}


def test_a_key_without_a_value_is_a_wrong_call():
    with pytest.raises(TypeError, match="a key and a value"):
        pprox.select(unit_of({"k": 1}), "k")


def test_an_enforced_rule_holds_for_the_selection():
    class Unit(Pprox, enforce={"collection-empty"}):
        pass

    with pytest.raises(InvalidDataError, match="collection-empty"):
        pprox.select(Unit(pprox=[Pproc(events=[], k=1)]), "k", 2)


@pytest.mark.parametrize("several", [["a", "b"], ("a", "b"), np.array(["a", "b"]), {"a", "b"}])
def test_several_values_are_refused_where_trials_hold_single_ones(several):
    with pytest.raises(TypeError):
        pprox.select(unit_of({"k": "a"}, {"k": "b"}), "k", several)


def test_an_array_that_no_trial_holds_selects_nothing_among_arrays():
    assert positions(pprox.select(unit_of({"k": [1, 2]}, {}), "k", [2, 1])) == []
