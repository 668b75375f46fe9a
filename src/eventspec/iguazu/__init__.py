"""Iguazu event tables: events and sequences in a pandas frame, stored in HDF5."""

from eventspec.iguazu._reading import read, read_frame
from eventspec.iguazu._writing import write
from eventspec.iguazu.models import IguazuEvent, IguazuEvents, IguazuSequence

__all__ = [
    "IguazuEvent",
    "IguazuEvents",
    "IguazuSequence",
    "read",
    "read_frame",
    "write",
]
