import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from eventspec import interop, pprox
from eventspec.plotting import figures
from tests.plotting.drawn import boxes, ticks

DATA = Path(__file__).parents[2] / "examples" / "data"


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("unit.pprox", [], ["own song", "Rate (Hz)", "Time (s), in bins of 20 ms"]),
        ("unit.pprox", ["--by", "none", "--bin", "0.1"], ["Time (s), in bins of 100 ms"]),
        ("session.h5", [], ["blink", "Time (s) since 2026-03-02 09:30:00+00:00"]),
        ("SoftwareEvents", [], ["Lick", "Reward", "Time (s) since timestamp 5200"]),
        (
            "SoftwareEvents",
            ["--on", "Reward", "--window", "-1", "2"],
            ["Lick", "Trial", "Time (s) from Reward, in bins of 50 ms"],
        ),
    ],
)
def test_the_plot_follows_the_format(cli, tmp_path, source, options, words):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        before = matplotlib.rcParams.copy()
        result = cli("plot", DATA / source, "-o", tmp_path / "plot.svg", *options)
        assert matplotlib.rcParams["font.size"] == before["font.size"]
    assert (result.status, result.err) == (0, "")
    image = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert [word for word in words if f">{word}<" not in image] == []


@pytest.mark.parametrize(("first", "label"), [(1, "Time (s)"), (5200.5, "Time (s) since 5200 s")])
def test_a_table_of_seconds_is_a_timeline_of_its_names(cli, tmp_path, first, label):
    (tmp_path / "a.csv").write_text(f"onset,duration,name\n{first},2,groom\n{first + 3},,lick\n")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert cli("plot", tmp_path / "a.csv", "-o", tmp_path / "a.svg").status == 0
    texts = re.findall(r">([^<>]+)</text", (tmp_path / "a.svg").read_text(encoding="utf-8"))
    assert {"groom", "lick", label} <= set(texts)
    assert "Rate (Hz)" not in texts


def test_tracks_are_never_pooled_by_an_anchors_payload(cli, tmp_path):
    rows = ["1,$cue^,mint", "1.5,lick,", "1.6,poke,", "5,$cue^,lime", "5.5,lick,"]
    (tmp_path / "a.csv").write_text("\n".join(["t,what,odor", *rows]))
    options = ["--column", "time=t", "--column", "name=what", "--on", "$cue^", "--by", "odor"]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        result = cli(
            "plot", tmp_path / "a.csv", "-o", tmp_path / "a.svg", *options, "--window", 0, 1
        )
    assert (result.status, result.err) == (0, "")
    titles = re.findall(r">(\w+, \w+)[:<]", (tmp_path / "a.svg").read_text(encoding="utf-8"))
    assert titles == ["lick, mint", "lick, lime", "poke, mint", "poke, lime"]


@pytest.fixture
def plotted(cli, tmp_path, monkeypatch):
    """Run the command, and return the axes that it drew."""
    made, figure_of = [], figures.figure_of
    monkeypatch.setattr(figures, "figure_of", lambda *a: made.append(figure_of(*a)) or made[-1])

    def run(*arguments):
        result = cli("plot", *arguments, "-o", tmp_path / "plot.svg")
        assert (result.status, result.err) == (0, "")
        return made[-1].axes

    return run


@pytest.mark.parametrize("onset", ["{}", "2026-03-02T09:30:{:02}Z"])
def test_a_state_that_began_earlier_has_a_bar_but_no_onset(plotted, tmp_path, onset):
    rows = [(0, 50, "near"), (1, 2, "near"), (7, 2, "near"), (10, "", "cue"), (20, "", "cue")]
    lines = [f"{onset.format(at)},{length},{name}" for at, length, name in [*rows, (21, 5, "near")]]
    (tmp_path / "a.csv").write_text("\n".join(["onset,duration,name", *lines]))
    above, below = plotted(tmp_path / "a.csv", "--on", "cue", "--window", -1, 2, "--bin", 1)
    assert [bar[:2] for bar in boxes(above, "durations")] == [(-1, 2), (-1, 2), (1, 2)]
    assert ticks(above) == [[1, 2]]
    assert below.patches[0].get_data().values.tolist() == [0, 0, 0.5]
    assert above.get_xlim() == pytest.approx((-1.03, 2.03))


@pytest.mark.parametrize("options", [[], ["--by", "name"]])
def test_each_panel_says_whose_it_is_and_why_it_is_empty(plotted, tmp_path, options):
    (tmp_path / "a.csv").write_text("onset,name\n1,cue\n1.5,lick\n1.6,\n9,poke\n")
    axes = plotted(tmp_path / "a.csv", "--on", "cue", "--window", 0, 1, *options)
    titles = [ax.get_title("left") for ax in axes[::2]]
    assert titles == ["lick", "(no name)", "poke: none in these trials"]


def test_a_file_of_chosen_behaviours_draws_only_those(plotted, tmp_path):
    scored = interop.read(DATA.parent / "exports" / "scored.csv")
    pprox.write(pprox.select(scored, "name", lambda name: name != "rear"), tmp_path / "a.pprox")
    above, _ = plotted(tmp_path / "a.pprox", "--on", "tone", "--window", -5, 10)
    assert (above.get_title("left"), len(boxes(above, "durations"))) == ("freeze", 15)


def test_a_real_state_that_spans_every_trial_fills_its_panel(plotted, corpus):
    [path] = (corpus / "tools").rglob("Sample1_beh_BORIS.csv")
    axes = plotted(path, "--on", "one sided interaction", "--window", -10, 20)
    [together] = [ax for ax in axes if ax.get_title("left") == "together"]
    assert [bar[:2] for bar in boxes(together, "durations")] == [(-10, 20)] * 34


def test_it_needs_no_display_and_replaces_the_file(tmp_path):
    target = tmp_path / "plot.PNG"
    target.write_text("old")
    environment = os.environ | {"MPLBACKEND": "TkAgg", "DISPLAY": ""}
    command = [sys.executable, "-m", "eventspec", "plot", DATA / "session.h5", "-o", target]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    assert target.read_bytes().startswith(b"\x89PNG")
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("text", ['{"pprox": []}', '{"events": []}'])
def test_empty_data_is_drawn(cli, tmp_path, text):
    (tmp_path / "unit.pprox").write_text(text)
    result = cli("plot", tmp_path / "unit.pprox", "-o", tmp_path / "plot.pdf")
    assert (result.status, result.err) == (0, "")
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("source", "target", "options", "message"),
    [
        ("unit.pprox", "plot.json", [], "must end in one of .png"),
        ("unit.pprox", "plot.png", ["--by", "colour"], "'colour'"),
        ("unit.pprox", "plot.png", ["--bin", "0"], "positive"),
        ("session.h5", "plot.png", ["--bin", "1"], "timeline"),
        ("SoftwareEvents", "plot.png", ["--window", "0", "1"], "--on"),
        ("SoftwareEvents", "plot.png", ["--on", "Reward"], "--window -1 2"),
        ("SoftwareEvents", "plot.png", ["--on", "reward"], "did you mean 'Reward'"),
        ("SoftwareEvents/Lick.json", "plot.png", ["--on", "Lick", "--window", "0", "1"], "nothing"),
        ("absent.pprox", "plot.png", [], "absent.pprox"),
    ],
)
def test_a_wrong_call_leaves_the_old_file(cli, tmp_path, source, target, options, message):
    (tmp_path / target).write_text("old")
    result = cli("plot", DATA / source, "-o", tmp_path / target, *options)
    assert result.status == 2
    assert message in result.err
    assert (tmp_path / target).read_text() == "old"
