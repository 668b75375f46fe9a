"""Telling pprox from other JSON."""

import re

from eventspec._core.glimpse import Glimpse
from eventspec._core.text import Text

_BROKEN_HINT = re.compile(rb'"pprox"\s*:|"events?"\s*:\s*\[|meliza\.org/spec:2/')


def claims(text: Text) -> bool:
    """Tell whether a file is meant as pprox, for reasons other than its being such JSON."""
    return text.suffix == ".pprox"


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


def suspects(start: Glimpse) -> bool:
    """Tell whether text that is not JSON looks like damaged pprox."""
    return bool(_BROKEN_HINT.search(start.head))


def _is_like_a_time(value: object) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", value))
    return not isinstance(value, dict)
