"""Typed, validated event data for neuroscience and behaviour labs."""

from typing import TYPE_CHECKING

from eventspec._core.lazy import on_first_use

if TYPE_CHECKING:
    from eventspec import checks, iguazu, pprox, software_events
    from eventspec._core.findings.errors import EventspecWarning, InvalidDataError, LossError
    from eventspec._core.report import Finding, Report
    from eventspec.audit import summarize
    from eventspec.conversion import convert
    from eventspec.iguazu import IguazuEvent, IguazuEvents, IguazuSequence
    from eventspec.interop.trials import align, trial_table
    from eventspec.pprox import Pproc, Pprox, StimTrial, StimTrialPprox
    from eventspec.schema import SchemaChange, json_schema, schema_changes
    from eventspec.software_events import DataType, SoftwareEvent, TimestampSource
    from eventspec.sync.fitting import Clock, fit_clock
    from eventspec.sync.retiming import retime
    from eventspec.validation import validate, validate_many
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            "_core.findings.errors": ("EventspecWarning", "InvalidDataError", "LossError"),
            "_core.report": ("Finding", "Report"),
            "audit": ("summarize",),
            "conversion": ("convert",),
            "iguazu": ("IguazuEvent", "IguazuEvents", "IguazuSequence"),
            "interop.trials": ("align", "trial_table"),
            "pprox": ("Pproc", "Pprox", "StimTrial", "StimTrialPprox"),
            "schema": ("SchemaChange", "json_schema", "schema_changes"),
            "software_events": ("DataType", "SoftwareEvent", "TimestampSource"),
            "sync.fitting": ("Clock", "fit_clock"),
            "sync.retiming": ("retime",),
            "validation": ("validate", "validate_many"),
        },
        (
            "checks",
            "iguazu",
            "interop",
            "plotting",
            "pprox",
            "software_events",
            "strategies",
            "testing",
        ),
    )

__version__ = "0.3.0"

__all__ = [
    "Clock",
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
    "SchemaChange",
    "SoftwareEvent",
    "StimTrial",
    "StimTrialPprox",
    "TimestampSource",
    "align",
    "checks",
    "convert",
    "fit_clock",
    "iguazu",
    "json_schema",
    "pprox",
    "retime",
    "schema_changes",
    "software_events",
    "summarize",
    "trial_table",
    "validate",
    "validate_many",
]
