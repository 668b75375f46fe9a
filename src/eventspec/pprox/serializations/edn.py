"""edn, to and from plain values.

Only edn_format's lexer is used for reading. Its parser keeps the last of two equal keys, cuts
times to microseconds, knows no lines, and writes its tables into its own package.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.limits import MOST_DIGITS, NESTING
from eventspec._core.findings.messages import short
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import TOO_DEEP, repeated_key
from eventspec._core.lazy import import_extra
from eventspec.pprox.serializations import Places, Record, foreign, too_many_digits

_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_DELIMITERS = ' \t\n\r\f,;"()[]{}'
_WORD = re.compile(r"[^\s,;()\[\]{}]{0,40}")
_LONG_NUMBER = re.compile(rf"[-+]?\d{{{MOST_DIGITS + 1}}}")
_OCTAL_OR_OTHER_ESCAPE = re.compile(r"\\(?:([4-7][0-7][0-7])|.)")
_KEYWORD = re.compile(r"[A-Za-z_$][A-Za-z0-9_$?!*.-]*(?:/[A-Za-z_][A-Za-z0-9_?!*.-]*)?")


class _Token(NamedTuple):
    kind: str
    value: Any
    text: str
    line: int


def forms(text: Text, log: FaultLog) -> Iterator[Record]:
    """Yield each top-level value."""
    lexer = _lexer().clone()
    try:
        source = text.whole(log).decode()
    except UnicodeDecodeError:
        raise _syntax("it ends in the middle of a character, so it was cut off", None) from None
    tokens = _tokens(lexer, source)
    for token in tokens:
        builder = _Builder(tokens, token.line, log)
        if token.kind == "DISCARD_TAG":
            builder.discard()
        else:
            value = builder.value(token, ())
            yield Record(value, builder.places.add_lines)


@cache
def _lexer() -> Any:
    rules = import_extra("edn_format", "edn").edn_lex
    lex = import_extra("ply.lex", "edn")
    lexer = lex.lex(module=rules, reflags=re.UNICODE, errorlog=lex.NullLogger())
    lexer.lexignore += "\r\f"  # The library stops at Windows' line ends.
    return lexer


def _tokens(lexer: Any, source: str) -> Iterator[_Token]:
    for escape in _OCTAL_OR_OTHER_ESCAPE.finditer(source):
        if escape[1]:  # Python would print a warning about it.
            raise _syntax(f"{escape[0]} is no escape", source.count("\n", 0, escape.start()) + 1)
    lexer.input(source)
    line, counted_to = 1, 0
    while True:
        try:
            token = lexer.token()
        except (ValueError, ArithmeticError):
            raise _unreadable(source, lexer) from None
        if token is None:
            return
        line += source.count("\n", counted_to, token.lexpos)
        counted_to, end = token.lexpos, lexer.lexpos
        text = source[token.lexpos : end]
        is_closed = text[-1] in _DELIMITERS or text in ("#_", "^")
        # The lexer would take 007 for three numbers, and 1-2 for two.
        if not is_closed and source[end : end + 1] not in _DELIMITERS:
            raise _syntax(f"{_word_at(source, token.lexpos)} is no value", line)
        yield _Token(token.type, token.value, text, line)


def _unreadable(source: str, lexer: Any) -> FaultError:
    match = getattr(lexer, "lexmatch", None)
    is_token = match and match.string is source and match.end() == lexer.lexpos
    # The lexer has either failed to convert its last match, or found none after it.
    at = match.start() if match and is_token and _LONG_NUMBER.match(match[0]) else lexer.lexpos
    line = source.count("\n", 0, at) + 1
    if _LONG_NUMBER.match(source, at):
        return too_many_digits((), line)
    return _syntax(f"there is no valid value near {short(source[max(at - 15, 0) : at + 15])}", line)


def _word_at(source: str, position: int) -> str:
    word = _WORD.match(source, position)
    return short(word[0] if word else "")


def _syntax(cause: str, line: int | None) -> FaultError:
    return FaultError(Fault("syntax", f"this is not valid edn: {cause}", line=line))


class _Builder:
    """Builds one top-level value from tokens."""

    def __init__(self, tokens: Iterator[_Token], line: int, log: FaultLog) -> None:
        self.places = Places(line)
        self._tokens = tokens
        self._line = line
        self._log = log

    def value(self, token: _Token, path: Steps, namespace: str = "") -> Any:
        if token.kind == "MAP_NAMESPACE_TAG":
            if (opener := self._next()).text != "{":
                raise _syntax(f"a map must follow {short(token.text)}", token.line)
            return self.value(opener, path, token.value)
        if token.text not in _CLOSERS:
            return self._scalar(token, path)
        if len(path) >= NESTING:
            raise FaultError(TOO_DEEP._replace(line=token.line))
        fields: dict[Any, Any] = {}
        lines = self.places.members[path] = {}
        is_map = token.text == "{"
        while (member := self._next()).text != _CLOSERS[token.text]:
            step = self._key(member, path, namespace) if is_map else len(fields)
            if step in fields:
                self._log.add(repeated_key(step, path, member.line))
            lines[step] = member.line
            fields[step] = self.value(self._next() if is_map else member, (*path, step))
        return fields if is_map else list(fields.values())

    def discard(self) -> None:
        """Pass over the value after `#_`, whatever its type."""
        unclosed: list[str] = []
        owed = 1
        while owed:
            token = self._take()
            if token.text[-1] in _CLOSERS and token.kind.endswith("START"):
                unclosed.append(_CLOSERS[token.text[-1]])
            elif token.kind.endswith("END") and (not unclosed or unclosed.pop() != token.text):
                raise _syntax(f"{token.text!r} comes where a value should", token.line)
            if not unclosed and token.kind not in ("TAG", "MAP_NAMESPACE_TAG"):
                owed += 1 if token.kind in ("DISCARD_TAG", "CARET") else -1

    def _take(self) -> _Token:
        if (token := next(self._tokens, None)) is None:
            raise _syntax(
                "it ends in the middle of a value, so it was probably cut off", self._line
            )
        self._line = token.line
        return token

    def _next(self) -> _Token:
        while (token := self._take()).kind == "DISCARD_TAG":
            self.discard()
        return token

    def _key(self, token: _Token, path: Steps, namespace: str) -> str:
        key = token.text if token.kind == "INTEGER" else None
        if token.kind in ("KEYWORD", "STRING") or token.kind.endswith("END"):
            key = self._scalar(token, path)
        if key is None:
            raise foreign("a key that is not a keyword or text", path, token.line)
        if namespace and token.kind == "KEYWORD":
            return key.removeprefix("_/") if "/" in key else f"{namespace}/{key}"
        return key

    def _scalar(self, token: _Token, path: Steps) -> Any:
        kind, value, text, line = token
        if kind.endswith("END"):
            raise _syntax(f"{text!r} comes where a value should", line)
        if kind == "TAG" and value in ("inst", "uuid"):
            if (content := self._next()).kind != "STRING":
                raise _syntax(f"text must follow {text}", line)
            return self._scalar(content, path)
        if kind in ("STRING", "CHAR", "WHITESPACE"):
            try:  # Clojure escapes a character past U+FFFF as two halves.
                return str(value.encode("utf-16", "surrogatepass").decode("utf-16"))
            except UnicodeDecodeError:
                raise _syntax("a text has half a surrogate pair", line) from None
        if kind == "KEYWORD":
            return text[1:]
        if isinstance(value, Decimal):
            if Decimal(repr(value := float(text[:-1]))) != Decimal(text[:-1]):
                raise foreign(f"the decimal {short(text)}, which a float would round", path, line)
        elif kind == "HEX_INTEGER" and len(text) > MOST_DIGITS * 0.8:
            raise too_many_digits(path, line)
        is_number = kind in ("FLOAT", "SYMBOLIC_VALUE", "INTEGER", "HEX_INTEGER")
        if not is_number and text not in ("nil", "true", "false"):
            noun = {"SET_START": "set", "CARET": "metadata"}.get(kind, kind.lower())
            raise foreign(f"the edn {noun} {short(text)}", path, line)
        return value


class _BigInteger(int):
    def __str__(self) -> str:
        return f"{int(self)}N"  # Without it, a reader need not go past 64 bits.


def dump(value: Any) -> bytes:
    edn_format = import_extra("edn_format", "edn")

    def idiomatic(value: Any) -> Any:
        if isinstance(value, dict):
            return {
                edn_format.Keyword(key) if _KEYWORD.fullmatch(key) else key: idiomatic(item)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return list(map(idiomatic, value))
        return _BigInteger(value) if type(value) is int and value.bit_length() > 63 else value

    try:
        return f"{edn_format.dumps(idiomatic(value))}\n".encode()
    except RecursionError:
        message = "values are nested too deeply for the edn library"
        raise FaultError(Fault("limit-exceeded", message)) from None
