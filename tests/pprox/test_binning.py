import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eventspec import EventspecWarning, Pproc, Pprox, SoftwareEvent, StimTrial, convert, pprox
from eventspec.summary import summarize


def unit(*trials, **metadata):
    return Pprox(pprox=[Pproc(**{"events": []} | trial) for trial in trials], **metadata)


def rows(frame):
    return list(frame.itertuples(index=False, name=None))


def test_units_and_names_are_apart_and_the_keys_of_by_follow():
    song = {"name": "own", "interval": [0, 1]}
    data = unit(
        {"events": [0.5], "unit": 4, "stimulus": song},
        {"events": [0.5, 0.6, 0.7], "unit": 4, "stimulus": "own"},
        {"events": [], "unit": 4, "stimulus": "other"},
        {"events": [0.1], "unit": 9, "stimulus": song},
    )
    rates = pprox.rates(data, 0, 2, by="stimulus")
    assert list(rates) == ["unit", "stimulus", "time", "rate", "trials"]
    assert rows(rates) == [(4, "own", 0, 1, 2), (4, "other", 0, 0, 1), (9, "own", 0, 0.5, 1)]
    named = unit({"events": [0.5], "name": "Lick"}, {"name": "Poke"})
    assert rows(pprox.rates(named, 0, 1)) == [("Lick", 0, 1, 1), ("Poke", 0, 0, 1)]


def test_the_numbers_of_units_stay_whole_beside_named_events():
    rates = pprox.rates(unit({"unit": 2**60 + 1}, {"name": "Lick"}), 0, 1)
    assert rates["unit"].dropna().tolist() == [2**60 + 1]


def test_what_the_collection_says_of_all_trials_is_a_column_too():
    data = unit({"events": [0.5], "time": "dawn"}, unit=7, bird="R42")
    rates = pprox.rates(data, 0, 1, by=["bird", "time"])
    assert list(rates) == ["unit", "bird", "metadata.time", "time", "rate", "trials"]
    assert rows(rates) == [(7, "R42", "dawn", 0, 1, 1)]
    with pytest.raises(KeyError, match="odor"):
        pprox.rates(data, 0, 1, by=["odor"])


def test_bins_start_as_one_would_type_them_and_hold_their_left_edge():
    rates = pprox.rates(Pproc(events=[-0.2, 0.3, 0.4]), -0.1, 0.4, 0.1)
    assert rates["time"].tolist() == [-0.1, 0, 0.1, 0.2, 0.3]
    assert rates["rate"].tolist() == [0, 0, 0, 0, 10]


def test_no_trials_give_no_rows():
    assert list(rates := pprox.rates(unit(), 0, 1)) == ["time", "rate", "trials"]
    assert rates.empty


@pytest.mark.parametrize("bins", [(1, 1), (0, 1, 0.3), (0, 1, 0), (0, math.inf), (0, 1e3, 1e-6)])
def test_unusable_bins_are_refused(bins):
    with pytest.raises(ValueError, match=r"stop|width|bins"):
        pprox.rates(Pproc(events=[]), *bins)


QUARTERS = st.integers(-8, 20)


