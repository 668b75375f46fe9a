"""Checks over time: beside numpy written by hand, beside no checks, and as the input grows."""

import json

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings

import eventspec
from eventspec import SoftwareEvent, checks, software_events, strategies
from eventspec.strategies.lengths import requested
from eventspec.testing import check_producer
from tests.benchmarks.growth import peak_memory
from tests.benchmarks.measuring import Row, least_cpu_times

RULES = [
    checks.followed_by("Tone", "Poke", within=(0.2, 3)),
    checks.preceded_by("Water", "Poke", within=0.1),
    checks.count("Water", per="Start", at_most=1),
    checks.order("Tone", "Poke", "Water", per="Start"),
]
SELECTING = [*RULES, checks.count(checks.where("Poke", value=1), per="Start", at_most=1)]


class Plain(software_events.Session):
    Start: list[SoftwareEvent[int]]
    Tone: list[SoftwareEvent[int]]
    Poke: list[SoftwareEvent[int]]
    Water: list[SoftwareEvent[int]]


class Checked(Plain, checks=SELECTING):
    pass


def task(events):
    chance = np.random.default_rng(0)
    start = np.cumsum(chance.uniform(5, 8, events // 4))
    poke = start + 1 + chance.uniform(0.3, 2.5, len(start))
    return {"Start": start, "Tone": start + 1, "Poke": poke, "Water": poke + 0.05}


def by_hand(arrays):
    start, tone, poke, water = arrays.values()
    assert (np.searchsorted(poke, tone + 0.2) < np.searchsorted(poke, tone + 3, "right")).all()
    assert (np.searchsorted(poke, water - 0.1) < np.searchsorted(poke, water, "right")).all()
    assert np.diff(np.searchsorted(water, start), append=len(water)).max() <= 1
    firsts = []
    for times in (tone, poke, water):
        at = np.searchsorted(times, start)
        is_there = np.diff(at, append=len(times)) > 0
        firsts.append(np.where(is_there, times.take(at, mode="clip"), np.nan))
    assert not (np.diff(firsts, axis=0) < 0).any()


def logs(folder, events):
    folder.mkdir()
    for name, times in task(events).items():
        rows = ({"name": name, "timestamp": t, "data": n % 3} for n, t in enumerate(times.tolist()))
        (folder / f"{name}.json").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return folder


def passing(data, **options):
    def call(*_):
        assert eventspec.validate(data, **options).ok
        return True

    return call


def rows(folder):
    small, large = task(500_000), task(5_000_000)
    ours, theirs, longer, theirs_longer = least_cpu_times(
        passing(small, checks=RULES),
        lambda: by_hand(small),
        passing(large, checks=RULES),
        lambda: by_hand(large),
    )
    yield Row("Four checks on 500,000 times", "numpy by hand", ours, theirs, at_most=2)
    yield Row("Four checks on 5 million", "numpy by hand", longer, theirs_longer, at_most=2)
    yield Row("Four checks on 5 million", "ten times a tenth", longer, 10 * ours, at_most=1.5)

    short, long = logs(folder / "short", 40_000), logs(folder / "long", 400_000)
    ours, theirs, longer = least_cpu_times(
        passing(short, model=Plain, checks=RULES),
        passing(short, model=Plain),
        passing(long, model=Plain, checks=RULES),
    )
    yield Row("A session of 40,000 events with checks", "no checks", ours, theirs, at_most=1.25)
    yield Row(
        "A session of 400,000 with checks", "ten times a tenth", longer, 10 * ours, at_most=1.2
    )

    peak = peak_memory(long, passing(long, model=Plain, checks=SELECTING))
    yield Row("That session, with a `where`", "50 bytes an event", peak, 20e6, at_most=1, unit="MB")

    def peak_with(failures):
        tone = np.arange(1e6)
        arrays = {"Tone": tone, "Poke": tone + np.where(tone < failures, 0.9, 0.1)}
        rules = [checks.followed_by("Tone", "Poke", within=0.5)]
        return peak_memory(
            arrays, lambda data: eventspec.validate(data, checks=rules).checks[0].failed == failures
        )

    peaks = peak_with(1_000_000), peak_with(100)
    yield Row("A million failures", "a hundred", *peaks, at_most=1.02, unit="MB")
    yield from analysis_rows(small)
    yield from drawing_rows()


def analysis_rows(arrays):
    start, poke, water = (arrays[name] for name in ("Start", "Poke", "Water"))

    def table_by_hand():
        at = np.searchsorted(poke, start)
        firsts = np.where(np.diff(at, append=len(poke)) > 0, poke.take(at, mode="clip"), np.nan)
        counts = np.diff(np.searchsorted(water, start), append=len(water))
        columns = {"start_time": start, "stop_time": np.append(start[1:], np.nan)}
        return pd.DataFrame(columns | {"Poke_time": firsts, "Water_count": counts})

    spikes = np.sort(np.random.default_rng(0).uniform(0, 4, (2000, 250))).tolist()
    trials = [{"events": own, "interval": [0, 4], "tone": n % 20} for n, own in enumerate(spikes)]
    unit, edges = eventspec.Pprox(pprox=trials), np.linspace(0, 4, 201)

    def rates_by_hand():
        counts = {n: np.histogram(np.concatenate(spikes[n::20]), edges)[0] for n in range(20)}
        return (pd.DataFrame(counts, edges[:-1]) / (100 * 0.02)).melt(ignore_index=False)

    times = least_cpu_times(
        lambda: eventspec.trial_table(arrays, "Start", first=["Poke"], count=["Water"]),
        table_by_hand,
        lambda: eventspec.pprox.rates(unit, 0, 4, 0.02, by=["tone"]),
        rates_by_hand,
    )
    yield Row("`trial_table` of 125,000 trials", "numpy by hand", *times[:2], at_most=2)
    yield Row("`rates` of 2,000 trials of 250 spikes", "numpy by hand", *times[2:])


def drawing_rows(examples=20):
    def drawing(trials):
        @settings(max_examples=examples, derandomize=True, deadline=None, phases=[Phase.generate])
        @given(strategies.sessions(Checked))
        def draw(session):
            assert len(session.Start) >= trials

        return lambda: requested(trials)(draw)()

    short, long = least_cpu_times(drawing(20), drawing(200), rounds=3)
    yield Row("Drawing a session of 20 trials", "50 ms", short / examples, 0.05, at_most=1)
    yield Row(
        "Of 200 trials", "ten times a tenth", long / examples, 10 * short / examples, at_most=1
    )
    (whole,) = least_cpu_times(lambda: check_producer(lambda one: one, Checked, Checked), rounds=1)
    yield Row("`check_producer` on such sessions", "10 s", whole, 10, at_most=1)
