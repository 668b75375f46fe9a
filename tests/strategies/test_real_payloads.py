"""Payloads as labs write them: large, nested, and with validators that expect sane input."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
from collections.abc import Callable
from enum import IntEnum
from typing import Annotated, Literal, NewType

import pytest
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    create_model,
    field_validator,
    model_validator,
)

import eventspec
from eventspec import IguazuEvent, Pproc, SoftwareEvent
from eventspec.strategies import iguazu_events, pprocs, software_event_logs, software_events, types
from eventspec.testing import assert_round_trip, check_producer
from tests.strategies.search import examples, smallest


def payloads(kind, count=10):
    return [event.data for event in examples(st.from_type(SoftwareEvent[kind]), count)]


@pytest.mark.parametrize("error", [IndexError, KeyError, ZeroDivisionError, TypeError, ValueError])
def test_whatever_a_validator_raises_is_a_refusal(error):
    def positive(value):
        if value <= 0:
            raise error
        return value

    class Valve(BaseModel):
        volume: Annotated[int, AfterValidator(positive)]

    class Sweep(Pproc):
        gain: int

        @model_validator(mode="after")
        def has_gain(self):
            positive(self.gain)
            return self

    assert min(valve.volume for valve in payloads(Valve)) > 0
    assert min(e.data.volume for e in examples(iguazu_events(payload=Valve), 10)) > 0
    assert min(sweep.gain for sweep in examples(st.from_type(Sweep), 10)) > 0
    marked = pprocs(min_size=1, marks={"size": Annotated[int, AfterValidator(positive)]})
    assert min(min(trial.marks["size"]) for trial in examples(marked, 10)) > 0


def odd(value):
    assert value % 2
    return value


def test_only_the_refused_field_is_drawn_again():
    fields = {f"field_{n}": (Annotated[int, AfterValidator(odd)], ...) for n in range(12)}
    found = payloads(create_model("Wide", **fields))
    assert len({repr(wide) for wide in found}) > 3


class Port(IntEnum):
    A, B, C, D = range(4)


class Channel(BaseModel):
    is_carrier: bool = False


class Olfactometer(BaseModel):
    channels: dict[Port, Channel] = {}


class Rig(BaseModel):
    olfactometer: Olfactometer

    @model_validator(mode="after")
    def is_complete(self):
        assert len(self.olfactometer.channels) == 4
        assert self.olfactometer.channels[Port.D].is_carrier
        return self


def test_what_a_validator_looks_at_is_filled_in():
    assert {len(rig.olfactometer.channels) for rig in payloads(Rig)} == {4}


def layered(count, link):
    model = create_model("Layer0", value=(int, ...))
    for number in range(1, count):
        model = create_model(f"Layer{number}", left=link(model), right=link(model))
    return model


LINKS = {
    "optional": lambda model: (model | None, None),
    "lists": lambda model: (list[model], ...),
    "dicts": lambda model: (dict[str, model], ...),
    "unions": lambda model: (model | int, ...),
}


@pytest.mark.parametrize("link", LINKS)
def test_setting_up_grows_with_the_models_and_not_the_paths(link, monkeypatch):
    made, add = [], types._Graph.add
    monkeypatch.setattr(types._Graph, "add", lambda *args: made.append(1) or add(*args))
    model = layered(25, LINKS[link])
    assert {type(payload) for payload in payloads(model)} == {model}
    assert 25 < len(made) < 25 * 20


def test_an_input_with_more_values_than_an_example_has_room_for_is_drawn():
    assert len(payloads(layered(13, lambda model: (model, ...)), 2)) == 2


def test_a_long_chain_of_models_is_not_too_deep():
    model = create_model("Link0", value=(int, ...))
    for number in range(1, 40):
        model = create_model(f"Link{number}", inner=(model, ...))
    assert len(payloads(model, 3)) == 3


class Tone(BaseModel):
    kind: Literal["tone"] = "tone"


class Noise(BaseModel):
    kind: Literal["noise"] = "noise"


def test_each_member_of_a_union_is_drawn_though_its_tag_has_a_default():
    sounds = payloads(Annotated[Tone | Noise, Field(discriminator="kind")], 20)
    assert set(map(type, sounds)) == {Tone, Noise}


def test_a_registered_strategy_is_used_wherever_its_type_occurs():
    class Barcode(BaseModel):
        digits: str

    @dataclasses.dataclass
    class Lens:
        millimetres: float

    class Camera:
        pass

    Serial = NewType("Serial", str)

    class Setup(BaseModel):
        model_config = ConfigDict(arbitrary_types_allowed=True)
        codes: list[Barcode] = Field(min_length=1)
        lens: Lens
        serial: Serial
        camera: Camera = Field(exclude=True)

    code, camera = Barcode(digits="4006381333931"), Camera()
    for kind, value in [(Barcode, code), (Lens, Lens(35)), (Serial, "S-1"), (Camera, camera)]:
        st.register_type_strategy(kind, st.just(value))
    assert payloads(Barcode, 3) == [code] * 3
    assert {event.data for event in examples(software_events(payload=Serial), 3)} == {"S-1"}
    assert smallest(st.from_type(IguazuEvent[Barcode]), lambda event: event.data).data == code
    for setup in payloads(Setup, 5):
        assert (setup.codes[0], setup.lens, setup.serial) == (code, Lens(35), "S-1")
        assert setup.camera is camera


class Valve(BaseModel):
    checksum: str
    volume: float

    @field_validator("checksum")
    @classmethod
    def is_known(cls, checksum):
        return {"9f86d081": checksum}[checksum]


class Cage(BaseModel):
    valve: Valve


class Never(BaseModel):
    kind: Literal["never"]

    @model_validator(mode="after")
    def refuses(self):
        raise ValueError("no")


class Endless(BaseModel):
    next: "Endless"


class Picky(SoftwareEvent[bool]):
    subject: str

    @field_validator("subject")
    @classmethod
    def is_registered(cls, subject):
        assert subject == "mouse 690486"
        return subject


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            SoftwareEvent[Cage],
            r"\.data\.valve\.checksum: the validator Valve\.is_known refuses .*KeyError.*"
            r"pass a strategy as `payload`, or .*register_type_strategy\(Valve, ",
        ),
        (SoftwareEvent[Never], r"\[Never\]\.data: the validator Never\.refuses .*`payload`"),
        (SoftwareEvent[Endless], r"\.data\.next: it holds itself for ever"),
        (Picky, r"Picky\.subject: the validator Picky\.is_registered .*`metadata`"),
    ],
    ids=["nested", "of one value", "endless", "own field"],
)
def test_where_nothing_can_be_drawn_the_error_says_where_and_what_to_pass(model, message):
    for search in (examples, smallest):
        with pytest.raises(InvalidArgument, match=message):
            search(st.from_type(model))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inputs", [Valve, list[Valve], list[Never]], ids=str)
def test_a_check_gives_that_error_too(inputs, seed):
    with pytest.raises(InvalidArgument, match=r"the validator .* as `inputs`") as caught:
        check_producer(lambda _: {"events": []}, inputs, seed=seed)
    assert not getattr(caught.value, "__notes__", None)


def test_the_advice_of_those_errors_works():
    class Sweep(Pproc):
        gain: Callable[[], float] = Field(exclude=True)

    subjects = {"subject": st.just("mouse 690486")}
    assert examples(software_event_logs(model=Picky, metadata=subjects, min_size=1), 3)
    assert examples(pprocs(model=Sweep, metadata={"gain": st.just(float)}), 3)


def test_a_part_that_is_always_refused_is_left_out_where_it_may_be():
    class Rack(BaseModel):
        spare: Valve | None = None
        valves: list[Valve]
        either: Valve | bool

    assert {(rack.spare, len(rack.valves), type(rack.either)) for rack in payloads(Rack)} == {
        (None, 0, bool)
    }


def models_of(name):
    package = pytest.importorskip(name)
    names = [found.name for found in pkgutil.walk_packages(package.__path__, f"{name}.")]
    modules = [importlib.import_module(name) for name in names if "._" not in name]
    return {
        model: None
        for module in modules
        for title, model in inspect.getmembers(module, inspect.isclass)
        if issubclass(model, BaseModel) and model.__module__.startswith(name) and title[0] != "_"
    }


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("package", ["aind_behavior_services", "aind_behavior_vr_foraging"])
def test_every_model_of_the_allen_institute_draws_comes_back_and_fits_its_schema(package):
    jsonschema = pytest.importorskip("jsonschema")
    models = models_of(package)
    assert len(models) > 40
    for model in models:
        schema = jsonschema.Draft202012Validator(eventspec.json_schema(SoftwareEvent[model]))
        for event in examples(software_events(payload=model), 3):
            assert_round_trip(event)
            schema.validate(json.loads(event.model_dump_json()))
