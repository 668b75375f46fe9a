"""The commands, and how a failure becomes a message and an exit status."""

import errno
import os
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

import eventspec
from eventspec._core.findings.errors import InvalidDataError, LossError
from eventspec._core.findings.messages import in_command
from eventspec.cli.printing import complain, print_findings

INVALID_DATA = 1
WRONG_CALL = 2
INTERRUPTED = 130

COMMANDS = {
    "validate": "validating",
    "schema": "schemas",
    "infer": "schemas",
    "convert": "converting",
    "show": "converting",
    "plot": "converting",
    "test": "programs",
    "generate": "testing",
    "rules": "validating",
}
"""The module that has the function of each name."""


def app_with(commands: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_common_options)
    for name in commands:
        app.command()(getattr(import_module(f"eventspec.cli.{COMMANDS[name]}"), name))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"eventspec {eventspec.__version__}")
        raise typer.Exit


def _common_options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Check, convert and look at event data: pprox, software events and Iguazu tables.

    The exit status is 0 for valid data, 1 for invalid data and 2 for a wrong call.
    """
    context.with_resource(in_command(_flags_of(context.command, context.invoked_subcommand)))


def _flags_of(group: Any, name: str | None) -> frozenset[str]:
    """Return the flags of a command, which are all that its messages may advise."""
    parameters = group.commands[name].params
    return frozenset(flag for each in parameters for flag in (*each.opts, *each.secondary_opts))


def run() -> NoReturn:
    """Run the command line, and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", eventspec.EventspecWarning)
        warnings.showwarning = lambda message, *_, **__: complain(str(message), "warning")
        sys.exit(_run())


def _run() -> int:
    try:
        try:
            # Only the command that was asked for is loaded, as a hook pays for that each time.
            asked = [name for name in sys.argv[1:2] if name in COMMANDS]
            app_with(asked or COMMANDS)(prog_name="eventspec")
        finally:
            sys.stdout.flush()
    except InvalidDataError as error:
        print_findings(error.report, to_stderr=True)
        return INVALID_DATA
    except LossError as error:
        complain(str(error))
        return INVALID_DATA
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        if _is_closed_pipe(error):
            # Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return INVALID_DATA
        named = error.filename and error.strerror
        complain(f"{error.filename}: {error.strerror}" if named else str(error))
        return WRONG_CALL
    except (ImportError, TypeError, ValueError) as error:
        complain(str(error))
        return WRONG_CALL
    except Exception as error:
        complain(f"{type(error).__name__}: {error}")
        return WRONG_CALL
    return 0


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls that an invalid argument, as it does much else. Only another write tells."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        try:
            os.write(sys.stdout.fileno(), b"\n")
        except OSError as again:
            return again.errno == errno.EINVAL
    return isinstance(error, BrokenPipeError)
