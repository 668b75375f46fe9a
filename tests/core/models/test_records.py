"""Users' objects are written whole, and so that their own types read them again."""

import dataclasses
import json
from collections import deque
from collections.abc import Sequence
from typing import Annotated, Any

import pytest
from pydantic import (
    Base64Bytes,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Json,
    PlainSerializer,
    RootModel,
    computed_field,
    create_model,
    with_config,
)
from typing_extensions import TypedDict

import eventspec
from eventspec import (
    EventspecWarning,
    IguazuEvent,
    Pproc,
    Pprox,
    SoftwareEvent,
    iguazu,
    pprox,
    software_events,
)


class Valve(BaseModel):
    port: int


class OdorValve(Valve):
    odor: str = Field(alias="Odor")
    backup: Valve | None = None


@dataclasses.dataclass
class Lamp:
    port: int


@dataclasses.dataclass
class Laser(Lamp):
    colour: str


class Bank(TypedDict):
    left: Valve


class Valves(RootModel[list[Valve]]):
    pass


MINT = OdorValve(port=1, Odor="mint", backup=OdorValve(port=2, Odor="rose"))
MINT_JSON = {"port": 1, "Odor": "mint", "backup": {"port": 2, "Odor": "rose", "backup": None}}


def logged(value, folder, kind=None):
    with software_events.Writer(folder) as log:
        log.write(SoftwareEvent[kind or type(value)](name="a", data=value))
    assert eventspec.validate(folder / "a.json", model=kind or type(value)).ok
    return json.loads((folder / "a.json").read_text().splitlines()[-1])["data"]


def logged_by_a_subclass(value, folder):
    class Own(SoftwareEvent[type(value)]):
        pass

    with software_events.Writer(folder) as log:
        log.write(Own(name="a", data=value))
    return json.loads((folder / "a.json").read_text())["data"]


def as_metadata(value, folder):
    return json.loads(pprox.dumps(Pprox(pprox=[Pproc(events=[], rig=value)])))["pprox"][0]["rig"]


def as_declared_metadata(value, folder):
    unit = create_model("Unit", __base__=Pprox, rig=(type(value), ...))
    return json.loads(pprox.dumps(unit(pprox=[], rig=value)))["rig"]


def in_a_table(value, folder):
    iguazu.write(
        [IguazuEvent[type(value)](id="a", begin="2026-03-02T09:30", data=value)], folder / "a.h5"
    )
    return iguazu.read(folder / "a.h5")[0].data


WRITERS = [logged, logged_by_a_subclass, as_metadata, as_declared_metadata, in_a_table]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        (Valve, MINT, MINT_JSON),
        (list[Valve | None], [None, MINT], [None, MINT_JSON]),
        (dict[int, tuple[Valve, ...]], {3: (MINT,)}, {"3": [MINT_JSON]}),
        (deque[Valve], [MINT], [MINT_JSON]),
        (Json[list[int]], "[1]", "[1]"),
        (Any, MINT, MINT_JSON),
        (Bank, {"left": MINT}, {"left": MINT_JSON}),
        (Valves, Valves([MINT]), [MINT_JSON]),
        (Lamp, Laser(1, "red"), {"port": 1, "colour": "red"}),
        (Annotated[Valve, PlainSerializer(lambda valve: {"port": 9})], MINT, {"port": 9}),
    ],
)
def test_the_fields_of_a_nested_subclass_are_written(write, kind, value, expected, tmp_path):
    holder = create_model("Holder", part=(kind, Field(alias="Part")))
    assert write(holder(Part=value), tmp_path) == {"Part": expected}


Hex = Annotated[int, PlainSerializer(hex), BeforeValidator(lambda text: int(str(text), 0))]


class Register(TypedDict):
    address: Annotated[Hex, Field(alias="Address")]
    valve: Valve


