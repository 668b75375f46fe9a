"""Conversion, as `source -> Timeline -> target`.

A timeline is a few tracks of arrays on one clock. What a target has no place for travels along as
notes, under the key `eventspec`. Of this package, only `convert` and `align` are for users.
"""

from eventspec.conversion.alignment import align
from eventspec.conversion.drivers import convert

__all__ = ["align", "convert"]
