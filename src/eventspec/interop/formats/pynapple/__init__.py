"""pynapple: groups of timestamps, and sets of intervals."""

from __future__ import annotations

from functools import partial
from typing import Any

from eventspec._core.lazy import import_extra
from eventspec.conversion.drivers import Convertible, Events, exported, imported
from eventspec.conversion.losses import Holds
from eventspec.interop.formats.pynapple.reading import to_timeline
from eventspec.interop.formats.pynapple.writing import to_objects
from eventspec.timeline.clocks import Origin


def from_pynapple(
    obj: Any, to: str | None = None, *, origin: Origin = None, allow_loss: bool = False
) -> Events:
    """Return a `Ts`, `Tsd`, `TsdFrame`, `TsGroup` or `IntervalSet`, or a dict of them, as data.

    The members of a group are units, as is a lone series, and a set under the key `"trials"` cuts
    them into trials. Other series and sets in a dict are events and sequences, named by their keys.

    Args:
        obj: What to convert, such as the result of `to_pynapple`.
        to: The format to return. By default it is the one that the data came from, or else pprox.
        origin: The date and time of second 0.
        allow_loss: Leave out metadata that has no plain form, with a warning.

    >>> import pynapple
    >>> from eventspec import interop
    >>> units = pynapple.TsGroup({7: pynapple.Ts([1.5, 2.25, 4.5])})
    >>> trials = pynapple.IntervalSet([1, 4], [3, 6])
    >>> collection = interop.from_pynapple({"units": units, "trials": trials})
    >>> [(trial.offset, trial.events) for trial in collection.pprox]
    [(1.0, [0.5, 1.25]), (4.0, [0.5])]
    """
    read = partial(to_timeline, import_extra("pynapple", "pynapple"), obj)
    return imported(read, to, origin, allow_loss)


def to_pynapple(
    data: Convertible, *, origin: Origin = None, allow_loss: bool = False
) -> dict[str, Any]:
    """Return event data as a dict of pynapple objects, like those of a file that pynapple loads.

    Spikes give the `TsGroup` `"units"`, whose time support is when they were observed, and the
    `IntervalSet` `"trials"`. Other data gives the `TsGroup` `"events"`, with a member for each
    name, and an `IntervalSet` for each name's sequences. pynapple would merge intervals that
    overlap, so these go in further sets: `"trials_2"` and so on. A member whose events each have
    one number is a `Tsd`.

    Args:
        data: Event data of any format.
        origin: The date and time of second 0. Without it, dates count from the first event.
        allow_loss: Leave out what pynapple can't hold, with a warning.

    >>> from eventspec import Pproc, interop
    >>> session = interop.to_pynapple(Pproc(events=[0.25], offset=8, interval=[0, 2]))
    >>> session["units"][0].t.tolist(), session["trials"].values.tolist()
    ([8.25], [[8.0, 10.0]])
    """
    build = partial(to_objects, import_extra("pynapple", "pynapple"))
    return exported(data, build, Holds(), origin, allow_loss)
