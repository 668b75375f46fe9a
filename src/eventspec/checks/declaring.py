"""The functions that users declare checks with."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from pydantic import BaseModel, ValidationError

from eventspec._core.findings.messages import did_you_mean, short
from eventspec.checks.models import (
    Check,
    Count,
    Custom,
    FollowedBy,
    Never,
    Order,
    PrecededBy,
    Severity,
    Spacing,
    Where,
)

ModelT = TypeVar("ModelT", bound=BaseModel)
Name: TypeAlias = str | Where
Seconds: TypeAlias = float | tuple[float, float | None] | None


def where(name: str, /, **values: object) -> Where:
    """Select the events of a name whose payload or marks have these values.

    A payload that is not an object goes by `value`. Names and keys are those in the data, and not
    your classes' attributes. With a `Session`, the values are those that it reads, so a default
    counts. Otherwise they are those that are stored.

    >>> from eventspec import checks
    >>> print(checks.count(checks.where("Cue", value="left"), at_least=20))
    The recording has at least 20 'Cue' with value = 'left'.
    """
    return built(Where, {"name": name, "where": values}, "where")


def followed_by(
    first: Name,
    then: Name,
    *,
    within: Seconds,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    """Check that some `then` lies that long after each `first`.

    Args:
        first: The events that are tried, as a name or a `where`.
        then: The events that must follow. One may serve several, but not itself.
        within: `(least, most)` seconds, or `most` alone. Both edges are included, and `most`
            may be None.
        code: What findings and `ignore` call the check. By default, its kind and its names.
        severity: A warning fails only a strict validation.
        tolerate: The share of tries that may fail, from 0 to 1.

    >>> from eventspec import checks
    >>> print(checks.followed_by("Cue", "Response", within=(0.1, 2)))
    Each 'Cue' is followed by 'Response' within 0.1 to 2 s.
    """
    return _check(FollowedBy, code, severity, tolerate, first=first, then=then, within=within)


def preceded_by(
    event: Name,
    by: Name,
    *,
    within: Seconds,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    """Check that some `by` lies that long before each `event`. See `followed_by` for the rest.

    >>> from eventspec import checks
    >>> print(checks.preceded_by("Reward", checks.where("Response", correct=True), within=0.5))
    Each 'Reward' is preceded by 'Response' with correct = true within 0.5 s.
    """
    return _check(PrecededBy, code, severity, tolerate, event=event, by=by, within=within)


def count(
    name: Name,
    *,
    per: Name | None = None,
    at_least: int = 0,
    at_most: int | None = None,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    """Check how many of `name` lie in each trial, or without `per` in the whole recording.

    `per` names the events that start trials. A trial runs from one to the next, start included,
    and the last to the end. An event that has an end is its own trial.

    >>> from eventspec import checks
    >>> print(checks.count("Reward", per="Trial", at_most=1))
    Each trial of 'Trial' has at most 1 'Reward'.
    """
    bounds = {"at_least": at_least, "at_most": at_most}
    return _check(Count, code, severity, tolerate, name=name, per=per, **bounds)


def order(
    *names: Name,
    per: Name,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    """Check that in each trial the first events of these names come in this order.

    Ties pass, and a name that does not occur in a trial is passed over. See `count` for `per`.

    >>> from eventspec import checks
    >>> print(checks.order("Cue", "Response", "Reward", per="Trial"))
    In each trial of 'Trial', the order is 'Cue', then 'Response', then 'Reward'.
    """
    return _check(Order, code, severity, tolerate, names=names, per=per)


def never(
    name: Name,
    *,
    after: Name,
    before: Name,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    """Check that no `name` lies strictly between each `after` and the first `before` from then on.

    Where no `before` comes, that reaches to the end of the recording.

    >>> from eventspec import checks
    >>> print(checks.never("Lick", after="Trial", before="Cue"))
    No 'Lick' lies between 'Trial' and the next 'Cue'.
    """
    return _check(Never, code, severity, tolerate, name=name, after=after, before=before)


def spacing(
    name: Name,
    *,
    within: Seconds,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    """Check how far apart each two neighbours in time are. See `followed_by` for `within`.

    >>> from eventspec import checks
    >>> print(checks.spacing("Reward", within=(1, None)))
    Neighbouring 'Reward' are at least 1 s apart.
    """
    return _check(Spacing, code, severity, tolerate, name=name, within=within)


def custom(
    function: Callable[[Any], object],
    *,
    code: str | None = None,
    severity: Severity = "error",
    tolerate: float = 0,
) -> Check:
    '''Check each recording with a function of your own, whose docstring says what holds.

    It fails by raising `ValueError(message, *events)`, and each of those events gets a finding.
    Returning False fails too, and so does an `assert`. After any other exception it is not run.

    Software events are given as your `Session`, or as a plain one. Other data is given as you
    passed it, or as its reader returns it.

    >>> from eventspec import checks
    >>> def enough_water(session):
    ...     """The animal earns at least 500 microlitres."""
    ...     if sum(reward.data for reward in session.Reward) < 500:
    ...         raise ValueError("too little water")
    >>> print(checks.custom(enough_water))
    The animal earns at least 500 microlitres.
    '''
    return _check(Custom, code, severity, tolerate, function=function)


def _check(
    kind: type[Check], code: str | None, severity: Severity, tolerate: float, **fields: object
) -> Check:
    fields |= {"severity": severity, "tolerate": tolerate} | (
        {} if code is None else {"code": code}
    )
    return built(kind, fields, kind.model_fields["check"].default)


def built(kind: type[ModelT], fields: dict[str, Any], place: str) -> ModelT:
    """Return the model, or raise a `ValueError` of one line that starts with `place`."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the first says more.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *path, key = [str(step) for step in fault["loc"]] or [""]
    if fault["type"] == "extra_forbidden":
        keys = list((Where if path else kind).model_fields)
        advice = did_you_mean(key, keys) or f"the keys are {', '.join(keys)}"
        key, problem = "", f"unknown key {key!r}; {advice}"
    elif fault["type"] == "missing":
        key, problem = "", f"the key {key!r} is missing"
    elif fault["type"] == "value_error":
        problem = str(fault["ctx"]["error"])
    else:
        problem = (
            f"{fault['msg'].replace('Input should', 'it must', 1)}, not {short(fault['input'])}"
        )
    raise ValueError(
        ": ".join(filter(None, [place, ".".join(filter(None, [*path, key])), problem]))
    )
