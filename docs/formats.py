"""Draw the same events in all three formats: `python docs/formats.py` writes formats.png."""

import json
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import eventspec

TONE, LICK = "#0072B2", "#C44E00"
START, STOP, PITCH = 1.0, 2.5, 8
LICKS = {1.4: "left", 3.2: "right"}
ORIGIN = pd.Timestamp("2026-03-02 09:30")


def pprox_lines():
    tone = {
        "name": "Tone",
        "events": [START],
        "marks": {"duration": [STOP - START], "kHz": [PITCH]},
    }
    lick = {"name": "Lick", "events": list(LICKS), "marks": {"side": list(LICKS.values())}}
    eventspec.Pprox(pprox=[tone, lick])
    return [
        ('{"pprox": [', "black"),
        (f"  {json.dumps(tone)},", TONE),
        (f"  {json.dumps(lick)}", LICK),
        ("]}", "black"),
    ]


def software_event_lines():
    tone = {"name": "Tone", "timestamp": START, "data": {"duration": STOP - START, "kHz": PITCH}}
    licks = [{"name": "Lick", "timestamp": t, "data": {"side": side}} for t, side in LICKS.items()]
    assert eventspec.validate([tone]).ok
    assert eventspec.validate(licks).ok
    return [
        ("Tone.json", "black"),
        (f"  {json.dumps(tone)}", TONE),
        ("Lick.json", "black"),
        *((f"  {json.dumps(lick)}", LICK) for lick in licks),
    ]


def iguazu_lines():
    def date(seconds):
        return ORIGIN + pd.Timedelta(seconds=seconds).round("ms")

    tone = {"id": "Tone_1", "name": "Tone", "begin": date(START), "end": date(STOP)}
    licks = [
        {"id": f"Lick_{number}", "name": "Lick", "begin": date(time), "data": {"side": side}}
        for number, (time, side) in enumerate(LICKS.items(), 1)
    ]
    table = eventspec.IguazuEvents([tone | {"data": {"kHz": PITCH}}, *licks])
    widths = {"name": 5, "begin": 24, "end": 24, "data": 18}
    lines = table.to_frame().to_string(index=False, col_space=widths).splitlines()
    return list(zip(lines, ["black", TONE, LICK, LICK], strict=True))


def draw_events(ax):
    ax.barh(1, STOP - START, left=START, height=0.6, color=TONE)
    ax.text((START + STOP) / 2, 1, f"{PITCH} kHz", color="white", ha="center", va="center")
    ax.vlines(list(LICKS), -0.3, 0.3, color=LICK, linewidth=3)
    for time, side in LICKS.items():
        ax.text(time + 0.04, 0, side, color=LICK, va="center")
    ax.set(xlim=(0, 4), ylim=(-0.6, 1.5), xticks=range(5), xlabel=f"Seconds after {ORIGIN}")
    ax.set_yticks([0, 1], ["Lick", "Tone"])
    ax.tick_params(left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_title("What happened: one tone and two licks", loc="left", weight="bold")


def draw_text(ax, title, lines):
    ax.set(xticks=[], yticks=[], ylim=(len(lines) - 0.2, -0.8), facecolor="0.96")
    ax.spines[:].set_visible(False)
    ax.set_title(title, loc="left", weight="bold")
    for row, (text, colour) in enumerate(lines):
        ax.text(0.015, row, text, color=colour, family="monospace", size=9.5, va="center")


def main():
    panels = {
        "pprox: lists of times, in seconds": pprox_lines(),
        "Software events: a file for each name, and a line for each event": software_event_lines(),
        "Iguazu: one table, with dates, and a row for each event": iguazu_lines(),
    }
    figure = Figure(figsize=(8, 6.9), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.1, w_pad=0.1)
    top, *rest = figure.subplots(4, height_ratios=[4, *map(len, panels.values())])
    draw_events(top)
    for ax, (title, lines) in zip(rest, panels.items(), strict=True):
        draw_text(ax, title, lines)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=150, metadata={"Software": None})


if __name__ == "__main__":
    main()
