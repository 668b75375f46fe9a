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
            f"this needs {module}, which is not installed; install eventspec with its "
            f"'{extra}' extra: pip install '.[{extra}]' in eventspec's folder",
            name=module,
        ) from error
