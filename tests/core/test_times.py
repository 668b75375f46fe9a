"""A value that has a unit is refused by name, and a change of unit keeps every digit."""

import decimal
import io
from typing import Annotated, Any

import numpy as np
import pytest
from pydantic import BaseModel, PlainSerializer, PlainValidator, ValidationError

from eventspec import IguazuEvent, Pproc, Pprox, SoftwareEvent, StimTrial, iguazu, interop, pprox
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


def upgraded(_):
    return pprox.upgrade({"event": [7654321.25], "units": "ms"}).collection.pprox[0].events


def through_a_table(folder):
    (folder / "a.csv").write_text("time,name\n7.65432125e6,lick\n")
    interop.write(interop.read(folder / "a.csv", time_unit="ms"), folder / "b.csv")
    return interop.read(folder / "b.csv", time_unit="ms").pprox[0].events


def through_toe_lis(folder):
    pytest.importorskip("toelis")
    interop.write(Pproc(events=[7654.32125]), folder / "a.toe_lis")
    return interop.read(folder / "a.toe_lis").pprox[0].events


def standardized(_):
    markers = io.BytesIO(b"time,label\n1772443800123.456,cue\n")
    return iguazu.standardize(markers, time_unit="ms")[0].begin.isoformat()


def bin_edges(_):
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    from eventspec.plotting import rate_histogram

    trial = Pproc(events=[1000.1], interval=[1000, 1000.375])
    (steps,) = rate_histogram(trial, width=0.125, ax=Figure().subplots()).patches
    return steps.get_data().edges.tolist()


@pytest.mark.parametrize(
    ("road", "expected"),
    [
        (upgraded, [7654.32125]),
        (through_a_table, [7654.32125]),
        (through_toe_lis, [7654.32125]),
        (standardized, "2026-03-02T09:30:00.123456"),
        (bin_edges, [1000, 1000.125, 1000.25, 1000.375]),
    ],
)
def test_no_digit_depends_on_the_decimal_context_of_the_thread(road, expected, tmp_path):
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        assert road(tmp_path) == expected
