"""A union of event classes, told apart by name, as the model."""

from typing import Annotated, Literal

import pytest
from pydantic import Field

import eventspec
from eventspec import SoftwareEvent
from tests.software_events.rig import Site, events, good, log
from tests.support import errors


class Reward(SoftwareEvent[float]):
    name: Literal["Reward"]


class Visit(SoftwareEvent[Site]):
    name: Literal["ActiveSite"]


Event = Annotated[Reward | Visit, Field(discriminator="name")]


@pytest.mark.parametrize("model", [Event, Reward | Visit])
def test_each_event_is_checked_against_the_class_of_its_name(tmp_path, model):
    assert eventspec.validate(good(tmp_path), model=model, strict=True).ok
    assert errors(events("Reward", "much"), model=model) == [("wrong-type", "/data")]
    log(tmp_path, "Lick", True)
    assert ("out-of-range", "/name") in errors(tmp_path, model=model)


def test_a_union_says_which_format_is_expected(tmp_path):
    (tmp_path / "unit.json").write_text('{"events": []}')
    assert errors(tmp_path, model=Event) == [("unknown-format", "")]
    with pytest.raises(ValueError, match="is not a model of iguazu"):
        eventspec.validate(tmp_path, model=Event, format="iguazu")


def test_the_command_takes_a_union(cli, tmp_path):
    log(good(tmp_path), "Reward", "much")
    result = cli("validate", tmp_path, "--model", "tests.validation.test_unions:Event")
    assert (result.status, result.out.count("[wrong-type]")) == (1, 1)
