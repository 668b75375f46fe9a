"""A contract's checks in its schema, and what a change of them does to old data.

A new error is harmless only if an old error implies it: whatever was followed by a response within
2 s also is within 3 s. That is decided for checks of one kind on the same events. Any other new
error counts as refusing old data. Codes play no part in the verdict, and only pair up the checks
for the message.
"""

from collections.abc import Iterator
from math import inf
from typing import Any, NamedTuple

from eventspec._core.findings.messages import short
from eventspec._core.models.schemas import CHECKS, Schema, is_session
from eventspec.checks.files import check_of
from eventspec.checks.models import Check, Count, Custom, Order, Spacing
from eventspec.schema.fingerprints import fingerprint
from eventspec.schema.keywords import FAILS_STRICT, walk

_DIGEST = "digest"
_TERMS = {"code", "severity", "tolerate"}


class CheckChange(NamedTuple):
    message: str
    refuses_old_data: bool
    surprises_old_readers: bool


class _Listed(NamedTuple):
    """One entry of a schema's list."""

    entry: dict[str, Any]
    check: Check | None
    """None for a function, and for a kind that only a later release knows."""

    @property
    def code(self) -> str:
        return self.check.code if self.check else str(self.entry.get("code"))

    @property
    def is_error(self) -> bool:
        return self.entry.get("severity") != "warning"

    def __str__(self) -> str:
        claim = "its own code" if self.check is None else str(self.check).removesuffix(".")
        return f"{'an error' if self.is_error else 'a warning'} ({claim})"


def listed_with_digests(checks: tuple[Check, ...]) -> list[Schema]:
    """Return the entries of `x-checks`, in which a function is told by a digest of its code."""
    return [
        check.model_dump(mode="json")
        | ({_DIGEST: fingerprint(check.function)} if isinstance(check, Custom) else {})
        for check in checks
    ]


def check_changes(old: Schema, new: Schema) -> Iterator[CheckChange]:
    """Yield the changes of checks between two schemas, of a contract or of a union of them."""
    before, after = _contracts(old), _contracts(new)
    for title, checks in before.items():
        # The data of a contract that is gone may fall to any that is left.
        for other in [title] if title in after else after:
            place = f"in {other}, " if len(after) > 1 else ""
            for change in _between(checks, after[other]):
                yield change._replace(message=place + change.message)


def _contracts(schema: Schema) -> dict[str, list[_Listed]]:
    found: dict[str, list[_Listed]] = {}
    for path, part in walk(schema):
        if CHECKS in part or is_session(part):
            entries = part.get(CHECKS, [])
            entries = entries if isinstance(entries, list) else [entries]
            name = str(path[-1] if path else part.get("title"))
            found[name] = list(map(_read, entries))
    return found


def _read(entry: Any) -> _Listed:
    try:
        return _Listed(entry, check_of(entry, CHECKS))
    except ValueError:
        return _Listed(entry if isinstance(entry, dict) else {"code": short(entry)}, None)


def _between(old: list[_Listed], new: list[_Listed]) -> Iterator[CheckChange]:
    were, are = ({one.code: one for one in side} for side in (old, new))
    for code in were | are:
        was, now = were.get(code), are.get(code)
        if was and now and was.is_error == now.is_error and _are_alike(was, now):
            continue
        is_tighter = now is not None and not _follows(now, old, among_errors=now.is_error)
        refuses = is_tighter and now is not None and now.is_error
        surprises = was is not None and was.is_error and not _follows(was, new, among_errors=True)
        subject = f"the check {short(code)}"
        if not (was and now):
            message = f"{subject} is new, as {now}" if now else f"{subject} is gone; it was {was}"
        elif (was.check and now.check) or _are_alike(was, now):
            message = f"{subject} was {was}, and is now {now}"
        else:
            message = f"{subject} may have changed, with an effect that can't be decided"
        if is_tighter and not refuses:
            message += f", so old data may get its warning, {FAILS_STRICT}"
        yield CheckChange(message, refuses, surprises)


def _are_alike(one: _Listed, other: _Listed) -> bool:
    return _follows(one, [other]) and _follows(other, [one])


def _follows(listed: _Listed, others: list[_Listed], *, among_errors: bool = False) -> bool:
    """Tell whether all data that passes `others`, or the errors among them, passes `listed`."""
    others = [other for other in others if other.is_error or not among_errors]
    if listed.check is None:
        is_known = listed.entry.get("check") != "custom" or _DIGEST in listed.entry
        return is_known and any(_essence(other.entry) == _essence(listed.entry) for other in others)
    check = listed.check
    alike = [one.check for one in others if one.check and _covers(one.check, check)]
    spans = [_span(one) for one in alike if one.tolerate <= check.tolerate]
    least, most = _span(check)
    sure = [_span(one) for one in alike if not one.tolerate]
    if sure and isinstance(check, Count | Spacing):  # Two bounds on one number hold together.
        spans.append((max(low for low, _ in sure), min(high for _, high in sure)))
    return any(least <= low and high <= most for low, high in spans)


def _essence(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in ("code", "severity")}


def _covers(one: Check, other: Check) -> bool:
    """Tell whether a check makes the same tries as another, and looks at no fewer events."""
    if isinstance(one, Order) and isinstance(other, Order):
        names = iter(one.names)
        return one.per == other.per and all(name in names for name in other.names)
    keys = type(one).model_fields.keys() - _TERMS - {"within", "at_least", "at_most"}
    return type(one) is type(other) and all(getattr(one, k) == getattr(other, k) for k in keys)


def _span(check: Check) -> tuple[float, float]:
    least, most = getattr(check, "within", (0, 0))
    if isinstance(check, Count):
        least, most = check.at_least, check.at_most
    return least, inf if most is None else most
