"""The rules of a visual task, declared once, and a simulated session that breaks two of them.

A mouse holds a wheel still, sees a grating, hears a tone, and turns the wheel to answer. Delays,
counts, order and what must not come early are all declared. Only a rule that computes with the
values of several events needs a function.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

import eventspec
from eventspec import SoftwareEvent, checks
from eventspec.software_events import Session


class Answer(BaseModel):
    outcome: Literal["right", "wrong", "none"]


def one_volume(session):
    """All rewards are of one size."""
    if odd := [drop for drop in session.Reward if drop.data != session.Reward[0].data]:
        raise ValueError("this reward is not of the size of the first", *odd)


def wheel_at_rest(session):
    """The wheel turns by less than 2 degrees in the 0.2 s before each grating."""
    for shown in session.Grating:
        angles = [at.data for at in session.Wheel if 0 <= shown.timestamp - at.timestamp <= 0.2]
        if angles and max(angles) - min(angles) >= 2:
            raise ValueError("the wheel was turning", shown)


right, wrong = checks.where("Answer", outcome="right"), checks.where("Answer", outcome="wrong")
RULES = [
    checks.followed_by("Grating", "Tone", within=0.01, tolerate=0.1, code="tone-far-off"),
    checks.followed_by("Grating", "Tone", within=0.01, tolerate=0.01, severity="warning"),
    checks.followed_by("Tone", "Answer", within=(0.05, 60.1)),
    checks.followed_by(right, "Reward", within=0.0015),
    checks.followed_by(wrong, "Noise", within=0.01),
    checks.preceded_by("Reward", right, within=0.0015, code="earned"),
    checks.count("Grating", per="Trial", at_least=1, at_most=1),
    checks.count("Reward", per="Trial", at_most=1),
    checks.order("Grating", "Tone", "Answer", "Reward", per="Trial"),
    checks.never("Noise", after="Trial", before="Tone"),
    checks.spacing("Wheel", within=0.11),
    checks.custom(one_volume),
    checks.custom(wheel_at_rest),
]


class WheelTask(Session, checks=RULES):
    Trial: list[SoftwareEvent[int]]
    Grating: list[SoftwareEvent[Literal["left", "right"]]]
    Tone: list[SoftwareEvent[None]]
    Answer: list[SoftwareEvent[Answer]]
    Reward: list[SoftwareEvent[Annotated[float, Field(ge=1.5, le=3)]]]
    Noise: list[SoftwareEvent[None]]
    Wheel: list[SoftwareEvent[float]]


def simulate(trials: int) -> list[SoftwareEvent]:
    """In the eighth trial the tone lags, and in the tenth a wrong answer is rewarded."""
    rows = [("Wheel", tick / 10, 0.0) for tick in range(trials * 50)]
    for number in range(trials):
        start, is_right = 5 * number, number % 3 > 0
        rows += [
            ("Trial", start, number),
            ("Grating", start + 0.5, "left"),
            ("Tone", start + (0.54 if number == 7 else 0.504), None),
            ("Answer", start + 2, {"outcome": "right" if is_right else "wrong"}),
            ("Reward", start + 2.001, 2.0) if is_right else ("Noise", start + 2.005, None),
            *([("Reward", start + 2.001, 2.0)] if number == 9 else []),
        ]
    return [SoftwareEvent(name=name, timestamp=time, data=data) for name, time, data in rows]


if __name__ == "__main__":
    report = eventspec.validate(simulate(30), model=WheelTask)
    print(report)
    failed = [result.code for result in report.checks if result.status != "passed"]
    assert failed == ["Grating-followed-by-Tone", "earned"], failed
