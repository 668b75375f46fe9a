"""Bytes, a file, a dict and the model get one verdict, and what validates can be written."""

import io
import json
import math
import re
import tempfile
from decimal import Decimal
from pathlib import Path
from string import Template
from typing import Any, Literal, NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, TypeAdapter, ValidationError, field_validator

import eventspec
from eventspec import (
    IguazuEvents,
    InvalidDataError,
    Pproc,
    Pprox,
    SoftwareEvent,
    StimTrialPprox,
    iguazu,
    pprox,
    software_events,
)
from tests.support import PPROX_URI, STIMTRIAL_URI, errors, model_errors, refusal

pytestmark = pytest.mark.filterwarnings("ignore::eventspec.EventspecWarning")

HALF = "caf\udce9.wav"
HUGE = "1" + "0" * 400
TOO_LONG = "1" + "0" * 4300
NUMBERS = ["1e999", "-1E+999", "1e-999", "1e308", f"{HUGE}.5", HUGE, TOO_LONG, str(2**64), "NaN"]
TEXTS = ['"NaN"', '"-Infinity"', '"\\ud800"', '"caf\\udce9"', '"\\ud83d\\udc26"', '"\\u0000"', '""']
USUAL = ["null", "true", "0", "1", "-1", "1.0", "0.5", '"1"', '"a"', "[]", "{}", "[0, 1]", "[1, 0]"]
AWKWARD = [*NUMBERS, *TEXTS, *USUAL]
VALUES = st.recursive(
    st.sampled_from(AWKWARD),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{{}: {}}}".format, st.sampled_from([*TEXTS, '"width"']), inner)
    ),
    max_leaves=3,
)


class Widths(BaseModel, strict=True):
    width: list[float]


class Case(NamedTuple):
    """A sound document, in which any `$slot` can be given another text."""

    format: str
    model: Any
    template: str
    slots: dict[str, str]

    def text(self, changes):
        return Template(self.template).substitute(self.slots | changes).encode() + b"\n"


PPROX = (
    '{"$$schema": $uri, "version": $version, $own: $note, "aux_tracks": {"led": $track}, "pprox": '
    '[{"events": [$time], "offset": $offset, "marks": {$key: [$item]}, "interval": $interval, '
    '"stimulus": {"name": $name, "interval": [0, $end]}, "aux": $aux, "depth": $depth}]}'
)
PPROX_SLOTS = {
    "uri": f'"{PPROX_URI}"',
    "version": '"1.1"',
    "own": '"bird"',
    "note": '"R42"',
    "track": "{}",
    "time": "0.5",
    "offset": "2",
    "key": '"width"',
    "item": "0.5",
    "interval": "[0, 1]",
    "name": '"song"',
    "end": "1",
    "aux": "[]",
    "depth": "3",
}
CLAIM_SLOTS = PPROX_SLOTS | {"uri": f'"{STIMTRIAL_URI}"'}
EVENT = (
    '{"name": $name, "timestamp": $time, "timestamp_source": $clock, "frame_index": $frame, '
    '"data_type_hint": $hint, $own: $note, "data": %s}'
)
EVENT_SLOTS = {
    "name": '"Lick"',
    "time": "1.5",
    "clock": '"harp"',
    "frame": "3",
    "hint": '"Lick"',
    "own": '"rig"',
    "note": '"A"',
    "item": "1",
}
TABLE = (
    '[{"id": $id, "name": $name, "begin": $begin, "end": $end, $own: $note, '
    '"data": {$key: [$item]}}]'
)
TABLE_SLOTS = {
    "id": '"a"',
    "name": '"blink"',
    "begin": '"2026-03-02T09:30:00"',
    "end": "null",
    "own": '"block"',
    "note": "2",
    "key": '"width"',
    "item": "0.5",
}
CASES = {
    "pprox": Case("pprox", Pprox, PPROX, PPROX_SLOTS),
    "claimed stimtrial": Case("pprox", Pprox, PPROX, CLAIM_SLOTS),
    "stimtrial": Case("pprox", StimTrialPprox, PPROX, CLAIM_SLOTS),
    "strict marks": Case("pprox", Pprox[Pproc[Widths]], PPROX, PPROX_SLOTS),
    "float marks": Case("pprox", Pprox[Pproc[dict[str, list[float]]]], PPROX, PPROX_SLOTS),
    "event": Case("software-events", SoftwareEvent, EVENT % "$item", EVENT_SLOTS),
    **{
        f"event of {name}": Case("software-events", SoftwareEvent[kind], EVENT % data, EVENT_SLOTS)
        for name, kind, data in [
            ("float", float, "$item"),
            ("float or text", float | str, "$item"),
            ("integers", list[int], "[$item]"),
            ("a literal", Literal[1, "a"], "$item"),
            ("strict floats", Widths, '{"width": [$item]}'),
        ]
    },
    "table": Case("iguazu", IguazuEvents, TABLE, TABLE_SLOTS),
    "strict table": Case("iguazu", IguazuEvents[Widths], TABLE, TABLE_SLOTS),
}


