"""A recording is built with one library, sent to another, and judged by that one's questions."""

from datetime import UTC, datetime
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eventspec import interop

neo = pytest.importorskip("neo")
nap = pytest.importorskip("pynapple")
pynwb = pytest.importorskip("pynwb")

ORIGIN = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
RATE = 30_000


class Unit(NamedTuple):
    spikes: list
    observed: list

    @property
    def rate(self):
        return len(self.spikes) / sum(stop - start for start, stop in self.observed)


class Recording(NamedTuple):
    units: list
    epochs: list
    cues: list


def samples(start, stop, **sizes):
    numbers = st.lists(st.integers(start, stop), unique=True, **sizes)
    return numbers.map(lambda own: [number / RATE for number in sorted(own)])


def intervals(first, most):
    """Return whole seconds that neither touch nor overlap."""
    edges = st.lists(st.integers(first, first + 400), min_size=2, max_size=2 * most, unique=True)
    return edges.map(lambda own: [[*map(float, pair)] for pair in pairwise(sorted(own))][::2])


@st.composite
def recordings(draw):
    first = draw(st.sampled_from([0, 100, 86_400]))
    blocks = draw(intervals(first, 3))
    units = []
    for _ in range(draw(st.integers(1, 3))):
        observed = sorted(draw(st.lists(st.sampled_from(blocks), min_size=1, unique_by=tuple)))
        inside = (samples(int(a) * RATE, int(b) * RATE, max_size=4) for a, b in observed)
        units.append(Unit([time for own in inside for time in draw(own)], observed))
    cues = draw(samples(first * RATE, (first + 400) * RATE, max_size=3))
    return Recording(units, draw(intervals(first, 3) | st.just([])), cues)


def in_nwb(recording, trials=()):
    file = pynwb.NWBFile("a session", "1", ORIGIN)
    for unit in recording.units:
        file.add_unit(spike_times=unit.spikes, obs_intervals=unit.observed)
    for start, stop in recording.epochs:
        file.add_epoch(start, stop)
    for start, stop in trials:
        file.add_trial(start, stop)
    cues = file.create_events_table(name="cues", description="Tones.")
    for time in recording.cues:
        cues.add_event(timestamp=time)
    return interop.from_nwb(file)


def in_neo(recording):
    block = neo.Block()
    spans = sorted({tuple(span) for unit in recording.units for span in unit.observed})
    segments = {span: neo.Segment() for span in spans}
    block.segments.extend(list(segments.values()))
    for unit in recording.units:
        block.groups.append(group := neo.Group())
        for start, stop in unit.observed:
            times = [time * 1000 for time in unit.spikes if start <= time <= stop]
            train = neo.SpikeTrain(times, stop * 1000, units="ms", t_start=start * 1000)
            segments[start, stop].spiketrains.append(train)
            group.add(train)
    if recording.epochs:
        starts, stops = np.array(recording.epochs).T
        block.segments[0].epochs.append(neo.Epoch(starts, stops - starts, units="s", name="sleep"))
    if recording.cues:
        block.segments[0].events.append(neo.Event(recording.cues, units="s", name="cues"))
    return interop.from_neo(block)


def in_pynapple(recording, trials=()):
    supports = [nap.IntervalSet(np.array(unit.observed)) for unit in recording.units]
    members = {
        10 + number: nap.Ts(np.array(unit.spikes), time_support=support)
        for number, (unit, support) in enumerate(zip(recording.units, supports, strict=True))
    }
    whole = supports[0]
    for support in supports:
        whole = whole.union(support)
    session = {"units": nap.TsGroup(members, time_support=whole, bypass_check=True)}
    for name, pairs in {"sleep": recording.epochs, "trials": trials}.items():
        session |= {name: nap.IntervalSet(np.array(pairs))} if pairs else {}
    if recording.cues:
        session["cues"] = nap.Ts(np.array(recording.cues), time_support=nap.IntervalSet(0, 1e5))
    return interop.from_pynapple(session)


def seen_by_nwb(data):
    file = interop.to_nwb(data, origin=ORIGIN)
    units = [
        Unit(list(file.units.get_unit_spike_times(row)), file.units.get_unit_obs_intervals(row))
        for row in range(len(file.units))
    ]
    tables = [t for t in (file.epochs, *file.intervals.values()) if t and t.name != "trials"]
    epochs = [pair for t in tables for pair in zip(t["start_time"], t["stop_time"], strict=True)]
    cues = [time for table in file.events.values() for time in table["timestamp"]]
    return Recording(units, epochs, cues), [unit.rate for unit in units]


