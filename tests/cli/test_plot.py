import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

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
    titles = re.findall(r">(\w+, \w+)<", (tmp_path / "a.svg").read_text(encoding="utf-8"))
    assert titles == ["lick, mint", "lick, lime", "poke, mint", "poke, lime"]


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
