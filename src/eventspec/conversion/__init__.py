"""Conversion between the formats, through one neutral form.

Each format has one module with two functions: into a `Timeline`, and out of one. A timeline
holds the natural view of the data. What only the source format needs in order to be rebuilt
travels along as notes, under the key `eventspec`.
"""

from eventspec.conversion._entry import convert

__all__ = ["convert"]
