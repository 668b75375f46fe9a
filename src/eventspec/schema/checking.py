"""Which of a lab's schemas applies to a document, and what to say where none does."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Self

from eventspec._core.findings.faults import FaultLog
from eventspec._core.findings.messages import advise, option
from eventspec._core.io.sources import is_location
from eventspec._core.lazy import import_extra
from eventspec._core.models.inspecting import fields_of, is_record, literals_of
from eventspec._core.names import nearest
from eventspec.pprox.checking import DocumentCheck
from eventspec.pprox.models import PPROX_URI
from eventspec.pprox.rules import is_same, meant_uri
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.schema.documents import SchemaSource, draft_of, id_of, load_schema, schema_name

if TYPE_CHECKING:
    from eventspec.schema.registry import LabSchema

_BUILT_IN = (PPROX_URI, STIMTRIAL_URI)
_LONGEST_URI_SHOWN = 200


@dataclass(frozen=True)
class LabSchemas:
    """The schemas given to one validation. Workers get their content, and need no files."""

    texts: tuple[tuple[str, str], ...] = ()
    """The name and the JSON of each."""

    @classmethod
    def load(cls, sources: SchemaSource | Iterable[SchemaSource]) -> Self:
        """Read schemas, and refuse faulty ones before any data is looked at."""
        is_one = is_location(sources) or isinstance(sources, Mapping)
        each: Any = [sources] if is_one else sources
        texts = tuple((schema_name(one), json.dumps(load_schema(one))) for one in each)
        _by_uri(texts)
        return cls(texts)

    def __bool__(self) -> bool:
        return bool(self.texts)

    def check_for(self, uri: object, model: Any, log: FaultLog) -> DocumentCheck | None:
        """Return the check that a document's `$schema` asks for, and note what is not checked."""
        given = _by_uri(self.texts)
        known = {one.removesuffix("#"): one for one in (*_BUILT_IN, *_uris_of(model), *given)}
        meant = meant_uri(uri, known.values())
        if meant and not is_same(uri, meant):
            log.notes.append(
                f"The $schema {_shown(uri)} was taken for {_shown(meant)}, and checked as that. "
                "Other tools need the exact URI."
            )
        if meant in given:
            return partial(given[meant].faults, log=log)
        if isinstance(uri, str) and not meant:
            log.notes.append(_not_checked(uri, list(known.values())))
        elif given:
            which = "no $schema" if uri is None else f"the $schema {_shown(uri)}"
            log.notes.append(
                f"A document with {which} was checked against none of your schema files. "
                "A file applies where $schema is its $id."
            )
        return None


@lru_cache(maxsize=8)
def _by_uri(texts: tuple[tuple[str, str], ...]) -> "dict[str, LabSchema]":
    if not texts:
        return {}
    named = [(name, json.loads(text)) for name, text in texts]
    for name, schema in named:  # Nobody should install the extra only to have a file refused.
        draft_of(name, schema)
        id_of(name, schema)
    import_extra("jsonschema", "schemas")
    from eventspec.schema.registry import compile_schemas

    return compile_schemas(named)


def _uris_of(model: Any) -> list[str]:
    """Return the URIs that a user's collection stands for: its default, or its `Literal`."""
    field = fields_of(model).get("schema_uri") if is_record(model) else None
    choices = [field.default, *literals_of(field.annotation)] if field else []
    return [choice for choice in choices if isinstance(choice, str)]


def _not_checked(uri: str, known: list[str]) -> str:
    note = f"The $schema {_shown(uri)} was not checked, since nothing is fetched"
    note = advise(note, "pass {} with the file that has this $id.", option("schemas"))
    if similar := nearest(uri, known, likeness=0.9):
        note += f" It is close to {_shown(similar)}."
    return note


def _shown(uri: object) -> str:
    text = repr(uri)
    return text if len(text) <= _LONGEST_URI_SHOWN else f"{text[:_LONGEST_URI_SHOWN]}..."
