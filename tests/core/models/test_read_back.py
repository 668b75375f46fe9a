"""pydantic's settings change no value unseen, and what a user spells out on a field stands."""

import dataclasses
import io
import math
import warnings
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

import pandas as pd
import pydantic
import pytest
from pydantic import (
    AliasChoices,
    AnyUrl,
    Base64Bytes,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    RootModel,
    SecretStr,
    create_model,
    model_serializer,
    with_config,
)
from pydantic.alias_generators import to_pascal
from typing_extensions import TypedDict

import eventspec
from eventspec import (
    IguazuEvent,
    IguazuEvents,
    InvalidDataError,
    Pproc,
    Pprox,
    SoftwareEvent,
    iguazu,
    interop,
    pprox,
    software_events,
)
from eventspec._core.models.read_back import may_change
from tests.support import refusal

BEGIN = "2026-03-02T09:30"
needs_2_12 = pytest.mark.skipif(
    "ser_json_temporal" not in ConfigDict.__annotations__, reason="needs pydantic 2.12"
)


def logged(value, folder):
    with software_events.Writer(folder) as log:
        log.write(SoftwareEvent[type(value)](name="a", data=value))
    return software_events.read(folder / "a.json", type(value))[0].data


def logged_untyped(value, folder):
    with software_events.Writer(folder) as log:
        log.write(SoftwareEvent(name="a", data={"all": [value]}))
    kind = dict[str, list[type(value)]]
    return software_events.read(folder / "a.json", kind)[0].data["all"][0]


def in_a_session(value, folder):
    stream = list[SoftwareEvent[type(value)]]
    task = create_model("Task", __base__=software_events.Session, a=(stream, ...))
    task(a=[{"name": "a", "data": value}]).write(folder)
    return task.read(folder).a[0].data


def unit_of(value):
    return create_model("Unit", __base__=Pprox, rig=(type(value), ...))


def as_metadata(value, folder):
    pprox.write(unit_of(value)(pprox=[], rig=value), folder / "a.json", nan="keep")
    with warnings.catch_warnings(action="ignore"):
        return pprox.read(folder / "a.json", unit_of(value)).rig


def in_a_dict(value, folder):
    pprox.write({"pprox": [], "rig": value}, folder / "a.json", nan="keep")
    return pprox.read(folder / "a.json", unit_of(value)).rig


def streamed(value, folder):
    trial = create_model("Trial", __base__=Pproc, rig=(type(value), ...))
    pprox.write_stream(iter([trial(events=[], rig=value)]), folder / "a.jsonl")
    return pprox.read(folder / "a.jsonl", Pprox[trial]).pprox[0].rig


def in_a_streams_header(value, folder):
    pprox.write_stream([Pproc(events=[])], folder / "a.jsonl", metadata={"rig": value})
    return pprox.read(folder / "a.jsonl", unit_of(value)).rig


def in_a_table(value, folder, name="a.json"):
    row = IguazuEvent[type(value)](id="a", begin=BEGIN, data=value)
    with warnings.catch_warnings(action="ignore"):
        iguazu.write([row], folder / name, nan="keep")
        return iguazu.read(folder / name, type(value))[0].data


def in_hdf5(value, folder):
    return in_a_table(value, folder, "a.h5")


def converted(value, folder):
    table = eventspec.convert(
        [SoftwareEvent(name="a", timestamp=1, data=value)], "iguazu", origin=BEGIN
    )
    (event,) = eventspec.convert(table, "software-events")
    return software_events.read(io.BytesIO(event.model_dump_json().encode()), type(value))[0].data


def exported(value, folder):
    interop.write(unit_of(value)(pprox=[{"events": [1]}], rig=value), folder / "a.csv")
    return pprox.read(io.BytesIO(pprox.dumps(interop.read(folder / "a.csv"))), unit_of(value)).rig


WRITERS = [
    *(logged, logged_untyped, in_a_session, as_metadata, in_a_dict, streamed),
    *(in_a_streams_header, in_hdf5, converted, exported),
]


def holding(kind, value, field=..., **settings):
    model = create_model("Rig", __config__=ConfigDict(**settings), part=(kind, field))
    return model.model_construct(part=value)


def nested(value):
    return holding(list[type(value)], [value])


@with_config(ConfigDict(val_json_bytes="hex"))
class Frame(TypedDict):
    raw: bytes


@pydantic.dataclasses.dataclass(config=ConfigDict(ser_json_bytes="base64"))
class Packet:
    raw: bytes


@dataclasses.dataclass
class Gain:
    db: Annotated[float, PlainSerializer(round)]


class Summed(BaseModel):
    part: list[int] = []

    @model_serializer
    def _total(self):
        return {"total": sum(self.part)}


class Raw(BaseModel):
    raw: bytes


class HexRaw(Raw, ser_json_bytes="hex", val_json_bytes="hex"):
    pass


class Valve(BaseModel):
    port: int = 0


