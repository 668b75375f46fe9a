"""Reading a JSON Schema that a user gives."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from eventspec._core.display import must_be
from eventspec._core.faults import FaultError, FaultLog
from eventspec._core.jsontext import parse
from eventspec._core.locating import add_lines
from eventspec._core.plain import to_plain
from eventspec._core.report import finding_of
from eventspec._core.schemas import Schema
from eventspec._core.sources import Location, is_location, name_of, opened
from eventspec._core.text import Text

SchemaSource: TypeAlias = Location | Mapping[str, Any]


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
