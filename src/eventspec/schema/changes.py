"""What has changed between two schemas, and whom it breaks."""

from typing import Any

from pydantic import BaseModel

from eventspec._core.equality import is_same
from eventspec._core.findings.faults import pointer
from eventspec._core.findings.messages import printable
from eventspec.schema.comparing import Comparison, Difference
from eventspec.schema.documents import Document, load_schema, schema_name
from eventspec.schema.forms import Forms, TooComplexError
from eventspec.schema.generating import embed_builtin, is_type, json_schema
from eventspec.schema.keywords import FAILS_STRICT

_UNDECIDED = Difference(
    "the schemas differ, and are too intricate to decide with what effect", effect="undecided"
)


class SchemaChange(BaseModel, frozen=True):
    """One difference between two schemas. What can't be decided counts as breaking both ways.

    >>> import eventspec
    >>> [change] = eventspec.schema_changes({"type": "integer"}, {"type": "number"})
    >>> change.refuses_old_data, change.surprises_old_readers
    (False, True)
    """

    path: str
    """A JSON Pointer into the data, where `*` stands for any item or any other field."""
    message: str
    refuses_old_data: bool
    """Whether something that was valid no longer is."""
    surprises_old_readers: bool
    """Whether something is valid now that was not."""

    def __str__(self) -> str:
        effects = ["refuses old data"] * self.refuses_old_data
        effects += ["surprises old readers"] * self.surprises_old_readers
        text = ": ".join(filter(None, [self.path, self.message]))
        return printable(f"{text} [{', '.join(effects) or 'breaks nothing'}]")


def schema_changes(old: Any, new: Any) -> list[SchemaChange]:
    """Return the changes from one schema to another that bear on what is valid.

    Typing a field that an open object took as unknown breaks nothing, unless it is required.

    Args:
        old: A JSON Schema as a dict or a path, or a model.
        new: The same.

    Raises:
        ValueError: One of them is not a JSON Schema.

    >>> import eventspec
    >>> class Trial(eventspec.Pproc):
    ...     bird: str
    >>> for change in eventspec.schema_changes(eventspec.Pproc, Trial):
    ...     print(change)
    /bird: it is now required [refuses old data]
    """
    refusals, surprises = _differences(_document(old), _document(new))
    effects: dict[tuple[str, str], tuple[bool, bool]] = {}
    for is_refusal, differences in ((True, refusals), (False, surprises)):
        for one in differences:
            where = f"where {' and '.join(one.members)}, " if one.members else ""
            key = pointer(one.path), where + one.message
            refuses, surprising = effects.get(key, (False, False))
            is_loss, is_undecided = one.effect != "none", one.effect == "undecided"
            effects[key] = (
                refuses or is_undecided or (is_loss and is_refusal),
                surprising or is_undecided or (is_loss and not is_refusal),
            )
    return [
        SchemaChange(path=path, message=message, refuses_old_data=a, surprises_old_readers=b)
        for (path, message), (a, b) in sorted(effects.items())
    ]


def fails_strict(change: SchemaChange) -> bool:
    """Tell whether a change leaves old data valid, but gives it a warning."""
    return change.message.endswith(FAILS_STRICT)


def _document(source: Any) -> Document:
    source = json_schema(source) if is_type(source) else source
    schema = load_schema(source)
    embed_builtin(schema)
    return Document(schema_name(source), schema)


def _differences(old: Document, new: Document) -> tuple[list[Difference], list[Difference]]:
    if is_same(old.root, new.root):
        return [], []
    if not (old.has_plain_references and new.has_plain_references):
        return [_UNDECIDED], []
    before, after = Forms(old), Forms(new)
    try:
        return (
            Comparison(before, after, source_is_old=True).run(),
            Comparison(after, before, source_is_old=False).run(),
        )
    except (TooComplexError, RecursionError):
        return [_UNDECIDED], []
