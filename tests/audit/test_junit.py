from xml.etree import ElementTree

import pytest

from tests.audit.archive import Task, write_session
from tests.audit.conftest import HOSTILE
from tests.support import posix_only

junitparser = pytest.importorskip("junitparser")

# What we use of junit-10.xsd, the schema of Jenkins's xUnit plugin: attributes, and children.
ALLOWED = {
    "testsuites": ({"name", "tests", "failures", "errors"}, {"testsuite"}),
    "testsuite": (
        {"name", "tests", "failures", "errors", "skipped"},
        {"properties", "testcase", "system-out"},
    ),
    "properties": (set(), {"property"}),
    "property": ({"name", "value"}, set()),
    "testcase": ({"name", "classname"}, {"failure", "error", "skipped", "system-out"}),
    **dict.fromkeys(("failure", "error", "skipped"), ({"type", "message"}, set())),
    "system-out": (set(), set()),
}


def suites_of(document):
    assert document.isascii()
    for element in ElementTree.fromstring(document).iter():
        attributes, children = ALLOWED[element.tag]
        assert element.attrib.keys() <= attributes
        assert {child.tag for child in element} <= children
    return junitparser.JUnitXml.fromstring(document.encode())


def outcomes(suite):
    return {case.name: type(result).__name__ for case in suite for result in case.result}


def test_each_session_is_a_suite_with_a_case_for_its_form_and_each_check(audit):
    suites = list(suites_of(audit("--output", "junit").out))
    names = ["form", "cue-on-time", "responds", "reward-earned", "one-reward", "waits", "in-order"]
    assert len(suites) == 24
    for suite in suites:
        assert [(case.classname, case.name) for case in suite] == [(suite.name, n) for n in names]
    assert [outcomes(suites[at]) for at in (0, 2, 5, 7)] == [
        {},
        {"one-reward": "Failure"},
        {"form": "Skipped"},
        {"form": "Failure"},
    ]
    [failure] = list(suites[2])[4].result
    assert all(part in failure.text for part in ("at most 1 'Reward'", "of 60 failed", ".json:"))
    assert "warning: " in list(suites[0])[5].system_out


def test_the_totals_are_those_that_a_reader_counts(audit):
    suites = suites_of(audit("--output", "junit", "gone").out)

    def totals():
        return [(s.tests, s.failures, s.errors, s.skipped) for s in suites], suites.failures

    stated = totals()
    suites.update_statistics()
    assert (stated, suites.failures, suites.errors > 0) == (totals(), 9, True)


def test_a_warning_fails_its_case_only_in_a_strict_run(audit):
    first = next(iter(suites_of(audit("--output", "junit", "--strict").out)))
    assert outcomes(first) == {"waits": "Failure"}


def test_a_session_that_was_not_judged_has_errors_and_no_failures(cli, tmp_path):
    write_session(tmp_path / "day", 5)
    model = f"{Task.__module__}:Task"
    done = cli("validate", tmp_path / "gone", tmp_path / "day", "--model", model, "--output=junit")
    gone, day = suites_of(done.out)
    assert (gone.failures, gone.errors + gone.skipped, outcomes(day)) == (0, gone.tests, {})


@posix_only
def test_text_from_the_data_stays_text(hostile):
    [suite] = suites_of(hostile("--output", "junit").out)
    [failure] = next(iter(suite)).result
    assert suite.name == '<b onclick="window.hacked=1">\'&\\x1b'
    assert all(
        text in failure.text for text in (*HOSTILE[:3], "\\x1b[2J \\x00 \\u202e \\uffff é 鼠")
    )


def test_a_check_with_nothing_to_try_is_skipped(cli, tmp_path):
    write_session(tmp_path / "day", 0)
    done = cli("validate", tmp_path / "day", "--model=tests.audit.archive:Task", "--output=junit")
    [suite] = suites_of(done.out)
    assert (done.status, outcomes(suite)["responds"]) == (0, "Skipped")
