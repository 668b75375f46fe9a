"""Iguazu event tables: events and sequences in a pandas frame, stored in HDF5."""

from eventspec.iguazu._merging import merge
from eventspec.iguazu._standardizing import standardize
from eventspec.iguazu.models import IguazuEvent, IguazuEvents, IguazuSequence
from eventspec.iguazu.reading import read, read_frame
from eventspec.iguazu.selecting import select, window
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
