"""neo: blocks of segments, with their spike trains, events and epochs."""

from __future__ import annotations

from functools import partial
from typing import Any

from eventspec._core.lazy import import_extra
from eventspec.conversion.drivers import Convertible, Events, exported, imported
from eventspec.conversion.losses import Holds
from eventspec.interop.formats.neo.reading import to_timeline
from eventspec.interop.formats.neo.writing import to_block
from eventspec.timeline.clocks import Origin


def from_neo(
    obj: Any, to: str | None = None, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Return a neo `Block`, `Segment`, `Group`, `SpikeTrain`, `Event` or `Epoch`, or a list.

    Each spike train is a point process, with its own and its segment's annotations as metadata.
    Trains are one unit if a `Group` says so, or else if they have one name in several segments.
    An event's label is its name, and its array annotations are its data.

    Args:
        obj: What to convert. A list's objects must not be of different blocks.
        to: The format to return. By default it is the one that the data came from, and for other
            objects Iguazu if they are events with a `rec_datetime`, and otherwise pprox.
        origin: The date and time of second 0.
        allow_loss: Leave out signals, waveforms and annotations that have no plain form.

    >>> import neo
    >>> from eventspec import interop
    >>> train = neo.SpikeTrain([12, 480], units="ms", t_stop=500, area="CMM")
    >>> trial = interop.from_neo(train).pprox[0]
    >>> trial.events, trial.interval, trial.area
    ([0.012, 0.48], [0.0, 0.5], 'CMM')
    """
    return imported(partial(to_timeline, import_extra("neo", "neo"), obj), to, origin, allow_loss)


def to_neo(data: Convertible, *, origin: Origin = None, allow_loss: bool = False) -> Any:
    """Return event data as a `neo.Block`, whose annotations are the collection's metadata.

    Each trial is a `Segment` with the trial's metadata, and with a `SpikeTrain` for each unit whose
    times count from the trial's offset. Each unit's trains are a `Group`. Other data has an `Event`
    for each name's events, and an `Epoch` for its sequences. Marks and payloads are array
    annotations.

    Args:
        data: Event data of any format.
        origin: The date and time of second 0, which becomes the block's `rec_datetime`.
        allow_loss: Leave out what neo can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> block = interop.to_neo(Pproc(events=[-0.1, 0.4], marks={"height": [31, 28]}))
    >>> train = block.segments[0].spiketrains[0]
    >>> train.magnitude.tolist(), train.array_annotations["height"].tolist()
    ([-0.1, 0.4], [31, 28])
    """
    return exported(
        data, partial(to_block, import_extra("neo", "neo")), Holds(), origin, allow_loss
    )
