"""A lab's own extension of pprox, and the JSON Schema that its other programs check against.

In this folder, `eventspec schema lab_extension:Unit` prints the same schema, and
`eventspec validate data --model lab_extension:Unit` holds the sample data to it.
"""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

import eventspec
from eventspec import StimTrial, StimTrialPprox, pprox


class Waveforms(BaseModel):
    width: list[float] = Field(description="Trough to peak of each spike, in milliseconds.")


class Playback(StimTrial[Waveforms], enforce={"events-order", "duplicate-trial"}):
    """The spikes during one playback of a song."""

    index: int = Field(ge=0, description="The trial's place in the session, from 0.")


class Unit(StimTrialPprox[Playback]):
    """One sorted unit's responses to song."""

    schema_uri: str = "https://lab.example/schemas/unit.json"
    area: Literal["HVC", "RA", "LMAN"]


if __name__ == "__main__":
    unit = pprox.read(Path(__file__).parent / "data" / "unit.pprox", Unit)
    print(f"{len(unit.pprox)} trials from {unit.area} fit the extension. Its schema:")
    print(json.dumps(eventspec.json_schema(Unit), indent=2))
