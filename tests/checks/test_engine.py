"""The engine, held against a slow reading of what each check promises."""

import pickle
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventspec
from eventspec import IguazuEvent, IguazuEvents, checks
from eventspec._core.report import merged

NAMES = "ABC"


class Event(NamedTuple):
    number: int
    name: str
    time: int
    """In tenths of a second, which no float holds."""
    length: int | None
    flag: bool


def chosen(events, selection):
    name, flag = selection
    own = [event for event in events if event.name == name and flag in (None, event.flag)]
    return sorted(own, key=lambda event: event.time)


def inside(gap, window):
    return window[0] <= gap and (window[1] is None or gap <= window[1])


def trials(events, per, name):
    """Yield the times of `name` in each trial."""
    starts, times = chosen(events, per), [event.time for event in chosen(events, name)]
    for at, start in enumerate(starts):
        if start.length:
            end = start.time + start.length
            is_border = any(other.time == end for other in starts)
            yield [t for t in times if start.time <= t < end or (t == end and not is_border)]
        else:
            stop = starts[at + 1].time if starts[at + 1 :] else float("inf")
            yield [t for t in times if start.time <= t < stop]


def slowly(kind, events, a, b, c, window):
    """Return whether each try passes."""
    first, second = chosen(events, a), chosen(events, b)
    if kind in ("followed_by", "preceded_by"):
        sign = 1 if kind == "followed_by" else -1
        return [
            any(other != one and inside(sign * (other.time - one.time), window) for other in second)
            for one in first
        ]
    if kind == "spacing":
        return [inside(later.time - one.time, window) for one, later in pairwise(first)]
    if kind == "total":
        return [inside(len(first), window)]
    if kind == "count":
        return [inside(len(times), window) for times in trials(events, b, a)]
    if kind == "order":
        each = zip(*(trials(events, b, name) for name in dict.fromkeys([a, c, ("C", True)])))  # noqa: B905
        firsts = ([times[0] for times in trial if times] for trial in each)
        return [times == sorted(times) for times in firsts]
    passes = []
    for one in second:
        ends = [
            other.time for other in chosen(events, c) if other != one and other.time >= one.time
        ]
        passes.append(not any(one.time < e.time < min(ends, default=float("inf")) for e in first))
    return passes


def declared(kind, a, b, c, window):
    def named(selection):
        name, flag = selection
        return name if flag is None else checks.where(name, flag=flag)

    seconds = tuple(edge and edge / 10 for edge in window)
    bounds = {"at_least": window[0], "at_most": window[1]}
    if kind == "order":
        return checks.order(*map(named, dict.fromkeys([a, c, ("C", True)])), per=named(b))
    a, b, c = map(named, (a, b, c))
    return {
        "followed_by": checks.followed_by(a, b, within=seconds),
        "preceded_by": checks.preceded_by(a, b, within=seconds),
        "spacing": checks.spacing(a, within=seconds),
        "total": checks.count(a, **bounds),
        "count": checks.count(a, per=b, **bounds),
        "never": checks.never(a, after=b, before=c),
    }[kind]


def as_log(events, zero):
    return [
        {"name": e.name, "timestamp": zero + e.time * 0.1, "data": {"flag": e.flag}} for e in events
    ]


def as_table(events):
    def date(tenths):
        return pd.Timestamp("2026-05-04T10:00:00.000000001") + pd.Timedelta(tenths * 100, "ms")

    return IguazuEvents.from_unsorted(
        IguazuEvent(
            id=str(e.number),
            name=e.name,
            begin=date(e.time),
            end=None if e.length is None else date(e.time + e.length),
            data={"flag": e.flag},
        )
        for e in events
    )


selections = st.tuples(st.sampled_from(NAMES), st.sampled_from([None, None, True, False]))
rows = st.tuples(
    st.sampled_from(NAMES), st.integers(0, 12), st.none() | st.integers(0, 4), st.booleans()
)


@settings(max_examples=200, deadline=None)
@given(
    rows=st.lists(rows, min_size=1, max_size=18),
    names=st.tuples(selections.filter(lambda a: a != ("C", True)), selections, selections),
    least=st.integers(0, 3),
    width=st.none() | st.integers(0, 3),
    road=st.sampled_from([0.0, -0.7, 3.9e9, "arrays", "dates"]),
)
def test_the_engine_agrees_with_a_slow_reading_of_each_check(rows, names, least, width, road):
    window = least, None if width is None else least + width
    events = [Event(number, *row) for number, row in enumerate(rows)]
    if road == "dates":
        # Of trials that start together, a table has those with an end first.
        events.sort(key=lambda e: (e.time, e.length is None, e.length, str(e.number)))
        data = as_table(events)
    else:
        events = [event._replace(length=None) for event in events]
        data = as_log(events, 0 if road == "arrays" else road)
    if road == "arrays":
        events = [event._replace(flag=None) for event in events]
        data = {n: [e["timestamp"] for e in data if e["name"] == n] + [np.nan] for n in NAMES}
    kinds = ["followed_by", "preceded_by", "spacing", "total", "count", "order", "never"]
    rules = [declared(kind, *names, window).model_copy(update={"code": kind}) for kind in kinds]
    report = eventspec.validate(data, checks=rules)
    for kind, result in zip(kinds, report.checks, strict=True):
        passes = slowly(kind, events, *names, window)
        assert (result.tried, result.failed) == (len(passes), passes.count(False)), kind
        assert result.status == ("passed" if all(passes) else "failed")
        assert [finding.code for finding in report.findings].count(kind) == result.failed


