"""What is public is kept for good."""

import importlib
import runpy
import subprocess
import sys
from enum import Enum
from importlib.metadata import version
from pathlib import Path

import pytest

import eventspec
from eventspec._core.findings.rules import RULES
from tests.support import ROOT

reference = runpy.run_path(str(ROOT / "docs" / "generate.py"))
USER_CODE = Path(__file__).with_name("typed_user_code.py")


def interface():
    for suffix in reference["MODULES"]:
        module = importlib.import_module(f"eventspec{suffix}")
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield reference["call_of"](path, thing) if callable(thing) else path
            yield from (
                reference["call_of"](f"{path}.{n}", m) for n, m in reference["own_methods"](thing)
            )
            if isinstance(thing, type) and issubclass(thing, Enum):
                yield from (f"{path}.{member.name} = {member.value!r}" for member in thing)
    for name, command in reference["commands"]().items():
        yield from (f"eventspec {name} {text}" for text, _ in reference["arguments_of"](command))
    yield from (f"rule {rule.code}: {rule.kind}" for rule in RULES.values())


def test_the_public_names_and_signatures_are_pinned():
    assert list(interface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()


def test_every_public_name_has_an_example():
    assert [
        name for _, name, thing in reference["public_names"]() if ">>>" not in thing.__doc__
    ] == []


def test_the_version_is_the_distributions():
    assert eventspec.__version__ == version("eventspec")


def test_a_misspelt_name_is_an_attribute_error():
    assert ("Pproc" in dir(eventspec), hasattr(eventspec, "Pprok")) == (True, False)


@pytest.mark.parametrize(
    "checker",
    [["mypy", "--strict", "--config-file="], ["pyright", "--pythonpath", sys.executable]],
    ids=lambda c: c[0],
)
def test_type_checkers_infer_what_users_expect(checker):
    pytest.importorskip(checker[0])
    done = subprocess.run(
        [sys.executable, "-m", *checker, USER_CODE], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stdout + done.stderr
