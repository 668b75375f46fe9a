"""A lab's own models, for the tests of schemas."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from eventspec import Pproc, Pprox


class Shape(BaseModel):
    width: list[Annotated[float, Field(ge=0, strict=True)]]


class Water(BaseModel, strict=True):
    kind: Literal["water"]
    microlitres: Annotated[float, Field(gt=0)]


class Tone(BaseModel, strict=True):
    kind: Literal["tone"]


Outcome = Annotated[Water | Tone, Field(discriminator="kind")]


class LabTrial(Pproc[Shape], enforce={"events-order", "duplicate-trial"}):
    """One trial of our task."""

    side: Literal["left", "right"]


class LabUnit(Pprox[LabTrial]):
    schema_uri: str = "https://lab.example/unit.json"
