"""JSON Schema for producers and consumers in any language."""

from eventspec.schema._generating import json_schema

__all__ = ["json_schema"]
