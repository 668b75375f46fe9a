"""A small task's contract, and logs for it."""

from pydantic import BaseModel, Field, model_validator

from eventspec import SoftwareEvent
from eventspec.software_events import Session
from tests.support import as_lines


class Site(BaseModel):
    length: float


class Task(Session):
    Reward: list[SoftwareEvent[float]]
    sites: list[SoftwareEvent[Site]] = Field(alias="ActiveSite", min_length=1)
    Note: list[SoftwareEvent[str]] = []  # noqa: RUF012 (pydantic copies a default)


class ClosedTask(Task, extra="forbid"):
    pass


class FairTask(Task):
    @model_validator(mode="after")
    def a_site_rewards_once(self):
        if len(self.Reward) > len(self.sites):
            raise ValueError("there are more rewards than sites")
        return self


def events(name, *payloads, start=0):
    return [{"name": name, "timestamp": t, "data": data} for t, data in enumerate(payloads, start)]


def log(folder, name, *payloads, file=None, start=0):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / (file or f"{name}.json")
    path.write_bytes(as_lines(*events(name, *payloads, start=start)))
    return path


def good(folder):
    log(folder, "Reward", 3.0)
    log(folder, "ActiveSite", {"length": 20}, {"length": 30})
    return folder
