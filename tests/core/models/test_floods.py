"""Large values that are full of faults, and large values that must not be taken for such."""

import dataclasses
import itertools
import json
from typing import Annotated, Literal

import pandas as pd
import pytest
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
)

import eventspec
from eventspec import Pproc, Pprox, pprox, software_events
from tests.support import refusal

MANY = 60_000


class Widths(BaseModel):
    width: list[float]


class Trace(BaseModel):
    kind: Literal["trace"]
    channels: list[list[float]]


class Tone(BaseModel):
    kind: Literal["tone"]


def line_of(data):
    return json.dumps({"name": "Scan", "timestamp": 1, "data": data}).encode() + b"\n"


def stop_of(report):
    """Return where checking stopped, having made sure of the count up to there."""
    (stop,) = (found for found in report.findings if found.code == "limit-exceeded")
    kept = [found for found in report.findings if found.severity == "error" and found is not stop]
    assert len(kept) + sum(report.omitted.values()) == 10_000
    assert not report.ok
    return stop.path


@pytest.mark.parametrize(
    ("model", "data", "first", "stop"),
    [
        (Widths, {"width": [None] * MANY}, "/width/0", "/width/10000"),
        (Widths, {"width": [1] * MANY + [None] * 2 * MANY}, "/width/60000", "/width/70000"),
        (dict[str, int], {f"k{n}": None for n in range(MANY)}, "/k0", "/k10000"),
        (list[Widths], [{"width": [None] * 100}] * 600, "/0/width/0", "/100/width/0"),
        (
            Annotated[Trace | Tone, Field(discriminator="kind")],
            {"kind": "trace", "channels": [[1]] * 500 + [[None] * MANY]},
            "/channels/500/0",
            "/channels/500/10000",
        ),
    ],
    ids=["items", "late-items", "keys", "nested", "one-long-item"],
)
def test_a_payload_is_checked_up_to_ten_thousand_faults(model, data, first, stop):
    report = eventspec.validate(line_of(data), model=eventspec.SoftwareEvent[model])
    assert report.findings[0].path == f"/data{first}"
    assert stop_of(report) == f"/data{stop}"


def test_marks_are_checked_up_to_ten_thousand_faults():
    trial = {"events": [1] * MANY, "marks": {"width": [None] * MANY}}
    report = eventspec.validate({"pprox": [{"events": []}, trial]}, model=Pproc[Widths])
    assert stop_of(report) == "/pprox/1/marks/width/10000"


@pytest.mark.parametrize("trial", [1, {"offset": 1}])
def test_trials_are_checked_up_to_ten_thousand_faults_by_every_road(trial):
    document = {"pprox": [{"events": []}, *[trial] * MANY]}
    text = json.dumps(document).encode()
    reports = eventspec.validate(document), eventspec.validate(text), refusal(pprox.loads, text)
    assert {stop_of(report).removesuffix("/events") for report in reports} == {"/pprox/10001"}
    for build, given in (Pprox.model_validate, document), (Pprox.model_validate_json, text):
        with pytest.raises(ValidationError) as caught:
            build(given)
        *faults, stop = caught.value.errors()
        assert (len(faults), stop["type"]) == (100, "limit-exceeded")
        assert stop["loc"][:2] == ("pprox", 10_001)


def test_a_large_collection_of_python_values_is_not_judged_as_a_document():
    trials = [{"events": (0.5,), "marks": None}] * 20_000
    assert len(Pprox.model_validate({"pprox": trials}).pprox) == 20_000


def test_faulty_times_are_all_counted_however_many():
    report = eventspec.validate({"pprox": [{"events": ["1"] * 500}] * 400})
    assert report.omitted == {"wrong-type": 199_900}


def test_rows_are_checked_up_to_ten_thousand_faults():
    rows = [{"id": "a", "begin": "2026-03-02T09:00"}, *[1] * MANY]
    assert stop_of(eventspec.validate(json.dumps(rows).encode())) == "/10001"


def test_a_users_validator_is_never_given_a_value_that_is_full_of_faults():
    tried = []
    model = eventspec.SoftwareEvent[list[Annotated[int, AfterValidator(tried.append)]]]
    report = eventspec.validate(line_of([1, None] * MANY), model=model)
    assert (stop_of(report), tried) == ("/data/20001", [])


@pytest.mark.parametrize("read", [pprox.loads, lambda text, model: model.model_validate_json(text)])
def test_a_users_code_sees_each_trial_of_a_large_collection_once(read):
    seen, numbers = [], itertools.count()

    class Trial(Pproc[Widths]):
        uid: Annotated[int, AfterValidator(lambda uid: seen.append(uid) or uid)]
        number: int = Field(default_factory=lambda: next(numbers))

    trials = [{"events": [1], "marks": {"width": [1]}, "uid": uid} for uid in range(15_000)]
    unit = read(json.dumps({"pprox": trials}).encode(), Pprox[Trial])
    assert seen == [trial.number for trial in unit.pprox] == list(range(15_000))


