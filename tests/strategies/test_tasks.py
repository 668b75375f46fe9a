"""Sessions that are built from checks. The engine, which shares no code with that, is the judge."""

from contextlib import suppress
from random import Random
from typing import Annotated, Any, Generic, Literal, TypeVar

import pytest
from hypothesis import HealthCheck, Phase, find, given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import AliasChoices, BaseModel, Field, model_validator

import eventspec
from eventspec import SoftwareEvent, checks
from eventspec.checks import count, custom, followed_by, never, order, preceded_by, spacing, where
from eventspec.software_events import Session
from eventspec.strategies import sessions
from eventspec.strategies.lengths import SHORT, requested
from eventspec.strategies.rounds import Round, in_round
from eventspec.testing import check_producer

T = TypeVar("T")
QUICK = settings(
    max_examples=300, derandomize=True, database=None, deadline=None, phases=[Phase.generate]
)
SHRINKING = settings(QUICK, phases=[Phase.generate, Phase.shrink])


class Nose(BaseModel):
    port: Literal["left", "right", "centre"]
    hit: bool


class Streams(Session):
    Trial: list[SoftwareEvent[int]]
    Tone: list[SoftwareEvent[str]] = Field(default=[])
    Poke: list[SoftwareEvent[Nose]] = Field(default=[])
    Water: list[SoftwareEvent[float]] = Field(default=[])
    Lick: list[SoftwareEvent[None]] = Field(default=[])


def contract(*rules, base=Streams):
    return type(base)("Task", (base,), {"__module__": __name__}, checks=rules)


RULES = [
    count("Tone", per="Trial", at_least=1, at_most=1, code="one-tone"),
    count("Poke", per="Trial", at_most=2, code="two-pokes"),
    followed_by("Tone", "Poke", within=(0.25, 3), code="pokes"),
    preceded_by("Water", where("Poke", hit=True), within=(0.01, 0.04), code="earned"),
    order("Tone", "Poke", "Water", per="Trial", code="in-order"),
    never("Lick", after="Trial", before="Tone", code="waits"),
    spacing("Trial", within=(2, 30), code="paced"),
    count("Water", at_most=400, severity="warning", code="sated"),
]
Task = contract(*RULES)


def drawn(strategy, examples=25, length=SHORT):
    found = []
    chosen = settings(QUICK, max_examples=examples, suppress_health_check=[HealthCheck.too_slow])
    with requested(length):
        chosen(given(strategy)(lambda session: found.append(session)))()
    return found


def failing(session):
    report = eventspec.validate(session, model=type(session))
    return {result.code for result in report.checks if result.status != "passed"}


def times(events):
    return [event.timestamp for event in events]


def delays(earlier, later):
    return {round(b - a, 5) for a in times(earlier) for b in times(later)}


def test_sessions_pass_their_checks_also_once_they_are_written(tmp_path):
    for at, session in enumerate(drawn(sessions(Task))):
        session.write(tmp_path / str(at))
        report = eventspec.validate(tmp_path / str(at), model=Task, strict=True)
        assert {result.status for result in report.checks} == {"passed"}
        assert report.ok
        assert not any("timestamp sources" in note for note in report.notes)


def test_times_reach_both_edges_of_a_window_and_its_inside():
    found = drawn(sessions(Task), 60)
    assert {0.25, 3} <= set().union(*(delays(one.Tone, one.Poke) for one in found))
    rewards = set().union(*(delays(one.Poke, one.Water) for one in found))
    assert {0.01, 0.04} <= rewards
    assert any(0.01 < delay < 0.04 for delay in rewards)


def test_what_no_check_asks_for_is_there_only_sometimes():
    found = [one for one in drawn(sessions(Task), 250) if one.Trial]
    assert {bool(one.Water) for one in found} == {bool(one.Lick) for one in found} == {True, False}
    assert {poke.data.hit for one in found for poke in one.Poke} == {True, False}
    assert any(one.Lick and one.Lick[0].timestamp < one.Trial[0].timestamp for one in found)


def test_a_failure_shrinks_to_the_trials_that_it_needs():
    rewarded = find(sessions(Task), lambda one: one.Water and one.Trial, settings=SHRINKING)
    assert [len(rewarded.Trial), len(rewarded.Water), len(rewarded.Lick)] == [1, 1, 0]


@pytest.mark.parametrize("length", [10, 256])
def test_a_long_session_has_as_many_trials_as_a_search_asks_for(length):
    for session in drawn(sessions(Task), 3, length):
        assert length <= len(session.Trial) <= 1.2 * length
        assert not failing(session)


