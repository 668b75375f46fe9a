"""A schema, respelt so that code generators make working classes of it.

Each generator understands part of JSON Schema, and makes wrong code of the rest without a word.
The respelt schema takes the same documents as the plain one. What would mislead a generator is
*hidden*: `{"if": X, "else": false}` means X to a validator, and generators pass over it.

    {"anyOf": [{"type": "number"}, {"type": "null"}]}       NSwag makes an empty class of this,
    {"oneOf": [{"type": "number"}, {"type": "null"}]}       and `double?` of this.

`_STEPS` lists what is done for each generator. Every step changes the schema in place. These are
the results that a reader of the model would not expect:

    In the model                            NSwag                    quicktype
    a tagged union                          a base and subclasses    one class
    the same, with several tags to a        `object`                 one class
        member, or a tag that is not text
    another union, or a `Decimal`           `object`                 a union
    a union in which only some members      as above                 untyped
        have a field that may be null
    a tuple of mixed types                  a list of `object`       an untyped array
    a payload of several JSON types         no `data_type`           no `data_type`
    a field that may be null, with          required                 optional
        another default

Only that last row changes what the schema takes. quicktype reads the form for NSwag too, but then
leaves other unions untyped and merges every tagged one, so its C# may write one member's nulls for
another.
"""

import json
import re
from collections.abc import Callable, Collection, Iterator
from copy import deepcopy
from typing import Literal, TypeAlias

from eventspec._core.findings.faults import Steps
from eventspec._core.models.schemas import Schema, is_session
from eventspec.schema.keywords import VALUE_TYPES, at_pointer, is_event, joined, walk

Generator: TypeAlias = Literal["nswag", "quicktype", "sgen"]

_NULL = {"type": "null"}
_SCALARS = ("string", "number", "integer", "boolean")
_KEYWORDS = {*VALUE_TYPES, "$defs"}
_DEFINITIONS = ("$defs", "definitions")
_OF_A_UNION = ("anyOf", "oneOf", "type", "properties", "required")
_DEFS = "#/$defs/"
_NAMESPACES = ("System", "Newtonsoft", "Bonsai")
_BREAKS_A_NAME = re.compile(r"[^\w $@?.=+|*:#&/()\[\]-]")
_BREAKS_A_STRING = re.compile(r'["\\\n\r\x85\u2028\u2029]')
_SPELT_FOR = "x-generator"
_HIDES = "x-hides"
_ONLY_FOR_WRITING = "x-optional"


def respelt(plain: Schema, generator: Generator) -> Schema:
    """Return a generator's form of a schema whose tagged unions have their `discriminator`."""
    if generator not in _STEPS:
        raise ValueError(f"generator must be {joined(list(_STEPS), 'or')}, not {generator!r}")
    schema = {"$defs": {}} | json.loads(json.dumps(plain))  # In this copy, no part is shared.
    schema[_SPELT_FOR] = generator
    for step in _STEPS[generator]:
        step(schema)
    return {key: part for key, part in schema.items() if part or key not in _DEFINITIONS}


def generator_of(schema: Schema) -> object:
    """Return the name of the generator that a schema is spelt for, or None."""
    return schema.get(_SPELT_FOR)


def reveal(schema: Schema) -> None:
    """Undo what a respelling hid or added, so that it can be compared with a plain schema."""
    if schema.pop(_SPELT_FOR, None) is None:
        return
    for _, part in reversed(list(walk(schema))):
        if part.pop(_HIDES, False) and isinstance(part.get("if"), dict):
            part.pop("else", None)
            hidden = part.pop("if")
            if "properties" in hidden:
                hidden["properties"] |= part.get("properties", {})
            part.update(hidden)
        if part.get("format") == "int64":
            del part["format"]
        fields = part.get("properties")
        for name, field in fields.items() if isinstance(fields, dict) else ():
            if isinstance(field, dict) and field.pop(_ONLY_FOR_WRITING, False):
                part["required"] = [other for other in part.get("required", ()) if other != name]


def _parts(root: Schema) -> list[Schema]:
    """Return the schemas that a generator sees."""
    return [part for path, part in walk(root) if not _is_hidden(path)]


