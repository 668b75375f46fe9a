"""`eventspec rules`."""

import textwrap
from itertools import groupby
from typing import Annotated

import typer

from eventspec._core.rules import KINDS, RULES, check_code
from eventspec.cli._printing import say


def rules(
    code: Annotated[str | None, typer.Argument(help="The rule to explain.")] = None,
) -> None:
    """List the rules, or explain one and say where it comes from."""
    if code is not None:
        rule = check_code(code)
        scope = "your own contract" if rule.scope == "contract" else f"{rule.scope} format"
        say(f"{typer.style(rule.code, bold=True)} ({rule.kind}, {scope})\n")
        for paragraph in (f"{rule.summary} {rule.advice}", KINDS[rule.kind]):
            say(textwrap.fill(paragraph, 88) + "\n")
        say(f"Source: {rule.source}")
        return
    for heading, group in groupby(RULES.values(), key=lambda rule: rule.scope):
        say(typer.style("any format" if heading == "any" else heading, bold=True))
        for rule in group:
            say(f"  {rule.code:<21}{rule.kind:<13}{rule.summary}")
        say()
    say("`eventspec rules CODE` explains one.")
