import io
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, PlainValidator

from eventspec import SoftwareEvent, software_events
from tests.support import as_lines, refusal

COLUMNS = [
    "name",
    "timestamp_source",
    "frame_index",
    "frame_timestamp",
    "data",
    "data_type",
    "data_type_hint",
]


class Reward(BaseModel):
    volume: float


def frame_of(*rows, **options):
    return software_events.read_frame(
        io.BytesIO(as_lines(*({"name": "a"} | r for r in rows))), **options
    )


@pytest.mark.parametrize("flatten", [False, True])
def test_an_empty_file_has_the_columns_and_the_index(flatten):
    frame = frame_of(flatten=flatten)
    assert (list(frame), frame.index.name, frame.index.dtype, len(frame)) == (
        COLUMNS,
        "timestamp",
        float,
        0,
    )


def test_unknown_fields_are_columns_in_file_order():
    frame = frame_of({"timestamp": 2, "rig": [1]}, {"data": 1}, {"timestamp": 1, "rig": [2]})
    assert list(frame) == [*COLUMNS, "rig"]
    assert frame["rig"].tolist() == [[1], None, [2]]
    assert frame.index.fillna(-1).tolist() == [2, -1, 1]


@pytest.mark.parametrize(
    "values", [[2**53 + 1, None], [2**70, 1], [2**53 + 1, 0.5], [True, 1], [2**63, -1]]
)
def test_no_dtype_changes_a_value(values):
    cells = frame_of(*({"data": value} for value in values))["data"].tolist()
    assert list(map(repr, cells)) == list(map(repr, values))


def test_flattening_never_collides():
    data = {"name": "n", "timestamp": 9, "a": {"b": 1, "c": {}}, "a.b": 2, "x": 3}
    row = frame_of({"timestamp": 5, "data": data, "data.x": 4}, flatten=True).loc[5]
    assert row.filter(regex=r"^data[.\[]|^name").to_dict() == {
        "name": "a",
        "data.name": "n",
        "data.timestamp": 9,
        "data.a.b": 1,
        "data.a.c": {},
        "data['a.b']": 2,
        "data['x']": 3,
        "data.x": 4,
    }


def test_flattening_keeps_payloads_that_are_not_objects():
    frame = frame_of({"data": [1]}, {"data": {"k": 2}}, flatten=True)
    assert (frame["data"].tolist(), frame["data.k"].iloc[1]) == ([[1], None], 2)


def test_typed_payloads_are_models_or_columns():
    row = {"data": {"volume": 2}}
    assert frame_of(row, payload=Reward)["data"].tolist() == [Reward(volume=2)]
    assert frame_of(row, payload=Reward, flatten=True)["data.volume"].tolist() == [2.0]


def test_keys_that_are_data_do_not_make_a_quadratic_frame():
    rows = [{"data": {f"k{number}": 1}} for number in range(2100)]
    assert refusal(frame_of, *rows, flatten=True).findings[0].code == "limit-exceeded"


def test_a_folder_is_merged_by_time(tmp_path):
    for name, times in {"A": [1, 3, None], "B": [2, 3]}.items():
        rows = [{"name": name, "timestamp": time, "data": {"volume": 1}} for time in times]
        (tmp_path / f"{name}.json").write_bytes(as_lines(*rows))
    frame = software_events.read_frame(tmp_path, {"B": Reward})
    assert frame["name"].tolist() == list("ABABA")
    assert [type(data) for data in frame["data"].iloc[:2]] == [dict, Reward]


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("data", [{"k": [1]}, 2.5, "left"])
def test_it_equals_contraqctors_frame(tmp_path, data):
    contract = pytest.importorskip("contraqctor.contract.json")
    path = tmp_path / "a.json"
    kind = {dict: "object", float: "number", str: "string"}[type(data)]
    row = {"name": "a", "timestamp_source": "harp", "data": data, "data_type": kind}
    path.write_bytes(as_lines(row | {"timestamp": 1.5, "frame_index": 3}, row | {"timestamp": 2}))
    stream = contract.SoftwareEvents(
        "a", reader_params=contract.SoftwareEvents.make_params(path=path)
    )
    pd.testing.assert_frame_equal(software_events.read_frame(path), stream.load().data)


def test_a_subclasss_fields_are_the_columns():
    class Lick(SoftwareEvent):
        port: int
        rig: str = "left"

    assert frame_of({"port": "3"}, payload=Lick)[["port", "rig"]].to_numpy().tolist() == [
        [3, "left"]
    ]


ArrayIfList = Annotated[object, PlainValidator(lambda v: np.array(v) if type(v) is list else v)]


@pytest.mark.parametrize("flatten", [False, True])
@pytest.mark.parametrize(
    "payloads", [[None, [1, 2]], [None, [], None], ["a", ["a", "b"], "a"], ["a", ["a"], "a"]]
)
def test_a_payload_that_becomes_an_array_stays_one_beside_nulls_and_text(payloads, flatten):
    rows = [{"data": data} for data in payloads]
    cells = frame_of(*rows, payload=ArrayIfList, flatten=flatten)["data"].tolist()
    assert isinstance(cells[1], np.ndarray)
    assert [cells[0], cells[1].tolist(), *cells[2:]] == payloads
