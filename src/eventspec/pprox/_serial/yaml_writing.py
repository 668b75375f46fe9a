"""Plain values to YAML that means the same in versions 1.1 and 1.2."""

import re
from collections.abc import Iterator
from typing import Any

from eventspec._core.extras import import_extra

_BARE = re.compile(
    r"(?!(?i:y|n|yes|no|on|off|true|false|null)\Z)[A-Za-z$][A-Za-z0-9_$./-]*(?: [A-Za-z0-9_./-]+)*"
)
_NON_FINITE = {"nan": ".nan", "inf": ".inf", "-inf": "-.inf"}


def dump(value: Any, *, framed: bool = False) -> bytes:
    """A `framed` document is in braces and marks its end, so a reader knows when it is whole."""
    yaml = import_extra("yaml", "yaml")

    def events() -> Iterator[Any]:
        yield yaml.StreamStartEvent()
        yield yaml.DocumentStartEvent(explicit=framed)
        yield from _events(yaml, value, flow=framed)
        yield yaml.DocumentEndEvent(explicit=framed)
        yield yaml.StreamEndEvent()

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.emit(events(), Dumper=dumper, width=100, allow_unicode=True)).encode()


def _events(yaml: Any, value: Any, flow: bool) -> Iterator[Any]:
    if isinstance(value, dict):
        yield yaml.MappingStartEvent(None, None, True, flow_style=flow)
        for key, item in value.items():
            yield _scalar(yaml, key)
            yield from _events(yaml, item, flow)
        yield yaml.MappingEndEvent()
    elif isinstance(value, list):
        is_flat = not any(isinstance(item, dict | list) for item in value)
        yield yaml.SequenceStartEvent(None, None, True, flow_style=flow or is_flat)
        for item in value:
            yield from _events(yaml, item, flow)
        yield yaml.SequenceEndEvent()
    else:
        yield _scalar(yaml, value)


def _scalar(yaml: Any, value: object) -> Any:
    if isinstance(value, str):
        value.encode()  # The emitter in Python would let half a surrogate pair through.
        style = None if _BARE.fullmatch(value) else '"'
        return yaml.ScalarEvent(None, None, (True, True), value, style=style)
    text = "null" if value is None else repr(value).lower()
    if isinstance(value, float) and "." not in text:
        text = _NON_FINITE.get(text, text.replace("e", ".0e"))  # YAML 1.1 needs the point.
    return yaml.ScalarEvent(None, None, (True, False), text)
