import json
import pickle
import subprocess
import sys

import pytest
from pydantic import Field

from eventspec import Report, SoftwareEvent, checks
from eventspec.software_events import Session
from eventspec.software_events.session.models import checks_of

GOOD = checks.where("Poke", good=True)
EVERY_KIND = {
    "Tone-followed-by-Poke": checks.followed_by("Tone", "Poke", within=(0.2, None)),
    "Water-preceded-by-Poke.good=true": checks.preceded_by("Water", GOOD, within=1),
    "count-Water-per-Start": checks.count("Water", per="Start", at_most=1),
    "count-left_lever": checks.count("left lever", at_least=1),
    "order-Tone-Poke-per-Start": checks.order("Tone", "Poke", per="Start"),
    "never-Poke-after-Start-before-Tone": checks.never("Poke", after="Start", before="Tone"),
    "spacing-Tone": checks.spacing("Tone", within=(1, 2), severity="warning", tolerate=0.1),
}


class Box(Session, checks=[checks.spacing("Tone", within=9)]):
    tone: list[SoftwareEvent[int]] = Field(alias="Tone")


def test_default_codes_are_made_of_the_kind_and_the_names():
    assert [check.code for check in EVERY_KIND.values()] == list(EVERY_KIND)
    assert checks.custom(len).code == "custom-len"


def test_checks_are_values_that_survive_a_pickle_and_a_file(tmp_path):
    given = list(EVERY_KIND.values())
    assert set(pickle.loads(pickle.dumps(given))) == set(given)
    assert b"checks.models" not in pickle.dumps(given)
    (tmp_path / "a.json").write_text(json.dumps({"checks": [c.model_dump() for c in given]}))
    assert checks.read(tmp_path / "a.json") == given
    assert checks.where("Poke", good=1) != GOOD


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: checks.spacing("A", within=(2, 1)), "spacing: within: .* reversed"),
        (lambda: checks.spacing("A", within=-1), "0 or more"),
        (lambda: checks.spacing("A", within="1"), "must be a number"),
        (lambda: checks.spacing("A", within=float("nan")), "must be a number"),
        (lambda: checks.spacing("A", within=1, tolerate=5), "tolerate: .* 1, not 5"),
        (lambda: checks.spacing("A", within=1, severity="fatal"), "severity"),
        (lambda: checks.spacing("A", within=1, code="syntax"), "one of eventspec's rules"),
        (lambda: checks.spacing("A", within=1, code="two words"), "one word"),
        (lambda: checks.spacing(3, within=1), "name: it must be the name"),
        (lambda: checks.count("A", at_least=2, at_most=1), "at_most is only 1"),
        (lambda: checks.count("A", at_least=0.5), "whole number"),
        (lambda: checks.order("A", per="B"), "two names"),
        (lambda: checks.order("A", "A", per="B"), "twice"),
        (lambda: checks.where("A", size=float("nan")), "finite"),
        (lambda: checks.custom("name"), "callable"),
    ],
)
def test_nonsense_is_refused_at_once(declare, message):
    with pytest.raises(ValueError, match=message):
        declare()


ENTRY = '[[checks]]\ncheck = "spacing"\nname = "Tone"\nwithin = [1, inf]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ENTRY + ENTRY.replace("within", "withn"), "a.toml:5: check 2: .*did you mean 'within'"),
        (ENTRY + ENTRY, "checks 1 and 2 have the code 'spacing-Tone'"),
        (ENTRY.replace("spacing", "spaceing"), "did you mean 'spacing'"),
        (ENTRY.replace("spacing", "custom"), "in Python"),
        (ENTRY.replace('"Tone"', '{ name = "Tone", were = {} }'), "name: unknown key 'were'"),
        (ENTRY.replace("[[checks]]", "[[check]]"), "unknown key 'check'"),
        (ENTRY.replace("[[checks]]", "[checks]"), "must be a list"),
        ("", "no checks"),
        ('{"checks": [{"check": "spacing", "name": "A", "within": 1, "within": 2}]}', "twice"),
        ("[[checks]\n", "a.toml.*1"),
    ],
)
def test_a_file_that_makes_no_sense_is_refused_with_the_place(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        checks.read(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_reads_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(ENTRY, encoding, newline="\r\n")
    assert checks.read(tmp_path / "a.toml") == [checks.spacing("Tone", within=(1, None))]


def test_subclasses_inherit_checks_once_and_cannot_reuse_a_code():
    class Left(Box, checks=[checks.count("Tone", at_least=1)]): ...

    class Right(Box): ...

    class Both(Left, Right): ...

    assert [check.code for check in checks_of(Both)] == ["spacing-Tone", "count-Tone"]
    assert len(checks_of(Box)) == 1
    with pytest.raises(ValueError, match="'spacing-Tone'"):

        class Tighter(Box, checks=[checks.spacing("Tone", within=1)]): ...


@pytest.mark.parametrize(("name", "advice"), [("Tones", "did you mean"), ("tone", "are named")])
def test_a_name_that_the_contract_lacks_is_refused_with_the_class(name, advice):
    with pytest.raises(TypeError, match=f"{advice} 'Tone'"):

        class Wrong(Box, checks=[checks.count(name, at_least=1)]): ...


def test_a_report_that_was_pickled_before_there_were_checks_has_none():
    old = Report()
    del old.__dict__["checks"]
    assert pickle.loads(pickle.dumps(old)).checks == []


def test_declaring_a_check_imports_no_numpy():
    program = (
        "import sys; from eventspec import checks, software_events;"
        "checks.count(checks.where('A', b=1), at_least=1); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
