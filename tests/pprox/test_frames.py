import datetime
import json
import math

import pandas as pd
import pytest
from hypothesis import given
from pydantic import BaseModel

from eventspec import InvalidDataError, Pproc, Pprox, pprox, strategies


def frames(collection):
    return pprox.to_frame(collection), pprox.trials_frame(collection)


def exactly(collection):
    """Text that tells 1 from 1.0 and true, and in which NaN equals itself."""
    return json.dumps(collection.model_dump(), sort_keys=True)


@given(strategies.pprox_collections() | strategies.stimtrial_collections())
def test_any_collection_comes_back_from_its_frames(collection):
    assert exactly(pprox.from_frames(*frames(collection))) == exactly(collection)


@pytest.mark.parametrize("name", ["E36_5_1_c675.pprox", "st11_1_2_1.json"])
def test_real_files_come_back_from_their_frames(corpus, name):
    unit = pprox.read(corpus / "pprox" / name)
    assert pprox.from_frames(*frames(unit)) == unit


VALUES = [None, math.nan, 1.5, 1, True, 2**53 + 1, 2**70, "nan", [], {}, {"a": None}, {"a.b": {}}]


@pytest.mark.parametrize("first", VALUES)
def test_absent_null_and_every_type_stay_apart(first):
    for second in VALUES:
        trials = [Pproc(events=[1], marks={"m": [value]}, k=value) for value in (first, second)]
        empty = Pproc(events=[], marks={"m": []}, offset=0)
        unit = Pprox(pprox=[*trials, Pproc(events=[2]), empty, Pproc(events=[])])
        assert exactly(pprox.from_frames(*frames(unit))) == exactly(unit)


def test_names_that_collide_with_our_columns_get_a_prefix():
    marks = {"time": [1], "trial": [2], "marks.time": [3]}
    metadata = {"trial": 4, "a": {"b": 5}, "a.b": 6, "metadata": {"trial": 7}, "time": 8}
    unit = Pprox(pprox=[Pproc(events=[0], marks=marks, **metadata)])
    events, trials = frames(unit)
    assert list(events) == ["trial", "time", "marks.time", "marks.trial", "marks.marks.time"]
    assert list(trials)[2:] == ["metadata.trial", "a.b", "metadata.a.b", "metadata", "time"]
    assert pprox.from_frames(events, trials) == unit


def test_columns_have_plain_dtypes_even_with_no_rows():
    events, trials = frames(Pprox(pprox=[]))
    assert events.dtypes.to_dict() == {"trial": "int64", "time": "float64"}
    assert trials.dtypes.to_dict() == {"offset": "float64"}
    unit = Pprox(pprox=[Pproc(events=[], n=1, gap=1, ok=True), Pproc(events=[], n=2, ok=False)])
    assert list(map(str, pprox.trials_frame(unit).dtypes)) == ["float64", "int64", "Int64", "bool"]


def test_the_users_model_is_built():
    class Marks(BaseModel):
        height: list[int]

    class Trial(Pproc[Marks]):
        day: datetime.date

    unit = Pprox[Trial](pprox=[Trial(events=[1], marks={"height": [2]}, day="2026-03-01")])
    assert pprox.from_frames(*frames(unit), model=Trial) == unit


def test_edited_frames_give_the_edited_collection():
    unit = Pprox(pprox=[Pproc(events=[1], marks={"m": [2]}), Pproc(events=[3, 4])], area="L")
    events, trials = frames(unit)
    events = events[events.trial == 1].assign(loud=[True, False])
    expected = Pproc(events=[3, 4], marks={"loud": [True, False]})
    assert pprox.from_frames(events, trials.loc[[1]]) == Pprox(pprox=[expected], area="L")


def test_frames_made_by_hand_are_understood():
    events = pd.DataFrame({"trial": ["b", "a", "b"], "time": [1, 2, 3], "m": [4, 5, 6]})
    trials = pd.DataFrame({"trial": ["a", "b", "c"], "tone.name": ["low", math.nan, "high"]})
    assert pprox.from_frames(events, trials).model_dump()["pprox"] == [
        {"events": [2], "marks": {"m": [5]}, "tone": {"name": "low"}},
        {"events": [1, 3], "marks": {"m": [4, 6]}},
        {"events": [], "marks": {"m": []}, "tone": {"name": "high"}},
    ]


@pytest.mark.parametrize(
    ("events", "trials", "message"),
    [
        ({"trial": [7], "time": [1]}, {"trial": [0]}, "no row for the events of 7"),
        ({"trial": [0], "Time": [1]}, {"trial": [0]}, "there is 'Time'"),
        ({"trial": [0], "time": [math.nan]}, {"trial": [0]}, "not-finite"),
        ({"trial": [0], "time": [pd.Timedelta(1)]}, {"trial": [0]}, "number of seconds"),
        ({"trial": [0], "time": [1]}, {"trial": [0, 0]}, "renumber"),
        ({"trial": [0], "time": [1]}, {"a": [{"c": 1}], "a.b": [2]}, "duplicate-key"),
        ({"trial": [0], "time": [1]}, {"events": [3]}, "duplicate-key"),
    ],
)
def test_frames_that_would_lose_something_are_refused(events, trials, message):
    with pytest.raises(InvalidDataError, match=message):
        pprox.from_frames(pd.DataFrame(events), pd.DataFrame(trials))


def test_renumbered_trials_are_not_given_the_events_of_others():
    unit = Pprox(pprox=[Pproc(events=[1], song="A"), Pproc(events=[2], song="B")])
    events, trials = frames(unit)
    with pytest.raises(InvalidDataError, match="renumbered"):
        pprox.from_frames(events, trials.iloc[::-1].reset_index(drop=True))
    for labelled in (trials.iloc[::-1], trials.iloc[::-1].reset_index()):
        assert pprox.from_frames(events, labelled).pprox == unit.pprox[::-1]
    assert pprox.from_frames(events, trials.reset_index(drop=True).rename_axis("trial")) == unit