def _is_hidden(path: Steps) -> bool:
    return any(
        step == "if" and before not in ("properties", "$defs")
        for before, step in zip((None, *path), path, strict=False)
    )


def _hide(part: Schema, *keywords: str) -> None:
    if hidden := {keyword: part.pop(keyword) for keyword in keywords if keyword in part}:
        _hidden(part).update(hidden)


def _hidden(part: Schema) -> Schema:
    if _HIDES not in part:
        own = {keyword: part.pop(keyword) for keyword in ("if", "then", "else") if keyword in part}
        part.update({"if": own, "else": False, _HIDES: True})
    hidden: Schema = part["if"]
    return hidden


def _target(root: Schema, part: Schema) -> Schema:
    seen = set()
    while "$ref" in part and part["$ref"] not in seen:
        seen.add(part["$ref"])
        part = at_pointer(root, part["$ref"]) or {}
    return part


def _options(part: Schema) -> list[Schema]:
    return part.get("anyOf") or part.get("oneOf") or []


def _kinds(root: Schema, part: Schema, within: tuple[int, ...] = ()) -> set[str]:
    """Return the JSON types that a value may have."""
    part = _target(root, part)
    if isinstance(part.get("type"), str):
        return {"number" if part["type"] == "integer" else part["type"]}
    if _options(part) and id(part) not in within:
        return {kind for one in _options(part) for kind in _kinds(root, one, (*within, id(part)))}
    return {"string", "number", "boolean", "object", "array", "null"}


def _identifier(text: str) -> str:
    name = "".join(word[0].upper() + word[1:] for word in re.findall("[A-Za-z0-9]+", text))
    return name if name[:1].isalpha() else f"Model{name}"


def _unused(name: str, taken: Collection[str]) -> str:
    numbered = (f"{name}{number}" for number in range(2, len(taken) + 3))
    return next(one for one in (name, *numbered) if one not in taken)


def _define(root: Schema, name: str, definition: Schema) -> str:
    name = _unused(_identifier(name), root["$defs"])
    root["$defs"][name] = definition
    return _DEFS + name


def _give_each_stream_a_class(root: Schema) -> None:
    """A stream's events are `allOf` a class and a name, of which generators keep only one."""
    for session in filter(is_session, _parts(root)):
        for stream, declared in session["properties"].items():
            for option in _options(declared) or [declared]:
                if "allOf" in option.get("items", ()):
                    events, named = option["items"]["allOf"]
                    name = named["properties"]["name"] | {"default": stream}
                    option["items"] = _with_name(root, events, name)
    _drop_unused_definitions(root)


def _with_name(root: Schema, events: Schema, name: Schema) -> Schema:
    event = deepcopy(_target(root, events))
    if "properties" not in event or _options(event):
        _hidden(event)["allOf"] = [{"properties": {"name": name}, "type": "object"}]
        return event
    if "const" in event["properties"]["name"]:
        return events
    event["properties"]["name"] |= name
    return {"$ref": _define(root, f"{name['default']} event", event)}


def _drop_unused_definitions(root: Schema) -> None:
    unused = root.pop("$defs")
    used: dict[str, Schema] = {}
    waiting = [root]
    while waiting:
        for _, part in walk(waiting.pop()):
            if (name := part.get("$ref", "").removeprefix(_DEFS)) in unused:
                used[name] = unused.pop(name)
                waiting.append(used[name])
    root["$defs"] = used


def _state_defaults(root: Schema) -> None:
    """Without a default, C# starts an enum at its first member, and text at null."""
    for part in _parts(root):
        for field in part.get("properties", {}).values():
            if "const" in field:
                field.setdefault("default", field["const"])
    for fields in _fields_of_events(root):
        kind, *others = _kinds(root, fields["data"])
        if not others:
            fields["data_type"].setdefault("default", kind)


def _declare_no_data_type_by_default(root: Schema) -> None:
    """Bonsai.Sgen can't leave `data_type` out, so it had better write "null" than "string"."""
    for fields in _fields_of_events(root):
        fields["data_type"].setdefault("default", "null")


def _fields_of_events(root: Schema) -> Iterator[Schema]:
    for part in _parts(root):
        if is_event(part):
            yield part["properties"]


