import subprocess
import sys

import numpy as np
import pytest

from eventspec import Pproc, StimTrial, StimTrialPprox, pprox
from eventspec.plotting import raster
from tests.plotting.drawn import boxes, labels_overlap, new_axes, row_names, ticks, unit


def test_trials_are_grouped_by_stimulus_in_order_of_appearance():
    trials = unit(
        {"events": [0.1, 0.2], "stimulus": "B", "offset": 50},
        {"events": [0.3], "stimulus": {"name": "A"}},
        {"events": [], "stimulus": {"name": "B", "level": 60}},
        {"events": [0.4]},
        {"events": [-0.5], "stimulus": "B"},
    )
    ax = new_axes()
    assert raster(trials, ax=ax) is ax
    assert ticks(ax) == [[0.1, 1], [0.2, 1], [-0.5, 3], [0.3, 4], [0.4, 5]]
    assert row_names(ax) == ["B", "A", "(no stimulus)"]
    assert list(ax.get_yticks()) == [2, 4, 5]
    assert ax.yaxis_inverted()


def test_any_dotted_key_groups_and_numbers_are_sorted():
    trials = unit(*({"events": [db], "stimulus": {"name": "A", "db": db}} for db in (70, 5, 30)))
    ax = raster(trials, by="stimulus.db", ax=new_axes())
    assert row_names(ax) == ["db = 5", "db = 30", "db = 70"]
    assert ticks(ax) == [[5, 1], [30, 2], [70, 3]]


def test_without_a_key_trials_keep_their_order():
    trials = unit(*({"events": [time], "stimulus": name} for time, name in enumerate("ABA")))
    assert ticks(raster(trials, by=None, ax=new_axes())) == [[0, 1], [1, 2], [2, 3]]


def test_a_key_that_no_trial_has_is_refused():
    with pytest.raises(ValueError, match=r"did you mean 'stimulus\.name'"):
        raster(unit({"stimulus": {"name": "A"}}), by="stimulus.nmae", ax=new_axes())


def test_other_data_is_refused():
    with pytest.raises(TypeError, match="Pprox"):
        raster([0.1, 0.2], ax=new_axes())


def test_each_trial_shows_its_own_stimulus_period_and_its_own_end():
    trials = [
        StimTrial(events=[], interval=(-1, stop), stimulus={"name": "A", "interval": (0, end)})
        for end, stop in [(1, 3), (1, 3), (1.5, 2)]
    ]
    ax = raster(StimTrialPprox(pprox=trials), ax=new_axes())
    assert boxes(ax, "stimulus") == [(0, 1, 0.5, 2.5), (0, 1.5, 2.5, 3.5)]
    assert boxes(ax, "unrecorded") == [(2, 3, 2.5, 3.5)]
    assert ax.get_xlim() == pytest.approx((-1.04, 3.04))


def test_a_gap_within_a_trial_is_hatched():
    ax = raster(unit({"interval": [0, 3], "observed": [[0, 1], [2, 3]]}), ax=new_axes())
    assert boxes(ax, "unrecorded") == [(1, 2, 0.5, 1.5)]


@pytest.mark.parametrize("interval", ["long", 3, [2, 1], [0, "1"], [0, 1, 2], [0, 10**400]])
def test_metadata_that_is_only_named_interval_is_no_period(interval):
    trials = unit({"events": [1, 5], "interval": interval, "stimulus": {"interval": interval}})
    ax = raster(trials, ax=new_axes())
    assert boxes(ax, "stimulus") == boxes(ax, "unrecorded") == []


@pytest.mark.parametrize("trials", [unit(), unit({}), Pproc(events=[3]), Pproc(events=[4e9] * 2)])
def test_data_with_no_extent_still_has_an_axis(trials):
    ax = raster(trials, ax=new_axes())
    ax.figure.draw_without_rendering()
    left, right = ax.get_xlim()
    assert left < right
    assert all(left < time < right for time, _ in ticks(ax))


def test_times_too_large_to_draw_are_refused():
    with pytest.raises(ValueError, match="too large to draw"):
        raster(Pproc(events=[-1e308, 1e308]), ax=new_axes())


def test_the_names_of_a_hundred_stimuli_do_not_overlap():
    ax = raster(
        unit(*({"events": [n], "stimulus": f"song {n}"} for n in range(100))), ax=new_axes()
    )
    assert len(ticks(ax)) == 100
    assert row_names(ax) == [f"song {row - 1:g}" for row in ax.get_yticks()]
    assert len(ax.get_yticks()) > 10
    assert not labels_overlap(ax)


def test_a_great_many_events_are_all_drawn_and_are_an_image_in_vector_files():
    times = np.arange(60_001) / 8
    ax = raster(Pproc(events=times), ax=new_axes())
    assert [time for time, _ in ticks(ax)] == times.tolist()
    assert all(collection.get_rasterized() for collection in ax.collections)


def test_busy_and_quiet_trials_have_ticks_of_one_width():
    ax = raster(unit({"events": range(300)}, {"events": range(900)}), ax=new_axes())
    assert len({width for c in ax.collections for width in c.get_linewidths()}) == 1


def test_without_axes_a_pyplot_figure_is_made_and_no_setting_changes():
    script = """
import matplotlib
matplotlib.use("svg")
from matplotlib import pyplot
from eventspec import Pproc, plotting
before = dict(matplotlib.rcParams)
trial = Pproc(events=[1])
made = [plotting.raster(trial), plotting.rate_histogram(trial), plotting.timeline([])]
assert [ax.figure.number for ax in made] == pyplot.get_fignums() == [1, 2, 3]
assert dict(matplotlib.rcParams) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        raster(unit())


@pytest.mark.parametrize(("name", "count"), [("st11_1_2_1.json", 427), ("E36_5_1_c675.pprox", 99)])
def test_every_event_of_a_real_file_is_drawn(corpus, name, count):
    assert len(ticks(raster(pprox.read(corpus / "pprox" / name), ax=new_axes()))) == count