@pytest.mark.parametrize("code", [rule.code for rule in RULES[:-1]])
def test_one_check_is_broken_and_no_other(code):
    assert all(failing(one) == {code} for one in drawn(sessions(Task, breaking=code)))


def test_a_check_is_often_broken_only_just():
    found = drawn(sessions(Task, breaking="pokes"), 40)
    assert {0.2499, 3.0001} <= set().union(*(delays(one.Tone, one.Poke) for one in found))


def test_a_count_of_the_whole_session_is_broken_on_both_sides():
    model = contract(count("Trial", at_least=3, at_most=4, code="length"))
    assert {len(one.Trial) for one in drawn(sessions(model), 40)} == {3, 4}
    assert {2, 5} <= {len(one.Trial) for one in drawn(sessions(model, breaking="length"), 40)}


def test_another_check_gives_way_only_where_it_must():
    model = contract(
        followed_by("Tone", "Poke", within=2, code="slow"),
        followed_by("Tone", "Poke", within=1, code="quick"),
        count("Tone", per="Trial", at_most=1),
    )
    assert all(failing(one) == {"slow", "quick"} for one in drawn(sessions(model, breaking="slow")))
    assert all(failing(one) == {"quick"} for one in drawn(sessions(model, breaking="quick")))


def test_a_tolerated_share_is_used_and_is_exceeded_to_break_the_check():
    model = contract(RULES[0], followed_by("Tone", "Water", within=1, tolerate=0.3, code="paid"))
    # Few short sessions have tries enough to afford a failure.
    found = drawn(sessions(model), 30) + drawn(sessions(model), 60, 10)
    results = [eventspec.validate(one, model=model).checks[1] for one in found]
    assert {result.status for result in results} == {"passed"}
    assert any(result.failed for result in results)
    assert all(failing(one) == {"paid"} for one in drawn(sessions(model, breaking="paid"), 5, 30))


def test_a_warning_at_a_small_share_is_broken_without_the_error_at_a_larger_one():
    model = contract(
        RULES[0],
        followed_by("Tone", "Poke", within=1, tolerate=0.01, severity="warning", code="some"),
        followed_by("Tone", "Poke", within=1, tolerate=0.1, code="many"),
    )
    assert all(failing(one) == {"some"} for one in drawn(sessions(model, breaking="some"), 10))


@pytest.mark.parametrize(
    "conflict",
    [
        [count("Lick", at_least=3, code="a"), count("Lick", at_most=2, code="b")],
        [count("Lick", at_least=1, code="a"), followed_by("Lick", "Lick", within=(1, 2), code="b")],
        [
            count("Water", per="Trial", at_least=1, code="a"),
            count("Water", per="Trial", at_most=0, code="b"),
        ],
    ],
)
def test_only_the_checks_in_conflict_are_named(conflict):
    with pytest.raises(ValueError, match="was found that meets all of these") as caught:
        sessions(contract(RULES[2], *conflict, RULES[3]))
    assert [line.split(":")[0].strip() for line in str(caught.value).split("\n")[1:]] == ["a", "b"]


@pytest.mark.parametrize(
    ("code", "problem"),
    [("poke", "did you mean 'pokes'"), ("any", "that fails 'any'"), ("lax", "every failure")],
)
def test_what_cannot_be_broken_is_refused(code, problem):
    model = contract(
        RULES[2], count("Lick", code="any"), spacing("Lick", within=1, tolerate=1, code="lax")
    )
    with pytest.raises(ValueError, match=problem):
        sessions(model, breaking=code)


def test_a_class_that_is_no_session_is_refused():
    with pytest.raises(InvalidArgument, match="must be a subclass"):
        sessions(Nose)


class Timed(SoftwareEvent[T], Generic[T]):
    timestamp: float = Field(gt=100, le=160)


class Grating(BaseModel):
    kind: Literal["grating"]
    contrast: float = Field(ge=0, le=1, alias="Contrast")


class Blank(BaseModel):
    kind: Literal["blank"]


class Narrow(Session):
    starts: list[Timed[int]] = Field(
        min_length=2, max_length=4, validation_alias=AliasChoices("Trial", "Start")
    )
    Show: list[Timed[Annotated[Grating | Blank, Field(discriminator="kind")]]]
    Note: list[SoftwareEvent[Any]]
    Side: list[SoftwareEvent[Literal["left", "right"]]]

    @model_validator(mode="after")
    def has_few_notes(self):
        assert len(self.Note) < 9
        return self