@given(st.lists(st.tuples(st.lists(QUARTERS), st.sets(QUARTERS, min_size=1)), min_size=1))
def test_rates_equal_those_counted_a_quarter_of_a_second_at_a_time(trials):
    data = unit(
        *(
            {"events": [q / 4 + 0.1 for q in events], "interval": [-2, 6]}
            | {"observed": [[q / 4, (q + 1) / 4] for q in seen]}
            for events, seen in trials
        )
    )
    for time, rate, count in rows(pprox.rates(data, -1, 4, 1)):
        seen = [{q for q in own if q // 4 == time} for _, own in trials]
        events = sum(q in own for (some, _), own in zip(trials, seen, strict=True) for q in some)
        assert count == sum(map(bool, seen))
        np.testing.assert_allclose(rate, 4 * events / sum(map(len, seen)) if count else math.nan)


MIXED = unit(
    {"events": [0.5, 0.6], "interval": [0, 1], "unit": 1},
    {"events": [0.7, 30], "unit": 1, "outside_trials": True},
    {"events": [0], "name": "wake", "marks": {"duration": [60]}},
    {"events": [0.2], "name": "Lick", "eventspec": {"kind": "instants", "payload": {}}},
)


def test_what_is_no_trial_is_not_counted_as_one():
    assert rows(pprox.rates(MIXED, 0, 1)) == [(1, 0, 2, 1)]
    with pytest.warns(EventspecWarning, match="at 1, 2, 3 get no row"):
        assert pprox.bin_counts(MIXED, 0, 1, 1).tolist() == [[2]]
    facts = dict(summarize(MIXED)[0].rows)
    assert (facts["Trials"], facts["Events"], facts["Not in trials"]) == ("1", "2", "4 events")
    assert "1 trial and 3 more" in MIXED._repr_html_()


def test_without_trials_each_process_stands_for_itself():
    assert pprox.bin_counts(pprox.select(MIXED, "outside_trials", True), 0, 1, 1).tolist() == [[1]]
    log = [SoftwareEvent(name=name, timestamp=0.5) for name in ("Cue", "Lick", "Lick")]
    assert rows(pprox.rates(convert(log, "pprox"), 0, 1)) == [("Cue", 0, 1, 1), ("Lick", 0, 2, 1)]


def played(name):
    return StimTrial(events=[0.3], interval=(-1, 2), stimulus={"name": name, "interval": (0, 1)})


def test_a_plain_collection_of_stimulus_trials_comes_back_as_stimulus_trials():
    data = Pprox(pprox=[played("A"), played("B")], bird="R42")
    assert pprox.loads(pprox.dumps(data)).pprox == data.pprox
    assert convert(convert(data, "software-events"), "pprox").pprox == data.pprox


@pytest.mark.parametrize(
    "data", [Pprox(pprox=[played("A"), Pproc(events=[])]), Pprox(pprox=[played("A")], aux_tracks=3)]
)
def test_stimulus_trials_that_would_come_back_plain_are_warned_of(data):
    with pytest.warns(EventspecWarning, match="read back as plain trials"):
        assert type(pprox.loads(pprox.dumps(data)).pprox[0]) is Pproc


def test_an_object_is_selected_by_its_name_and_never_compared_in_vain():
    data = Pprox(pprox=[played("A"), played("B"), Pproc(events=[], stimulus="A")])
    assert pprox.select(data, "stimulus", "A").pprox == data.pprox[::2]
    assert pprox.select(data, "stimulus", "C").pprox == []
    with pytest.raises(TypeError, match=r"'tone\.khz'"):
        pprox.select(unit({"tone": {"khz": 2}}), "tone", 2)


def test_metadata_is_offered_for_tab_completion():
    assert {"bird", "pprox", "model_dump"} <= set(dir(unit(bird="R42")))
    assert "light" in dir(Pproc(events=[], light="on"))
    assert "rig" in dir(SoftwareEvent(name="Cue", rig=2))


@pytest.mark.parametrize("holder", [list, Pprox, Pprox[StimTrial]])
def test_stimulus_trials_come_back_from_a_stream_and_from_a_typed_collection(holder, tmp_path):
    trials = [played("A"), played("B")]
    data = trials if holder is list else holder(pprox=trials)
    pprox.write_stream(data, tmp_path / "unit.jsonl")
    assert pprox.read(tmp_path / "unit.jsonl").pprox == trials
    assert holder is list or pprox.loads(pprox.dumps(data)).pprox == trials


def test_a_stream_that_has_begun_as_plain_pprox_warns_of_stimulus_trials(tmp_path):
    with pytest.warns(EventspecWarning, match="read back as plain trials; stream them alone"):
        pprox.write_stream(map(played, "AB"), tmp_path / "unit.jsonl")


def test_a_lone_unit_is_selected_by_the_number_that_its_collection_has():
    data = unit({"events": [0.5]}, {"events": [0.7]}, unit=4)
    assert pprox.select(data, "unit", 4) == data
    assert pprox.select(data, "unit", 17).pprox == []
    assert pprox.group(data, "unit") == {4: data}


def test_units_that_were_never_cut_are_not_shown_as_trials():
    facts = dict(summarize(unit({"unit": 4, "events": [1, 2]}, {"unit": 17}))[0].rows)
    assert (facts["Units"], facts["Events"]) == ("2 (1 with no events)", "2 (0 to 2 a unit)")
    assert "Trials" not in facts
