"""Text from the data as it may appear in code: a safe identifier, or a quoted string."""

import keyword
import re
import unicodedata
from collections.abc import Collection, Container
from functools import cache
from itertools import chain, count

from eventspec.software_events import Session

USED_IN_CODE = frozenset(
    {"Any", "BaseModel", "Field", "Session", "SoftwareEvent"}
    | {"bool", "dict", "float", "int", "list", "str"}
)

# Of all that is not ASCII, only these letters are kept. Others can pass for ASCII, or reorder text.
_LETTERS = "A-Za-zÀ-ÖØ-öø-ÿ"
_GREEK = "[\u0391-\u03a1\u03a3-\u03a9\u03b1-\u03c9]"  # As in the names of units and angles.
_LONGEST = 40


def field_names(keys: Collection[str]) -> dict[str, str]:
    """Return an attribute for each key: the key itself if it can be, and never another key."""
    names, taken = {}, set(keys)
    for key in keys:
        name = "_".join(_words(key))[:_LONGEST] or "field"
        name = key if re.fullmatch(f"[{_LETTERS}][{_LETTERS}0-9_]{{,{_LONGEST}}}", key) else name
        if name[0].isdigit() or name.startswith("model_"):
            name = f"field_{name}"
        if is_reserved(name):
            name += "_"
        names[key] = name if name == key else unused([name], taken, "_")
        taken.add(names[key])
    return names


def class_name(text: str) -> str:
    name = "".join(word[0].upper() + word[1:] for word in _words(text))[:_LONGEST]
    return name if name[:1].isalpha() else f"Item{name}"


def unused(choices: list[str], taken: Container[str], separator: str = "") -> str:
    """Return the first choice that is free, or else the last with a number."""
    numbered = (f"{choices[-1].rstrip('_')}{separator}{number}" for number in count(2))
    return next(n for n in chain(choices, numbered) if n not in taken and not is_reserved(n))


def is_reserved(name: str) -> bool:
    return keyword.iskeyword(name) or name in _reserved()


@cache
def _reserved() -> set[str]:
    # Linters refuse the three letters, which look like digits.
    return {*USED_IN_CODE, *dir(Session), *dir(type(Session)), "Config", "self", "l", "I", "O"}


def quoted(text: str) -> str:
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
