import pandas as pd
import pytest

import eventspec
from eventspec._core.findings.rules import FORMATS, RULES
from eventspec.strategies import violations
from eventspec.strategies.invalid import ways_to_break
from tests.strategies.search import examples, smallest

WAYS = [(format, way) for format in FORMATS for way in ways_to_break(format)]

# These need a user's model, no format at all, or a field that the format does not have.
IMPOSSIBLE = {
    "pprox": {"invalid-value", "unknown-format", "out-of-range"},
    "software-events": {"invalid-value", "unknown-format"},
    "iguazu": {"invalid-value", "unknown-format", "not-finite"},
}


def codes(data, **options):
    return {finding.code for finding in eventspec.validate(data, **options).findings}


@pytest.mark.parametrize(("format", "way"), WAYS, ids=[f"{f}-{way.code}" for f, way in WAYS])
def test_a_violation_has_its_code_and_no_other_finding(format, way, tmp_path):
    for violation in examples(way.violations, 3 if way.is_hdf5 else 6):
        path = tmp_path / violation.file_name
        path.write_bytes(violation.content)
        assert (violation.format, violation.code) == (format, way.code)
        assert codes(violation.document, format=format) == codes(path) == {way.code}


@pytest.mark.parametrize("format", FORMATS)
def test_every_error_that_a_file_can_have_is_covered(format):
    rules = [rule for rule in RULES.values() if rule.scope in ("any", format)]
    expected = {rule.code for rule in rules if rule.kind != "warning"} - IMPOSSIBLE[format]
    assert {way.code for way in ways_to_break(format)} == expected


@pytest.mark.parametrize("format", FORMATS)
def test_without_a_code_violations_are_of_many_rules(format):
    assert len({violation.code for violation in examples(violations(format), 40)}) > 5


def test_a_violation_shrinks_to_its_fault():
    assert smallest(violations("pprox", "marks-length")).document["pprox"] == [
        {"events": [0.0], "marks": {"peak": [0.5, 0.5]}}
    ]


@pytest.mark.parametrize("code", ["row-order", "events-order", "invalid-value", "marks-lenght"])
def test_an_impossible_code_is_refused_with_the_possible_ones(code):
    with pytest.raises(ValueError, match=f"{code}.*the possible codes are .*marks-length"):
        violations("pprox", code)


def test_an_unknown_format_is_refused():
    with pytest.raises(ValueError, match="unknown format 'csv'"):
        violations("csv")


def test_the_unsafe_pickle_runs_in_plain_pandas_and_does_no_harm(tmp_path):
    (tmp_path / "events.h5").write_bytes(smallest(violations("iguazu", "unsafe-pickle")).content)
    assert pd.read_hdf(tmp_path / "events.h5")["data"].tolist() == [{"ran": False}]
