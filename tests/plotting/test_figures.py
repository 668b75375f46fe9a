import matplotlib
import pytest

from eventspec import SoftwareEvent
from eventspec.plotting.figures import _STYLE, figure_of
from tests.plotting.drawn import labels_overlap, row_names, ticks, unit


def test_each_stimulus_has_a_raster_and_a_histogram_on_common_scales():
    trials = unit(
        {"events": [], "stimulus": "$quiet$", "interval": [0, 20]},
        {"events": [5], "stimulus": "song", "interval": [0, 10]},
    )
    axes = figure_of(trials, "stimulus", 10).axes
    assert [ax.get_title("left") for ax in axes] == ["$quiet$", "", "song", ""]
    assert [ticks(ax) for ax in axes[::2]] == [[], [[5, 1]]]
    assert {ax.get_xlim() for ax in axes} == {(-0.2, 20.2)}
    assert axes[1].get_ylim() == axes[3].get_ylim() == pytest.approx((0, 0.105))
    assert [ax.get_xlabel() for ax in axes] == ["", "", "", "Time (s), in bins of 10 s"]


@pytest.mark.parametrize(
    "events",
    [
        unit(*({"events": [n], "stimulus": f"name {n}"} for n in range(100))),
        [SoftwareEvent(name=f"name {n}", timestamp=n) for n in range(100)],
    ],
)
def test_the_figure_grows_to_show_a_hundred_names(events):
    with matplotlib.rc_context(_STYLE):
        ax = figure_of(events, "stimulus", None).axes[0]
        assert row_names(ax) == [f"name {n}" for n in range(100)]
        assert not labels_overlap(ax)
