"""What other tools make of our units' numbers, and of trials that don't say when they end."""

import pytest

from eventspec import EventspecWarning, Pproc, Pprox, interop
from tests.interop.round_trips import ORIGIN, collection

pynwb = pytest.importorskip("pynwb")
pytest.importorskip("neo")
pytest.importorskip("pynapple")


def clusters(*labels):
    """The first has one spike, the second two, and so on."""
    return Pprox(pprox=[Pproc(events=range(n), unit=unit) for n, unit in enumerate(labels, 1)])


def sizes_in_nwb(data):
    units = interop.to_nwb(data, origin=ORIGIN).units.to_dataframe()
    return units["spike_times"].map(len).to_dict()


def sizes_in_pynapple(data):
    return {key: len(train) for key, train in interop.to_pynapple(data)["units"].items()}


@pytest.mark.parametrize("sizes", [sizes_in_nwb, sizes_in_pynapple])
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (clusters(17, 4, 0), {17: 1, 4: 2, 0: 3}),
        (clusters("17", "4"), {17: 1, 4: 2}),
        (clusters("noise", 0, 6), {7: 1, 0: 2, 6: 3}),
        (clusters("a", "b"), {0: 1, 1: 2}),
        (clusters(2**70, 3), {4: 1, 3: 2}),
        (Pprox(pprox=[Pproc(events=[1])], unit=31), {31: 1}),
    ],
)
def test_a_unit_is_known_by_its_own_number(sizes, data, expected):
    assert sizes(data) == expected


def test_a_unit_is_selected_by_its_own_number_and_all_come_back_in_order(tmp_path):
    data = clusters(17, 4, 0)
    interop.write(data, tmp_path / "a.nwb", origin=ORIGIN)
    assert interop.read(tmp_path / "a.nwb", select=4).pprox == [data.pprox[1]]
    assert interop.read(tmp_path / "a.nwb").pprox == data.pprox
    assert interop.from_pynapple(interop.to_pynapple(data)) == data


def test_a_number_that_the_file_has_already_is_replaced_with_a_warning():
    nwbfile = interop.to_nwb(Pproc(events=[9]), origin=ORIGIN)
    with pytest.warns(EventspecWarning, match="numbers 0 already, so these get the ids 6"):
        interop.to_nwb(clusters(0, 5), nwbfile)
    assert list(nwbfile.units.id[:]) == [0, 6, 5]


def lengths_in_nwb(data):
    made = interop.to_nwb(data, origin=ORIGIN)
    trials = made.trials.to_dataframe()
    return (trials.stop_time - trials.start_time).tolist(), interop.from_nwb(made)


def lengths_in_neo(data):
    made = interop.to_neo(data)
    return [float(s.spiketrains[0].duration) for s in made.segments], interop.from_neo(made)


def lengths_in_pynapple(data):
    made = interop.to_pynapple(data)
    return (made["trials"].end - made["trials"].start).tolist(), interop.from_pynapple(made)


@pytest.mark.parametrize("lengths", [lengths_in_nwb, lengths_in_neo, lengths_in_pynapple])
@pytest.mark.parametrize(
    ("offsets", "expected"),
    [(None, [8.5] * 3), ([0, 20, 40], [8.5] * 3), ([0, 20, 24], [8.5, 4, 8.5])],
)
def test_trials_with_no_interval_get_one_length_and_a_warning(lengths, offsets, expected):
    trials = [{"events": [-0.5, 8]}, {"events": [0.25]}, {"events": [-0.5]}]
    for trial, offset in zip(trials, offsets or (), strict=False):
        trial["offset"] = offset
    with pytest.warns(EventspecWarning, match="3 trials with no 'interval'.* -0.5 to 8 s"):
        found, back = lengths(collection(*trials))
    assert found == pytest.approx(expected)
    assert back.pprox == collection(*trials).pprox


def test_a_quiet_unit_lasts_as_long_in_neo_as_a_busy_one():
    [segment] = interop.to_neo(clusters("quiet", "b", "busy")).segments
    assert [float(train.t_stop) for train in segment.spiketrains] == [2, 2, 2]