@dataclasses.dataclass
class Pin:
    address: Hex


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        (dict[str, Sequence[Valve]], {"a": [MINT]}, {"a": [MINT_JSON]}),
        (dict[str, list[Hex]], {"a": [17]}, {"a": ["0x11"]}),
        (dict[str, Base64Bytes], {"a": "/w=="}, {"a": "/w=="}),
        (Register, {"Address": 17, "valve": MINT}, {"Address": "0x11", "valve": MINT_JSON}),
        (Pin, Pin(17), {"address": "0x11"}),
        (Valve | Pin, MINT, MINT_JSON),
    ],
)
def test_a_payload_that_is_no_model_is_written_as_its_type_says(kind, value, expected, tmp_path):
    assert logged(value, tmp_path, kind) == expected
    row = IguazuEvent[kind](id="a", begin="2026-03-02T09:30", data=value)
    iguazu.write([row], tmp_path / "a.h5")
    assert iguazu.read(tmp_path / "a.h5")[0].data == expected


@pytest.mark.parametrize("kind", [Sequence[Valve], Sequence[Valve] | None, list[Valve | Hex]])
def test_the_items_of_a_payload_keep_their_subclasss_fields(kind, tmp_path):
    assert logged([MINT], tmp_path, kind) == [MINT_JSON]


def test_binary_data_is_logged_as_its_type_encodes_it(tmp_path):
    assert logged("/w==", tmp_path, Base64Bytes) == "/w=="
    assert software_events.read(tmp_path / "a.json", Base64Bytes)[0].data == b"\xff"


def test_marks_are_written_as_their_type_says_and_unknown_ones_as_they_are():
    @with_config(ConfigDict(extra="ignore"))
    class Marks(TypedDict):
        address: list[Hex]
        valve: Sequence[Valve]

    trial = Pproc[Marks](events=[1], marks={"address": [17], "valve": [MINT], "other": [2]})
    written = json.loads(pprox.dumps(trial))["marks"]
    assert written == {"address": ["0x11"], "valve": [MINT_JSON], "other": [2]}


def test_writing_does_not_touch_a_deprecated_field(tmp_path):
    holder = create_model("Holder", part=(Valve, Field(deprecated=True)))
    assert logged(holder(part=MINT), tmp_path) == {"part": MINT_JSON}


class Ahead(BaseModel):
    part: "Behind"


class Behind(BaseModel):
    port: int


def test_a_field_that_is_declared_ahead_keeps_its_subclasss_fields(tmp_path):
    holder = create_model("Holder", ahead=(Ahead, ...))
    part = create_model("Further", __base__=Behind, odor=(str, "mint"))(port=1)
    written = logged(holder(ahead={"part": part}), tmp_path)
    assert written == {"ahead": {"part": {"port": 1, "odor": "mint"}}}


class Closed(BaseModel, extra="forbid"):
    port: int


class Opened(Closed):
    odor: str


@pytest.mark.parametrize("write", WRITERS)
def test_fields_that_the_declared_class_forbids_are_left_out_by_name(write, tmp_path):
    holder = create_model("Holder", part=(Closed, ...))
    with pytest.warns(EventspecWarning, match="Opened was written without 'odor'"):
        assert write(holder(part=Opened(port=1, odor="mint")), tmp_path) == {"part": {"port": 1}}


def test_a_live_event_is_not_refused_for_its_payloads_subclass(tmp_path):
    with pytest.warns(EventspecWarning, match="'odor'"):
        assert logged(Opened(port=1, odor="mint"), tmp_path, Closed) == {"port": 1}


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("extra", ["allow", "ignore", "forbid"])
def test_a_computed_field_survives_round_trips(write, extra, tmp_path):
    class Reward(BaseModel, extra=extra):
        ml: float

        @computed_field(alias="UL")
        @property
        def ul(self) -> float:
            return self.ml * 1000

    holder = create_model("Holder", rewards=(list[Reward], ...))
    value = holder(rewards=[{"ml": 2}])
    for turn in ("first", "second"):
        (tmp_path / turn).mkdir()
        written = write(value, tmp_path / turn)
        assert written == {"rewards": [{"ml": 2} | ({} if extra == "forbid" else {"UL": 2000})]}
        value = holder.model_validate(written)
