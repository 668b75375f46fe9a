"""From real logs to the source of a `Session` class that accepts them."""

from eventspec.schema.inference._doubts import doubts_about
from eventspec.schema.inference._source import check_class_name, source_of
from eventspec.schema.inference._survey import Survey

__all__ = ["Survey", "check_class_name", "doubts_about", "source_of"]
