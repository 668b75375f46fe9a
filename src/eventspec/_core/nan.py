"""What a writer does with NaN and the infinities, which JSON can't hold."""

from typing import Any, Literal, TypeAlias, get_args

from eventspec._core.advice import advise, option
from eventspec._core.faults import FaultLog
from eventspec._core.plain import to_plain

NanPolicy: TypeAlias = Literal["refuse", "null", "keep"]

_CODE = "nonstandard-number"
_ADVICE = "pass {} to write null, or {} to write it all the same"


def check_nan_policy(nan: str) -> None:
    if nan not in get_args(NanPolicy):
        raise ValueError(f"nan must be 'refuse', 'null' or 'keep', not {nan!r}")


def apply_nan_policy(document: Any, nan: NanPolicy, log: FaultLog) -> tuple[Any, bool]:
    """Act on the NaN that `log` has found. Return the document, and whether it still has any."""
    if not log.has(_CODE):
        return document, False
    found = log.take(_CODE)
    if nan == "refuse":
        choices = option("nan", "null"), option("nan", "keep")
        for fault in found:
            log.add(fault._replace(message=advise(fault.message, _ADVICE, *choices), repair=None))
    return (to_plain(document, lambda _: None), False) if nan == "null" else (document, True)
