"""No format has a place for a unit, so a value that has one is refused by name."""

from typing import Annotated, Any

import numpy as np
import pytest
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationError

from eventspec import IguazuEvent, Pproc, Pprox, SoftwareEvent, StimTrial
from tests.support import errors

ROW = {"id": "a", "begin": "2026-03-02T09:30"}
SONG = {"name": "song", "interval": [0, 1]}


class Probe(BaseModel):
    depth: float


@pytest.fixture(scope="module", params=["quantities", "pint"])
def ms(request):
    library = pytest.importorskip(request.param)
    return library.ms if request.param == "quantities" else library.UnitRegistry().ms


@pytest.mark.parametrize(
    ("build", "place"),
    [
        (lambda one, _: Pproc(events=[], depth=one), ("depth",)),
        (lambda _, many: Pproc(events=many), ("events",)),
        (lambda one, _: Pproc(events=[one]), ("events", 0)),
        (lambda one, _: Pproc(events=[], offset=one), ("offset",)),
        (lambda _, many: Pproc(events=[1, 2], marks={"width": many}), ("marks", "width")),
        (lambda _, many: Pprox(pprox=[], rig={"lags": many}), ("rig", "lags")),
        (lambda _, many: StimTrial(events=[], interval=many, stimulus=SONG), ("interval",)),
        (lambda one, _: SoftwareEvent(name="a", timestamp=one), ("timestamp",)),
        (lambda one, _: SoftwareEvent(name="a", data=[one]), ("data", 0)),
        (lambda one, _: SoftwareEvent[float](name="a", data=one), ("data",)),
        (lambda one, _: SoftwareEvent[Probe](name="a", data={"depth": one}), ("data", "depth")),
        (lambda one, _: IguazuEvent(**ROW, data={"lag": one}), ("data", "lag")),
        (lambda one, _: IguazuEvent(**ROW, lag=one), ("lag",)),
    ],
)
def test_a_value_with_units_is_refused_by_name(build, place, ms):
    with pytest.raises(ValidationError, match=r"has units \((ms|millisecond)\)") as caught:
        build(350 * ms, np.array([1.0, 2.0]) * ms)
    assert [error["loc"] for error in caught.value.errors()] == [place]


def test_validation_names_a_value_with_units(ms):
    assert errors({"events": [], "depth": 350 * ms}) == [("wrong-type", "/depth")]


def test_a_users_type_may_take_units_itself(ms):
    class Delay(BaseModel):
        lag: Annotated[Any, PlainValidator(lambda value: value), PlainSerializer(str)]

    event = SoftwareEvent[Delay](name="a", data={"lag": 3.0 * ms})
    assert event.model_dump(mode="json")["data"] == {"lag": str(3.0 * ms)}
