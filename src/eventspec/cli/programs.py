"""`eventspec test`, which is `check_producer` for a program."""

# ruff: noqa: PT028 (`test` is a command, not a test)

import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from eventspec._core.findings.messages import counted, did_you_mean, printable
from eventspec.cli.arguments import Checks, FormatName, load_checks, load_model, load_object
from eventspec.cli.printing import say
from eventspec.cli.signals import on_termination

_READY = ("no-event-lost", "times-kept", "marks-follow", "names-kept")


def test(
    inputs: Annotated[
        str,
        typer.Argument(
            metavar="INPUTS",
            help="pprox, software-events, iguazu, or your own model or Session as MODULE:CLASS.",
        ),
    ],
    command: Annotated[
        list[str],
        typer.Argument(
            metavar="COMMAND...",
            help="After --, the program and its arguments, with {input} and {output} among them.",
        ),
    ],
    model: Annotated[
        str | None,
        typer.Option(metavar="MODULE:CLASS", help="A model or a Session that the output must fit."),
    ] = None,
    holds: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=f"{', '.join(_READY)} or MODULE:FUNCTION. May be repeated."
        ),
    ] = None,
    checks: Checks = None,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many inputs.")] = 200,
    seed: Annotated[
        int, typer.Option(metavar="S", help="The same seed tries the same inputs.")
    ] = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="DIR",
            file_okay=False,
            help="Where to keep a failing input, if not in a temporary folder.",
        ),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="When to stop one run of the program.")
    ] = 60,
    shrink_seconds: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to look for a smaller input.")
    ] = 30,
    replay: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Try only the input of an earlier failure.")
    ] = None,
) -> None:
    """Run a program on generated inputs, and keep the smallest that it gets wrong.

    {input} stands for the input's file, or its folder for logs and sessions. {output} stands for
    an empty folder, which is validated afterwards. No shell is used.
    """
    from eventspec import testing

    program = testing.command(command, timeout=timeout)
    program.keep_under = out
    try:
        # Hypothesis would take any other exception for a failure of the program.
        with on_termination(signal.default_int_handler):
            testing.check_producer(
                program,
                _inputs_named(inputs),
                model and load_model(model),
                holds=list(map(_function_named, holds or ())),
                checks=load_checks(checks),
                max_examples=count,
                seed=seed,
                shrink_seconds=shrink_seconds,
                replay=replay,
            )
    except AssertionError as failure:
        text = "\n".join([str(failure), *getattr(failure, "__notes__", ())])
        lines = "\n".join(map(printable, text.split("\n")))
        say(f"{typer.style('FAILED', 'red')}: {lines}")
        raise typer.Exit(1) from None
    passed = printable(f"{program} passed on {counted(program.runs, 'input')}")
    say(f"{typer.style('OK', 'green')}: {passed}.")


def _inputs_named(name: str) -> Any:
    from eventspec.testing.commands import inputs_of

    if ":" in name:
        return load_model(name)
    formats = [format.value for format in FormatName]
    if name not in formats:
        raise _unknown("INPUTS", name, formats, "MODULE:CLASS")
    return inputs_of(FormatName(name).value)


def _function_named(name: str) -> Any:
    from eventspec import testing

    if name not in _READY and ":" not in name:
        raise _unknown("--holds", name, list(_READY), "MODULE:FUNCTION")
    if name in _READY:
        function = getattr(testing, f"assert_{name.replace('-', '_')}")
    else:
        function = load_object(
            name,
            "a function is named as package.module:function",
            "for is_sorted in this folder's rig.py, give rig:is_sorted",
        )
    if not callable(function):
        raise ValueError(f"{name} is not a function")
    return function


def _unknown(argument: str, name: str, known: list[str], otherwise: str) -> ValueError:
    problem = f"{argument} is {', '.join(known)} or {otherwise}, not {name!r}"
    return ValueError("; ".join(filter(None, [problem, did_you_mean(name, known)])))
