import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eventspec import Pproc, pprox
from eventspec.plotting import rate_histogram
from tests.plotting.drawn import boxes, new_axes, unit


def histograms(trials, **options):
    return [patch.get_data() for patch in rate_histogram(trials, ax=new_axes(), **options).patches]


def test_a_steady_rate_stays_steady_where_trials_differ_in_length():
    trials = unit(
        *({"events": np.arange(0.05, stop, 0.1), "interval": [0, stop]} for stop in (1, 1.3, 2.8))
    )
    ((rates, edges, _),) = histograms(trials, width=0.5)
    assert edges.tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 2.8]
    assert rates == pytest.approx([10] * 6)


def test_a_trial_without_events_lowers_the_rate():
    ((rates, _, _),) = histograms(
        unit({"events": [0.5], "interval": [0, 1]}, {"interval": [0, 1]}), width=1
    )
    assert rates.tolist() == [0.5]


def test_time_that_no_trial_recorded_has_no_rate():
    trials = unit({"events": [0, 1], "interval": [0, 1]}, {"events": [1.5], "interval": [2, 3]})
    ((rates, _, _),) = histograms(trials, width=1)
    np.testing.assert_array_equal(rates, [2, np.nan, 0])
    assert boxes(rate_histogram(trials, width=1, ax=new_axes()), "unrecorded") == [(1, 2, 0, 1)]


def test_a_gap_within_a_trial_is_not_counted_as_silence():
    broken = {"events": [0.5, 2.5], "interval": [0, 3], "observed": [[0, 1], [2, 3]]}
    ((rates, _, _),) = histograms(
        unit(broken, broken | {"events": [1.5], "observed": None}), width=1
    )
    assert rates.tolist() == [0.5, 1, 0.5]


def test_a_sliver_at_the_end_has_its_own_rate_but_does_not_set_the_scale():
    ax = rate_histogram(Pproc(events=[0.5, 2.0005], interval=[0, 2.001]), width=1, ax=new_axes())
    rates, edges, _ = ax.patches[0].get_data()
    assert edges.tolist() == [0, 1, 2, 2.001]
    assert rates == pytest.approx([1, 0, 1000])
    assert ax.get_ylim() == (0, 1.05)


def test_the_numbers_are_those_of_rates_with_each_unit_apart_and_only_trials():
    trials = unit(
        {"events": [0.1, 0.2, 1.1], "interval": [0, 1.25], "unit": 3},
        {"events": [0.3], "interval": [0, 0.75], "unit": 3},
        {"events": [0.4, 0.6, 90], "unit": 3, "outside_trials": True},
        {"events": [0.7], "interval": [0, 1.25], "unit": 8},
        {"events": [0], "name": "wake", "marks": {"duration": [60]}},
    )
    expected = pprox.rates(trials, 0, 1.5, 0.5).groupby("unit")["rate"].agg(list).tolist()
    assert [rates.tolist() for rates, _, _ in histograms(trials, width=0.5)] == expected
    assert expected == [[3, 0, 4], [0, 2, 0]]


def test_spikes_on_the_edges_of_bins_fall_one_in_each():
    trial = Pproc(events=np.arange(-15_000, 45_000, 30) / 30_000, interval=[-0.5, 1.5])
    ((rates, _, _),) = histograms(trial, width=0.001)
    assert rates == pytest.approx([1000] * 2000)


@settings(max_examples=25)
@given(
    st.lists(st.integers(-90_000, 90_000), min_size=1),
    st.sampled_from([None, 0.01, 1 / 3, 0.7, 50]),
    st.sampled_from([0, 5_890_681]),
)
def test_the_area_of_a_trial_is_its_number_of_events(samples, width, clock):
    trial = Pproc(events=clock + np.array(samples) / 30_000)
    ((rates, edges, _),) = histograms(trial, width=width)
    rounding_of_edges = rates.sum() * 2 * np.spacing(np.abs(edges).max())
    assert rates @ np.diff(edges) == pytest.approx(len(samples), rel=1e-6, abs=rounding_of_edges)


def test_each_group_has_its_own_rate_and_a_name_in_the_legend():
    trials = unit(
        {"events": [0.5], "stimulus": "_silence", "interval": [0, 1]},
        {"events": [0.1, 0.2, 0.3], "stimulus": r"$\song$", "interval": [0, 1]},
    )
    ax = rate_histogram(trials, width=1, ax=new_axes())
    ax.figure.draw_without_rendering()
    assert [patch.get_data().values.tolist() for patch in ax.patches] == [[1], [3]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_silence", r"$\song$"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (s)", "Rate (Hz)")


def test_more_groups_than_colours_are_drawn_as_one():
    trials = unit(*({"events": [0.5] * n, "stimulus": n, "interval": [0, 1]} for n in range(9)))
    assert [rates.tolist() for rates, _, _ in histograms(trials, width=1)] == [[4]]


def test_only_the_time_when_every_trial_had_its_stimulus_is_shaded():
    trials = unit(*({"stimulus": {"name": "A", "interval": i}} for i in ([0, 2], [0.5, 3])))
    assert boxes(rate_histogram(trials, ax=new_axes()), "stimulus") == [(0.5, 2, 0, 1)]


@pytest.mark.parametrize(("stop", "width"), [(1, 0.01), (2.2, 0.02), (3, 0.05), (900, 10)])
def test_the_default_width_is_a_round_number(stop, width):
    ((_, edges, _),) = histograms(Pproc(events=[], interval=[0, stop]))
    assert edges[1] == width


@pytest.mark.parametrize("width", [0, -1, float("nan"), float("inf"), 1e-9])
def test_an_unusable_width_is_refused(width):
    with pytest.raises(ValueError, match="bins"):
        histograms(Pproc(events=[0, 1]), width=width)


def test_an_empty_collection_has_no_histogram():
    assert histograms(unit()) == []
