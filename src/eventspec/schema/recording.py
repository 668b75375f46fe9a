"""What a model checks and JSON Schema has no word for, recorded so that it can be compared.

pydantic's schema of `Annotated[timedelta, Field(le=timedelta(seconds=5))]` says nothing of the five
seconds. Ours has `"x-constraints": {"le": "PT5S", "type": "timedelta"}` beside the type. The
`$comment` at the root says that a schema has this record, even where it is empty, since a schema
without one may have come from a model with any constraints.

Times, durations, bytes and floats are also described here as their model writes them.
"""

import inspect
import json
import math
import operator
import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from enum import Enum, Flag, FlagBoundary
from functools import partial, reduce
from typing import Any

from pydantic import AliasChoices, ValidationError, WithJsonSchema
from pydantic.json_schema import GenerateJsonSchema, SkipJsonSchema
from pydantic_core import SchemaValidator, to_jsonable_python

from eventspec._core.models.base import RuleModel, is_specification
from eventspec._core.models.inspecting import config_of
from eventspec._core.models.schemas import Schema, unexpressed_in
from eventspec.schema import texts
from eventspec.schema.fingerprints import fingerprint, package_of
from eventspec.schema.keywords import BOUNDS, CONSTRAINTS, walk
from eventspec.software_events.session.models import is_session_class

# pydantic merges schemas key by key, so each constraint waits under a key of its own.
_WAITING = "x-eventspec-constraint "
_COMMENT = re.compile(rf"The model [^.]*{CONSTRAINTS}\. ?")
_SPECIFICATIONS = re.compile("Ppro[cx]|StimTrial(Pprox)?|SoftwareEvent|Iguazu(Events?|Sequence)")

_TEMPORAL = ("date", "time", "datetime", "timedelta")
_CONVERTING = ("int", "float", "bool", *_TEMPORAL)
_PATTERNS = {
    ("datetime", None): texts.DATETIME,
    ("datetime", "naive"): texts.LOCAL_DATETIME,
    ("time", None): texts.TIME,
    ("time", "naive"): texts.LOCAL_TIME,
    ("timedelta", None): texts.DURATION,
}
_CLASSES = ("model", "dataclass", "typed-dict")
_FIELDS = ("model-fields", "dataclass-args", "typed-dict")
_NOT_FOR_VALIDATION = {"ref", "metadata", "serialization", "title", "model_name", "computed_fields"}
_SETTINGS = ("strict", "allow_inf_nan", "coerce_", "str_", "val_")
"""How the names start of those settings of a class that bear on the values of its fields."""
_TOPICS = {
    **dict.fromkeys(
        [*BOUNDS, "max_digits", "decimal_places", "min_length", "max_length"], "bounds"
    ),
    "strict": "strictness",
    "finite": "finiteness",
    **dict.fromkeys(["bits", "members"], "flags"),
    **dict.fromkeys(["converts", "named", "unreadable"], "conversions"),
    "aliases": "aliases",
    "validators": "validators",
}


