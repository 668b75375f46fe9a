"""Time zones as files name them, and as the standard library has them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec.iguazu.hdf5.budget import Placeholder


@dataclass(frozen=True, slots=True)
class PytzZone(Placeholder):
    """A zone as pytz pickles it: with the one offset that applied to the time it came with."""

    zone: tzinfo
    offset: timedelta | None

    def attach(self, clock: datetime) -> datetime:
        """Return the same instant as pytz would, also in the hour that a clock shows twice."""
        for fold in (0, 1):
            moment = clock.replace(tzinfo=self.zone, fold=fold)
            if self.offset is None or moment.utcoffset() == self.offset:
                return moment
        return clock.replace(tzinfo=timezone(self.offset or timedelta()))


class UnknownRules(Placeholder):
    """A zone whose summer time the file does not tell, such as the writer's `tzlocal()`.

    pandas stores instants, which are then exact in UTC. A bare clock time can't be placed.
    """

    __slots__ = ()

    def __repr__(self) -> str:
        return "a time zone"


def zone_of_file(name: str) -> tzinfo | UnknownRules:
    """Return the zone that dateutil had read from a file, which may be just /etc/localtime."""
    path = name.removeprefix("dateutil/")
    return UnknownRules() if path.startswith("/") and "zoneinfo/" not in path else named_zone(name)


def named_zone(name: str) -> tzinfo:
    """Return the zone of the IANA database that `name` stands for."""
    # dateutil names a zone by its path on the writer's machine, which is never opened here.
    key = name.removeprefix("dateutil/").rpartition("zoneinfo/")[2]
    if key == "UTC":
        return UTC
    try:
        return ZoneInfo(key)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        message = f"the time zone {short(name)} is unknown; a newer tzdata package may have it"
        raise FaultError(Fault("unreadable", message)) from None


def stored_zone(stored: object) -> tzinfo | None:
    """Return the zone that an attribute stands for, whether it is a name or an object."""
    if stored is None or isinstance(stored, tzinfo):
        return stored
    if isinstance(stored, PytzZone):
        return stored.zone
    if isinstance(stored, UnknownRules):
        return UTC
    if isinstance(stored, str):
        return stored_zone(zone_of_file(stored))
    raise ValueError(f"{short(stored)} is not a time zone")


def portable_zone(zone: tzinfo) -> str | timezone:
    """Return the form of `zone` that every pandas reads: a name, or else a fixed offset."""
    # zoneinfo, pytz and dateutil each keep the name somewhere else.
    for attribute in ("key", "zone", "_filename"):
        if isinstance(name := getattr(zone, attribute, None), str):
            try:
                return str(named_zone(name))
            except FaultError:
                break
    offset = zone.utcoffset(None)
    if offset is None:
        raise ValueError(f"its time zone {short(zone)} has no IANA name and no fixed offset")
    return timezone(offset) if offset else "UTC"
