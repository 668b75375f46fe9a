"""Values within our limit of nesting, but past the 99 levels that pydantic dumps on Windows."""

import io
import json
from dataclasses import dataclass
from typing import Annotated, Any

import pytest
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    Json,
    ValidationError,
    computed_field,
    field_serializer,
)

from eventspec import IguazuEvents, Pproc, Pprox, SoftwareEvent, iguazu, pprox
from eventspec.software_events import Writer, read, read_frame
from tests.support import PPROX_URI, as_json, errors, refusal


def nested(depth):
    value = 1.5
    for level in range(depth):
        value = {"in": value} if level % 2 else [level, value]
    return value


class Settings(BaseModel):
    tree: Any = Field(alias="Tree")


@dataclass(frozen=True, slots=True)
class Plan:
    tree: Any


class Trial(Pproc[dict[str, list[Any]]]):
    block: int


depths = pytest.mark.parametrize("depth", [110, 190])


@depths
@pytest.mark.parametrize("model", [Pprox, Pprox[Trial]])
def test_deep_metadata_and_marks_are_written_as_they_were_read(model, depth):
    deep = nested(depth)
    trial = {"events": [0.5], "marks": {"path": [deep]}, "block": 1, "tree": deep}
    document = {"$schema": PPROX_URI, "pprox": [trial], "tree": deep}
    unit, target = pprox.read(as_json(document), model), io.BytesIO()
    assert errors(unit) == []
    pprox.write(unit, target)
    assert json.loads(target.getvalue()) == document
    assert unit.tree == unit.pprox[0].tree == deep


@depths
@pytest.mark.parametrize(
    ("kind", "key"), [(Any, "tree"), (dict, "tree"), (Settings, "Tree"), (Plan, "tree")]
)
def test_a_deep_payload_is_logged_and_read_back(kind, key, depth, tmp_path):
    event = SoftwareEvent[kind](name="Tree", data={key: nested(depth)})
    with Writer(tmp_path) as log:
        log.write(event)
    assert json.loads((tmp_path / "Tree.json").read_text())["data"] == {key: nested(depth)}
    assert read(tmp_path / "Tree.json", SoftwareEvent[kind]) == [event]
    assert errors([event]) == []


@depths
@pytest.mark.parametrize("name", ["table.json", "table.h5"])
def test_a_deep_cell_of_a_table_is_written_and_read_back(name, depth, tmp_path):
    row = {"id": "a", "begin": "2026-03-02T09:30:00", "data": {"Tree": nested(depth)}}
    iguazu.write(IguazuEvents[Settings]([row]), tmp_path / name)
    assert iguazu.read(tmp_path / name)[0].data == row["data"]


@pytest.mark.parametrize("depth", [210, 300])
def test_past_the_limit_the_refusal_is_the_same_wherever_pydantic_stops(depth, tmp_path):
    event = SoftwareEvent[Settings](name="Tree", data={"Tree": []})
    event.data.tree.append(nested(depth))
    with Writer(tmp_path) as log:
        assert [found.code for found in refusal(log.write, event).findings] == ["limit-exceeded"]


def test_a_serializer_that_rewrites_a_deep_value_never_gets_half_of_it_written(tmp_path):
    class Quoted(BaseModel):
        tree: Any
        quoted: Annotated[Any, BeforeValidator(lambda v: json.loads(v) if type(v) is str else v)]

        @field_serializer("quoted")
        def as_text(self, value):
            return json.dumps(value)

    data = Quoted(tree=nested(110), quoted=nested(40))
    try:
        with Writer(tmp_path) as log:
            log.write(SoftwareEvent[Quoted](name="Tree", data=data))
    except ValidationError as error:
        assert "depth exceeded" in str(error)  # noqa: PT017 (only on Windows)
    else:
        assert json.loads(read(tmp_path / "Tree.json")[0].data["quoted"]) == nested(40)


class Node(BaseModel):
    child: "Node | None" = None


@pytest.mark.parametrize("length", [300, 3000])
@pytest.mark.parametrize(
    "link", [lambda inner: Node(child=inner), Plan], ids=["model", "dataclass"]
)
def test_a_chain_of_objects_far_past_the_limit_is_refused(link, length):
    chain = None
    for _ in range(length):
        chain = link(chain)
    with pytest.raises(ValidationError, match="more than 200 levels"):
        Pproc(events=[], chain=chain)


def test_a_long_chain_of_models_is_logged_and_flattened(tmp_path):
    data = None
    for _ in range(110):
        data = {"child": data}
    with Writer(tmp_path) as log:
        log.write(SoftwareEvent[Node].model_validate_json(json.dumps({"name": "A", "data": data})))
    assert read(tmp_path / "A.json")[0].data == data
    typed = read_frame(tmp_path / "A.json", SoftwareEvent[Node], flatten=True)
    assert list(typed) == list(read_frame(tmp_path / "A.json", flatten=True))


@depths
def test_deep_json_within_a_text_is_logged_as_text(depth, tmp_path):
    class Stored(BaseModel):
        tree: Json[Any]

    with Writer(tmp_path) as log:
        log.write(SoftwareEvent[Stored](name="A", data={"tree": json.dumps(nested(depth))}))
    assert json.loads(read(tmp_path / "A.json")[0].data["tree"]) == nested(depth)


@depths
def test_a_strict_float_reads_its_text_beside_a_deep_value(depth):
    class Fit(BaseModel, strict=True):
        gain: float
        tree: Any

    text = json.dumps({"name": "A", "data": {"gain": "Infinity", "tree": nested(depth)}})
    data = SoftwareEvent[Fit].model_validate_json(text).data
    assert (data.gain, data.tree) == (float("inf"), nested(depth))


def test_a_computed_field_is_never_worked_out_from_half_of_a_deep_value(tmp_path):
    class Measured(BaseModel):
        tree: Any

        @computed_field
        def size(self) -> int:
            return len(json.dumps(self.tree))

    data = Measured(tree=nested(110))
    try:
        with Writer(tmp_path) as log:
            log.write(SoftwareEvent[Measured](name="Tree", data=data))
    except ValidationError as error:
        assert "depth exceeded" in str(error)  # noqa: PT017 (only on Windows)
    else:
        assert read(tmp_path / "Tree.json")[0].data["size"] == data.size
