"""Agreement with the official validator, melizalab-specs."""

import io
import json
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import eventspec
from eventspec import pprox
from eventspec.strategies import pprox_collections, stimtrial_collections
from tests.support import PPROX_URI, STIMTRIAL_URI, as_json, errors

melizalab_specs = pytest.importorskip("melizalab_specs")
from_schema = pytest.importorskip("hypothesis_jsonschema").from_schema

SONG = {"name": "song", "interval": [0, 1]}
STRICTER = {
    "marks-length": {"events": [1], "marks": {"a": []}},
    "marks-empty": {"events": [], "marks": {}},
    "not-finite": {"events": [math.nan]},
    "nonstandard-number": {"events": [], "depth": math.inf},
    "interval-order": {"events": [], "interval": [1, 0], "stimulus": SONG},
}


@given(pprox_collections() | stimtrial_collections())
def test_it_accepts_what_we_write(unit):
    target = io.BytesIO()
    pprox.write(unit, target)
    document = json.loads(target.getvalue())
    melizalab_specs.validate(document)
    assert len(document["pprox"]) == len(unit.pprox)


def official_trials():
    plain = melizalab_specs.schema(PPROX_URI)["$defs"]["pproc"]
    extension = melizalab_specs.schema(STIMTRIAL_URI)["$defs"]["stimtrial"]["allOf"][1]
    plain = {key: value for key, value in plain.items() if key != "$anchor"}
    return st.tuples(st.just(PPROX_URI), from_schema(plain)) | st.tuples(
        st.just(STIMTRIAL_URI), from_schema({"allOf": [plain, extension]})
    )


@settings(max_examples=30, suppress_health_check=[HealthCheck.too_slow])
@given(official_trials())
def test_we_accept_what_it_accepts_but_for_the_listed_rules(case):
    document = {"$schema": case[0], "pprox": [case[1]]}
    melizalab_specs.validate(document)
    assert {code for code, _ in errors(as_json(document))} <= STRICTER.keys()


@pytest.mark.parametrize("code", STRICTER)
def test_where_we_are_stricter(code):
    uri = STIMTRIAL_URI if code == "interval-order" else PPROX_URI
    document = {"$schema": uri, "pprox": [STRICTER[code]]}
    melizalab_specs.validate(document)
    assert [finding.code for finding in eventspec.validate(as_json(document)).findings] == [code]


def test_we_are_stricter_on_repeated_keys():
    text = f'{{"$schema": "{PPROX_URI}", "pprox": [{{"events": [1], "events": [2]}}]}}'
    melizalab_specs.validate(json.loads(text))
    assert errors(text.encode()) == [("duplicate-key", "/pprox/0/events")]