def _keep_null_and_absent_apart(root: Schema) -> None:
    """NSwag's classes write no optional field that is null, and a 0 for one that can't be null."""
    for part in _parts(root):
        for name, field in part.get("properties", {}).items():
            kinds, is_required = _kinds(root, field), name in part.get("required", ())
            has_default = field.get("default") is not None
            if "null" in kinds or not (is_required or has_default):
                field["x-nullable"] = True
            if "null" in kinds and has_default and not is_required:
                # Left out, a null would be read as the default.
                part.setdefault("required", []).append(name)
                field[_ONLY_FOR_WRITING] = True


def _simplify_values(root: Schema) -> None:
    for part in _parts(root):
        if part.get("type") == "integer" and "enum" not in part:
            part.setdefault("format", "int64")
        elif part.get("type") == "string" and part.get("format") != "uuid":
            # TimeSpan can't read "PT30S", and JavaScript's Date drops zones and microseconds.
            _hide(part, "format")
        if part.get("type") not in ("string", "integer"):
            _hide(part, "enum")  # An enum of C# has only names, or whole numbers.
        if places := part.get("prefixItems"):
            is_uniform = all(place == places[0] for place in places) and "items" not in part
            if is_uniform and part.get("maxItems") == len(places):
                part["items"] = part.pop("prefixItems")[0]
            else:
                _hide(part, "prefixItems", "items")


def _hide_types_of_other_fields(root: Schema) -> None:
    """Beside a typed `additionalProperties`, quicktype drops the types of the declared fields."""
    for part in _parts(root):
        if part.get("properties") and isinstance(part.get("additionalProperties"), dict):
            _hide_other_fields(part)
            part["additionalProperties"] = True


def _hide_other_fields(part: Schema) -> None:
    _hide(part, "additionalProperties")
    _hidden(part)["properties"] = {name: {} for name in part["properties"]}


def _hide_unions_that_would_gain_nulls(root: Schema) -> None:
    """quicktype merges members into one class, whose C# writes each one's nulls for them all."""
    for union in _parts(root):
        members = list(_fields_of_members(root, union))
        if any(
            "null" in _kinds(root, field) and not all(name in other for other in members)
            for fields in members
            for name, field in fields.items()
        ):
            _hide(union, *_OF_A_UNION)


def _fields_of_members(root: Schema, union: Schema, seen: tuple[int, ...] = ()) -> Iterator[Schema]:
    for member in (_target(root, option) for option in _options(union)):
        if _options(member) and id(member) not in seen:
            yield from _fields_of_members(root, member, (*seen, id(member)))
        elif "properties" in member:
            yield member["properties"]


def _families(root: Schema) -> Iterator[list[Schema]]:
    """Yield the tagged unions in groups that share members, since a class has only one base."""
    families: list[tuple[set[str], list[Schema]]] = []
    for union in _parts(root):
        if "discriminator" in union:
            members, unions = set(union["discriminator"]["mapping"].values()), [union]
            for family in [family for family in families if family[0] & members]:
                families = [other for other in families if other is not family]
                members, unions = members | family[0], family[1] + unions
            families.append((members, unions))
    return (unions for _, unions in families)


def _derive_members_from_a_base(root: Schema) -> None:
    """NSwag takes a `oneOf` for its first member, and makes subclasses only of an `allOf`."""
    places = {id(part): path for path, part in walk(root)}
    for unions in _families(root):
        marks = [union.pop("discriminator") for union in unions]
        tag, *other_tags = {mark["propertyName"] for mark in marks}
        pairs = {pair for mark in marks for pair in mark["mapping"].items()}
        mapping = dict(sorted(pairs))
        members = [at_pointer(root, reference) for reference in mapping.values()]
        values = [member.get("properties", {}).get(tag, {}).get("const") for member in members]
        if other_tags or len(mapping) < len(pairs) or values != list(mapping):
            continue  # NSwag writes one tag for each class, and as text.
        widest = max(unions, key=lambda union: len(union["oneOf"]))
        base = {
            "discriminator": {"mapping": mapping, "propertyName": tag},
            "properties": {tag: {"type": "string"}},
            "type": "object",
        }
        reference = _define(root, _name_for_base(places[id(widest)]), base)
        for member in members:
            member["allOf"] = [{"$ref": reference}]
            if member.get("additionalProperties") is False:
                _hide_other_fields(member)
            _hidden(member).setdefault("properties", {})[tag] = member["properties"].pop(tag)
        for union in unions:
            union["anyOf"] = union.pop("oneOf")
            _hide(union, "type", "properties", "required")
            union["$ref"] = reference


