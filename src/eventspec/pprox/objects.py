"""pprox as labs hold it in memory: our models, or the plain dict that `json.load` gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from eventspec._core.collector import collector_paused
from eventspec._core.plain import to_plain
from eventspec._core.verdicts import collecting_faults
from eventspec.pprox.checking import check_document, is_lone
from eventspec.pprox.models import Pproc, Pprox

Document: TypeAlias = Mapping[str, Any]
"""A collection or a point process in plain values, with lists or arrays for its events."""


def is_pprox_data(value: object) -> bool:
    """Tell a model, or a dict that is meant as one. A software event may have `events` too."""
    if isinstance(value, Mapping):
        return "pprox" in value or ("events" in value and "timestamp_source" not in value)
    return isinstance(value, Pprox | Pproc)


def as_model(value: object, *kinds: type) -> Any:
    """Return a model as it is, and a dict as the `Pprox` or lone `Pproc` that a reader would give.

    Raises:
        InvalidDataError: The dict breaks a rule.
        TypeError: The result is not of `kinds`, which by default are both.
    """
    kinds = kinds or (Pproc, Pprox)
    model = _model_of(value) if isinstance(value, Mapping) else value
    if not isinstance(model, kinds):
        expected = " or ".join(f"a {kind.__name__}" for kind in kinds)
        given = type(model).__name__ if model is value else f"the dict of a {type(model).__name__}"
        raise TypeError(f"expected {expected}, not {given}")
    return model


def _model_of(value: Document) -> Pprox[Any] | Pproc[Any]:
    with collecting_faults("pprox") as verdict, collector_paused():
        document = to_plain(value)
        collection = check_document(document, None, verdict.log)
        verdict.log.take("nonstandard-number")  # NaN is no fault until it is written.
    assert collection is not None  # Its faults have been raised.
    return collection.pprox[0] if is_lone(document) else collection
