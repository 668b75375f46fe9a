"""Optional libraries, imported on use."""

import importlib
from typing import Any


class MissingExtraError(ImportError):
    """A feature was called without the extra that provides it."""


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"the module {module} is not installed; install eventspec again with its "
            f"'{extra}' extra, as in: pip install '.[{extra}]' in a clone",
            name=module,
        ) from error
