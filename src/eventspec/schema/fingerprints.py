"""Short digests of a user's code, by which a changed validator is told from an unchanged one.

A digest is made of a function's syntax tree, and of the constants and helpers that it names. So
`limit = 5` and `limit = 6` give two digests for `lambda x: x < limit`. Layout, comments, types,
docstrings and the wording of errors are left out, and so is the version of Python.
"""

import ast
import datetime as dt
import hashlib
import inspect
import linecache
import re
import sys
from collections.abc import Iterator, Mapping
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

_PLAIN = (
    *(type(None), int, float, complex, str, bytes, range, Decimal, Fraction),
    *(dt.date, dt.time, dt.timedelta),
)
_WITHOUT_EFFECT = {"annotation", "returns", "decorator_list", "type_comment", "kind", "msg"}
_LIBRARIES = {"eventspec", "pydantic", "pydantic_core", *sys.stdlib_module_names}
_DEEPEST = 40


def fingerprint(value: object, owner: type | None = None) -> str:
    """Return a digest of a function or its settings. `owner` is what `self` and `cls` stand for."""
    text = _Reader(package_of(value), owner).text(value)
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


def package_of(value: Any) -> str:
    while isinstance(value, partial):
        value = value.func
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name).partition(".")[0]


class _Reader:
    def __init__(self, package: str, owner: type | None) -> None:
        self._package, self._owner = package, owner
        self._seen: dict[int, tuple[object, str]] = {}
        self._depth = 0

    def text(self, value: Any) -> str:
        if isinstance(value, _PLAIN) and not isinstance(value, Enum):
            return str(value) if isinstance(value, dt.date | dt.time) else repr(value)
        if id(value) not in self._seen and self._depth < _DEEPEST:
            self._seen[id(value)] = value, "itself"
            self._depth += 1
            content = repr([self.text(part) for part in self._parts(value)]).encode()
            self._depth -= 1
            self._seen[id(value)] = value, hashlib.sha256(content).hexdigest()
        return self._seen.get(id(value), (value, "too deep"))[1]

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case Enum():
                return [value.value]
            case list() | tuple():
                return list(value)
            case set() | frozenset():
                return sorted(_Reader(self._package, self._owner).text(item) for item in value)
            case Mapping() if isinstance(value, dict) or self._is_users(type(value)):
                return list(value.items())
            case PurePath():
                return [value.name]
            case re.Pattern():
                return [value.pattern, int(value.flags)]
            case partial():
                return [value.func, value.args, value.keywords]
            case MethodType():
                is_class = isinstance(value.__self__, type)
                return [value.__func__, None if is_class else value.__self__]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
            case CodeType():
                return [value.co_code, value.co_names, value.co_consts]
            case type() if issubclass(value, Enum):
                return list(value)
            case type() | ModuleType():
                return [value.__name__]
        if callable(value) and hasattr(value, "__wrapped__") and not self._is_users(value):
            return [value.__wrapped__]
        if isinstance(value, FunctionType):
            return self._function(value) if self._is_users(value) else [value.__name__]
        if self._is_users(type(value)) and not isinstance(value, classmethod | staticmethod):
            call = inspect.getattr_static(type(value), "__call__", None)
            return [type(value), getattr(value, "__dict__", None), call]
        if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
            return [value.tolist()]
        return [getattr(value, "__name__", type(value).__name__)]

    def _function(self, function: FunctionType) -> list[Any]:
        code = function.__code__
        names = sorted(set(_names_in(code)))
        named = {name: function.__globals__[name] for name in names if name in function.__globals__}
        named |= dict(_closure_of(function))
        attributes = [
            (name, vars(base)[name])
            for holder in (self._owner, *named.values())
            for base in (holder.__mro__ if isinstance(holder, type) else [holder])
            if isinstance(base, type | ModuleType) and self._is_users(base)
            for name in names
            if name in vars(base) and not name.startswith(("__", "model_"))
        ]
        defaults = function.__defaults__, function.__kwdefaults__
        return [_syntax_of(code) or code, defaults, named, attributes]

    def _is_users(self, value: Any) -> bool:
        """Other people's libraries count by name only, or each upgrade would be a change."""
        package = package_of(value)
        if isinstance(value, FunctionType):  # A wrapper has taken the module of what it wraps.
            package = str(value.__globals__.get("__name__")).partition(".")[0]
        if package in _LIBRARIES:
            return False
        path = str(getattr(sys.modules.get(package), "__file__", ""))
        return package == self._package or "-packages" not in path


def _closure_of(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # It has no value yet.
            continue


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_in(constant) if isinstance(constant, CodeType) else ()


def _syntax_of(code: CodeType) -> str | None:
    """Return a function's tree as text, or None if its source is not there."""
    functions = _functions_in("".join(linecache.getlines(code.co_filename)))
    nodes = functions.get((code.co_firstlineno, code.co_name), [])
    if len(nodes) > 1:  # Of several lambdas on a line, its last instruction lies in its own.
        ends = {(line, column) for _, line, _, column in code.co_positions()}
        nodes = [node for node in nodes if (node.end_lineno, node.end_col_offset) in ends] or nodes
    return repr([_tree([node.args, node.body]) for node in nodes]) if nodes else None


@lru_cache(maxsize=16)
def _functions_in(source: str) -> dict[tuple[int, str], list[ast.FunctionDef | ast.Lambda]]:
    found: dict[tuple[int, str], list[ast.FunctionDef | ast.Lambda]] = {}
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return found
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(one.lineno for one in (node, *getattr(node, "decorator_list", ())))
            found.setdefault((line, getattr(node, "name", "<lambda>")), []).append(node)
    return found


def _tree(node: Any) -> Any:
    """Unlike `ast.dump`, this passes over the empty fields that each new Python adds."""
    if isinstance(node, list):
        return [_tree(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.Raise):  # What is raised may matter, but not its words.
        return "Raise", _tree(getattr(node.exc, "func", node.exc))
    fields = [pair for pair in ast.iter_fields(node) if pair[0] not in _WITHOUT_EFFECT]
    return type(node).__name__, [(k, _tree(v)) for k, v in fields if v is not None and v != []]


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
