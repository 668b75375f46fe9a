"""Write the reference pages from the code: `python docs/generate.py`."""

import importlib
import inspect
import re
from enum import EnumType
from itertools import groupby
from pathlib import Path
from typing import get_args

import typer

from eventspec._core.findings.rules import KINDS, RULES
from eventspec.cli.app import app_with

MODULES = [
    "",
    ".pprox",
    ".software_events",
    ".iguazu",
    ".strategies",
    ".testing",
    ".checks",
    ".plotting",
    ".interop",
]
SCOPES = {
    "any": "Any format",
    "pprox": "pprox",
    "software-events": "Software events",
    "iguazu": "Iguazu tables",
    "contract": "Your own contract or schema",
}
NOTICE = "<!-- Written by generate.py. Edit the code, not this page. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines
    )


def rules_page():
    yield "# Rules"
    yield (
        "Every [finding](pipelines.md#reading-a-report) ends with the code of a rule, in brackets. "
        "Look the code up here, or run `eventspec rules CODE`, to learn what is wrong and how to "
        "mend it. A rule is of one of three kinds."
    )
    yield table(["Kind", "Effect"], [[kind, effect] for kind, effect in KINDS.items()])
    for scope, rules in groupby(RULES.values(), key=lambda rule: rule.scope):
        yield f"## {SCOPES[scope]}"
        rows = [[f"`{r.code}`", r.kind, f"{r.summary} {r.advice}", r.source] for r in rules]
        yield table(["Code", "Kind", "Meaning", "Source"], rows)


def commands():
    return {each.callback.__name__: each.callback for each in app_with().registered_commands}


def arguments_of(command):
    """Yield the spelling and the help of each argument that a command's signature declares."""
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        kind, info = get_args(parameter.annotation)
        kinds = get_args(kind) or [kind]
        choices = [c.value for k in kinds if isinstance(k, EnumType) for c in k]
        value = ",".join(choices) or info.metavar or name.upper()
        if isinstance(info, typer.models.ArgumentInfo):
            spelling = value if parameter.default is parameter.empty else f"[{value}]"
        else:
            named = [flag for flag in (info.default, *info.param_decls) if isinstance(flag, str)]
            flags = ", ".join(named or [f"--{name.replace('_', '-')}"])
            spelling = flags if bool in kinds else f"{flags} {value}"
        yield spelling, info.help or ""


def cli_page():
    yield "# Command line"
    yield "Run it as `eventspec` or `python -m eventspec`."
    yield (
        "The exit status is 0 for success, and 1 for invalid data or for a conversion that would "
        "lose something. It is 2 if the call was wrong, or if the disk or the network failed."
    )
    for name, command in commands().items():
        arguments = list(arguments_of(command))
        required = " ".join(text for text, _ in arguments if not text.startswith("-"))
        yield f"## eventspec {name}"
        yield f"`eventspec {name} {required}`"
        yield inspect.cleandoc(command.__doc__)
        yield table(["Argument", "Meaning"], [[f"`{text}`", help] for text, help in arguments])


def public_names():
    """Yield each public name once, with its module and its object."""
    seen = set()
    for suffix in MODULES:
        module = importlib.import_module(f"eventspec{suffix}")
        for name in module.__all__:
            thing = getattr(module, name)
            # A list has no docstring, and is described with the class of its items.
            if not (inspect.ismodule(thing) or isinstance(thing, list) or id(thing) in seen):
                seen.add(id(thing))
                yield module.__name__, name, thing


def own_methods(thing):
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if is_method and not name.startswith(("_", "model_")):
            yield name, getattr(thing, name)


def call_of(name, thing):
    """Return how to call something, without the annotations, whose spelling varies by version."""
    if hasattr(thing, "model_fields"):
        fields = [f"{n}{'' if f.is_required() else '=...'}" for n, f in thing.model_fields.items()]
        return f"{name}({', '.join(fields)})"
    if inspect.isclass(thing) and not {"__init__", "_fields"} & vars(thing).keys():
        return name
    if name.endswith(("PprocStream", "Clock")):  # Functions return these. Nobody builds one.
        return name
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    call = re.sub(r"<object object.*?>", "...", f"{name}{inspect.Signature(parameters)}")
    return call.replace("<class 'dict'>", "dict").replace("typing.", "")


def as_markdown(docstring):
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith(("Args:", "Raises:")):
            heading, _, items = paragraph.partition("\n")
            raises = "Raises " if heading == "Raises:" else ""
            yield re.sub(r"^    ([\w*]+):", rf"- {raises}`\1`:", items, flags=re.M).replace(
                " " * 8, "  "
            )
        else:
            yield paragraph


def api_page():
    yield "# API"
    yield "These names are public. All others, and all modules not named here, may change."
    for module, names in groupby(public_names(), key=lambda entry: entry[0]):
        yield f"## {module}"
        for _, name, thing in names:
            for label, member in [
                (name, thing),
                *((f"{name}.{n}", m) for n, m in own_methods(thing)),
            ]:
                yield f"### {label}"
                yield f"`{call_of(label, member)}`"
                yield from as_markdown(member.__doc__)


def pages():
    makers = {"rules.md": rules_page, "cli.md": cli_page, "api.md": api_page}
    return {name: "\n\n".join([*make(), NOTICE]) + "\n" for name, make in makers.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8", newline="\n")
