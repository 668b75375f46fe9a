"""Advice names what the caller can type: keywords in Python, and a command's own flags."""

import ast
import inspect
import io
import re
import shlex

import pytest
import typer

import eventspec
from eventspec import pprox
from eventspec._core.findings.messages import advise, for_caller, in_command, option
from eventspec.cli.app import app_with
from tests.support import ROOT, refusal

PACKAGE = ROOT / "src" / "eventspec"
COMMANDS = {
    name: frozenset(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
    for name, command in typer.main.get_command(app_with()).commands.items()
}
FLAGS = frozenset(flag for flags in COMMANDS.values() for flag in flags if flag.startswith("--"))
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
NOT_UTF8 = '{"events": [], "bird": "ő'.encode() + b'\xe9"}'


def sources(folder):
    for path in sorted(folder.rglob("*.py")):
        yield path, ast.parse(path.read_text("utf-8"))


def sentences(tree):
    """Yield the line and text of each string that may be part of a message."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_text and node not in docstrings and " " in node.value:
            yield node.lineno, node.value


@pytest.mark.parametrize(
    ("arguments", "in_python", "in_the_command"),
    [
        (("nan", "null"), "nan='null'", "--nan null"),
        (("origin",), "origin=", "--origin"),
        (("allow_loss", True), "allow_loss=True", "--allow-loss"),
        (("day_first", False), "day_first=False", "--month-first"),
        (("format", "csv"), "format='csv'", "--from csv"),
        (("key", "/my table"), "key='/my table'", "--key '/my table'"),
        (("columns", {"time": "t; 0"}), "columns={'time': 't; 0'}", "--column 'time=t; 0'"),
        (("schemas", ["a", "b"]), "schemas=['a', 'b']", "--schema a --schema b"),
        (("allow_loss", False), "allow_loss=False", None),
        (("renumber", True), "renumber=True", None),
    ],
)
def test_an_option_is_spelled_for_the_caller(arguments, in_python, in_the_command):
    with in_command(COMMANDS["convert"] | {"--column", "--schema"}):
        assert option(*arguments) == in_the_command
    assert option(*arguments) == in_python


def test_a_remedy_that_the_caller_lacks_is_left_out():
    with in_command(frozenset({"--key"})):
        assert advise("{no} table", "pass {}", option("key")) == "{no} table; pass --key"
        assert advise("no table", "pass {} and {}", option("key"), option("to")) == "no table"
        assert advise("no table", "pass {}", option("to"), otherwise="ask") == "no table; ask"
        assert for_caller(python="function", command="command") == "command"


def test_a_function_advises_only_its_own_keywords():
    assert "with encoding=" in str(refusal(pprox.read, io.BytesIO(NOT_UTF8)))
    assert "encoding=" not in str(refusal(pprox.loads, NOT_UTF8))


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_findings_advise_flags_also_from_workers(cli, tmp_path, jobs):
    (tmp_path / "a.pprox").write_bytes(NOT_UTF8)
    (tmp_path / "b.txt").write_text("notes")
    said = cli("validate", "-j", jobs, tmp_path / "a.pprox", tmp_path / "b.txt").out
    assert FLAG.findall(said) == ["--encoding", "--format"]


def test_the_same_fault_names_another_flag_in_another_command(cli, tmp_path):
    (tmp_path / "b.json").write_text('{"version": 1}')
    assert FLAG.findall(cli("show", tmp_path / "b.json").err) == ["--from"]


def test_advice_works_when_it_is_typed(cli, tmp_path):
    (tmp_path / "a.json").write_text('{"pprox": [{"events": [1], "gain": NaN}]}')
    said = cli("convert", tmp_path / "a.json", tmp_path / "out.pprox").err
    choices = re.findall(r"--nan \w+", said)
    assert len(choices) == 2
    for number, choice in enumerate(choices):
        target = tmp_path / f"{number}.pprox"
        assert cli("convert", tmp_path / "a.json", target, *shlex.split(choice)).status == 0


def test_the_commands_own_messages_name_flags_that_they_have():
    for path, tree in sources(PACKAGE / "cli"):
        own = COMMANDS.get(path.stem.removeprefix("_"), FLAGS)
        for line, text in sentences(tree):
            assert own.issuperset(FLAG.findall(text)), f"{path.name}:{line}"


def test_each_advised_option_exists():
    modules = [eventspec, *(getattr(eventspec, name) for name in eventspec.__all__)]
    public = [
        getattr(module, name) for module in modules for name in getattr(module, "__all__", ())
    ]
    keywords = {
        keyword
        for function in filter(inspect.isfunction, public)
        for keyword in inspect.signature(function).parameters
    }
    advised = {
        call.args[0].value
        for _, tree in sources(PACKAGE)
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and getattr(call.func, "id", None) == "option"
        if isinstance(call.args[0], ast.Constant)
    }
    assert {"nan", "encoding"} <= advised
    with in_command(FLAGS):
        assert [name for name in advised - keywords if option(name) is None] == []