def built(function, given):
    try:
        return function(given)
    except (ValidationError, InvalidDataError):
        return None


def read(case, text):
    file = io.BytesIO(text)
    if case.format == "software-events":
        return software_events.read(file, case.model)[0]
    return (pprox.read if case.format == "pprox" else iguazu.read)(file, case.model)


def written(case, model, folder, nan):
    if case.format == "software-events":
        with software_events.Writer(folder / "log") as log:
            log.write(model)
        return next((folder / "log").iterdir()).read_bytes()
    write = pprox.write if case.format == "pprox" else iguazu.write
    write(model, folder / "again.json", nan=nan)
    return (folder / "again.json").read_bytes()


def assert_one_verdict(case, text):
    plain = json.loads(text, parse_int=lambda digits: int(Decimal(digits)))

    def is_valid(data):
        report = eventspec.validate(data, format=case.format, model=case.model)
        report.model_dump_json()
        return report.ok

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "Lick.json").write_bytes(text)
        verdict = is_valid(text)
        assert (is_valid(folder / "Lick.json"), is_valid(plain)) == (verdict, verdict)
        from_reader = built(lambda data: read(case, data), text)
        from_text = built(case.model.model_validate_json, text)
        from_dict = built(case.model.model_validate, plain)
        if verdict:
            assert None not in (from_reader, from_text, from_dict)
            assert repr(from_reader) == repr(from_text) == repr(from_dict)
            # A float that is not strict reads the text "NaN", and is written only if asked.
            nan = "keep" if case is CASES["float marks"] else "refuse"
            assert repr(read(case, written(case, from_reader, folder, nan))) == repr(from_reader)
            if case.format == "iguazu":
                iguazu.write(from_reader, folder / "again.h5")
        elif from_reader is None:
            assert from_text is None
            # In Python, None is an absent field, and NaN is an empty cell.
            if not re.search(rb'"offset": null|"(name|end)": NaN', text):
                assert from_dict is None or not is_valid(from_dict)
        if from_dict is not None and is_valid(from_dict):
            written(case, from_dict, Path(tempfile.mkdtemp(dir=folder)), nan="keep")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@given(st.data())
def test_every_road_gives_one_verdict_and_what_validates_can_be_written(case, data):
    slots = data.draw(st.sets(st.sampled_from(list(case.slots)), min_size=1, max_size=2))
    changes = {
        slot: data.draw(st.sampled_from(TEXTS) if slot in ("own", "key") else VALUES, slot)
        for slot in sorted(slots)
    }
    assert_one_verdict(case, case.text(changes))


@pytest.mark.parametrize("number", ["1e999", "-1E+999", f"{HUGE}.5"], ids=len)
@pytest.mark.parametrize(
    ("name", "slot", "path"),
    [
        ("pprox", "note", "/bird"),
        ("pprox", "item", "/pprox/0/marks/width/0"),
        ("stimtrial", "depth", "/pprox/0/depth"),
        ("event", "item", "/data"),
        ("event", "note", "/rig"),
        ("table", "item", "/0/data/width/0"),
    ],
)
def test_a_number_too_large_for_a_float_fails_as_infinity_does(name, slot, path, number):
    case = CASES[name]
    text = case.text({slot: number})
    assert errors(text, format=case.format) == [("nonstandard-number", path)]
    assert_one_verdict(case, text)


