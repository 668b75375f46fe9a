"""pynwb's reading of a file, also of one that an older extension's types would make it refuse."""

from __future__ import annotations

import warnings
from typing import Any

from eventspec._core.display import printable, short
from eventspec._core.faults import Fault, FaultError
from eventspec.interop.nwb._contents import Contents, contents_of
from eventspec.interop.nwb._tables import plain_cells


def read_contents(pynwb: Any, file: Any, select: str | int | None) -> Contents:
    """Return what is needed of an open HDF5 file."""
    from hdmf.build import ConstructError

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ndx-events.* defines a different specification")
        store = pynwb.NWBHDF5IO(file=file, mode="r")
    with store:
        meanings = _take_older_meanings(store.read_builder())
        try:
            nwbfile = store.read()
        except ConstructError as error:
            builder, reason = error.args
            message = f"pynwb can't read {short(builder.path)}: {printable(str(reason))[:300]}"
            raise FaultError(Fault("unreadable", message)) from None
        contents = contents_of(nwbfile, select)
    for key in meanings.keys() & contents.tables.keys():
        contents.tables[key].about["meanings"] = meanings[key]
    return contents


def _take_older_meanings(root: Any) -> dict[str, dict[str, Any]]:
    """Take the tables of meanings out of ndx-events 0.3 and 0.4, and return them by their table.

    NWB has since adopted these types under the same names, and lays this one out differently.
    """
    taken: dict[str, dict[str, Any]] = {}
    for table in root.groups["events"].groups.values() if "events" in root.groups else ():
        if table.attributes.get("namespace") != "ndx-events":
            continue
        for name, meanings in list(table.groups.items()):
            del table.groups[name], table.obj_type[name]
            taken.setdefault(f"events/{table.name}", {})[name] = {
                column: plain_cells(meanings.datasets[column].data[:])
                for column in plain_cells(meanings.attributes["colnames"])
            }
        for column in table.datasets.values():
            if column.attributes.pop("meanings", None) is not None:
                column.attributes.update(neurodata_type="VectorData", namespace="hdmf-common")
    return taken