Hex = Annotated[int, PlainSerializer(hex), BeforeValidator(lambda text: int(str(text), 0))]
Revealed = Annotated[SecretStr, PlainSerializer(SecretStr.get_secret_value)]
Unhexed = Annotated[bytes, BeforeValidator(lambda v: bytes.fromhex(v) if type(v) is str else v)]
Cut = Annotated[bytes, PlainSerializer(lambda raw: raw[:1].decode())]
HIDDEN = Field(default=1, exclude=True)
ONE_WAY = holding(bytes, b"ab", ser_json_bytes="base64")

CHANGED = {
    "bytes": (ONE_WAY, "/part"),
    "nested": (nested(ONE_WAY), "/part/0/part"),
    "in a field without a type": (holding(Any, (ONE_WAY,)), "/part/0/part"),
    "there, beside settings": (holding(Any, [ONE_WAY], val_json_bytes="hex"), "/part/0/part"),
    "by an alias": (holding(bytes, b"ab", Field(alias="P"), ser_json_bytes="hex"), "/P"),
    "in a set": (holding(set[bytes], {b"ab"}, ser_json_bytes="hex"), "/part/0"),
    "a key": (holding(dict[bytes, int], {b"ab": 1}, ser_json_bytes="hex"), "/part/6162"),
    "bytes read as hex": (holding(bytes, b"41", val_json_bytes="hex"), "/part"),
    "bytes that are no hex": (holding(bytes, b"z", val_json_bytes="hex"), "/part"),
    "typed dict": (holding(Frame, {"raw": b"41"}), "/part/raw"),
    "pydantic dataclass": (holding(Packet, Packet(b"ab")), "/part/raw"),
    "root": (holding(RootModel[Packet], RootModel[Packet](Packet(b"ab"))), "/part/raw"),
    "subclass's encoding": (holding(Raw, HexRaw(raw=b"ab")), "/part/raw"),
}


def meant(**settings):
    """Return objects that lose something on purpose, each with the part that is read back."""
    with warnings.catch_warnings(action="ignore"):
        encoded = holding(float, 1.26, json_encoders={float: round}, **settings)
    return {
        "excluded": (holding(int, 2, HIDDEN, **settings), 1),
        "excluded bytes": (holding(bytes, b"ab", Field(b"", exclude=True), **settings), b""),
        "alias": (holding(int, 2, Field(1, serialization_alias="P"), **settings), 1),
        "secret": (holding(SecretStr, SecretStr("hunter2"), **settings), SecretStr("*" * 10)),
        "rounded": (holding(Gain, Gain(1.75), **settings), Gain(2)),
        "cut bytes": (holding(list[Cut], [b"ab"], **settings), [b"a"]),
        "model serializer": (holding(Summed, Summed(part=[1, 2]), **settings), Summed()),
        "json_encoders": (encoded, 1),
    }


