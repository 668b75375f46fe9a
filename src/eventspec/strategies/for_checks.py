"""What `eventspec.testing` and the Hypothesis plugin draw from. None of it is public."""

from typing import Any, get_args, get_origin

from hypothesis import strategies as st

from eventspec.strategies._combining import Strategy, composed, copied
from eventspec.strategies._files import ValidFile, valid_files
from eventspec.strategies._instances import instances
from eventspec.strategies._models import instances_of_type
from eventspec.strategies._schema_nodes import list_adapter
from eventspec.strategies._types import inputs_for
from eventspec.strategies._violations import violations_by_code, ways_to_break
from eventspec.strategies.lengths import Sizes, draw_rows, long_count, repeated

__all__ = [
    "ValidFile",
    "instances",
    "producer_inputs",
    "valid_files",
    "violations_by_code",
    "ways_to_break",
]


def producer_inputs(inputs: Any) -> Strategy:
    """Return a strategy as it is, or one for a type. A list is a recording, and may be long."""
    if isinstance(inputs, st.SearchStrategy):
        return inputs
    if get_origin(inputs) is not list:
        return instances_of_type(inputs, "inputs")
    (item,) = get_args(inputs) or (Any,)
    items, adapter = inputs_for(item, argument="as `inputs`"), list_adapter(item)

    def recording(draw: st.DrawFn) -> Any:
        count = long_count(draw, Sizes())
        rows = draw_rows(draw, lambda draw: draw(items), Sizes(), count)
        rows = repeated(rows, count) if count else rows
        return adapter.validate_python(copied(rows), strict=False)

    return composed("lists", recording)
