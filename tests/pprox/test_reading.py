import io
import json
import math
import warnings
from datetime import date
from typing import Annotated, Literal

import pytest
from pydantic import ConfigDict, Field, model_validator

import eventspec
from eventspec import EventspecWarning, Pproc, Pprox, StimTrial, StimTrialPprox, pprox
from tests.support import PPROX_URI, STIMTRIAL_URI, as_json, as_lines, errors, refusal, warnings_of

TRIAL = {"events": [0.5], "interval": [0, 1], "stimulus": {"name": "song", "interval": [0, 1]}}


def collection(*trials, **fields):
    return {"$schema": PPROX_URI, "pprox": list(trials)} | fields


class Dated(Pproc):
    model_config = ConfigDict(strict=True)
    day: date


@pytest.mark.parametrize(
    ("uri", "model"),
    [
        (PPROX_URI, Pprox),
        ("https://lab.example/own.json", Pprox),
        (STIMTRIAL_URI, StimTrialPprox),
        (STIMTRIAL_URI.rstrip("#"), StimTrialPprox),
    ],
)
def test_the_model_follows_the_schema(uri, model):
    unit = pprox.read(as_json(collection(TRIAL, **{"$schema": uri})))
    assert (type(unit), unit.schema_uri) == (model, uri)


def test_a_lone_point_process_is_wrapped_and_its_paths_are_its_own():
    assert pprox.read(as_json({"events": [1], "bird": "a"})).pprox == [Pproc(events=[1], bird="a")]
    assert errors(as_json({"events": [1, "x"]})) == [("wrong-type", "/events/1")]


def test_a_trial_model_types_the_collection_and_reads_json_forms():
    unit = pprox.read(as_json(collection({"events": [], "day": "2026-01-02"})), Dated)
    assert unit.pprox[0].day == date(2026, 1, 2)
    assert type(pprox.read(as_json(TRIAL), StimTrial)) is StimTrialPprox


def test_a_claim_of_stimtrial_is_checked_under_any_model():
    document = collection({"events": [], "day": "2026-01-02"}, **{"$schema": STIMTRIAL_URI})
    assert errors(document, model=Dated) == [
        ("missing-field", "/pprox/0/interval"),
        ("missing-field", "/pprox/0/stimulus"),
    ]


def test_every_fault_of_one_trial_is_found():
    trial = {"events": ["a", math.nan], "offset": None, "marks": {"m": [1], "n": 3}, "x": math.inf}
    assert sorted(errors(as_json(trial))) == [
        ("marks-length", "/marks/m"),
        ("nonstandard-number", "/x"),
        ("not-finite", "/events/1"),
        ("wrong-type", "/events/0"),
        ("wrong-type", "/marks/n"),
        ("wrong-type", "/offset"),
    ]


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (
            collection({"event": [1], "units": "ms"}, {"event": []}),
            ("legacy-layout", "/pprox/0/event"),
        ),
        (collection({"times": 1}, version="2.0"), ("unsupported-version", "/version")),
        (
            collection(TRIAL | {"interval": [0, math.nan]}, **{"$schema": STIMTRIAL_URI}),
            ("not-finite", "/pprox/0/interval/1"),
        ),
        ({"$schema": PPROX_URI}, ("missing-field", "/pprox")),
        (collection(pprox={"events": []}), ("wrong-type", "/pprox")),
        (collection(7), ("wrong-type", "/pprox/0")),
        ([{"events": [1]}], ("wrong-type", "")),
    ],
)
def test_one_fault_gives_one_finding(document, expected):
    assert errors(as_json(document)) == [expected]


def test_a_misspelt_key_is_pointed_out():
    (finding,) = eventspec.validate(as_json({"Events": [1.5]})).findings
    assert (finding.code, "'Events'" in finding.message) == ("missing-field", True)


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ({"pprox": [TRIAL]}, ("schema-missing", "")),
        (collection(), ("collection-empty", "/pprox")),
        (collection({"events": [3, 2, 1]}), ("events-order", "/pprox/0/events/1")),
        (
            collection(*[{"events": [], "trial": "a", "index": 0}] * 2),
            ("duplicate-trial", "/pprox/1/trial"),
        ),
        (
            collection(*({"events": [], "index": i} for i in (4, 5, 9, 5.0))),
            ("duplicate-trial", "/pprox/3/index"),
        ),
        (
            collection(TRIAL | {"events": [2, 3]}, **{"$schema": STIMTRIAL_URI}),
            ("outside-interval", "/pprox/0/events/0"),
        ),
    ],
)
def test_a_warning_is_silent_unless_strict(document, expected):
    assert warnings_of(document) == [expected]
    assert isinstance(pprox.read(as_json(document)), Pprox)
    assert refusal(pprox.read, as_json(document), strict=True).findings[0].code == expected[0]


def test_an_enforced_warning_is_one_error():
    class Spikes(Pproc, enforce={"events-order", "duplicate-trial"}):
        pass

    document = collection({"events": [2, 1], "index": 0}, {"events": [], "index": 0})
    found = refusal(pprox.read, as_json(document), Spikes).findings
    assert [(f.code, f.severity) for f in found] == [
        ("events-order", "error"),
        ("duplicate-trial", "error"),
    ]


