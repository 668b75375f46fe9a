"""A made-up archive of a go/no-go task, in which several things go wrong as the weeks pass."""

import json
import random
from datetime import date, timedelta

from eventspec import SoftwareEvent, checks
from eventspec.software_events import Session


class Task(
    Session,
    checks=[
        checks.followed_by("Trial", "Cue", within=(0.2, 0.6), code="cue-on-time"),
        checks.followed_by("Cue", "Response", within=(0.1, 2), tolerate=0.05, code="responds"),
        checks.preceded_by("Reward", "Response", within=0.5, code="reward-earned"),
        checks.count("Reward", per="Trial", at_most=1, code="one-reward"),
        checks.never("Lick", after="Trial", before="Cue", severity="warning", code="waits"),
        checks.order("Cue", "Response", "Reward", per="Trial", code="in-order"),
    ],
):
    Trial: list[SoftwareEvent[int]]
    Cue: list[SoftwareEvent[str]]
    Response: list[SoftwareEvent[str]]
    Reward: list[SoftwareEvent[float]]
    Lick: list[SoftwareEvent[bool]]


def write_session(folder, trials, seed=0, *, slow_cues=0.0, double_rewards=0.0, early_licks=0.0):
    """Write a session. Each keyword is the share of trials that have that fault."""
    draw = random.Random(seed)
    logs = {name: [] for name in Task.model_fields}
    for trial in range(trials):
        start = 8.0 * trial
        lag = draw.triangular(0.25, 0.5, 0.33) + 0.33 * (draw.random() < slow_cues)
        response = start + lag + min(0.15 + draw.lognormvariate(-0.8, 0.55), 3)
        reward = response + draw.triangular(0.02, 0.3, 0.1)
        logs["Trial"].append((start, trial))
        logs["Cue"].append((start + lag, draw.choice(["high", "low"])))
        logs["Response"].append((response, draw.choice(["left", "right"])))
        if draw.random() < early_licks:
            logs["Lick"].append((start + 0.1, True))
        if draw.random() < 0.7:
            logs["Reward"].append((reward, 2.5))
            logs["Reward"] += [(reward + 0.05, 2.5)] * (draw.random() < double_rewards)
            logs["Lick"] += [(reward + 0.14 * lick, True) for lick in range(1, 4)]
    folder.mkdir(parents=True)
    for name, events in logs.items():
        lines = ({"name": name, "timestamp": round(t, 4), "data": data} for t, data in events)
        (folder / f"{name}.json").write_text("".join(json.dumps(line) + "\n" for line in lines))


def write_archive(folder, sessions=24, trials=120):
    """Return the sessions' folders. `waivers.toml` is beside them."""
    days = [folder / str(date(2026, 3, 2) + timedelta(day)) for day in range(sessions)]
    for at, day in enumerate(days):
        faults = {
            "slow_cues": 0.15 * (at >= 0.75 * sessions),
            "double_rewards": 0.12 * (at % 24 in (2, 9)),
            "early_licks": 0.05 * (at % 24 in (0, 1, 2, 4)),
        }
        write_session(day, trials, at, **faults)
    (days[5] / "Lick.json").unlink()
    with (days[7] / "Reward.json").open("a") as log:
        log.write('{"name": "Reward", "timestamp": 9000.0, "da')
    (folder / "waivers.toml").write_text(
        f'[[waivers]]\npath = "{days[5].name}"\ncode = "missing-stream"\n'
        'reason = "The lickometer was away for repair."\n'
    )
    return days
