"""A model's JSON Schema, corrected where pydantic's own disagrees with the model.

The aim is that a schema takes all that its model writes, and nothing that the model refuses. The
keys of a mapping, for one, are text in JSON whatever their type is in Python.

The schemas of pprox and stimtrial that are made here are also the built-in ones, which stand for
the official ones that labs refer to.
"""

import enum
import json
import math
import operator
from collections.abc import Iterator
from copy import deepcopy
from functools import cache, reduce
from typing import Annotated, Any, get_origin
from urllib.parse import urldefrag

from pydantic import Field, TypeAdapter

from eventspec._core.models.inspecting import models_in, names_of
from eventspec._core.models.schemas import CHECKS, Schema
from eventspec.pprox import Pprox, StimTrialPprox
from eventspec.pprox.models import PPROX_URI
from eventspec.pprox.stimtrial import STIMTRIAL_URI
from eventspec.schema import texts
from eventspec.schema.check_changes import listed_with_digests
from eventspec.schema.codegen import Generator, respelt
from eventspec.schema.keywords import BOUNDS, at_pointer, walk
from eventspec.schema.recording import Recorder, key_constraints, settle_constraints
from eventspec.software_events.objects import own_class
from eventspec.software_events.session.models import is_session_class

# What can be settled only once every definition exists waits under these keywords.
_KEY = "x-eventspec-key"
_TAG_NAMES = "x-eventspec-tag-names"

_MOST_FLAGS_LISTED = 8
_MOST_KEYS_LISTED = 256


def json_schema(
    model: Any, *, discriminators: bool = False, generator: Generator | None = None
) -> dict[str, Any]:
    """Return a self-contained JSON Schema (draft 2020-12) of a model's documents.

    Its description names the rules that JSON Schema can't express, and your model's own are under
    `x-constraints`. It claims no `$id`: add one under your own domain if you publish it.

    A schema differs from its model in these ways:

    - It has only today's spellings. It refuses integer enums, `"none"`, and `"NaN"` for a float in
      a payload, unless its class has `ser_json_inf_nan="strings"`. It passes over an older field
      name as unknown, and of several aliases it has the one that is written.
    - A `datetime` that may lack a zone, a `time` and a `timedelta` have a `pattern`, since the
      formats refuse local times and fractions of a second. It takes 29 February of any year.
    - If a class writes times as numbers, its schema takes both a number and text.
    - It refuses values such as `"3"`, which pydantic converts unless your own classes are strict.

    Args:
        model: One of our models or your subclass, a union of them, a `Session`, or any other
            type that pydantic knows.
        discriminators: Spell the schema for code generators. This is the form for NSwag, which
            quicktype reads too. Strict validators refuse some of its keywords.
        generator: Spell it for `"nswag"`, `"quicktype"` or `"sgen"`, which is Bonsai.Sgen.

    >>> import eventspec
    >>> schema = eventspec.json_schema(eventspec.SoftwareEvent[int])
    >>> schema["required"], schema["properties"]["data"]["type"]
    (['name', 'data'], 'integer')
    >>> schema = eventspec.json_schema(eventspec.SoftwareEvent[int], generator="nswag")
    >>> schema["properties"]["data_type"]["default"]
    'number'
    """
    if not is_type(model):
        raise TypeError(f"expected a model class, not this {type(model).__name__}")
    if generator is None and discriminators:
        generator = "nswag"
    schema = TypeAdapter(_tagged_by_name(own_class(model))).json_schema(schema_generator=_Generator)
    for _, part in list(walk(schema)):
        _rename_bounds(part)
        if isinstance(part.get("required"), list):  # Several fields may be read from within one.
            part["required"] = list(dict.fromkeys(part["required"]))
        if _KEY in part:
            key = _key_schema(part.pop(_KEY), schema)
            part.update({"propertyNames": key} if key else {})
        if _TAG_NAMES in part:
            _settle_tag(part, schema, keep_discriminator=generator is not None)
    settle_constraints(schema, model)
    if generator is not None:
        schema = respelt(schema, generator)
    return {"$schema": _Generator.schema_dialect} | _Generator().sort(schema)


def is_type(model: object) -> bool:
    modules = ("typing", "types", "typing_extensions")
    return isinstance(model, type) or type(model).__module__ in modules


def _tagged_by_name(model: Any) -> Any:
    """Read `Lick | Reward` as a union whose tag is the events' name, if each has its own."""
    members = [] if get_origin(model) is Annotated else models_in(model)
    names = [name for member in members for name in names_of(member)]
    if len(members) > 1 and all(map(names_of, members)) and len(names) == len(set(names)):
        return Annotated[reduce(operator.or_, members), Field(discriminator="name")]
    return model