KEPT = {
    "excluded default": holding(int, 1, HIDDEN),
    "alias": holding(int, 2, Field(1, alias="P")),
    "choices": holding(int, 2, Field(1, validation_alias=AliasChoices("P", "part"))),
    "generator": holding(int, 2, alias_generator=to_pascal, serialize_by_alias=False),
    "serializer and validator": holding(dict[int, set[Hex]], {3: {17}}),
    "revealed secret": holding(Revealed, SecretStr("hunter2")),
    "bytes": holding(bytes, b"\xff", ser_json_bytes="hex", val_json_bytes="hex"),
    "bytes and a validator": holding(Unhexed, b"\xff", ser_json_bytes="hex"),
    "Base64Bytes": holding(Base64Bytes, b"\xff"),
    "seconds": holding(timedelta, timedelta(seconds=2.5), ser_json_timedelta="float"),
}


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("case", CHANGED)
def test_a_value_that_would_change_is_refused_by_its_field(write, case, tmp_path):
    value, path = CHANGED[case]
    (finding,) = refusal(write, value, tmp_path).findings
    assert finding.path.endswith(path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("case", KEPT)
def test_a_class_that_reads_what_it_writes_is_not_refused(write, case, tmp_path):
    assert write(KEPT[case], tmp_path) == KEPT[case]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("settings", [{}, {"ser_json_bytes": "hex"}], ids=str)
def test_a_loss_that_the_user_spelled_out_is_written(write, settings, tmp_path):
    for case, (value, expected) in meant(**settings).items():
        (folder := tmp_path / case).mkdir()
        assert write(value, folder).part == expected, case


def test_nanoseconds_are_not_taken_for_a_change_by_settings(tmp_path):
    value = holding(timedelta, pd.Timedelta(2_000_000_250), ser_json_timedelta="float")
    assert logged(value, tmp_path).part == timedelta(seconds=2)


VALUES = [
    (timedelta, timedelta(seconds=2)),
    (datetime, datetime(2026, 3, 2, 9, 30)),
    (datetime, datetime(2026, 3, 2, 9, 30, 0, 123456, UTC)),
    (datetime, datetime(1970, 1, 2, tzinfo=UTC)),
    (date, date(1970, 3, 2)),
    (time, time(9, 30)),
    (dict[timedelta, int], {timedelta(seconds=2): 1}),
    (bytes, b"41"),
    (float | None, math.inf),
    (frozenset[float | None], frozenset({math.inf})),
    (dict[float, int], {math.inf: 1}),
    (Decimal, Decimal("0.10")),
    (AnyUrl, AnyUrl("file:///rig")),
]


def settings():
    """Yield every value of every setting of this pydantic that bears on a dump or its reading."""
    hints = get_type_hints(
        ConfigDict, localns={"_GenerateSchema": Any, "ComputedFieldInfo": Any, "FieldInfo": Any}
    )
    for name, kind in hints.items():
        if name.startswith(("ser_", "val_", "url_")) or "serializ" in name:
            yield from ({name: value} for value in get_args(kind) or (True, False))
    if "ser_json_temporal" in hints:
        for written, read in product(["seconds", "milliseconds"], repeat=2):
            yield {"ser_json_temporal": written, "val_temporal_unit": read}


@pytest.mark.parametrize("write", [logged, as_metadata, in_a_table])
@pytest.mark.parametrize("setting", list(settings()), ids=str)
def test_under_every_setting_a_value_is_kept_or_refused(write, setting, tmp_path):
    """It is refused only where pydantic itself does not read it back."""
    for number, (kind, value) in enumerate(VALUES):
        (folder := tmp_path / str(number)).mkdir()
        given = holding(kind, value, **setting)
        try:
            back, findings = write(given, folder), []
        except InvalidDataError as error:
            findings = error.report.findings
        if findings:
            assert "/part" in findings[0].path
            assert not list(folder.iterdir())
            assert not is_kept_by_pydantic(given)
        else:
            assert back == given


def is_kept_by_pydantic(value):
    try:
        return value.model_validate_json(value.model_dump_json()) == value
    except ValueError:
        return False


@needs_2_12
def test_the_refusal_gives_both_values_and_the_setting(tmp_path):
    value = holding(timedelta, timedelta(seconds=2), ser_json_temporal="milliseconds")
    (finding,) = refusal(logged, value, tmp_path).findings
    assert finding.path == "/data/part"
    assert finding.message.startswith("0:00:02 would be read back as 0:33:20.")
    assert "ser_json_temporal='milliseconds'" in finding.message


@pytest.mark.parametrize("write", [logged, logged_untyped, as_metadata])
def test_an_iterator_is_not_written_as_empty(write, tmp_path):
    model = create_model("Rig", part=(Iterable[int], ...))
    assert refusal(write, model(part=[1, 2]), tmp_path).findings[0].path.endswith("/part")


def test_an_excluded_link_back_is_not_followed(tmp_path):
    value = holding(Any, None, Field(None, exclude=True), ser_json_bytes="hex")
    value.part = value
    assert logged(value, tmp_path).part is None


def test_settings_of_a_subclass_of_ours_count_too():
    class Sweep(Pproc, ser_json_bytes="hex"):
        raw: bytes = b""

    class Marks(BaseModel, ser_json_bytes="hex"):
        key: list[bytes]

    unit = Pprox(pprox=[Sweep(events=[]), Sweep(events=[], raw=b"a")])
    assert refusal(pprox.dumps, unit).findings[0].path == "/pprox/1/raw"
    trial = Pproc[Marks](events=[1], marks={"key": [b"a"]})
    assert refusal(pprox.dumps, trial).findings[0].path == "/marks/key/0"


def as_frame(events):
    return pd.DataFrame([dict(event) for event in events])


@pytest.mark.parametrize("form", [list, iter, lambda events: {"a": events}, as_frame])
def test_events_of_any_form_are_tried_before_a_conversion(form):
    event = SoftwareEvent(name="a", timestamp=1, data=ONE_WAY)
    assert refusal(eventspec.convert, form([event]), "pprox").findings[0].path.endswith("/part")


def test_the_institutes_events_are_tried_too(tmp_path):
    upstream = pytest.importorskip("aind_behavior_services.data_types").SoftwareEvent
    event = upstream[type(ONE_WAY)](name="a", timestamp=1, data=ONE_WAY)
    with software_events.Writer(tmp_path) as log:
        assert refusal(log.write, event).findings[0].path == "/data/part"
    assert refusal(eventspec.convert, iter([event]), "pprox").findings[0].path == "/0/data/part"


def test_a_producers_own_keys_are_written_where_no_class_is_declared(tmp_path):
    value = holding(int, 2, Field(serialization_alias="Part"))
    with software_events.Writer(tmp_path) as log:
        log.write(SoftwareEvent(name="a", data=value))
    assert software_events.read(tmp_path / "a.json")[0].data == {"Part": 2}


def test_usual_models_are_not_read_back():
    value = holding(dict[str, Path | datetime | Valve], {"a": Valve()}, Field(alias="P"))
    assert not may_change(SoftwareEvent[type(value)](name="a", data=value, more=1))
    assert not may_change(IguazuEvents[type(value)]([{"id": "a", "begin": BEGIN, "data": value}]))
    assert not may_change(unit_of(value)(pprox=[Pproc(events=[1], marks={"a": [1]})], rig=value))
    assert not may_change(eventspec.StimTrialPprox(pprox=[]))
