"""The trials of `align`, drawn from Python."""

import pytest
from matplotlib.colors import to_hex

from eventspec import align, interop, pprox
from eventspec.plotting import raster, rate_histogram
from tests.plotting.drawn import boxes, new_axes, row_names, ticks, unit

TASK = """\
onset,duration,name,odor
5,30,near,
9.5,,lick,
10,,cue,mint
10.5,0.5,groom,
20,,cue,lime
21,5,groom,
"""


@pytest.fixture
def task(tmp_path):
    (tmp_path / "task.csv").write_text(TASK)
    return interop.read(tmp_path / "task.csv")


@pytest.fixture
def trials(task):
    return align(task, "cue", window=(-1, 2))


def anchors(ax):
    return [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "anchor"]


@pytest.mark.parametrize("options", [{}, {"by": "name"}])
def test_each_name_has_its_rows_with_dark_ticks_and_a_line_at_the_anchor(trials, options):
    ax = raster(trials, ax=new_axes(), **options)
    assert row_names(ax) == ["near", "lick", "groom"]
    assert ticks(ax) == [[-0.5, 3], [0.5, 5], [1, 6]]
    assert anchors(ax) == [0]
    [drawn] = [c for c in ax.collections if c.get_gid() == "events"]
    assert (to_hex(drawn.get_color()[0]), drawn.get_linewidth()[0]) == ("#222222", 1.2)


def test_a_key_splits_each_name_and_only_no_key_pools_them(trials):
    chosen = pprox.select(trials, "name", lambda name: name != "near")
    names = ["lick, mint", "lick, lime", "groom, mint", "groom, lime"]
    assert row_names(raster(chosen, by="odor", ax=new_axes())) == names
    assert len(rate_histogram(trials, by=None, ax=new_axes()).patches) == 1


def test_each_name_has_its_own_rate(trials):
    ax = rate_histogram(trials, width=1, ax=new_axes())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["near", "lick", "groom"]
    rates = [patch.get_data().values.tolist() for patch in ax.patches]
    assert rates == [[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0.5]]
    assert anchors(ax) == [0]


def test_units_are_kept_apart_from_the_first():
    units = unit({"events": [1], "unit": 0}, {"events": [1], "unit": 1})
    ax = raster(align(units, [1, 2], window=(0, 1)), ax=new_axes())
    assert row_names(ax) == ["unit 0", "unit 1"]


def test_a_duration_is_a_bar_that_stops_with_its_trial(trials):
    bars = boxes(raster(trials, ax=new_axes()), "durations")
    assert bars == [(0.5, 1, 4.65, 5.35), (1, 2, 5.65, 6.35)]


def test_an_earlier_window_shows_a_state_that_was_under_way(task):
    near = pprox.select(align(task, "cue", window=(-60, 2)), "name", "near")
    assert [bar[:2] for bar in boxes(raster(near, ax=new_axes()), "durations")] == [
        (-5, 2),
        (-15, 2),
    ]


def test_trials_that_were_saved_are_drawn_alike(trials, tmp_path):
    pprox.write(trials, tmp_path / "a.pprox")
    ax = raster(pprox.read(tmp_path / "a.pprox"), ax=new_axes())
    assert (row_names(ax), len(boxes(ax, "durations"))) == (["near", "lick", "groom"], 2)


def test_other_trials_have_ticks_alone_whatever_their_names_and_marks():
    trials = unit(*({"events": [-1, 1], "marks": {"duration": [1, 1]}, "name": n} for n in "ab"))
    ax = raster(trials, ax=new_axes())
    assert (boxes(ax, "durations"), anchors(ax), row_names(ax)) == ([], [], ["a", "b"])