class Recorder(GenerateJsonSchema):
    """Generates a schema whose constraints wait for `settle_constraints`."""

    _class: Any = None
    _settings: Any = {}  # noqa: RUF012 (replaced, and never changed)
    _definitions: Any = ()

    def build_schema_type_to_method(self) -> Any:
        methods = super().build_schema_type_to_method()
        return {kind: partial(self._recorded, method) for kind, method in methods.items()}

    def generate_inner(self, schema: Any) -> Schema:
        described = super().generate_inner(schema)
        if _is_described_by_hand(schema):
            return _with(described, [("validators", self._undescribed("its type", schema))])
        if leniency := _leniency_of(schema):
            return _with(described, [("validators", f"{leniency} {fingerprint(leniency)}")])
        # An enum has one definition, but is strict in some places only.
        if schema["type"] == "definition-ref":
            targets = (one for one in self._definitions if one["ref"] == schema["schema_ref"])
            schema = next(targets, schema)
        is_strict_enum = schema["type"] == "enum" and schema.get("sub_type") in ("int", "float")
        is_strict_enum = is_strict_enum and self._setting(schema, "strict")
        return _with(described, [("strict", True)]) if is_strict_enum else described

    def _recorded(self, method: Callable[[Any], Schema], schema: Any) -> Schema:
        kind, outer = schema["type"], (self._class, self._settings)
        if kind == "definitions":
            self._definitions = schema["definitions"]
        if kind in _CLASSES:  # Unlike the class's own config, this has what it inherits.
            self._class, self._settings = schema.get("cls"), schema.get("config", {})
        try:
            described = self._as_its_model_writes(schema, method(schema))
            return _with(described, list(self._constraints(schema, described)))
        finally:
            self._class, self._settings = outer

    def _setting(self, schema: Any, name: str, prefix: str = "") -> Any:
        return schema.get(name, self._settings.get(prefix + name))

    def _as_its_model_writes(self, schema: Any, described: Schema) -> Schema:
        kind = schema["type"]
        if kind in _TEMPORAL:
            return self._temporal(schema)
        if kind == "bytes" and self._settings.get("ser_json_bytes", "utf8") != "utf8":
            return {key: value for key, value in described.items() if not key.endswith("Length")}
        if kind == "float" and (written := self._non_finite_texts(schema)):
            text = _with({"enum": written, "type": "string"}, [("written_as", "text")])
            return {"anyOf": [described, text]}
        return described

    def _temporal(self, schema: Any) -> Schema:
        kind = schema["type"]
        pattern = _PATTERNS.get((kind, schema.get("tz_constraint")))
        rule = {"pattern": pattern} if pattern else {"format": kind.replace("etime", "e-time")}
        text = {"type": "string"} | rule
        is_float = kind == "timedelta" and self._settings.get("ser_json_timedelta") == "float"
        unit = self._settings.get("ser_json_temporal", "seconds" if is_float else "iso8601")
        if unit == "iso8601":
            return text
        day = 86_400 * (1 if unit == "seconds" else 1000)
        limits = {"date": {"multipleOf": day}, "time": {"minimum": 0, "exclusiveMaximum": day}}
        forms = [{"type": "number"} | limits.get(kind, {}), text]
        return {"anyOf": [_with(form, [("written_as", unit)]) for form in forms]}

    def _non_finite_texts(self, schema: Any) -> list[str]:
        is_users = isinstance(self._class, type) and not issubclass(self._class, RuleModel)
        if not is_users or config_of(self._class).get("ser_json_inf_nan") != "strings":
            return []
        validator = SchemaValidator(schema, self._settings)
        return [text for text in ("NaN", "Infinity", "-Infinity") if _takes(validator, float(text))]

    def _constraints(self, schema: Any, described: Schema) -> Iterator[tuple[str, Any]]:
        kind, setting = schema["type"], partial(self._setting, schema)
        if kind in _CONVERTING and setting("strict"):
            yield "strict", True
        allows_inf_nan = setting("allow_inf_nan")
        if (kind == "float" and allows_inf_nan is False) or (
            kind in ("decimal", "fraction") and not allows_inf_nan
        ):
            yield "finite", True
        yield from _conversions(schema)
        if kind in (*_TEMPORAL, "decimal"):
            yield from _ranges(schema)
        if kind in ("str", "bytes"):
            yield from self._of_text(schema, described)
        if (
            kind in ("date", "datetime")
            and self._settings.get("val_temporal_unit", "infer") != "infer"
        ):
            yield "val_temporal_unit", self._settings["val_temporal_unit"]
        if kind in ("url", "multi-host-url"):
            yield from (
                (k, schema[k]) for k in ("allowed_schemes", "host_required") if schema.get(k)
            )
        if kind == "enum" and (bits := _bits_of(schema["cls"])) and "enum" not in described:
            yield "bits", bits
        if kind in ("set", "frozenset") and not described.get("items"):
            yield "hashable", True
        if kind in _FIELDS:
            yield from self._of_fields(schema, described)
        for validator in self._validators(schema, described):
            yield "validators", validator

    def _of_text(self, schema: Any, described: Schema) -> Iterator[tuple[str, Any]]:
        is_text = schema["type"] == "str"
        for name, keyword in (("min_length", "minLength"), ("max_length", "maxLength")):
            length = self._setting(schema, name, "str_") if is_text else schema.get(name)
            if length is not None and not (is_text and described.get(keyword, 0) == length):
                yield name, length
        if not is_text:
            encoding = self._settings.get("val_json_bytes", "utf8")
            yield from [("val_json_bytes", encoding)] * (encoding != "utf8")
            return
        if schema.get("ascii_only"):
            yield "ascii_only", True
        if self._setting(schema, "coerce_numbers_to_str") and not self._setting(schema, "strict"):
            yield "coerce_numbers_to_str", True
        is_limited = described.keys() & {"minLength", "maxLength", "pattern"}
        if is_limited and self._setting(schema, "strip_whitespace", "str_"):
            yield "strip_whitespace", True
        if flags := getattr(schema.get("pattern"), "flags", 0) & ~re.UNICODE.value:
            yield "pattern_flags", flags
        if "pattern" in schema and self._setting(schema, "regex_engine") == "python-re":
            yield "regex_engine", "python-re"

    def _of_fields(self, schema: Any, described: Schema) -> Iterator[tuple[str, Any]]:
        fields = schema["fields"]
        fields = fields if isinstance(fields, dict) else {one["name"]: one for one in fields}
        aliases = {}
        for name, field in fields.items():
            paths = self._paths_of(name, field)
            is_left_out = described["properties"].keys().isdisjoint([name, *(p[0] for p in paths)])
            if is_left_out or any(len(path) > 1 for path in paths):
                yield "validators", self._undescribed(name, [paths, field["schema"]])
            names = [path[0] for path in paths if len(path) == 1]
            written = field.get("serialization_alias", name)
            is_written = written in names and not is_session_class(self._class)
            if len(names) > 1 and not _has_specified_aliases(self._class, name):
                own = written if is_written else names[0]
                aliases[own] = sorted(set(names) - {own})
        if aliases:
            yield "aliases", aliases

    def _paths_of(self, name: str, field: Any) -> list[list[Any]]:
        """Return every place that a field is read from."""
        alias = field.get("validation_alias", name)
        paths = (
            [[alias]] if isinstance(alias, str) else alias if type(alias[0]) is list else [alias]
        )
        if self._settings.get("validate_by_alias") is False:
            return [[name]]
        by_name = self._settings.get("validate_by_name") and not is_session_class(self._class)
        return [*paths, [name]] if by_name and [name] not in paths else paths

    def _validators(self, schema: Any, described: Schema) -> Iterator[str]:
        kind = schema["type"]
        if kind.startswith("function-"):
            function, inner = schema["function"]["function"], schema.get("schema", {})
            if package_of(function) == "pydantic":
                yield from _of_pydantic(function, described)
            elif package_of(function) != "eventspec":
                while inner.get("type", "").startswith("function-") and "schema" in inner:
                    inner = inner["schema"]
                owner = getattr(function, "__self__", inner.get("cls", self._class))
                yield _named(function, owner if isinstance(owner, type) else type(owner), kind)
                if "json_schema_input_schema" in schema and "schema" in schema:
                    yield self._undescribed("its type", schema["schema"])
        if kind == "default" and self._setting(schema, "validate_default"):
            default = schema.get("default", schema.get("default_factory"))
            yield f"validate_default {fingerprint(default, self._class)}"
        if kind == "chain":  # As for a pattern that comes after a validator.
            steps = [step.get("schema", step) for step in schema["steps"][1:]]
            yield from (self._undescribed("its text", s) for s in steps if s["type"] == "str")
        if kind == "json" and "schema" in schema:
            yield self._undescribed("its content", schema["schema"])
        if kind == "union":
            members = (one[0] if isinstance(one, tuple) else one for one in schema["choices"])
            yield from (self._undescribed("a member", one) for one in members if _is_skipped(one))
        if kind == "tagged-union" and callable(schema["discriminator"]):
            yield _named(schema["discriminator"], None, kind)
        hooks = {
            "model": ("model_post_init", "__init__"),
            "dataclass": ("__post_init__",),
            "enum": ("_missing_",),
        }
        for name in hooks.get(kind, ()):
            hook = inspect.unwrap(getattr(schema["cls"], name, len))
            if package_of(hook) not in ("builtins", "enum", "eventspec", "pydantic"):
                yield _named(hook, schema["cls"], kind)

    def _undescribed(self, name: str, schema: Any) -> str:
        """Stand in for a part of a model that its schema leaves out."""
        pending = {one["ref"]: one for one in self._definitions}

        def essence(part: Any) -> Any:
            if isinstance(part, list | tuple):
                return list(map(essence, part))
            if not isinstance(part, dict):
                return part
            if part.get("type") == "definition-ref":
                return essence(pending.pop(part["schema_ref"], None))
            is_schema = isinstance(part.get("type"), str)
            left_out = _NOT_FOR_VALIDATION if is_schema else ()
            return {key: essence(value) for key, value in part.items() if key not in left_out}

        settings = sorted(one for one in self._settings.items() if one[0].startswith(_SETTINGS))
        return f"{name} {fingerprint([name, essence(schema), settings], self._class)}"