@pytest.mark.parametrize("line", [0, 40, 99])
def test_such_a_number_is_found_in_any_line_of_a_long_log(line):
    texts = [CASES["event"].text({"item": "1e999" if at == line else "0.5"}) for at in range(100)]
    [finding] = eventspec.validate(b"".join(texts)).findings
    assert (finding.code, finding.line) == ("nonstandard-number", line + 1)


@pytest.mark.parametrize("others", ["0.5", "null", HUGE, '"a"', "[1]"], ids=len)
def test_such_a_number_is_found_in_a_long_mark(others):
    text = f'{{"events": {[0] * 100}, "marks": {{"a": [{", ".join([others] * 99)}, 1e999]}}}}'
    assert errors(text.encode()) == [("nonstandard-number", "/marks/a/99")]


def test_numbers_whose_sum_is_too_large_for_a_float_pass():
    assert eventspec.validate({"events": [0] * 99, "marks": {"a": [1e308] * 99}}).ok


@pytest.mark.parametrize(
    "name",
    ["strict marks", "float marks", "event of float", "event of strict floats", "strict table"],
)
def test_a_float_never_reads_a_huge_integer_as_infinity(name):
    case = CASES[name]
    text = case.text({"item": HUGE})
    assert built(case.model.model_validate_json, text) is None
    assert len(refusal(read, case, text).findings) == 1
    assert_one_verdict(case, text)


def test_a_huge_integer_is_kept_where_no_float_is_wanted():
    class Count(BaseModel):
        spikes: float | int
        rate: float

    text = CASES["event"].text({"item": f'{{"spikes": {HUGE}, "rate": 1}}'})
    assert software_events.read(io.BytesIO(text), Count)[0].data.spikes == int(HUGE)


@pytest.mark.parametrize("text", [json.dumps(HALF), TOO_LONG], ids=["half", "long"])
@pytest.mark.parametrize("name", CASES)
def test_what_no_file_can_hold_fails_by_every_road(name, text):
    case = CASES[name]
    for slot in {"name", "note", "item", "hint", "frame"}.intersection(case.slots):
        assert not eventspec.validate(case.text({slot: text}), format=case.format).ok
        assert_one_verdict(case, case.text({slot: text}))


def test_half_a_character_is_refused_by_name_and_place():
    assert model_errors(SoftwareEvent, name=HALF) == [("encoding", ("name",))]
    assert model_errors(SoftwareEvent, name="A", data=[{HALF: 1}]) == [("encoding", ("data", 0))]
    assert model_errors(Pproc, events=[], file=HALF) == [("encoding", ("file",))]
    assert errors({"events": [0], "marks": {"file": [HALF]}}) == [("encoding", "/marks/file/0")]
    for data in {"events": [], HALF: 1}, json.dumps({"events": [], "file": HALF}).encode():
        assert "half a character" in eventspec.validate(data, format="pprox").findings[0].message


def test_half_a_character_in_a_users_model_fails_validation_as_it_fails_the_writer(tmp_path):
    class Sound(BaseModel):
        file: str

    event = SoftwareEvent[Sound](name="Sound", data=Sound(file=HALF))
    assert not eventspec.validate(event).ok
    with software_events.Writer(tmp_path) as log:
        assert not refusal(log.write, event).ok


@pytest.mark.parametrize("column", ["id", "name", "data", "file"])
def test_half_a_character_in_a_table_fails_validation_but_hdf5_keeps_it(column, tmp_path):
    cell = {"file": HALF} if column == "data" else HALF
    table = IguazuEvents([{"id": "a", "begin": "2026-03-02T09:30:00", column: cell}])
    iguazu.write(table, tmp_path / "kept.h5")
    assert iguazu.read(tmp_path / "kept.h5") == table
    for data in table, table.to_frame(), tmp_path / "kept.h5":
        assert errors(data) == [("encoding", f"/0/{column}")]
    assert refusal(iguazu.write, table, tmp_path / "a.json").findings[0].code == "encoding"
    assert refusal(eventspec.convert, table, "software-events").findings[0].code == "encoding"


