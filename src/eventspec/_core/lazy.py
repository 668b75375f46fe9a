"""Imports that wait until they are needed, so that a program pays only for what it uses.

That goes for the names of our own packages, and for the optional libraries of an extra.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(
    package: str, names_by_module: dict[str, tuple[str, ...]], modules: tuple[str, ...] = ()
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return the package's `__getattr__` and `__dir__`. `modules` are names too."""
    homes = {name: module for module, names in names_by_module.items() for name in names}

    def find(name: str) -> object:
        if name in modules:
            return import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        found: object = getattr(import_module(f"{package}.{homes[name]}"), name)
        setattr(sys.modules[package], name, found)
        return found

    return find, lambda: sorted({*homes, *modules, *vars(sys.modules[package])})


class MissingExtraError(ImportError):
    """A feature was called without the extra that provides it."""


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"the module {module} is not installed; install eventspec again with its "
            f"'{extra}' extra, as in: pip install '.[{extra}]' in a clone",
            name=module,
        ) from error