class _Generator(Recorder):
    def model_schema(self, schema: Any) -> Schema:
        checks = schema["cls"].__checks__ if is_session_class(schema["cls"]) else ()
        described = super().model_schema(schema)
        return described | {CHECKS: listed_with_digests(checks)} if checks else described

    def dict_schema(self, schema: Any) -> Schema:
        # pydantic describes a key as the value that it is in Python, but in JSON it is text.
        keyless = schema.copy()
        key = keyless.pop("keys_schema", None)
        return super().dict_schema(keyless) | ({_KEY: self.generate_inner(key)} if key else {})

    counter_schema = frozendict_schema = ordered_dict_schema = dict_schema

    def tagged_union_schema(self, schema: Any) -> Schema:
        union = super().tagged_union_schema(schema)
        tag = schema["discriminator"]
        if callable(tag):  # Nothing says that a value fits only the member which it picks.
            return {"anyOf": union["oneOf"]}
        paths = [[tag]] if isinstance(tag, str) else tag if isinstance(tag[0], list) else [tag]
        return union | {_TAG_NAMES: [path[0] for path in paths if len(path) == 1]}

    def enum_schema(self, schema: Any) -> Schema:
        listed = super().enum_schema(schema)
        if not issubclass(schema["cls"], enum.Flag):
            return listed
        del listed["enum"]
        every = reduce(operator.or_, (flag.value for flag in schema["members"]), 0)
        if issubclass(schema["cls"], int):  # An IntFlag keeps bits that it has no name for.
            return listed
        if every.bit_length() > _MOST_FLAGS_LISTED:
            return listed | {"minimum": 0, "maximum": every}
        return listed | {"enum": [bits for bits in range(every + 1) if bits & every == bits]}

    def decimal_schema(self, schema: Any) -> Schema:
        either = super().decimal_schema(schema)
        for form in either.get("anyOf", ()):
            # That of pydantic 2.12 and 2.13 refuses the exponent which they write themselves.
            form.pop("pattern", None)
            if form["type"] == "string" and not schema.get("allow_inf_nan"):
                form["pattern"] = texts.NUMBER
        return either

    def model_fields_schema(self, schema: Any) -> Schema:
        if is_session_class(self._class):  # A stream goes by the name of its events.
            return super().model_fields_schema(schema)
        fields = {name: self._as_written(name, field) for name, field in schema["fields"].items()}
        return super().model_fields_schema(schema | {"fields": fields})

    def typed_dict_schema(self, schema: Any) -> Schema:
        fields = {name: self._as_written(name, field) for name, field in schema["fields"].items()}
        return super().typed_dict_schema(schema | {"fields": fields})

    def dataclass_args_schema(self, schema: Any) -> Schema:
        fields = [self._as_written(field["name"], field) for field in schema["fields"]]
        return super().dataclass_args_schema(schema | {"fields": fields})

    def _as_written(self, name: str, field: Schema) -> Schema:
        """Of the names that a field is read by, describe the one that it is written by."""
        alias, written = field.get("validation_alias"), field.get("serialization_alias", name)
        by_name = self._config.validate_by_name or self._config.populate_by_name
        if (by_name and written == name) or (isinstance(alias, list) and [written] in alias):
            return field | {"validation_alias": written}
        paths = [] if not isinstance(alias, list) else alias if type(alias[0]) is list else [alias]
        if paths and all(len(path) > 1 for path in paths):
            # It is read from within another field, so only that field's name can be asked for.
            is_optional = field["schema"]["type"] == "default" or len(paths) > 1
            anything = {"type": "any"}
            inner = {"type": "default", "schema": anything} if is_optional else anything
            return field | {"validation_alias": paths[0][0], "schema": inner}
        return field


def _rename_bounds(part: Schema) -> None:
    """A bound on a union, or after a validator, comes under pydantic's name, and checks nothing."""
    for ours, keyword in BOUNDS.items():
        if type(part.get(ours)) in (int, float):
            bound = part.pop(ours)
            for member in part.get("anyOf", [part]):
                if member.get("type") in ("integer", "number", None):
                    is_taken = member.setdefault(keyword, bound) != bound
                    member.update({"allOf": [{keyword: bound}]} if is_taken else {})


def _settle_tag(union: Schema, root: Schema, keep_discriminator: bool) -> None:
    """Require the tag, which pydantic needs to pick a member even where it has a default."""
    names, discriminator = union.pop(_TAG_NAMES), union.pop("discriminator", None)
    members = list(_members(union, root))
    tag = next((n for n in names if all(n in m.get("properties", ()) for m in members)), None)
    if tag is None:
        return
    if not all(tag in member.get("required", ()) for member in members):
        kinds = {member["properties"][tag].get("type") for member in members}
        declared = {"type": "string"} if kinds == {"string"} else {}
        union.update(type="object", properties={tag: declared}, required=[tag])
    if keep_discriminator and discriminator:
        mapping = discriminator["mapping"]
        for value, member in mapping.items():
            if not isinstance(member, str):
                mapping[value] = _named_member(union, member, f"{value.title()}Union", root)
        union["discriminator"] = {"mapping": mapping, "propertyName": tag}


