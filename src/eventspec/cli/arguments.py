"""Arguments that several commands share."""

import errno
import importlib
import os
import sys
from enum import StrEnum
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventspec._core.io.sources import as_path

if TYPE_CHECKING:
    from eventspec.checks import Check


class FormatName(StrEnum):
    PPROX = "pprox"
    SOFTWARE_EVENTS = "software-events"
    IGUAZU = "iguazu"


Key = Annotated[
    str | None,
    typer.Option("--key", metavar="KEY", help="The table's key in HDF5, if not the standard one."),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help="The encoding of text that is not UTF-8 and has no mark."
    ),
]
Checks = Annotated[
    list[str] | None,
    typer.Option(
        "--checks",
        metavar="CHECKS",
        help="Checks over time: a TOML or JSON file, MODULE:NAME, or plausible. May be repeated.",
    ),
]


def require_path(path: str | Path) -> None:
    place = as_path(path)
    if not (os.path.lexists(place) if isinstance(place, Path) else place.exists()):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(place))


def load_model(reference: str, *, may_choose: bool = False) -> Any:
    """With `may_choose`, it may also be a function from a path to a model."""
    from eventspec.validation.versions import is_type

    model = load_object(
        reference,
        "a model is named as package.module:Class",
        "for the class Task in this folder's task.py, give task:Task",
    )
    if not (is_type(model) or isinstance(model, dict) or (may_choose and callable(model))):
        raise ValueError(f"{reference} is not a model or a type")
    return model


def load_checks(references: list[str] | None) -> tuple["Check", ...]:
    """Return the checks of some files and modules, with those that several have only once."""
    from eventspec.checks import read
    from eventspec.checks.models import as_checks

    found: tuple[Check, ...] = ()
    for reference in references or ():
        if reference.lower().endswith((".toml", ".json")) or Path(reference).is_file():
            given = read(reference)
        else:
            given = load_object(
                "eventspec.checks:PLAUSIBLE" if reference == "plausible" else reference,
                "checks are a TOML or JSON file, package.module:NAME or plausible",
                "for the list CHECKS in this folder's task.py, give task:CHECKS",
            )
        try:
            if not (own := as_checks(getattr(given, "__checks__", given))):
                raise ValueError("it holds no checks")
            found = as_checks(own, after=found)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{reference}: {error}") from None
    return found


def load_object(reference: str, form: str, example: str) -> Any:
    """Import `package.module:name`, looking in the current folder too."""
    module_name, _, attribute = reference.partition(":")
    if not module_name or not attribute or module_name.endswith(".py"):
        raise ValueError(f"{form}, not {reference!r}; {example}")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:  # The user's module may raise anything.
        raise ValueError(f"can't import {module_name}: {type(error).__name__}: {error}") from None
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        raise ValueError(f"the module {module_name} has no {attribute}") from None
