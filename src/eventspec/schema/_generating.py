"""JSON Schema for producers and consumers in any language."""

from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema


def json_schema(model: Any) -> dict[str, Any]:
    """Return a self-contained JSON Schema (draft 2020-12) of a model's documents.

    Its description names the rules that JSON Schema can't express. It claims no `$id`: add one
    under your own domain if you publish it.

    >>> import eventspec
    >>> schema = eventspec.json_schema(eventspec.SoftwareEvent[int])
    >>> schema["required"], schema["properties"]["data"]["type"]
    (['name', 'data'], 'integer')
    """
    if not isinstance(model, type) and type(model).__module__ not in ("typing", "types"):
        raise TypeError(f"expected a model class, not this {type(model).__name__}")
    schema = TypeAdapter(model).json_schema(schema_generator=_PortableSchema)
    return {"$schema": _PortableSchema.schema_dialect} | schema


class _PortableSchema(GenerateJsonSchema):
    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        union = super().tagged_union_schema(schema)
        union.pop("discriminator", None)  # It is OpenAPI's, and strict validators refuse it.
        return union