def messages(check, **arrays):
    return [str(finding) for finding in eventspec.validate(arrays, checks=[check]).findings]


@pytest.mark.parametrize(
    ("check", "expected"),
    [
        (
            checks.followed_by("A", "B", within=(0.5, 2), code="x"),
            [
                "/A/2: no 'B' within 0.5 to 2 s after the 'A' at 1 s; the next is 0.1 s after",
                "/A/0: no 'B' within 0.5 to 2 s after the 'A' at 9 s; there is none after it",
            ],
        ),
        (
            checks.preceded_by("B", "A", within=1, code="x"),
            ["/B/1: no 'A' within 1 s before the 'B' at 4 s; the last is 3 s before"],
        ),
        (
            checks.count("B", per="A", at_most=1, code="x"),
            ["/A/2: the trial of the 'A' at 1 s has 2 'B', but must have at most 1"],
        ),
        (
            checks.count("B", at_least=3, at_most=3, code="x"),
            ["the recording has 2 'B', but must have exactly 3"],
        ),
        (
            checks.order("B", "A", per="A", code="x"),
            ["/A/2: in the trial of the 'A' at 1 s, 'A' comes 0.1 s before 'B', but must not"],
        ),
        (
            checks.never("A", after="B", before="B", code="x"),
            ["/B/1: 1 'A' lies between the 'B' at 4 s and the end; it is 5 s after"],
        ),
        (
            checks.spacing("A", within=2, code="x"),
            ["/A/0: the 'A' at 9 s is 8 s after the one before, but must be at most 2 s after it"],
        ),
    ],
)
def test_a_finding_says_where_and_by_how_much(check, expected):
    assert messages(check, A=[9, None, 1], B=[1.1, 4]) == [f"{text} [x]" for text in expected]


def test_dated_events_keep_their_nanoseconds():
    start = pd.Timestamp(datetime(2026, 5, 4))
    late = start + pd.Timedelta(days=200)
    times = [start, late, late + pd.Timedelta(10**9 + 1, "ns")]
    table = IguazuEvents([IguazuEvent(id=n, name=n, begin=t) for n, t in zip(NAMES, times)])  # noqa: B905
    [finding] = eventspec.validate(table, checks=[checks.followed_by("B", "C", within=1)]).findings
    assert "2026-11-20T00:00:00 (id 'B'); the next is 1.000000001 s after" in finding.message
    assert eventspec.validate(table, checks=[checks.followed_by("B", "C", within=1.000000001)]).ok


def test_findings_are_capped_and_their_count_is_exact():
    report = eventspec.validate({"A": np.arange(50_001)}, checks=[checks.spacing("A", within=0.5)])
    assert (len(report.findings), report.omitted) == (100, {"spacing-A": 49_900})
    assert report.checks[0].failed == 50_000


@pytest.mark.parametrize(("tolerate", "status"), [(0.29, "passed"), (0.289, "failed")])
def test_exactly_the_tolerated_share_passes(tolerate, status):
    check = checks.followed_by("A", "B", within=0, tolerate=tolerate)
    report = eventspec.validate({"A": np.arange(100), "B": np.arange(71)}, checks=[check])
    assert (report.checks[0].status, bool(report.findings)) == (status, status == "failed")


@pytest.mark.parametrize(
    ("times", "code"),
    [
        ([1.0, "2"], "wrong-type"),
        ([1.0, True], "wrong-type"),
        (np.array([True]), "wrong-type"),
        (np.ones((2, 2)), "wrong-type"),
        (np.array(["2026-01-01"], "datetime64[ns]"), "wrong-type"),
        (2.5, "wrong-type"),
        (np.array([np.inf]), "not-finite"),
    ],
)
def test_an_array_that_is_not_times_stops_only_the_checks_that_use_it(times, code):
    rules = [checks.count(name, at_most=1) for name in "AB"]
    report = eventspec.validate({"A": times, "B": np.ones(1)}, checks=rules)
    assert [finding.code for finding in report.findings] == [code, "count-A"]
    assert [result.status for result in report.checks] == ["not-run", "passed"]


@pytest.mark.parametrize(
    "times",
    [np.ma.array([1, 2], mask=[0, 1]), pd.Series([1.0, None], index=[7, 8]), (np.float32(1), None)],
)
def test_what_is_masked_or_missing_did_not_happen(times):
    assert eventspec.validate({"A": times}, checks=[checks.count("A", at_least=1, at_most=1)]).ok


def test_what_was_measured_adds_up_over_recordings_and_survives_a_pickle():
    check = checks.followed_by("A", "B", within=(0.1, 0.3), severity="warning")
    reports = [
        eventspec.validate({"A": [0.7], "B": [0.7 + delay]}, checks=[check])
        for delay in (0.05, 0.1, 0.3, 0.35, 99, -1)
    ]
    [total] = merged(pickle.loads(pickle.dumps(reports)), strict=False).checks
    _, least, most, edges, counts = total._histogram
    bins = list(zip(edges, counts, strict=True))
    assert (total.tried, total.failed, total._sentence) == (6, 4, str(check))
    assert (total._severity, sum(counts), counts[-1]) == ("warning", 5, 1)
    assert sum(count for edge, count in bins if least <= round(edge, 9) < most) == 2
    assert eventspec.Report.model_validate_json(reports[0].model_dump_json()) == reports[0]
