"""What tests of several packages share."""

import io
import json
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from pydantic import ValidationError

import eventspec

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "examples" / "data"
PPROX_URI = "https://meliza.org/spec:2/pprox.json#"
STIMTRIAL_URI = "https://meliza.org/spec:2/stimtrial.json#"

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def errors(data, **options):
    """Return the code and path of each error that validation finds."""
    findings = eventspec.validate(data, **options).findings
    return [(f.code, f.path) for f in findings if f.severity == "error"]


def warnings_of(data, **options):
    findings = eventspec.validate(data, **options).findings
    return [(f.code, f.path) for f in findings if f.severity == "warning"]


def lines_of(report):
    return [(finding.code, finding.line) for finding in report.findings]


def model_errors(build, *arguments, **fields):
    with pytest.raises(ValidationError) as caught:
        build(*arguments, **fields)
    return [(error["type"], error["loc"]) for error in caught.value.errors()]


def refusal(function, *arguments, **options):
    """Return the report of the InvalidDataError that a call must raise."""
    with pytest.raises(eventspec.InvalidDataError) as caught:
        function(*arguments, **options)
    return caught.value.report


def as_json(value, **options):
    return io.BytesIO(json.dumps(value, **options).encode())


def as_lines(*rows):
    return b"".join(
        row if isinstance(row, bytes) else json.dumps(row).encode() + b"\n" for row in rows
    )


def run_python(code, *arguments, **options):
    """Run a script in a new process, and return what it printed."""
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=ROOT, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


AWKWARD_JSON = [
    *("null", "true", "1", "1.0", "-0", "-0.0", '"a:b"', '""', "[]", "{}", '{"a": null}'),
    *('{"b": {}, "a": 1}', '{"a": {"b": 2.5}}', str(2**53 + 1), str(2**63), str(-(2**64) - 1)),
    *("9" * 400, "9" * 4300, "-" + "9" * 4300, "9" * 4301, "9" * 4400 + ".5e-4300"),
    *(
        "1e999",
        "1e-999",
        "5e-324",
        "1.7976931348623157e308",
        "0.10000000000000000555111512",
    ),
    *("NaN", "Infinity", "-Infinity", "01", "1.", ".5", "+1", "1e", "tru", "'a'", "[1,]", "\f1"),
    *('"\\ud800"', '"\\udc00"', '"\\ud83d\\ude00"', '"\udced\udca0\udc80"', '"\udce9"', '"\ufeff"'),
    *('"\\u003a"', '"\\u0000"', '"\t"', '"\u2028"', '"\\x"', '"\\":"', '{"a": 1, "a": 1}'),
    *('[{"a": 1, "\\u0061": 2}]', '{"a": 1, "a": "\\u003A"}', '{"a": {"b": 1}, "a": 2}'),
    *("[" * depth + "]" * depth for depth in (*range(195, 203), 2000)),
    '{"a":' * 201 + "1" + "}" * 201,
]
"""Texts of values, valid or not, on which JSON parsers differ. The first 16 are valid."""
