"""The strategy for a type: behind `st.from_type` for each model, and for a producer's inputs.

None of it is public. Importing it lets a payload hold our own models.
"""

from typing import Any, get_args, get_origin

from hypothesis import strategies as st

from eventspec._core.models.inspecting import members_of
from eventspec.iguazu import IguazuEvent, IguazuEvents
from eventspec.pprox import Pproc, Pprox, Pulse, Stimulus
from eventspec.software_events import Session, SoftwareEvent
from eventspec.strategies.combining import Strategy, composed, copied
from eventspec.strategies.lengths import Sizes, draw_rows, long_count, repeated
from eventspec.strategies.logs import mixed_events, software_events
from eventspec.strategies.models import instances_of_type
from eventspec.strategies.processes import named_intervals, pprocs, pprox_collections
from eventspec.strategies.schema_nodes import list_adapter
from eventspec.strategies.tables import iguazu_events, iguazu_tables
from eventspec.strategies.tasks import sessions
from eventspec.strategies.types import OWN_MODELS, inputs_for


def producer_inputs(inputs: Any, *, as_files: bool = False) -> Strategy:
    """Return a strategy as it is, or one for a type. A list is a recording, and may be long."""
    if isinstance(inputs, st.SearchStrategy):
        return inputs
    if get_origin(inputs) is not list:
        return instances_of_type(inputs, "inputs")
    (item,) = get_args(inputs) or (Any,)
    members = members_of(item)
    if all(isinstance(each, type) and issubclass(each, SoftwareEvent) for each in members):
        return mixed_events(item)
    are_rows = all(isinstance(each, type) and issubclass(each, IguazuEvent) for each in members)
    if are_rows and as_files:  # A file can hold them only in order, and with ids that differ.
        return iguazu_tables(model=item).map(list)
    items, adapter = inputs_for(item, argument="as `inputs`"), list_adapter(item)

    def recording(draw: st.DrawFn) -> Any:
        count = long_count(draw, Sizes())
        rows = draw_rows(draw, lambda draw: draw(items), Sizes(), count)
        rows = repeated(rows, count) if count else rows
        return adapter.validate_python(copied(rows), strict=False)

    return composed("lists", recording)


OWN_MODELS.update(
    {
        Pproc: pprocs,
        Pprox: pprox_collections,
        Stimulus: named_intervals,
        Pulse: named_intervals,
        SoftwareEvent: software_events,
        Session: sessions,
        IguazuEvent: iguazu_events,
        IguazuEvents: iguazu_tables,
    }
)
