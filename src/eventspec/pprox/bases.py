"""What a collection needs in Python and not in its specification.

How a collection looks in a notebook.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from eventspec._core.findings.messages import counted, listed, view
from eventspec._core.models.base import RuleModel
from eventspec._core.models.inspecting import input_key, item_type
from eventspec.pprox.fields import mark_columns

if TYPE_CHECKING:
    from eventspec.pprox.models import Pproc, Pprox


class Collection(RuleModel):
    """Spells `$schema` as `schema_uri` in Python. In a document, that key is anybody's metadata."""

    if not TYPE_CHECKING:

        def __init__(self, /, **fields):
            if "schema_uri" in fields and "$schema" not in fields:
                fields["$schema"] = fields.pop("schema_uri")
            super().__init__(**fields)

        # So that validation does not call it. The name is private, but RootModel does the same.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if cls.__pydantic_complete__ or "pprox" not in cls.model_fields:
            return super().__get_pydantic_core_schema__(source, handler)
        _check_trial_type(item_type(cls, "pprox"))
        schema = super().__get_pydantic_core_schema__(source, handler)
        origin = cls.__pydantic_generic_metadata__["origin"]
        when = cls.model_config.get("revalidate_instances", "never")
        if not origin and when == "never":
            return schema

        def with_wire_names(value: object) -> object:
            # pydantic revalidates an instance by attribute name, as when a Pprox is given for a
            # Pprox[Trial], and so would take schema_uri for metadata.
            is_kept = {"never": isinstance(value, cls), "subclass-instances": type(value) is cls}
            if is_kept.get(when) or not isinstance(value, origin or cls):
                return value
            known = type(value).model_fields
            fields = {input_key(n, known[n]): item for n, item in vars(value).items() if n in known}
            return fields | (value.model_extra or {})

        inner: Any = dict(handler.resolve_ref_schema(schema))
        ref = inner.pop("ref")
        from_python = core_schema.no_info_before_validator_function(with_wire_names, inner)
        return core_schema.json_or_python_schema(inner, from_python, ref=ref)

    def _repr_html_(self: Any) -> str:

        return collection_html(self)


def _check_trial_type(trial: object) -> None:
    if not isinstance(trial, type) or trial is Any:
        return
    if not issubclass(trial, RuleModel) or "events" not in trial.model_fields:
        name = trial.__name__
        raise TypeError(f"a Pprox holds Pprocs, but {name} is none; for marks, use Pproc[{name}]")


def collection_html(collection: Pprox[Any]) -> str:
    trials = collection.pprox
    events = sum(len(trial.events) for trial in trials)
    counts = f"{counted(len(trials), 'trial')}, {counted(events, 'event')}"
    metadata = {
        name: value
        for name, value in collection
        if value is not None and value is not trials and value is not collection.schema_uri
    }
    return view(f"{type(collection).__name__}: {counts}", trials, _cells, metadata)


def _cells(trial: Pproc[Any]) -> dict[str, object]:
    events = f"{len(trial.events):,}"
    if trial.events:
        events += f" from {min(trial.events):.6g} to {max(trial.events):.6g} s"
    cells = {name: value for name, value in trial if value is not None} | {"events": events}
    if trial.marks is not None:
        cells["marks"] = listed(mark_columns(trial.marks))
    return cells
