"""Reading a JSON Schema that a user gives."""

from collections.abc import Mapping
from typing import Any, TypeAlias
from urllib.parse import urldefrag, urlsplit

from eventspec._core.advice import for_caller
from eventspec._core.display import must_be, printable, short
from eventspec._core.faults import FaultError, FaultLog
from eventspec._core.jsontext import parse
from eventspec._core.locating import add_lines
from eventspec._core.plain import to_plain
from eventspec._core.report import finding_of
from eventspec._core.schemas import Schema, is_session
from eventspec._core.sources import Location, is_location, name_of, opened
from eventspec._core.text import Text
from eventspec.pprox.models import PPROX_URI
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.pprox.uris import meant_uri

SchemaSource: TypeAlias = Location | Mapping[str, Any]

DRAFTS = (
    "https://json-schema.org/draft/2020-12/schema",
    "https://json-schema.org/draft/2019-09/schema",
    "http://json-schema.org/draft-07/schema#",
    "http://json-schema.org/draft-06/schema#",
    "http://json-schema.org/draft-04/schema#",
)
_ANY_DRAFT = "http://json-schema.org/schema#"


def load_schema(source: SchemaSource) -> Schema:
    """Return the schema in a file, or a copy of one in memory. Raise `ValueError` if it is none.

    A faulty schema is a wrong call, and so must not look like a verdict on data.
    """
    if not is_location(source) and not isinstance(source, Mapping):
        raise TypeError(f"a schema is a path or a dict, not {type(source).__name__}")
    log = FaultLog(warnings=False)
    try:
        schema = to_plain(dict(source)) if isinstance(source, Mapping) else _read(source, log)
    except FaultError as error:
        raise ValueError(str(finding_of(error.faults[0], log, schema_name(source)))) from None
    if not isinstance(schema, dict):
        raise ValueError(f"{schema_name(source)}: {must_be('an object', schema, 'a schema')}")
    return schema


def schema_name(source: SchemaSource) -> str:
    """Return what to call a schema in a message."""
    if isinstance(source, Mapping):
        return str(source.get("$id", "the schema"))
    return str(name_of(source))


def draft_of(name: str, schema: Schema) -> str:
    """Return the URI of a schema's draft, which is the latest unless it says otherwise."""
    declared = schema.get("$schema", _ANY_DRAFT)
    draft = meant_uri(declared, [*DRAFTS, _ANY_DRAFT])
    if draft is None:
        cause = f"its $schema must name a draft of JSON Schema from 4 on, such as {DRAFTS[0]!r}"
        raise unusable(name, f"{cause}, but it is {short(declared)}")
    return draft if draft in DRAFTS else DRAFTS[0]


def id_of(name: str, schema: Schema) -> str:
    """Return the URI by which pprox documents ask for a schema."""
    uri, fields = schema.get("$id", schema.get("id")), schema.get("properties")
    field = fields.get("$schema") if isinstance(fields, dict) else None
    if uri is None and isinstance(field, dict):  # As in the schema of a lab's own model.
        own = field.get("const", field.get("default"))
        uri = None if meant_uri(own, [PPROX_URI, STIMTRIAL_URI]) else own
    if isinstance(uri, str) and urlsplit(uri).scheme:
        return urldefrag(uri).url
    if is_session(schema):
        raise unusable(name, f"schema files check only pprox; {advice_on_models()}")
    found = "it has no $id" if uri is None else f"its $id, {uri!r}, is not an absolute URI"
    advice = "give it the URI that your pprox documents have as their $schema"
    raise unusable(name, f"{found}; {advice}, or {advice_on_models()}")


def unusable(name: str, cause: str) -> ValueError:
    return ValueError(printable(f"{name} can't be used as a schema: {cause}"))


def advice_on_models() -> str:
    model = for_caller(python="model=YourClass", command="--model MODULE:CLASS")
    return f"check logs and tables against their class, with {model}"


def _read(path: Location, log: FaultLog) -> Any:
    with opened(path) as file:
        data = Text(file, name_of(path)).whole(log)
    parsed = parse(data)
    if parsed.repeated_keys:
        repeats = FaultLog()
        repeats.add(parsed.repeated_keys[0])
        add_lines(data, repeats)
        raise FaultError(*repeats.kept)
    return parsed.value