def test_repairs_are_announced_once_a_rule_at_the_callers_line():
    document = collection(*[{"events": [], "marks": {}}] * 150)
    with pytest.warns(EventspecWarning, match="/pprox/0/marks.*absent.*149 more") as caught:
        assert pprox.read(as_json(document)).pprox[149].marks is None
    assert [warning.filename for warning in caught] == [__file__]


def test_a_crash_in_a_users_validator_is_a_finding():
    class Fragile(Pproc):
        @model_validator(mode="after")
        def first_is_early(self):
            assert self.events[0] < 1, "starts late"
            return self

    def message(events):
        (finding,) = eventspec.validate({"events": events}, model=Fragile).findings
        return finding.code, finding.message.split("\n")[0]

    assert message([2]) == ("invalid-value", "starts late")
    assert message([]) == ("invalid-value", "your model raised IndexError: list index out of range")


def test_findings_past_the_cap_are_counted_and_hide_no_other_rule():
    report = eventspec.validate({"events": ["x"] * 5000 + [math.nan]})
    assert len(report.findings) == 101
    assert report.omitted == {"wrong-type": 4900}
    assert report.findings[-1].path == "/events/5000"


def test_wrong_calls_are_not_bad_data(tmp_path):
    with pytest.raises(FileNotFoundError):
        pprox.read(tmp_path / "absent.json")
    with pytest.raises(TypeError, match="binary"):
        pprox.read(io.StringIO("{}"))
    with pytest.raises(TypeError, match="model must be"):
        pprox.read(as_json(TRIAL), dict)


@pytest.mark.parametrize(
    ("name", "model", "trials", "events"),
    [("st11_1_2_1.json", Pprox, 30, 427), ("E36_5_1_c675.pprox", StimTrialPprox, 5, 99)],
)
def test_real_files_come_back_as_equal_json(corpus, tmp_path, name, model, trials, events):
    source = corpus / "pprox" / name
    with warnings.catch_warnings(action="error"):
        unit = pprox.read(source)
    assert (type(unit), len(unit.pprox), sum(len(t.events) for t in unit.pprox)) == (
        model,
        trials,
        events,
    )
    pprox.write(unit, tmp_path / name)
    assert json.loads((tmp_path / name).read_bytes()) == json.loads(source.read_bytes())


def test_a_union_of_trial_types_enforces_each_members_own_rules():
    class Spikes(Pproc, enforce={"events-order"}):
        kind: Literal["spikes"]

    class Pecks(Pproc):
        kind: Literal["pecks"]

    model = Pprox[Annotated[Spikes | Pecks, Field(discriminator="kind")]]
    pecks, spikes = ({"kind": kind, "events": [2, 1]} for kind in ("pecks", "spikes"))
    document = collection(*[pecks] * 120, spikes | {"events": []})
    assert type(pprox.read(as_json(document), model).pprox[0]) is Pecks
    document["pprox"].append(spikes)
    assert errors(document, model=model) == [("events-order", "/pprox/121/events/1")]
    assert not refusal(pprox.read, as_json(document), model).ok
    stream = io.BytesIO(as_lines({"$schema": PPROX_URI}, pecks))
    assert [type(trial) for trial in pprox.iter_pprocs(stream, model)] == [Pecks]


def test_a_subclass_may_hold_its_trials_in_a_tuple():
    class Frozen(Pprox):
        pprox: tuple[Pproc, ...]

    assert pprox.read(as_json(collection({"events": [1]})), Frozen).pprox == (Pproc(events=[1]),)


def test_a_number_too_large_for_a_float_is_never_read_as_null():
    text = b'{"events": [], "day": "2026-01-02", "gain": 1e999}'
    with pytest.warns(EventspecWarning, match="too large for a float"):
        assert pprox.read(io.BytesIO(text), Dated).pprox[0].gain == math.inf


def test_an_unknown_encoding_is_a_wrong_call():
    with pytest.raises(ValueError, match="unknown encoding"):
        pprox.read(as_json(TRIAL), encoding="hex")


@pytest.mark.parametrize("as_stream", [False, True])
def test_nulls_that_generated_classes_write_are_read_as_absent_with_a_warning(as_stream, tmp_path):
    header = {"$schema": STIMTRIAL_URI, "version": None, "aux_tracks": None, "pprox": []}
    trial = TRIAL | {"marks": None, "aux": None}
    values = [header, trial] if as_stream else [header | {"pprox": [trial]}]
    path = tmp_path / ("unit.jsonl" if as_stream else "unit.json")
    path.write_text("".join(json.dumps(value) + "\n" for value in values))
    assert [finding.code for finding in eventspec.validate(path).findings] == ["null-field"] * 4
    with pytest.warns(EventspecWarning, match="null-field"):
        assert pprox.read(path) == StimTrialPprox(pprox=[StimTrial(**TRIAL)])


def test_in_plain_pprox_a_null_aux_is_metadata():
    document = collection({"events": [], "aux": None}, aux_tracks=None)
    assert (
        pprox.read(io.BytesIO(json.dumps(document).encode()), strict=True).model_dump() == document
    )