def _with(schema: Schema, constraints: list[tuple[str, Any]]) -> Schema:
    if constraints and list(schema) == ["anyOf"] and {"type": "null"} not in schema["anyOf"]:
        # pydantic joins a union to one around it only if it has no other keyword.
        return {"anyOf": [_with(member, constraints) for member in schema["anyOf"]]}
    count = sum(key.startswith(_WAITING) for key in schema)
    keys = (_WAITING + json.dumps([count + at, *one]) for at, one in enumerate(constraints))
    return schema | dict.fromkeys(keys, True)


def _ranges(schema: Any) -> Iterator[tuple[str, Any]]:
    names = (*BOUNDS, "max_digits", "decimal_places", "now_op")
    found = {name: schema[name] for name in names if schema.get(name) is not None}
    if type(schema.get("tz_constraint")) is int:
        found["utc_offset"] = schema["tz_constraint"]
    for name, value in found.items():
        is_exact = schema["type"] == "decimal" and name in BOUNDS
        yield name, str(value) if is_exact else to_jsonable_python(value)
    if found.keys() & BOUNDS:
        yield "type", schema["type"]


def _conversions(schema: Any) -> Iterator[tuple[str, Any]]:
    """Yield what `spellings` needs to know of a type, and can't tell from its schema."""
    kind = schema["type"]
    if kind in ("decimal", "fraction", "complex"):
        yield "converts", kind
    if kind == "enum" and schema.get("sub_type") in ("int", "float"):
        yield "converts", schema["sub_type"]
        if issubclass(schema["cls"], Flag):  # It takes any number, but only these in quotes.
            yield "members", sorted({flag.value for flag in schema["members"]})
    elif kind == "enum" and issubclass(schema["cls"], Flag):
        yield "converts", "flag"
    if kind in ("call", "named-tuple"):
        yield "named", list(getattr(schema.get("function", schema.get("cls")), "_fields", ()))


