"""From a survey of real logs to the source of a `Session` class that accepts them.

Text from the data gets into the code only as a safe identifier or as a quoted string, and so never
into a comment or a docstring. The module that is written passes ruff's default rules and
`mypy --strict`.

    In the logs                                     In the code
    a stream that some sessions lack                the default `[]`
    a key that some objects lack                    the default `None`
    only whole numbers, written without a point     `int`
    other numbers, or "NaN" with no other text      `float`
    values of several types                         a union
    an object                                       a strict class, shared by objects like it
    keys that are data: all numbers, dates or long  `dict[str, ...]`
        ids, mostly different, or over 200
    no events, only nulls, only empty arrays, or    `Any`
        what lies over 12 levels deep
    a name such as `class`, `lick rate` or `Δt`     `class_`, `lick_rate` or `delta_t`, aliased
"""

import keyword
import re
import unicodedata
from collections.abc import Collection, Container, Iterator
from functools import cache
from itertools import filterfalse

from eventspec._core.names import free_name
from eventspec.schema.survey import Shape, Survey, fields_of, is_mapping, values_of
from eventspec.software_events import Session

_DOCSTRING = '''"""What a session must hold, as `eventspec infer` found it in real logs.

Edit it freely: narrow the types, and give a default to streams that may never fire.
"""'''
_WIDTH = 88

_USED_IN_CODE = frozenset(
    {"Any", "BaseModel", "Field", "Session", "SoftwareEvent"}
    | {"bool", "dict", "float", "int", "list", "str"}
)

# Of all that is not ASCII, only these letters are kept. Others can pass for ASCII, or reorder text.
_LETTERS = "A-Za-zÀ-ÖØ-öø-ÿ"
_GREEK = "[\u0391-\u03a1\u03a3-\u03a9\u03b1-\u03c9]"  # As in the names of units and angles.
_LONGEST_NAME = 40


def check_class_name(name: str) -> None:
    if not (name.isascii() and name.isidentifier()) or name[0] == "_" or _is_reserved(name):
        raise ValueError(f"{name!r} can't be the name of the class; use one such as Task")


def source_of(survey: Survey, name: str) -> str:
    """Return a module with the session class `name`, and the classes of its payloads."""
    streams = dict(sorted(survey.payloads.items()))
    attributes = _field_names(streams)
    module = _Module(taken={name, *attributes.values()})
    for shape in streams.values():
        module.taken.update(_attributes_within([shape]))
    body = ""
    for stream, shape in streams.items():
        own = _class_name(stream)
        payload = module.annotation([shape], [f"{own}Data"], own, is_payload=True)
        event = "SoftwareEvent" if payload == "Any" else f"SoftwareEvent[{payload}]"
        default = "[]" if survey.sessions_with[stream] < survey.sessions else None
        body += module.field(attributes[stream], stream, f"list[{event}]", default)
    classes = [f"class {n}(BaseModel, strict=True):\n{b}" for b, n in module.classes.items()]
    return "\n\n".join([module.header(), *classes, f"class {name}(Session):\n{body}"])


class _Module:
    def __init__(self, taken: set[str]) -> None:
        self.taken = taken
        """Names that no class may have. Within a class, an attribute would hide its namesake."""
        self.classes: dict[str, str] = {}
        """By its body, the name of each class, so that equal records share one."""
        self._uses_any = self._uses_field = False

    def header(self) -> str:
        pydantic = ["BaseModel"] * bool(self.classes) + ["Field"] * self._uses_field
        imports = "from typing import Any\n\n" * self._uses_any
        imports += "from eventspec import SoftwareEvent\n"
        imports += "from eventspec.software_events import Session\n"
        imports += f"from pydantic import {', '.join(pydantic)}\n" * bool(pydantic)
        return f"{_DOCSTRING}\n\n{imports}"

    def annotation(
        self, shapes: list[Shape], names: list[str], owner: str, *, is_payload: bool = False
    ) -> str:
        """Return the type of all values in `shapes`. A record takes the first free of `names`."""
        kinds = {kind for shape in shapes for kind in shape.kinds}
        # A field that was always null surely has another type, but a payload may just be absent.
        if "too deep" in kinds or not kinds or (kinds == {"NoneType"} and not is_payload):
            self._uses_any |= not is_payload
            return "Any"
        members = list(_scalars(kinds))
        if "list" in kinds:
            items = [shape.items for shape in shapes if shape.items]
            members.append(f"list[{self.annotation(items, _for_items(names), owner)}]")
        if "dict" in kinds:
            members.append(self._object(shapes, names, owner))
        return " | ".join(members + ["None"] * ("NoneType" in kinds))

    def _object(self, shapes: list[Shape], names: list[str], owner: str) -> str:
        fields = fields_of(shapes)
        if is_mapping(shapes, fields):
            values = values_of(shapes)
            return f"dict[str, {self.annotation(values, _for_items(names), owner)}]"
        objects, body = sum(shape.objects for shape in shapes), ""
        for key, attribute in _field_names(fields).items():
            own = _class_name(key)
            annotation = self.annotation(fields[key], [own, owner + own], own)
            is_optional = sum(shape.count for shape in fields[key]) < objects
            if is_optional and annotation != "Any" and not annotation.endswith("| None"):
                annotation += " | None"
            body += self.field(attribute, key, annotation, "None" if is_optional else None)
        if body not in self.classes:
            self.classes[body] = _first_free(names, self.taken)
            self.taken.add(self.classes[body])
        return self.classes[body]

    def field(self, attribute: str, key: str, annotation: str, default: str | None) -> str:
        declaration = f"    {attribute}: {annotation}"
        # Linters take a plain `= []` for a list that all instances share.
        if attribute == key and default != "[]":
            return f"{declaration} = {default}\n" if default else f"{declaration}\n"
        self._uses_field = True
        arguments = [f"default={default}"] * bool(default)
        arguments += [f"alias={_quoted(key)}"] * (attribute != key)
        line = f"{declaration} = Field({', '.join(arguments)})"
        if len(line) <= _WIDTH:
            return f"{line}\n"
        lines = "".join(f"        {argument},\n" for argument in arguments)
        return f"{declaration} = Field(\n{lines}    )\n"


