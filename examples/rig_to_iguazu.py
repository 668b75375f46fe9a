"""A pipeline step: check a rig's software events, and store them as an Iguazu table."""

import sys
import tempfile
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

import eventspec
from eventspec import iguazu, software_events

Side = Literal["left", "right"]


class Trial(BaseModel, extra="forbid"):
    number: int
    side: Side


class Reward(BaseModel, extra="forbid"):
    microlitres: float
    side: Side


PAYLOADS = {"Trial": Trial, "Reward": Reward, "Lick": Side}
CLOCK_STARTED = "2026-03-02T08:00:00Z"


def store(logs: Path, target: Path) -> None:
    events = software_events.read_directory(logs, PAYLOADS)
    print(f"The animal drank {sum(event.data.microlitres for event in events['Reward'])} uL.")
    iguazu.write(eventspec.convert(events, "iguazu", origin=CLOCK_STARTED), target)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder) / "session.h5"
        try:
            store(Path(__file__).parent / "data" / "SoftwareEvents", target)
        except eventspec.InvalidDataError as error:
            sys.exit(str(error))
        print(iguazu.read_frame(target)[["id", "data"]].head(8))