def _bits_of(kind: type[Enum]) -> int:
    """Return the bits that a flag may have, or 0 if it takes any or is no flag."""
    if not issubclass(kind, Flag) or getattr(kind, "_boundary_", None) != FlagBoundary.STRICT:
        return 0
    return reduce(operator.or_, (flag.value for flag in kind.__members__.values()), 0)


def _takes(validator: SchemaValidator, value: object) -> bool:
    try:
        validator.validate_python(value)
    except ValidationError:
        return False
    return True


def _named(function: Any, owner: type | None, mode: str) -> str:
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return f"{name} {fingerprint([mode, fingerprint(function, owner)])}"


def _of_pydantic(function: Any, described: Schema) -> Iterator[str]:
    """pydantic applies a constraint by a function where the type beneath does not know it."""
    if isinstance(function, partial) and function.func.__name__.endswith("_validator"):
        has_text = any(part.get("type") == "string" for _, part in walk(described))
        for name, value in function.keywords.items():
            is_plain_bound = name in BOUNDS and type(value) in (int, float) and not has_text
            if _TOPICS.get(name) == "bounds" and not (is_plain_bound or name.endswith("_length")):
                yield f"{name} {fingerprint(value)}"
    elif getattr(function, "__name__", "") == "forbid_inf_nan_check":
        yield f"allow_inf_nan {fingerprint(False)}"
    elif getattr(function, "__module__", "").endswith("_known_annotated_metadata"):
        named = inspect.getclosurevars(function).nonlocals.values()
        predicates = (one.func for one in named if hasattr(one, "func"))  # Of annotated_types.
        yield from (_named(predicate, None, "predicate") for predicate in predicates)


def _leniency_of(schema: Any) -> str | None:
    """Return the name of what lets a type pass values that its schema refuses."""
    functions = schema.get("metadata", {}).get("pydantic_js_annotation_functions", ())
    if any("SkipValidation" in getattr(one, "__qualname__", "") for one in functions):
        return "SkipValidation"
    if schema.get("on_error", "raise") != "raise":
        return "on_error"
    return "Iterable" if schema["type"] == "generator" else None  # It checks only what is taken.


def _describers(schema: Any) -> list[object]:
    functions = schema.get("metadata", {}).get("pydantic_js_annotation_functions", ())
    return [getattr(function, "__self__", None) for function in functions]


