"""Write the file for the installed release of ndx-events, which needs pynwb 3 or older."""

import gzip
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import ndx_events
import pynwb

SESSION = {
    "session_description": "Events in an extension.",
    "identifier": "1",
    "session_start_time": datetime(2026, 3, 2, 9, 30, tzinfo=UTC),
}


def series():
    file = pynwb.NWBFile(**SESSION)
    file.add_acquisition(ndx_events.Events(name="licks", description="Licks.", timestamps=[1.0]))
    sides = ndx_events.LabeledEvents(
        name="sides", description="Pokes.", timestamps=[2.0], data=[1], labels=["left", "right"]
    )
    file.add_acquisition(sides)
    table = ndx_events.AnnotatedEventsTable(name="scored", description="By video.")
    table.add_column(name="sure", description="Whether it was clear.", index=True)
    table.add_event_type(
        label="groom", event_description="Grooming.", event_times=[3.0, 4.0], sure=[True, False]
    )
    file.create_processing_module("behavior", "Behaviour.").add(table)
    return file


def tables():
    file = ndx_events.NdxEventsNWBFile(**SESSION)
    meanings = ndx_events.MeaningsTable(name="side_meanings", description="The sides.")
    meanings.add_row(value="left", meaning="The left port.")
    side = ndx_events.CategoricalVectorData(name="side", description="Where.", meanings=meanings)
    table = ndx_events.EventsTable(
        name="pokes", description="Pokes.", columns=[side], meanings_tables=[meanings]
    )
    table.add_row(timestamp=1.0, duration=0.5, side="left")
    file.add_events_table(table)
    return file


if __name__ == "__main__":
    path = Path(__file__).with_name(f"ndx-events-{version('ndx-events')[:3]}.nwb")
    with pynwb.NWBHDF5IO(path, "w") as store:
        store.write(series() if hasattr(ndx_events, "Events") else tables())
    path.with_suffix(".nwb.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    path.unlink()
