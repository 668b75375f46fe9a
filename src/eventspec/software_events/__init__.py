"""Software events, as the Allen Institute's behaviour rigs log them: one JSON object a line."""

from typing import TYPE_CHECKING

from eventspec._core.lazy import on_first_use

if TYPE_CHECKING:
    from eventspec.software_events._dialects import DataType, TimestampSource
    from eventspec.software_events.frames import read_frame
    from eventspec.software_events.models import SoftwareEvent
    from eventspec.software_events.reading import iter_events, read, read_directory
    from eventspec.software_events.session.models import Session
    from eventspec.software_events.writing import Writer
else:
    __getattr__, __dir__ = on_first_use(
        __name__,
        {
            "_dialects": ("DataType", "TimestampSource"),
            "frames": ("read_frame",),
            "reading": ("iter_events", "read", "read_directory"),
            "writing": ("Writer",),
            "models": ("SoftwareEvent",),
            "session.models": ("Session",),
        },
    )

__all__ = [
    "DataType",
    "Session",
    "SoftwareEvent",
    "TimestampSource",
    "Writer",
    "iter_events",
    "read",
    "read_directory",
    "read_frame",
]