def seen_by_neo(data):
    def seconds(holder, times):
        return (times.rescale("s").magnitude + holder.segment.annotations.get("offset", 0)).tolist()

    block = interop.to_neo(data)
    units = [
        Unit(
            sorted(time for train in group.spiketrains for time in seconds(train, train.times)),
            sorted([seconds(t, t.t_start), seconds(t, t.t_stop)] for t in group.spiketrains),
        )
        for group in block.groups
    ]
    epochs = [
        pair
        for segment in block.segments
        for e in segment.epochs
        for pair in zip(seconds(e, e.times), seconds(e, e.times + e.durations), strict=True)
    ]
    cues = [t for segment in block.segments for e in segment.events for t in seconds(e, e.times)]
    return Recording(units, sorted(epochs), sorted(cues)), [unit.rate for unit in units]


def seen_by_pynapple(data):
    session = interop.to_pynapple(data)
    group, events = session.pop("units"), session.pop("events", {})
    session.pop("trials", None)
    units = [Unit(unit.t.tolist(), unit.time_support.values) for unit in group.values()]
    epochs = [pair for epochs in session.values() for pair in epochs.values]
    cues = [time for series in events.values() for time in series.t]
    # pynapple gives a series with no spikes no support, and so no rate.
    return Recording(units, epochs, cues), np.nan_to_num(np.array(group.rates)).tolist()


BUILDERS = {"nwb": in_nwb, "neo": in_neo, "pynapple": in_pynapple}
JUDGES = {"nwb": seen_by_nwb, "neo": seen_by_neo, "pynapple": seen_by_pynapple}


def near(times):
    return pytest.approx(np.ravel(times).tolist(), abs=2e-9, rel=0)


def by_spikes(recording, rates):
    pairs = zip(recording.units, rates, strict=True)
    return sorted(pairs, key=lambda p: [np.round(own, 6).tolist() for own in p[0]])


@pytest.mark.parametrize(("source", "target"), list(product(BUILDERS, JUDGES)))
@settings(max_examples=settings().max_examples // 2)
@given(recordings())
def test_units_spikes_rates_and_intervals_are_the_same_in_each_library(source, target, recording):
    if "pynapple" in (source, target):
        units = [Unit(own.spikes or own.observed[0][:1], own.observed) for own in recording.units]
        recording = recording._replace(units=units)
    seen, rates = JUDGES[target](BUILDERS[source](recording))
    assert len(seen.units) == len(recording.units)
    expected = by_spikes(recording, [unit.rate for unit in recording.units])
    for (unit, rate), (true, true_rate) in zip(by_spikes(seen, rates), expected, strict=True):
        assert unit.spikes == near(true.spikes)
        assert np.ravel(unit.observed).tolist() == near(true.observed)
        assert rate == pytest.approx(true_rate)
    assert np.ravel(seen.epochs).tolist() == near(recording.epochs)
    assert seen.cues == near(recording.cues)


@pytest.mark.parametrize("target", ["nwb", "pynapple"])
@settings(max_examples=settings().max_examples // 2)
@given(recordings(), st.lists(st.tuples(st.integers(0, 400), st.integers(1, 200)), max_size=4))
def test_trials_that_overlap_or_leave_gaps_change_no_unit(target, recording, spans):
    first = recording.units[0].observed[0][0]
    trials = sorted({(first + start, first + start + length) for start, length in spans})
    units = [Unit(own.spikes or own.observed[0][:1], own.observed) for own in recording.units]
    data = in_nwb(Recording(units, [], []), trials)
    seen, rates = JUDGES[target](data)
    assert [unit.spikes for unit in seen.units] == [near(unit.spikes) for unit in units]
    assert rates == pytest.approx([unit.rate for unit in units])
    if target == "nwb" and (table := interop.to_nwb(data, origin=ORIGIN).trials):
        assert sorted(zip(table["start_time"], table["stop_time"], strict=True)) == trials
    else:
        assert target != "nwb" or not trials


@pytest.mark.parametrize("road", ["unit.pprox", "unit.csv", "task-a_events.tsv", "unit.h5", "logs"])
@settings(max_examples=settings().max_examples // 5)
@given(recording=recordings(), has_trials=st.booleans())
def test_a_file_on_the_way_changes_no_unit(tmp_path_factory, road, recording, has_trials):
    start = recording.units[0].observed[0][0]
    trials = [(start, start + 50), (start + 25, start + 90)] if has_trials else ()
    path = tmp_path_factory.mktemp("road") / road
    interop.write(in_nwb(recording, trials), path, origin=ORIGIN)
    seen, rates = seen_by_nwb(interop.read(path))
    expected = by_spikes(recording, [unit.rate for unit in recording.units])
    assert [(unit.spikes, rate) for unit, rate in by_spikes(seen, rates)] == [
        (near(unit.spikes), pytest.approx(rate)) for unit, rate in expected
    ]
    assert np.ravel(seen.epochs).tolist() == near(recording.epochs)
    assert seen.cues == near(recording.cues)
