"""Make the sessions in this folder. They are simulated: no animal was recorded.

A mouse hears a cue, licks left or right, and is rewarded for the cued side. In the third session
one wrong choice is rewarded, and in the last three the valve opens late. Run this with a folder's
name to write the files there.
"""

import json
import sys
from pathlib import Path

import numpy as np

DAYS = [f"2026-03-{day:02}" for day in (2, 3, 4, 5, 6, 9, 10, 11)]
SIDES = ["left", "right"]


def simulated_events(random, valve_delay, slips):
    for cue in 5200 + np.cumsum(random.uniform(6, 9, 20)):
        cued = random.integers(2)
        correct = bool(random.random() < 0.8)
        choice = cue + 0.2 + random.gamma(3, 0.12)
        yield "Cue", cue, {"side": SIDES[cued]}
        yield "Choice", choice, {"side": SIDES[cued if correct else 1 - cued], "correct": correct}
        if correct or slips:
            slips -= not correct
            yield "Reward", choice + random.normal(valve_delay, 0.008), 2.5


def main(folder):
    random = np.random.default_rng(5)
    for number, day in enumerate(DAYS):
        logs = {}
        valve_delay = 0.04 if number < 5 else 0.12
        for name, time, data in simulated_events(random, valve_delay, slips=int(number == 2)):
            event = {"name": name, "timestamp": round(time, 4), "data": data}
            logs.setdefault(name, []).append(json.dumps(event) + "\n")
        (folder / day).mkdir(parents=True, exist_ok=True)
        for name, lines in logs.items():
            (folder / day / f"{name}.json").write_text("".join(lines))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
