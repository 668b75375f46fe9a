"""Telling pprox from other files."""

import re

from eventspec._core.findings.limits import DOCUMENT_BYTES
from eventspec._core.io.sniffing import HEAD_BYTES, Sniffed
from eventspec._core.io.text import Text
from eventspec.pprox.serializations.media import BY_SUFFIX, other_than_json

SUFFIXES = (*BY_SUFFIX, ".pprox")

_BROKEN_HINT = re.compile(rb'"pprox"\s*:|"events?"\s*:\s*\[|meliza\.org/spec:2/')
# Patterns and not parsers decide, so that neither damage nor a missing extra hides a file.
_HINTS = {
    "yaml": rb"""(?mix)
        \$schema ["']? [ ]*: .{0,200} meliza\.org/spec:2/
        | pprox ["']? [ ]*: \s*+ [-\[] \s*+ (\{ | ["']? events? ["']? [ ]*:)
        | (^ | ^-[ ]+ | ^(---[ ]+)?\{ \s*+) ["']?  # A key of the top level:
          (pprox ["']? [ ]*: | events? ["']? [ ]*: \s*+ (\[\s*+\] | [-\[] [\s"'+.-]*+ \d))
        | ^events [ ]*: (?s:.{0,4096}) ^(offset|marks) [ ]*:
    """,
    "edn": rb"""(?ix) meliza\.org/spec:2/
        | [:"] pprox "? [\s,]*+ [\[(]
        | [:"] events? "? [\s,]*+ [\[(] \s*+ [-+\d\])]
    """,
    "bson": rb"(?s)meliza\.org/spec:2/|\x04pprox\0|\x04events?\0....[\0\x01\x10\x12]",
}
_AFTER_METADATA = re.compile(rb'\s*+\{[^\n]*\}\s*\n\s*\{\s*"events"\s*:\s*\[\s*[-\d\]]')


def claims(text: Text) -> bool:
    """Tell whether a file is meant as pprox, for reasons other than its being such JSON."""
    if text.suffix == ".pprox":
        return True
    named = BY_SUFFIX.get(text.suffix)
    if named and text.stem.lower().endswith(".pprox"):
        return True
    head = text.head(HEAD_BYTES)
    serialization = named if text.suffix else other_than_json(head)
    if serialization not in _HINTS:
        # A stream's metadata may look like anything, even like a software event.
        return named != "json" and bool(_AFTER_METADATA.match(head))
    hint = re.compile(_HINTS[serialization])
    # The telling key may come after much metadata.
    return bool(hint.search(head) or hint.search(text.head(DOCUMENT_BYTES.value)))


def recognizes(value: object) -> bool:
    """Tell whether a JSON value is meant as pprox, though it may be faulty."""
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], dict) and recognizes(value[0])
    if not isinstance(value, dict):
        return False
    fields = {key.strip().lower(): item for key, item in value.items()}
    if "pprox" in fields or "meliza.org/spec:2/" in str(fields.get("$schema")):
        return True
    events = fields.get("events", fields.get("event"))
    if "events" in fields and ("offset" in fields or "marks" in fields):
        return True
    # Many configuration files have a list of event names under the same key.
    return isinstance(events, list) and (not events or any(map(_is_like_a_time, events[:100])))


def suspects(start: Sniffed) -> bool:
    """Tell whether text that is not JSON looks like damaged pprox."""
    return bool(_BROKEN_HINT.search(start.head))


def _is_like_a_time(value: object) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", value))
    return not isinstance(value, dict)
