"""Spikes on their way to other libraries, beside a loop that checks and keeps nothing else."""

import tracemalloc
from datetime import UTC, datetime
from functools import partial

import neo
import numpy as np
import pandas as pd
import pynapple
import pynwb

from eventspec import Pprox, interop
from tests.benchmarks import workloads
from tests.benchmarks.growth import tenfold
from tests.benchmarks.measuring import Row, best_times

ORIGIN = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
LENGTH = 10


def unit(trials):
    document = workloads.unit(trials)
    for trial in document["pprox"]:
        trial["interval"] = [0, LENGTH]
    return Pprox.model_validate(document)


def on_one_clock(collection):
    return np.concatenate([np.add(trial.events, trial.offset) for trial in collection.pprox])


def plain_nwb(collection, path):
    nwbfile = pynwb.NWBFile("A unit.", "1", ORIGIN)
    nwbfile.add_trial_column("stimulus", "What was played.")
    for trial in collection.pprox:
        nwbfile.add_trial(trial.offset, trial.offset + LENGTH, stimulus=trial.stimulus)
    nwbfile.add_unit(spike_times=on_one_clock(collection))
    with pynwb.NWBHDF5IO(path, "w") as store:
        store.write(nwbfile)


def plain_trials(path):
    with pynwb.NWBHDF5IO(path) as store:
        nwbfile = store.read()
        spikes, trials = nwbfile.units.get_unit_spike_times(0), nwbfile.trials.to_dataframe()
    lows, highs = (spikes.searchsorted(trials[end]) for end in ("start_time", "stop_time"))
    cuts = zip(trials["start_time"], lows, highs, strict=True)
    return [(spikes[low:high] - start).tolist() for start, low, high in cuts]


def plain_neo(collection):
    segments = [neo.Segment(stimulus=trial.stimulus) for trial in collection.pprox]
    for segment, trial in zip(segments, collection.pprox, strict=True):
        segment.spiketrains.append(neo.SpikeTrain(trial.events, LENGTH, units="s"))
    neo.Block().segments.extend(segments)


def plain_pynapple(collection):
    table = pd.DataFrame([(t.offset, t.offset + LENGTH, t.stimulus) for t in collection.pprox])
    trials = pynapple.IntervalSet(table.set_axis(["start", "end", "stimulus"], axis=1))
    return pynapple.TsGroup({0: pynapple.Ts(on_one_clock(collection))}, time_support=trials)


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rows(folder):
    small, large, path = unit(2000), unit(20_000), folder / "plain.nwb"
    targets = {
        "write_nwb": (
            partial(interop.write_nwb, target=folder / "ours.nwb", origin=ORIGIN),
            partial(plain_nwb, path=path),
        ),
        "to_neo": (interop.to_neo, plain_neo),
        "to_pynapple": (interop.to_pynapple, plain_pynapple),
    }
    for name, calls in targets.items():
        ours, theirs = (partial(call, small) for call in calls)
        yield Row(f"`{name}`, a million spikes", "a plain loop", *best_times(ours, theirs))
        peak = peak_memory(ours)
        yield Row(f"`{name}`, a million spikes", "the limit", peak, 400e6, at_most=1, unit="MB")
        yield tenfold(f"`{name}`", calls[0], small, large, 10**6)
    times = best_times(partial(interop.read_nwb, path), partial(plain_trials, path))
    yield Row("`read_nwb`, a million spikes", "a plain loop", *times)
