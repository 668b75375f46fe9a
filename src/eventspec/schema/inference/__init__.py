"""From real logs to the source of a `Session` class that accepts them."""

from eventspec.schema.inference.source import check_class_name, source_of
from eventspec.schema.inference.survey import Survey, doubts_about

__all__ = ["Survey", "check_class_name", "doubts_about", "source_of"]
