"""Every rule of pprox in the catalogue is reached by the models and by `validate`."""

import json

import pytest
from pydantic import ValidationError

import eventspec
from eventspec import Pproc, Pprox, StimTrial, StimTrialPprox
from eventspec._core.findings.faults import Fault, pointer
from eventspec._core.findings.rules import RULES
from eventspec._core.models.base import rule

CODES = [code for code, entry in RULES.items() if entry.scope == "pprox"]
URI = StimTrialPprox(pprox=[]).schema_uri
TRIAL = {"events": [0.5, 1], "interval": [0, 2], "stimulus": {"name": "a", "interval": [0, 1]}}


def unit(*trials, **fields):
    return {"$schema": URI, "pprox": list(trials), **fields}


# For each code, a document that breaks this rule alone, and the place of the fault.
BROKEN = {
    "marks-length": (unit(TRIAL | {"marks": {"peak": [3]}}), "/pprox/0/marks/peak"),
    "marks-empty": (unit(TRIAL | {"marks": {}}), "/pprox/0/marks"),
    "null-field": (unit(TRIAL | {"marks": None}), "/pprox/0/marks"),
    "schema-uri": (unit(TRIAL) | {"$schema": "my schema"}, "/$schema"),
    "unsupported-version": (unit(TRIAL, version="2.0"), "/version"),
    "legacy-layout": (unit({"event": [500], "units": "ms"}), "/pprox/0/event"),
    "interval-order": (unit(TRIAL | {"interval": [2, 0]}), "/pprox/0/interval"),
    "schema-missing": ({"pprox": [TRIAL]}, ""),
    "collection-empty": (unit(), "/pprox"),
    "events-order": (unit(TRIAL | {"events": [1, 0.5]}), "/pprox/0/events/1"),
    "outside-interval": (unit(TRIAL | {"events": [1, 3]}), "/pprox/0/events/1"),
    "duplicate-trial": (unit(TRIAL | {"index": 4}, TRIAL | {"index": 4}), "/pprox/1/index"),
}
# These are about how a document was written. To a model, the older layout lacks its fields,
# `$schema` has a default, and None means absent.
SEEN_BY_A_MODEL = {"legacy-layout": {"missing"}, "schema-missing": set(), "null-field": set()}


class Strict(StimTrialPprox, enforce={code for code in CODES if RULES[code].kind == "warning"}):
    pass


def refusals(document):
    try:
        Strict.model_validate(document)
    except ValidationError as error:
        return [(found["type"], pointer(found["loc"])) for found in error.errors()]
    return []


def findings(data, **options):
    report = eventspec.validate(data, format="pprox", **options)
    return [(finding.code, finding.path) for finding in report.findings]


@pytest.mark.parametrize("code", CODES)
def test_the_model_and_validate_both_reach_each_rule(code, tmp_path):
    document, place = BROKEN[code]
    if code in SEEN_BY_A_MODEL:
        assert {kind for kind, _ in refusals(document)} == SEEN_BY_A_MODEL[code]
    else:
        assert refusals(document) == [(code, place)]
    assert findings(document) == findings(json.dumps(document).encode()) == [(code, place)]
    assert findings(document, model=Strict) == [(code, place)]

    stream = tmp_path / "unit.jsonl"
    values = [document | {"pprox": []}, *document["pprox"]]
    stream.write_text("".join(json.dumps(value) + "\n" for value in values))
    assert [found for found, _ in findings(stream)] == [code]


@pytest.mark.parametrize(
    "code",
    [code for model in (StimTrial, Pprox) for each in model.__rules__ for code in each.codes],
)
def test_a_refused_field_hides_no_rule_of_other_fields(code):
    document, place = BROKEN[code]
    trials = [trial | {"aux": 5} for trial in document["pprox"]]
    assert (code, place) in findings(document | {"pprox": trials, "aux_tracks": 5})


def test_marks_are_counted_against_events_that_are_not_all_times():
    trial = TRIAL | {"events": [9, "1", 0], "marks": {"peak": [3], "kind": "a"}}
    assert set(findings(unit(trial))) == {
        ("wrong-type", "/pprox/0/events/1"),
        ("wrong-type", "/pprox/0/marks/kind"),
        ("marks-length", "/pprox/0/marks/peak"),
    }


@pytest.mark.parametrize(
    ("fields", "codes"),
    [
        ({"offset": -1}, ["events-order"]),
        ({"offset": 1}, []),
        ({}, []),
        ({"offset": "-1"}, ["wrong-type"]),
        ({"offset": -1, "events": None}, ["events-order", "wrong-type"]),
    ],
)
def test_validate_runs_a_new_rule_of_a_model_wherever_its_fields_can_be_read(
    monkeypatch, fields, codes
):
    @rule("events-order")
    def offset_is_not_negative(trial):
        if (trial.offset or 0) < 0:
            yield Fault("events-order", "offset is negative", ("offset",))

    monkeypatch.setattr(Pproc, "__rules__", (*Pproc.__rules__, offset_is_not_negative.rule))
    assert sorted(code for code, _ in findings({"events": [1]} | fields)) == codes