def _scalars(kinds: set[str]) -> Iterator[str]:
    # .NET writes NaN in quotes, which is a number unless other text comes with it.
    has_floats = "float" in kinds or ("quoted float" in kinds and "str" not in kinds)
    if "bool" in kinds:
        yield "bool"
    if "large int" in kinds or ("int" in kinds and not has_floats):
        yield "int"
    if has_floats:
        yield "float"
    if "str" in kinds:
        yield "str"


def _attributes_within(shapes: list[Shape]) -> Iterator[str]:
    if items := [shape.items for shape in shapes if shape.items]:
        yield from _attributes_within(items)
    fields = fields_of(shapes)
    if fields and is_mapping(shapes, fields):
        yield from _attributes_within(values_of(shapes))
    else:
        yield from _field_names(fields).values()
        for within in fields.values():
            yield from _attributes_within(within)


def _for_items(names: list[str]) -> list[str]:
    return [name.removesuffix("Data").removesuffix("Item") + "Item" for name in names]


def _field_names(keys: Collection[str]) -> dict[str, str]:
    """Return an attribute for each key: the key itself if it can be, and never another key."""
    names, taken = {}, set(keys)
    for key in keys:
        name = "_".join(_words(key))[:_LONGEST_NAME] or "field"
        name = (
            key if re.fullmatch(f"[{_LETTERS}][{_LETTERS}0-9_]{{,{_LONGEST_NAME}}}", key) else name
        )
        if name[0].isdigit() or name.startswith("model_"):
            name = f"field_{name}"
        if _is_reserved(name):
            name += "_"
        names[key] = name if name == key else _first_free([name], taken, "_")
        taken.add(names[key])
    return names


def _class_name(text: str) -> str:
    name = "".join(word[0].upper() + word[1:] for word in _words(text))[:_LONGEST_NAME]
    return name if name[:1].isalpha() else f"Item{name}"


def _first_free(choices: list[str], taken: Container[str], separator: str = "") -> str:
    """Return the first choice that is free, or else the last with a number."""

    def is_taken(name: str) -> bool:
        return name in taken or _is_reserved(name)

    stem = choices[-1].rstrip("_")
    return next(filterfalse(is_taken, choices), None) or free_name(
        stem, lambda name: name == stem or is_taken(name), suffix=separator, numbered=True
    )


def _is_reserved(name: str) -> bool:
    return keyword.iskeyword(name) or name in _reserved()


@cache
def _reserved() -> set[str]:
    # Linters refuse the three letters, which look like digits.
    return {*_USED_IN_CODE, *dir(Session), *dir(type(Session)), "Config", "self", "l", "I", "O"}


def _quoted(text: str) -> str:
    """Return a string literal on one line, in the quotes that formatters would choose."""
    quote = "'" if text.count('"') > text.count("'") else '"'
    escaped = re.sub(
        rf"[^ -~{_LETTERS}]|\\", lambda found: found[0].encode("unicode_escape").decode(), text
    )
    return quote + escaped.replace(quote, f"\\{quote}") + quote


def _words(text: str) -> list[str]:
    plain = (c if re.match(f"[{_LETTERS}]", c) else unicodedata.normalize("NFKD", c) for c in text)
    unaccented = "".join(c for c in "".join(plain) if not unicodedata.combining(c))
    return re.findall(f"[{_LETTERS}0-9]+", re.sub(_GREEK, _spelt_out, unaccented))


def _spelt_out(letter: re.Match[str]) -> str:
    return f" {unicodedata.name(letter[0]).split()[-1].lower()} "
