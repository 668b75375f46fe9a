import pickle

import numpy as np
import pytest

from eventspec import InvalidDataError, fit_clock
from tests.sync.pulses import each_second, steady, trains, wandering, worst_error

SEEDS = range(3)


@pytest.mark.parametrize(
    ("conditions", "within"),
    [
        ({}, 10e-6),
        ({"lost": 0.4}, 15e-6),
        ({"stray": 0.3}, 10e-6),
        ({"late": 0.8}, 15e-6),
        ({"jitter": 0.002}, 1e-3),
        ({"count": 8, "lost": 0}, 50e-6),
        ({"clock": wandering}, 40e-6),
        ({"clock": lambda times: times * 0.995 + 1.7e9}, 10e-6),
        ({"gaps": lambda chance, count: chance.exponential(1, count)}, 10e-6),
        ({"gaps": lambda chance, count: chance.uniform(4.98, 5.02, count)}, 10e-6),
        ({"gaps": lambda chance, count: chance.integers(1, 10, count) * 1.0}, 30e-6),
    ],
)
def test_the_true_clock_is_found(conditions, within):
    for seed in SEEDS:
        pulses = trains(seed, **conditions)
        assert worst_error(fit_clock(*pulses), *pulses, conditions.get("clock", steady)) < within


def test_a_clock_tells_its_drift_its_pairs_and_its_worst_error():
    source, target = trains(0, lost=0)
    clock = fit_clock(source, target[20:])
    assert clock.drift_ppm == pytest.approx(35, abs=0.01)
    assert clock.matched == 700
    assert clock.worst_error == pytest.approx(np.abs(clock(source) - target)[20:].max())
    assert fit_clock(target[20:], source).drift_ppm == pytest.approx(-35, abs=0.01)
    assert clock(-500) == pytest.approx(steady(-500), abs=1e-5)


def test_a_late_stamp_a_bounce_and_a_long_silence_do_not_bend_the_clock():
    source, target = trains(1)
    source[100] += 0.001
    target = np.sort(np.concatenate([target[:200], target[450:], target[500:520] + 0.0004]))
    assert worst_error(fit_clock(source, target), source, target) < 10e-6


@pytest.mark.parametrize(("tick", "within"), [(0.001, 0.001), (1 / 30, 0.005)])
def test_the_ticks_of_a_coarse_clock_are_no_jumps(tick, within):
    source, target = trains(2)
    clock = fit_clock(np.round(source, 3), np.round(target / tick) * tick)
    assert worst_error(clock, source, target) < within


@pytest.mark.parametrize("count", [6, 12, 40, 720])
def test_unrelated_trains_are_refused(count):
    for seed in range(3 if count > 100 else 20):
        with pytest.raises(ValueError, match="better than chance"):
            fit_clock(trains(seed, count, lost=0)[0], trains(seed + 100, count, lost=0)[1])


def test_milliseconds_are_not_taken_for_a_fast_clock():
    source, target = trains(0)
    with pytest.raises(ValueError, match="in seconds"):
        fit_clock(source * 1000, target)


@pytest.mark.parametrize(
    "conditions",
    [
        {"gaps": each_second, "lost": 0},
        {"gaps": each_second, "late": 0.03},
        {"gaps": each_second, "jitter": 0.002},
        {"gaps": each_second, "count": 15, "lost": 0.2},
        {"gaps": lambda chance, count: np.resize(chance.uniform(1, 5, 40), count), "late": 0.1},
    ],
)
def test_trains_whose_gaps_repeat_are_refused(conditions):
    for seed in SEEDS:
        with pytest.raises(ValueError, match="several ways"):
            fit_clock(*trains(seed, **conditions))


@pytest.mark.parametrize(
    ("size", "jitter"), [(0.003, 0), (-0.1, 0), (2, 0), (5000, 0), (0.008, 0.001)]
)
@pytest.mark.parametrize("when", [200, 1800, 3300])
def test_a_jump_is_refused_with_its_place(size, jitter, when):
    pulses = trains(0, clock=lambda times: steady(times) + size * (times > when), jitter=jitter)
    with pytest.raises(ValueError, match="jump") as refusal:
        fit_clock(*pulses)
    place = float(str(refusal.value).partition(" s of the source")[0].split()[-1])
    assert place == pytest.approx(when, abs=30)


@pytest.mark.parametrize(
    ("source", "error", "cause"),
    [
        ([1, 2, 4], ValueError, "source has 3 pulses"),
        ([], ValueError, "source has 0 pulses"),
        ([1, 2, 4, 0.5, 3, 7], ValueError, "go back from 4.0 to 0.5"),
        ([1, 2, "3", 4, 5], InvalidDataError, "/source/2"),
        ([1, 2, 3, 4, np.inf], InvalidDataError, "finite"),
        (np.ones((6, 2)), InvalidDataError, "one row"),
    ],
)
def test_what_is_no_train_of_pulses_is_refused(source, error, cause):
    with pytest.raises(error, match=cause):
        fit_clock(source, trains(0)[1])


def test_a_clock_maps_numbers_and_arrays_and_can_be_kept():
    source, target = trains(0, 30)
    clock = fit_clock([np.nan, *source], target)
    assert type(clock(3)) is float
    assert np.isnan(clock([[1, np.nan]])).tolist() == [[False, True]]
    with pytest.raises(TypeError, match="seconds"):
        clock(["1.5"])
    assert pickle.loads(stored := pickle.dumps(clock)) == clock
    assert b"sync" not in stored


def test_a_handful_of_regular_pulses_is_not_paired_by_its_losses():
    for seed in range(60):
        with pytest.raises(ValueError, match=r"several ways|chance|at least"):
            fit_clock(*trains(seed, 8, each_second, lost=0.15, jitter=0.001))


@pytest.mark.parametrize("count", [12, 20, 200])
def test_three_pulses_beyond_a_jump_show_it(count):
    source, target = trains(0, count, lost=0)
    target[-3:] += 0.1
    with pytest.raises(ValueError, match="jump"):
        fit_clock(source, target)


@pytest.mark.parametrize(("count", "beyond"), [(8, 4), (12, 5), (12, 6), (12, 7), (20, 10)])
@pytest.mark.parametrize("jitter", [0, 0.001])
def test_a_jump_amid_a_short_train_is_not_taken_for_drift(count, beyond, jitter):
    for seed in range(10):
        source, target = trains(seed, count, lost=0, jitter=jitter)
        assert fit_clock(source, target).matched >= count - 2
        target[-beyond:] += 0.1
        with pytest.raises(ValueError, match=r"jump|chance"):
            fit_clock(source, target)
