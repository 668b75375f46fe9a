"""The timeline: the one form in which all formats meet.

A `Timeline` is a few `Track`s on one clock, whose second 0 may have a date, its `origin`. A track
is events that belong together, such as a unit's spikes, as columns: `times`, perhaps `durations`,
and one for each key of the payload. It knows whose it is, and when it was observed. A trial holds
no events of its own. It is a `View`, which lists some of a track's rows and has its own zero:

>>> from eventspec.timeline.clocks import Times
>>> from eventspec.timeline.tracks import Track
>>> from eventspec.timeline.trials import cut, trials_in
>>> spikes = Track("spikes", Times.from_seconds([10.25, 10.5, 31.0]), id=7)
>>> songs = Track("intervals", Times.from_seconds([10]), durations=Times.from_seconds([2]))
>>> trial, rest = cut(spikes, trials_in(songs)).views
>>> trial.metadata, trial.rows.tolist(), trial.seconds.tolist()
({'offset': 10.0, 'interval': [0.0, 2.0]}, [0, 1], [0.25, 0.5])
>>> rest.is_trial, spikes.times[rest.rows].nanoseconds.tolist()
(False, [31000000000])

What a target has no place for is stored in it as notes, from which the timeline is rebuilt:

>>> from eventspec.timeline.headers import notes_on
>>> notes_on(spikes)
{'kind': 'spikes', 'id': 7}

Read `tracks` first. `clocks` has `Times`, `spans` the stretches in which a track was observed, and
`trials` what is done with views. `notes` defines every stored key. `headers` makes and applies the
notes on a whole timeline or track, and `columns` those on its rows.
"""
