"""What a checker of labs' own schemas needs from pprox."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeAlias

from eventspec._core.faults import Fault, FaultLog
from eventspec.pprox import rules
from eventspec.pprox._serial.records import Record

DocumentCheck: TypeAlias = Callable[[Any], Iterator[Fault]]
"""Yields further faults of a whole document."""


class Extensions(Protocol):
    """Schemas that extend pprox. They are false if there are none."""

    def check_for(self, uri: object, model: Any, log: FaultLog) -> DocumentCheck | None: ...


def log_further_faults(
    check: DocumentCheck, first: Record, trials: list[Record], log: FaultLog, is_stream: bool
) -> None:
    """Run `check` on the document that records make up, and log its faults with their lines."""
    document = first.value
    if is_stream and not (trials and trials[0] is first):
        document = document | {"pprox": [trial.value for trial in trials]}
    elif len(trials) > 1:  # Point processes with no metadata before them are each a document.
        for trial in trials:
            if isinstance(trial.value, dict) and trial.value.get("$schema") == document["$schema"]:
                log_further_faults(check, trial, [], log, is_stream=False)
        return
    found = FaultLog()
    found.extend(check(document))
    log.omitted.update(found.omitted)
    of_first = FaultLog()
    for fault in found.kept:
        match fault.path:
            case ("pprox", int(position), *within) if document is not first.value:
                of_trial = FaultLog()
                of_trial.add(fault._replace(path=tuple(within)))
                trials[position].add_lines(of_trial)
                log.extend(of_trial.kept)
            case _:
                of_first.add(fault)
    first.add_lines(of_first)
    log.extend(of_first.kept)


def interval_faults(document: dict[str, Any]) -> Iterator[Fault]:
    """Yield the faults against stimtrial that a JSON Schema can't find."""
    trials = document.get("pprox")
    for position, trial in enumerate(trials if isinstance(trials, list) else ()):
        if isinstance(trial, dict):
            yield from (fault.under("pprox", position) for fault in _interval_faults(trial))


def _interval_faults(trial: dict[str, Any]) -> Iterator[Fault]:
    pulses = trial["aux"] if isinstance(trial.get("aux"), list) else []
    holders: dict[tuple[str | int, ...], Any] = {(): trial, ("stimulus",): trial.get("stimulus")}
    holders |= {("aux", position): pulse for position, pulse in enumerate(pulses)}
    for path, holder in holders.items():
        faults = rules.interval_faults(holder.get("interval")) if isinstance(holder, dict) else ()
        yield from (f.under(*path, "interval") for f in faults if f.code == "interval-order")
    events, interval = trial.get("events"), trial.get("interval")
    has_times = isinstance(events, list) and set(map(type, events)) <= {int, float}
    if has_times and not any(rules.interval_faults(interval)):
        yield from rules.outside_faults(trial["events"], trial["interval"])