def _is_described_by_hand(schema: Any) -> bool:
    if any(isinstance(one, WithJsonSchema) for one in _describers(schema)):
        return True
    # So is a time of an Iguazu table, which a subclass may have narrowed.
    is_replaced = schema["type"] == "function-before" and "pydantic_js_functions" in schema.get(
        "metadata", ()
    )
    return is_replaced and bool(schema["schema"].keys() & {*BOUNDS, "tz_constraint", "now_op"})


def _is_skipped(schema: Any) -> bool:
    skip: Any = SkipJsonSchema  # To a type checker, it is `Annotated`.
    return any(isinstance(one, skip) for one in _describers(schema))


def _has_specified_aliases(model: Any, name: str) -> bool:
    """Those of a specification are the same in every model."""
    bases = [base for base in getattr(model, "__mro__", ()) if is_specification(base)]
    if not bases or name not in bases[0].model_fields:
        return False
    own, specified = (one.model_fields[name].validation_alias for one in (model, bases[0]))
    return bool(own == specified) or not isinstance(own, AliasChoices)


def key_constraints(key: Schema, text: Schema) -> Schema:
    """Return `text`, the schema of a key as JSON has it, with what else its type checks."""
    kept = text | {name: True for name in key if name.startswith(_WAITING)}
    kept = _with(kept, list(_conversions_of_key(key, text)))
    if "pattern" not in text or key.get("type") not in ("integer", "number"):
        return kept
    bounds = [(name, str(key[word])) for name, word in BOUNDS.items() if word in key]
    bounds = [(name, value) for name, value in bounds if math.isfinite(float(value))]
    return _with(kept, [*bounds, ("type", "decimal")] if bounds else [])


def _conversions_of_key(key: Schema, text: Schema) -> Iterator[tuple[str, Any]]:
    """pydantic writes some keys that it can't read: tuples, and the numbers of a `Literal`."""
    waiting = (json.loads(one.removeprefix(_WAITING)) for one in key if one.startswith(_WAITING))
    converts = next((value for _, name, value in waiting if name == "converts"), None)
    kind, is_listed = key.get("type"), key.keys() & {"enum", "const"}
    if kind == "boolean":
        yield "converts", "bool"
    elif kind in ("array", "object") or converts == "flag":
        yield "unreadable", True
    elif kind != "string" and "enum" in text and not converts:
        if is_listed:
            yield "unreadable", True
        elif kind == "integer":
            yield "converts", "int"


def settle_constraints(root: Schema, model: Any) -> None:
    """Gather the constraints of each part under one keyword, and say at the root what they are."""
    topics = set()
    for _, part in walk(root):
        waiting = [key for key in list(part) if key.startswith(_WAITING) and part.pop(key)]
        entries = (json.loads(key.removeprefix(_WAITING)) for key in waiting)
        for _, name, value in sorted(entries, key=lambda entry: entry[0]):
            found = part.setdefault(CONSTRAINTS, {})
            found[name] = [*found.get(name, ()), value] if name == "validators" else value
            topics |= set() if name == "type" else {_TOPICS.get(name, "settings")}
    if topics or not is_specification(model):
        says = (
            f"also has {', '.join(sorted(topics))}, unchecked here, under" if topics else "has no"
        )
        root["$comment"] = f"The model {says} {CONSTRAINTS}. {root.get('$comment', '')}".strip()


def has_record(root: Schema) -> bool:
    """Tell whether a schema has all the constraints of its model. One of 0.2.0 does not."""
    is_ours = "examples" in root and unexpressed_in(root)  # These have none, and have not changed.
    return bool(
        _COMMENT.match(str(root.get("$comment")))
        or (is_ours and _SPECIFICATIONS.fullmatch(str(root.get("title"))))
    )


def has_constraints(root: Schema) -> bool:
    return any(CONSTRAINTS in part for _, part in walk(root))


def without_record(root: Schema) -> Schema:
    """Return a schema as it would be if no constraints were recorded."""
    root = deepcopy(root)
    for _, part in reversed(list(walk(root))):
        part.pop(CONSTRAINTS, None)
        if members := part.get("anyOf"):  # Some may have differed only in their constraints.
            part["anyOf"] = [one for at, one in enumerate(members) if one not in members[:at]]
    if comment := _COMMENT.sub("", str(root.pop("$comment", "")), count=1):
        root["$comment"] = comment
    return root
