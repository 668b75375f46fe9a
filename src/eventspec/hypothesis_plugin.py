"""Teaches `st.from_type` our models. `import hypothesis` runs this, so it imports nothing heavy."""

from typing import Any


def register() -> None:
    # register_type_strategy takes one exact class, but Pproc[Marks] and users' subclasses are made
    # at any time. Hypothesis resolves numpy's open-ended types through this table instead. It is
    # private, and its loss must not break `import hypothesis`.
    try:
        from hypothesis.strategies._internal.types import _global_extra_lookup
    except ImportError:
        return
    _global_extra_lookup["eventspec._core.models.base"] = _strategy_for


def _strategy_for(thing: Any) -> Any:
    if not (isinstance(thing, type) and hasattr(thing, "__event_format__")):
        return None
    from eventspec.strategies.types import instances

    return instances(thing)
