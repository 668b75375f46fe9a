"""Conversion, as `source -> Timeline -> target`. Only `convert` is for users.

No format knows another. Each has a way to a timeline and a way from one, and `convert` joins two:

>>> from eventspec import SoftwareEvent
>>> from eventspec.conversion import pprox, software_events
>>> log = [SoftwareEvent(name="Cue", timestamp=1.5, data={"odor": "mint"})]
>>> timeline = software_events.to_timeline(log)
>>> collection = pprox.from_timeline(timeline)
>>> collection.pprox[0].events, collection.pprox[0].marks
([1.5], {'odor': ['mint']})

What the target has no place for travels along as notes, under the key `eventspec`, and leads back.
Where the data has been edited since, its own fields win over the notes.

>>> collection.eventspec
{'version': 2, 'source': 'software-events'}
>>> software_events.from_timeline(pprox.to_timeline(collection)) == log
True

What even notes can't keep is named in the timeline's `losses`. Every conversion, also those of
`interop`, runs within `drivers.imported` or `drivers.exported`, which apply the user's `origin` and
refuse a loss unless it is allowed.

Targets have three shapes, and each has one way there and back: `processes` for point processes,
`flattening` for one table of named events, and `interop.members` for units beside tables of trials.
`pprox`, `software_events` and `iguazu` add only what is their format's own.
"""

from eventspec.conversion.drivers import convert

__all__ = ["convert"]
