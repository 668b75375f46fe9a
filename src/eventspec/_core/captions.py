"""Users' values as one short line, for a summary, a plot or a notebook."""

from pydantic import BaseModel

from eventspec._core.display import printable, short


def caption(value: object, width: int = 60) -> str:
    """Return at most `width` printable characters. Text is not quoted, unless it is blank."""
    if isinstance(value, BaseModel):
        value = {name: item for name, item in value if item is not None}
    text = value if isinstance(value, str) and value.strip() else short(value)
    # Clipped first as well, so that megabytes of text are not spelled out in vain.
    return _clipped(printable(_clipped(text, 2 * width)), width)


def _clipped(text: str, width: int) -> str:
    """Keep both ends, since the names of a series often differ only in the last characters."""
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 3]}...{text[-tail:]}"