def under_headings(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        (list[int] | Annotated[list[str], Field(min_length=MANY)], ["a"] * MANY),
        (tuple[*[list[int]] * 40, *[list[str]] * 40], [[1] * 1000] * 40 + [["a"] * 1000] * 40),
        (
            Annotated[list[dict[str, int]], BeforeValidator(under_headings)],
            [["x", "y"], *[[1, 2]] * 30_000],
        ),
    ],
    ids=["union", "long-tuple", "headings"],
)
def test_a_large_value_passes_though_its_items_would_fail_apart(kind, data):
    assert eventspec.validate(line_of(data), model=eventspec.SoftwareEvent[kind]).ok


@dataclasses.dataclass
class Spot:
    size: int

    def __post_init__(self):
        raise AssertionError("a user's code was run")


class Branch(BaseModel):
    twigs: list["Branch"]


@pytest.mark.parametrize(
    ("kind", "item", "stop"),
    [
        (list[Trace | Tone], 1, "/data/10000"),
        (set[int], None, "/data/10000"),
        (list[Spot], {"size": None}, "/data/10000/size"),
        (list[Branch], {"twigs": [1]}, "/data/10000/twigs/0"),
    ],
    ids=["union", "set", "dataclass", "recursive"],
)
def test_checking_stops_in_every_kind_of_type(kind, item, stop):
    model = eventspec.SoftwareEvent[kind]
    assert stop_of(eventspec.validate(line_of([item] * MANY), model=model)) == stop


def test_fewer_faults_in_a_large_value_are_all_counted():
    data = {"width": [None if n % 10 == 0 else 1 for n in range(MANY)]}
    report = eventspec.validate(line_of(data), model=Widths)
    assert {found.code for found in report.findings} == {"wrong-type"}
    assert report.omitted == {"wrong-type": 5900}


def test_a_large_value_passes_though_no_part_of_it_would(tmp_path):
    class Scan(BaseModel):
        width: Annotated[list[float], Field(min_length=MANY)]
        corner: tuple[int, str, list[int]]

    data = {"width": [1.5] * MANY, "corner": [1, "a", [2] * MANY]}
    (tmp_path / "Scan.json").write_bytes(line_of(data))
    (event,) = software_events.read(tmp_path / "Scan.json", Scan)
    assert event.data == Scan(**data)


def test_many_marks_are_not_compared_with_events_that_were_cut_short():
    trial = {"events": [1.0] * 70, "marks": {f"m{n}": [1] * 70 for n in range(70)}}
    trials = [trial] * 160
    assert len(Pprox.model_validate({"pprox": trials}).pprox) == 160
    report = eventspec.validate({"pprox": [*trials, *[1] * MANY]})
    assert "marks-length" not in {found.code for found in report.findings}
    assert stop_of(report) == "/pprox/10160"


def test_the_long_arrays_of_a_tuple_keep_their_places():
    model = eventspec.SoftwareEvent[tuple[list[int], list[str]]]
    assert eventspec.validate(line_of([[1] * MANY, ["a"] * MANY]), model=model).ok
    report = eventspec.validate(line_of([[1] * MANY, [1] * MANY]), model=model)
    assert stop_of(report) == "/data/1/10000"


def test_items_that_refer_to_another_long_field_are_judged_by_all_of_it():
    def is_known(channel, info: ValidationInfo):
        assert channel < len(info.data["depths"])
        return channel

    class Spikes(BaseModel):
        depths: list[float]
        channels: list[Annotated[int, AfterValidator(is_known)]]

    data = {"depths": [0.5] * 5000, "channels": [4999] * MANY}
    assert eventspec.validate(line_of(data), model=Spikes).ok
    report = eventspec.validate(line_of(data | {"channels": [5000] * MANY}), model=Spikes)
    assert report.omitted == {"invalid-value": MANY - 100}


def test_faults_keep_their_rows_throughout_a_long_frame():
    begins = pd.date_range("2026-03-02", periods=4500, freq="s")
    data = [{"width": [None if row in (0, 2000, 4499) else row]} for row in range(4500)]
    columns = {"id": map(str, range(4500)), "name": "scan", "begin": begins, "end": pd.NaT}
    frame = pd.DataFrame(columns | {"data": data}, index=begins)
    table = eventspec.IguazuEvents[Widths]
    for report in eventspec.validate(frame, model=Widths), refusal(table.from_frame, frame):
        paths = [found.path for found in report.findings if found.severity == "error"]
        assert paths == [f"/{row}/data/width/0" for row in (0, 2000, 4499)]
    sound = table.from_frame(frame.iloc[2001:4499])
    assert [event.data.width for event in sound] == [[row] for row in range(2001, 4499)]