def _name_for_base(place: Steps) -> str:
    names = [step for step in place if isinstance(step, str) and step not in _KEYWORDS]
    telling = [name for name in names if name != "data"]
    return f"any {telling[-1].removesuffix('Event') if telling else 'member'}"


def _respell_unions(root: Schema) -> None:
    """NSwag knows `oneOf` a type and null. Any other union is best left as its `object`."""
    for part in reversed(_parts(root)):
        if "$ref" in part or not _options(part):
            continue
        others = [option for option in _options(part) if option != _NULL]
        if "anyOf" in part and len(others) == 1 and "null" not in _kinds(root, others[0]):
            part["oneOf"] = part.pop("anyOf")
            if part.get("default") is not None and others[0].get("type") in _SCALARS:
                part["type"] = [others[0]["type"], "null"]  # Or NSwag passes over the default.
        else:
            is_text = _kinds(root, part) == {"string"}
            _hide(part, *_OF_A_UNION)
            part.update({"type": "string"} if is_text else {})


def _name_classes(root: Schema) -> None:
    """Titles name classes, and C# refuses a class that has the name of one of its members."""
    for part in _parts(root):
        if part is not root:
            part.pop("title", None)
    names: dict[str, str] = {}
    for old, part in [*sorted(root["$defs"].items()), ("", root)]:
        name = _identifier(old or root.get("title", "Root"))
        members = {_identifier(member).lower() for member in part.get("properties", ())}
        while name.lower() in members or name in _NAMESPACES:
            name += "Model"
        part["title"] = names[old] = _unused(name, names.values())
    _move_definitions(root, "$defs", names)


def _refuse_names_that_would_be_code(root: Schema) -> None:
    """NSwag puts the names of fields and the tags of unions into C# without escaping them."""
    for part in _parts(root):
        tags = part.get("discriminator", {}).get("mapping", ())
        faults = [_BREAKS_A_NAME.search(name) for name in part.get("properties", ())]
        faults += map(_BREAKS_A_STRING.search, tags)
        if fault := next(filter(None, faults), None):
            raise ValueError(
                f"NSwag would make broken code of the {fault[0]!r} in {fault.string!r}; "
                "use another name, or generate code with quicktype"
            )


def _use_definitions(root: Schema) -> None:
    if "$ref" in root:  # NSwag would not read the definitions beside it.
        root.setdefault("allOf", []).append({"$ref": root.pop("$ref")})
    _move_definitions(root, "definitions", {name: name for name in root["$defs"]})


def _move_definitions(root: Schema, keyword: str, names: dict[str, str]) -> None:
    moved = {_DEFS + old: f"#/{keyword}/{new}" for old, new in names.items()}
    for _, part in walk(root):
        if "$ref" in part:
            part["$ref"] = moved.get(part["$ref"], part["$ref"])
        if mapping := part.get("discriminator", {}).get("mapping"):
            mapping.update({tag: moved.get(member, member) for tag, member in mapping.items()})
    root[keyword] = {names[old]: part for old, part in root.pop("$defs").items()}


_FOR_ALL = (_give_each_stream_a_class, _state_defaults, _simplify_values)
_STEPS: dict[Generator, tuple[Callable[[Schema], None], ...]] = {
    "nswag": (
        *_FOR_ALL,
        _keep_null_and_absent_apart,
        _hide_types_of_other_fields,
        _derive_members_from_a_base,
        _respell_unions,
        _refuse_names_that_would_be_code,
        _name_classes,
        _use_definitions,
    ),
    "quicktype": (
        *_FOR_ALL,
        _hide_types_of_other_fields,
        _hide_unions_that_would_gain_nulls,
        _name_classes,
    ),
    "sgen": (*_FOR_ALL, _declare_no_data_type_by_default, _name_classes),
}