def _members(union: Schema, root: Schema) -> Iterator[Schema]:
    for member in union["oneOf"]:
        while "$ref" in member:
            member = at_pointer(root, member["$ref"]) or {}
        yield from _members(member, root) if "oneOf" in member else [member]


def _named_member(union: Schema, member: Schema, name: str, root: Schema) -> str:
    """Move a union within a union to `$defs`, since a mapping can hold only references."""
    definitions = root.setdefault("$defs", {})
    name = "".join(filter(str.isalnum, name))
    name = next((known for known in definitions if definitions[known] == member), name)
    while definitions.get(name, member) != member:
        name += "_"
    for position, own in enumerate(union["oneOf"]):
        if own == member:
            definitions.setdefault(name, own)
            union["oneOf"][position] = {"$ref": f"#/$defs/{name}"}
    return f"#/$defs/{name}"


def _key_schema(key: Schema, root: Schema) -> Schema:
    """Return the `propertyNames` for keys of the type that `key` describes, or {} for any."""
    return key_constraints(key, _key_as_text(key, root))


def _key_as_text(key: Schema, root: Schema) -> Schema:
    if "$ref" in key:
        target = at_pointer(root, key["$ref"])
        return key if target.get("type") == "string" else _key_schema(target, root)
    if "anyOf" in key:
        # None is written as "None", but can't be read back.
        members = [_key_schema(one, root) for one in key["anyOf"] if one.get("type") != "null"]
        return {} if {} in members else members[0] if len(members) == 1 else {"anyOf": members}
    if key.get("type") == "string":
        return {name: setting for name, setting in key.items() if name not in ("type", "title")}
    if "enum" in key or "const" in key:
        return {"enum": list(map(_as_key, key.get("enum", [key.get("const")])))}
    if key.get("type") == "boolean":
        return {"enum": ["false", "true"]}
    if key.get("type") == "integer":
        return _integer_keys(key)
    return {"pattern": texts.FLOAT_KEY} if key.get("type") == "number" else {}


def _as_key(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _integer_keys(key: Schema) -> Schema:
    low = max(key.get("minimum", -math.inf), key.get("exclusiveMinimum", -math.inf) + 1)
    high = min(key.get("maximum", math.inf), key.get("exclusiveMaximum", math.inf) - 1)
    if 0 <= high - low < _MOST_KEYS_LISTED:
        numbers = range(math.ceil(low), math.floor(high) + 1)
        return {"enum": [str(n) for n in numbers if n % key.get("multipleOf", 1) == 0]}
    signs = {"negative": low < 0, "zero": low <= 0 <= high, "positive": high > 0}
    return {"pattern": texts.integer_pattern(**signs)}


@cache
def builtin_schemas() -> dict[str, Schema]:
    """Return our schemas by URI, with the names that the official ones have for a trial."""
    schemas = {}
    for uri, model, name in (
        (PPROX_URI, Pprox, "pproc"),
        (STIMTRIAL_URI, StimTrialPprox, "stimtrial"),
    ):
        schema = json_schema(model)
        del schema["$schema"]
        for part in (schema, *schema["$defs"].values()):
            # It would count as evaluating every field, and turn off `unevaluatedProperties`.
            part.pop("additionalProperties", None)
        schema["$defs"][name] = {"$anchor": name} | schema["properties"]["pprox"]["items"]
        schemas[uri.removesuffix("#")] = schema
    return schemas


def embed_builtin(root: Schema) -> None:
    """Copy the built-in schemas that `root` refers to into its `$defs`, and refer to them there."""
    definitions = root.get("$defs", {})
    for uri, builtin in builtin_schemas().items() if isinstance(definitions, dict) else ():
        referrers = _referrers(root, uri)
        if not referrers or urldefrag(str(root.get("$id"))).url == uri:
            continue
        name = f"eventspec.{uri.rpartition('/')[2]}"
        root.setdefault("$defs", {})[name] = embedded = deepcopy(builtin)
        for part in referrers + _referrers(embedded, ""):
            fragment = urldefrag(part["$ref"]).fragment
            is_pointer = fragment[:1] in ("", "/")
            part["$ref"] = f"#/$defs/{name}{fragment if is_pointer else f'/$defs/{fragment}'}"


def _referrers(schema: Schema, uri: str) -> list[Schema]:
    parts = (part for _, part in walk(schema) if isinstance(part.get("$ref"), str))
    return [part for part in parts if urldefrag(part["$ref"]).url == uri]
