"""The little that the formats themselves know of the notes that `timeline.notes` defines."""

from typing import Final

KEY: Final = "eventspec"

ON_THE_FIRST_ROW: Final = ("metadata", "table", "tracks", "loose")
"""The keys of a header that only the first of many rows carries."""
