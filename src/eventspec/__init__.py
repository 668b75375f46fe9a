"""Typed, validated event data for neuroscience and behaviour labs.

The names here are imported on first use, so that a program pays only for the formats it needs.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from eventspec import iguazu, pprox, software_events
    from eventspec._core.errors import EventspecWarning, InvalidDataError, LossError
    from eventspec._core.report import Finding, Report
    from eventspec.conversion import convert
    from eventspec.iguazu import IguazuEvent, IguazuEvents, IguazuSequence
    from eventspec.pprox import Pproc, Pprox, StimTrial, StimTrialPprox
    from eventspec.schema import json_schema
    from eventspec.software_events import DataType, SoftwareEvent, TimestampSource
    from eventspec.validation import validate, validate_many

__version__ = "0.1.0"

__all__ = [
    "DataType",
    "EventspecWarning",
    "Finding",
    "IguazuEvent",
    "IguazuEvents",
    "IguazuSequence",
    "InvalidDataError",
    "LossError",
    "Pproc",
    "Pprox",
    "Report",
    "SoftwareEvent",
    "StimTrial",
    "StimTrialPprox",
    "TimestampSource",
    "convert",
    "iguazu",
    "json_schema",
    "pprox",
    "software_events",
    "validate",
    "validate_many",
]

_NAMES_BY_MODULE = {
    "_core.errors": ("EventspecWarning", "InvalidDataError", "LossError"),
    "_core.report": ("Finding", "Report"),
    "conversion": ("convert",),
    "iguazu": ("IguazuEvent", "IguazuEvents", "IguazuSequence"),
    "pprox": ("Pproc", "Pprox", "StimTrial", "StimTrialPprox"),
    "schema": ("json_schema",),
    "software_events": ("DataType", "SoftwareEvent", "TimestampSource"),
    "validation": ("validate", "validate_many"),
}
_MODULES = ("iguazu", "interop", "plotting", "pprox", "software_events", "strategies", "testing")

if not _TYPE_CHECKING:  # So that type checkers still catch a misspelt name.

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"eventspec.{name}")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(_import_module(f"eventspec.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'eventspec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__"})