def test_a_report_on_a_key_with_half_a_character_can_be_saved():
    table = IguazuEvents([{"id": "a", "begin": "2026-03-02T09:30:00", "data": {HALF: math.nan}}])
    saved = json.loads(eventspec.validate(table).model_dump_json())
    assert "at /caf\\udce9.wav in data" in saved["findings"][0]["message"]


@pytest.mark.parametrize(
    ("name", "is_valid"),
    [("strict marks", False), ("strict table", False), ("event of strict floats", True)],
)
def test_a_strict_float_reads_the_text_nan_only_in_the_format_that_writes_it(name, is_valid):
    case = CASES[name]
    text = case.text({"item": '"NaN"'})
    assert eventspec.validate(text, format=case.format, model=case.model).ok is is_valid
    assert_one_verdict(case, text)


@pytest.mark.parametrize("count", [3, 20_000, 60_000])
def test_a_strict_payload_full_of_nan_is_read_and_its_texts_stay_texts(count):
    class Trace(BaseModel, strict=True):
        volts: list[float]
        notes: list[str]

    row = {"name": "Trace", "data": {"volts": ["NaN", 1, "-Infinity"] * count, "notes": ["NaN"]}}
    [event] = software_events.read(io.BytesIO(json.dumps(row).encode()), Trace)
    assert repr(event.data.volts) == repr([math.nan, 1.0, -math.inf] * count)
    assert event.data.notes == ["NaN"]
    if count < 50_000:
        assert (
            len(SoftwareEvent[Trace].model_validate_json(json.dumps(row)).data.volts) == 3 * count
        )


def test_reading_the_text_nan_leaves_the_callers_dict_as_it_was():
    row = {"name": "Lick", "data": {"width": ["NaN"]}}
    assert math.isnan(SoftwareEvent[Widths].model_validate(row).data.width[0])
    assert row["data"] == {"width": ["NaN"]}


@pytest.mark.parametrize(
    ("kind", "data", "is_valid"),
    [
        (Literal[1], True, False),
        (Literal[True], 1, False),
        (list[Literal[0, "a"]] | None, [False], False),
        (Literal[1], 1.0, True),
        (Literal[0, True], True, True),
    ],
)
def test_a_literal_payload_tells_true_from_one(kind, data, is_valid):
    row = {"name": "Side", "data": data}
    assert eventspec.validate(row, model=SoftwareEvent[kind]).ok is is_valid
    assert (built(SoftwareEvent[kind].model_validate, row) is not None) is is_valid


@pytest.mark.parametrize(
    "validate", [Pprox.model_validate, TypeAdapter(Pprox).validate_python, lambda d: Pprox(**d)]
)
def test_a_plain_collection_keeps_its_claim_of_stimtrial(validate):
    trial = {"events": [], "interval": [1, 0], "aux": [{"name": "led"}]}
    document = {"$schema": STIMTRIAL_URI, "aux_tracks": [], "pprox": [trial]}
    assert model_errors(validate, document) == [
        ("wrong-type", ("aux_tracks",)),
        ("interval-order", ("pprox", 0, "interval")),
        ("missing-field", ("pprox", 0, "stimulus")),
        ("missing-field", ("pprox", 0, "aux", 0, "interval")),
    ]
    assert validate(document | {"$schema": PPROX_URI}).pprox[0].interval == [1, 0]


def test_a_class_may_hold_a_field_of_stimtrial_in_a_form_of_its_own():
    class Named(Pproc):
        stimulus: str

        @field_validator("stimulus", mode="before")
        @classmethod
        def by_name(cls, stimulus):
            return stimulus["name"]

    case = CASES["claimed stimtrial"]
    assert Pprox[Named].model_validate_json(case.text({})).pprox[0].stimulus == "song"
    assert model_errors(Pprox[Named].model_validate_json, case.text({"interval": "[1, 0]"})) == [
        ("interval-order", ("pprox", 0, "interval"))
    ]
