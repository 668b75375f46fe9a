from datetime import date
from math import nan

import pandas as pd
import pytest
from pydantic import BaseModel, Field, field_validator

from eventspec import IguazuEvent, IguazuEvents, Pproc, Pprox, SoftwareEvent, iguazu, pprox, testing
from eventspec.testing import assert_conforms, assert_round_trip
from tests.support import SAMPLES, run_python

BEGIN = "2026-03-02T09:00:00.000000001"


class Reward(BaseModel):
    microlitres: float


def test_the_public_names_are_pinned():
    assert testing.__all__ == [
        *("assert_conforms", "assert_marks_follow", "assert_names_kept", "assert_no_event_lost"),
        *("assert_round_trip", "assert_times_kept", "check_consumer", "check_producer", "command"),
    ]


def test_valid_dicts_frames_files_and_folders_conform():
    frame = iguazu.read_frame(SAMPLES / "session.h5")
    for output in (
        {"events": [0.4]},
        frame,
        SAMPLES / "unit.pprox",
        str(SAMPLES / "SoftwareEvents"),
    ):
        assert_conforms(output)


def test_a_failure_lists_every_finding_with_its_place(tmp_path):
    (tmp_path / "Lick.json").write_text('{"name":"Lick","timestamp":"1"}\n{"timestamp":2}\n')
    with pytest.raises(AssertionError, match=r"(?s)Lick.json:1.*wrong-type.*:2.*missing-field"):
        assert_conforms(tmp_path)


def test_a_model_and_strictness_apply():
    with pytest.raises(AssertionError, match=r"/data/microlitres.*missing-field"):
        assert_conforms({"name": "Reward", "data": {}}, Reward)
    assert_conforms({"events": [2, 1]})
    with pytest.raises(AssertionError, match="events-order"):
        assert_conforms({"events": [2, 1]}, strict=True)


def test_no_output_does_not_conform(tmp_path):
    for output, message in [(tmp_path / "a", "no file"), (tmp_path, "unknown"), (None, "unknown")]:
        with pytest.raises(AssertionError, match=message):
            assert_conforms(output)


@pytest.mark.parametrize("assertion", [assert_conforms, assert_round_trip])
def test_our_frames_are_hidden_from_a_traceback(assertion):
    with pytest.raises(AssertionError) as caught:
        assertion({"events": [None]})
    assert len(caught.traceback) > 1
    assert len(caught.traceback.filter(caught)) == 1


def test_only_the_checks_need_hypothesis():
    script = """
        import sys
        sys.modules["hypothesis"] = None
        from eventspec import testing
        testing.assert_conforms({"events": []})
        testing.assert_round_trip({"events": []})
        print("pandas" in sys.modules)
        for call in (
            lambda: testing.check_producer(dict, int),
            lambda: testing.check_consumer(print, "pprox"),
            lambda: __import__("eventspec.strategies"),
        ):
            try:
                call()
            except ImportError as error:
                print("'testing' extra" in str(error))
    """
    assert run_python(script).split() == ["False", "True", "True", "True"]


def test_sound_data_of_every_form_makes_the_trip():
    frame = iguazu.read_frame(SAMPLES / "session.h5")
    for data in [
        {"events": [1], "count": 2**70},
        {"pprox": [{"events": []}]},
        pprox.read(SAMPLES / "unit.pprox"),
        {"name": "Lick", "data": (1, 2)},
        SoftwareEvent[float](name="Speed", data=nan),
        [SoftwareEvent(name="Reward", data=Reward(microlitres=2))],
        [{"id": "a", "begin": BEGIN}],
        IguazuEvent(id="a", begin=BEGIN, seen=pd.Timestamp(BEGIN), blank=None),
        IguazuEvents([]),
        frame,
        frame.set_axis([f"row {number}" for number in range(len(frame))]),
    ]:
        assert_round_trip(data)


class Hidden(Pproc):
    gain: int = Field(default=1, exclude=True)


class Scaled(BaseModel):
    volts: float

    @field_validator("volts")
    @classmethod
    def _from_millivolts(cls, value):
        return value / 1000


class OneWay(BaseModel):
    volume: int = Field(validation_alias="Volume")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Pprox(pprox=[Hidden(events=[], gain=2)]), "/pprox/0/gain: 2 came back as 1"),
        (Pproc(events=[], day=date(2026, 3, 2)), "/day: .* came back as '2026-03-02'"),
        (Pproc(events=[], counts={1: 5}), "/counts/1: 5 was lost"),
        (SoftwareEvent(name="Speed", data=nan), "/data: nan came back as 'NaN'"),
        (SoftwareEvent[Scaled](name="V", data={"volts": 1000}), "/data/volts: 1.0 came back as"),
        (IguazuEvent[Scaled](id="a", begin=BEGIN, data={"volts": 1000}), "/0/data/volts"),
        (SoftwareEvent[OneWay](name="V", data={"Volume": 1}), "missing-field"),
        (IguazuEvent(id="a", begin=BEGIN, level=nan), "did not get through JSON"),
        (IguazuEvent(id="a", begin=BEGIN, level=1).model_copy(update={"id": 1}), "wrong-type"),
    ],
)
def test_a_change_on_the_way_is_named(data, message):
    with pytest.raises(AssertionError, match=message):
        assert_round_trip(data)


def test_a_table_goes_through_hdf5_too():
    frame = iguazu.read_frame(SAMPLES / "session.h5")
    with pytest.raises(AssertionError, match="HDF5"):
        assert_round_trip(frame.set_axis([object() for _ in range(len(frame))]))


def test_a_path_is_not_data():
    with pytest.raises(TypeError, match="expected a model"):
        assert_round_trip(SAMPLES / "unit.pprox")


@pytest.mark.parametrize(
    "text",
    ['{"events": []}', f'{{"events": {[0] * 2000}}}', "events: []\n"],
    ids=["short", "long", "yaml"],
)
def test_content_given_as_text_is_told_from_a_path(text):
    with pytest.raises(AssertionError, match="as bytes or a dict"):
        assert_conforms(text)
