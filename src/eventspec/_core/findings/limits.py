"""How much input is accepted. Each limit is far above real use."""

import os
from typing import NamedTuple

EXACT_IN_A_FLOAT = 2**53
"""Up to here, a float holds every integer."""
FINDINGS_PER_RULE = 100
MOST_FAULTS = 10_000
"""Where faults would have to be held to be counted, checking stops after so many."""
MOST_DIGITS = 4300
"""Python's own bound on the digits of an integer, which the JSON parser has too."""
NESTING = 200
"""Levels of arrays and objects. The JSON parser has the same bound built in."""


class SizeLimit(NamedTuple):
    """A limit that an environment variable raises, so that worker processes inherit it."""

    variable: str
    default: int
    unit: str

    @property
    def value(self) -> int:
        setting = os.environ.get(self.variable, "").strip()
        if not setting:
            return self.default
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"{self.variable} must be a whole number above 0, not {setting!r}")
        return int(setting)

    def refusal(self, subject: str) -> str:
        """Return the message for `subject`, such as "the line", being past this limit."""
        return (
            f"{subject} is past the limit of {self.value:,} {self.unit}; "
            f"set {self.variable} to raise it"
        )


DOCUMENT_BYTES = SizeLimit("EVENTSPEC_MAX_DOCUMENT_BYTES", 512 * 2**20, "bytes")
LINE_BYTES = SizeLimit("EVENTSPEC_MAX_LINE_BYTES", 64 * 2**20, "bytes")
TABLE_ROWS = SizeLimit("EVENTSPEC_MAX_TABLE_ROWS", 10_000_000, "rows")
POINT_PROCESSES = SizeLimit("EVENTSPEC_MAX_POINT_PROCESSES", 1_000_000, "point processes")
EMPTY_CELLS = SizeLimit("EVENTSPEC_MAX_EMPTY_CELLS", 50_000_000, "empty cells")
SIZE_LIMITS = (DOCUMENT_BYTES, LINE_BYTES, TABLE_ROWS, POINT_PROCESSES, EMPTY_CELLS)