def test_the_bounds_aliases_and_payload_types_of_a_class_are_kept():
    model = contract(
        count(where("Show", kind="grating", Contrast=0.5), per="Start", at_least=1),
        followed_by("Trial", where("Note", by="rig"), within=(5, 6)),
        preceded_by("Show", where("Side", value="left"), within=1),
        base=Narrow,
    )
    found = drawn(sessions(model), 80)
    assert not any(map(failing, found))
    assert [len(drawn(sessions(model), 1, n)[0].starts) for n in (1, 3, 9)] == [2, 3, 4]
    assert {side.data for one in found for side in one.Side} == {"left", "right"}


def test_a_where_that_no_payload_fits_is_named():
    model = contract(count(where("Poke", port="up"), at_least=1))
    with pytest.raises(InvalidArgument, match="port = 'up', which no payload fits"):
        drawn(sessions(model))


def test_a_function_is_met_or_broken_by_filtering():
    def even(session):
        assert len(session.Trial) % 2 == 0

    def hopeless(session):
        raise ValueError("never good enough")

    model = contract(RULES[0], custom(even, code="even"))
    assert not any(map(failing, drawn(sessions(model))))
    assert all(failing(one) == {"even"} for one in drawn(sessions(model, breaking="even")))
    with pytest.raises(InvalidArgument, match=r"custom-hopeless refuses.*never good enough"):
        drawn(sessions(contract(custom(hopeless))))


def test_the_ready_checks_pass_too_but_cannot_be_broken():
    model = contract(*RULES, *checks.PLAUSIBLE)
    assert not any(map(failing, drawn(sessions(model), 10) + drawn(sessions(model), 2, 100)))
    with pytest.raises(ValueError, match="ready checks"):
        sessions(model, breaking="trial-order")


@pytest.mark.parametrize(("rules", "lasts_weeks"), [(RULES[:6], True), (RULES, False)])
def test_a_session_pauses_for_weeks_unless_its_trials_are_paced(rules, lasts_weeks):
    found = []
    for number in range(6):
        with in_round(Round(number)):
            found += drawn(sessions(contract(*rules)), 3)
    assert not any(map(failing, found))
    longest = max(times(one.Trial)[-1] - times(one.Trial)[0] for one in found if one.Trial)
    assert (longest > 2**32 / 1000) == lasts_weeks


def test_from_type_and_check_producer_go_by_the_checks():
    assert not any(map(failing, drawn(st.from_type(Task), 10)))

    def latencies(session):
        for tone in session.Tone:
            delay = min(d for d in delays([tone], session.Poke) if d >= 0.25)
            assert delay < 3, "a poke on the very edge"
        return session

    with pytest.raises(AssertionError, match="on the very edge"):
        check_producer(latencies, Task, Task, shrink_seconds=0)


# Contracts at random

NAMES = ["Trial", "Tone", "Poke", "Water", "Lick"]
NAMES += [where("Poke", hit=True), where("Poke", port="left"), where("Tone", value="high")]
WINDOWS = [0, 0.05, 2, None, (0.1, 0.1), (0.1, 0.3), (1, 60), (0.5, None), (1 / 3, 1), 0.0002]


def some_check(random, code):
    one, other, third = random.sample(NAMES, 3) if random.random() < 0.9 else [NAMES[2]] * 3
    per = random.choice(["Trial"] * 4 + NAMES)
    within, least = random.choice(WINDOWS), random.randrange(3)
    bounds = {"at_least": least, "at_most": random.choice([None, least, least + 2])}
    terms = {"code": code, "tolerate": random.choice([0, 0, 0, 0.25])}
    makers = [
        lambda: followed_by(one, other, within=within, **terms),
        lambda: preceded_by(one, other, within=within, **terms),
        lambda: count(one, per=per, **bounds, **terms),
        lambda: count(one, **bounds, **terms),
        lambda: order(*random.sample(NAMES, random.choice([2, 3])), per=per, **terms),
        lambda: never(one, after=other, before=third, **terms),
        lambda: spacing(one, within=within, **terms),
    ]
    return random.choice(makers)()


def some_rules(seed):
    random = Random(seed)
    return [some_check(random, f"c{at}") for at in range(random.randint(1, 6))]


def test_sessions_of_many_contracts_pass_or_fail_as_asked():
    contracts, solved, broken, alone = 40, 0, 0, 0
    for seed in range(contracts):
        model = contract(*some_rules(seed))
        with suppress(ValueError):
            strategy, solved = sessions(model), solved + 1
            assert not any(map(failing, drawn(strategy, 4))), seed
            strategy, broken = sessions(model, breaking="c0"), broken + 1
            failures = list(map(failing, drawn(strategy, 4)))
            assert all("c0" in codes for codes in failures), seed
            alone += all(codes == {"c0"} for codes in failures)
    # Some of the contracts contradict themselves, and some checks can't fail, or not alone.
    assert solved > 0.8 * contracts
    assert alone > 0.8 * broken > 0.6 * solved
