"""JSON Schema for producers and consumers in any language."""

from typing import TYPE_CHECKING

from eventspec._core.lazy import on_first_use

if TYPE_CHECKING:
    from eventspec.schema.changes import SchemaChange, schema_changes
    from eventspec.schema.generating import json_schema
else:
    __getattr__, __dir__ = on_first_use(
        __name__, {"generating": ("json_schema",), "changes": ("SchemaChange", "schema_changes")}
    )

__all__ = ["SchemaChange", "json_schema", "schema_changes"]
