"""Iguazu event tables: events and sequences in a pandas frame, stored in HDF5."""

from eventspec.iguazu.markers import standardize
from eventspec.iguazu.models import IguazuEvent, IguazuEvents, IguazuSequence
from eventspec.iguazu.operations import merge, select, window
from eventspec.iguazu.reading import read, read_frame
from eventspec.iguazu.writing import write

__all__ = [
    "IguazuEvent",
    "IguazuEvents",
    "IguazuSequence",
    "merge",
    "read",
    "read_frame",
    "select",
    "standardize",
    "window",
    "write",
]
