"""Python values as the plain ones that JSON has: dict, list, str, int, float, bool and None.

`to_plain` goes all the way, for a check or a writer. `without_arrays` only undoes numpy's and
pandas' types, for a model's field. NaN and the infinities stay floats, though JSON can't hold them:
`non_finite_faults` finds them, and a writer's `NanPolicy` says what becomes of them.

>>> to_plain({"day": datetime.date(2026, 3, 2), "ports": (1, 2)})
{'day': '2026-03-02', 'ports': [1, 2]}
"""

import dataclasses
import datetime
import gc
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Set
from decimal import Decimal
from enum import Enum
from math import isfinite
from pathlib import PurePath
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeAlias, TypeGuard, get_args
from uuid import UUID

from pydantic import BaseModel

from eventspec._core.findings.faults import Fault, FaultError, FaultLog, Steps
from eventspec._core.findings.limits import NESTING
from eventspec._core.findings.messages import advise, described, option, short
from eventspec._core.json.parsing import TOO_DEEP, repeated_key
from eventspec._core.models.dumping import (
    BY_OWN_TYPE,
    dump_keeping_nan,
    is_dumped_right,
    repaired,
    with_losses_undone,
)
from eventspec._core.models.inspecting import SCALARS
from eventspec._core.models.nesting import TooDeepError, dump_at_any_depth
from eventspec._core.times import has_units, units_fault

NanPolicy: TypeAlias = Literal["refuse", "null", "keep"]

NON_FINITE_TEXTS = ("NaN", "Infinity", "-Infinity")

_ALWAYS_PLAIN: frozenset[type] = frozenset({str, int, bool, type(None)})
_PLAIN = SCALARS | {dict, list}
_TEXT_LIKE = (datetime.date, datetime.time, datetime.timedelta, Decimal, PurePath, UUID)

_MANY = 32
"""From about this many items, a look at all at once is quicker than one at each."""

_NAN_CODE = "nonstandard-number"
_NAN_ADVICE = "pass {} to write null, or {} to write it all the same"


class Keeping(NamedTuple):
    """What stays as it is for a field with a type, where an untyped one gets plain values."""

    times: bool = False
    """A datetime would not read nanoseconds from text."""
    tuples: bool = False
    """A strict tuple would refuse a list."""
    units: bool = True
    """If not, they are refused, since a float would take the magnitude and drop the unit."""


_UNTYPED = Keeping()


def to_plain(
    value: Any, non_finite: Callable[[float], object] | None = None, depth: int = 0
) -> Any:
    """Return a plain copy of `value`, or raise `FaultError` at the first thing that has none.

    `non_finite` replaces NaN and the infinities, which otherwise stay as they are.
    """
    kind = type(value)
    if kind in _ALWAYS_PLAIN:
        return value
    if kind is float:
        return value if non_finite is None or isfinite(value) else non_finite(value)
    if depth >= NESTING:
        raise TooDeepError(TOO_DEEP)
    if kind is not dict and kind is not list:
        return to_plain(_plainer(value), non_finite, depth)
    if kind is list and (_ALWAYS_PLAIN if non_finite else SCALARS).issuperset(map(type, value)):
        return value.copy()
    copy = value.copy()
    for step, item in value.items() if kind is dict else enumerate(value):
        if kind is dict and type(step) is not str:
            return to_plain(_with_text_keys(value), non_finite, depth)
        if type(item) not in _ALWAYS_PLAIN:
            try:
                copy[step] = to_plain(item, non_finite, depth + 1)
            except TooDeepError:
                raise
            except FaultError as error:
                raise FaultError(error.faults[0].under(step)) from None
    return copy


def without_arrays(value: Any, depth: int = 0, keep: Keeping = _UNTYPED) -> Any:
    """Return `value` with numpy's and pandas' values and tuples made plain, and all else kept."""
    kind = type(value)
    if kind in SCALARS or (keep.times and kind.__name__ in ("Timestamp", "Timedelta")):
        return value
    if depth >= NESTING:
        raise TooDeepError(TOO_DEEP)
    if kind is dict:
        return {
            key if type(key) is str else _plain_key(key): (
                item if type(item) in SCALARS else _item_without_arrays(item, key, depth, keep)
            )
            for key, item in value.items()
        }
    if kind is list or kind is tuple:
        if not SCALARS.issuperset(map(type, value)):
            value = [_item_without_arrays(item, at, depth, keep) for at, item in enumerate(value)]
        return kind(value) if keep.tuples else list(value)
    if kind is range or kind is MappingProxyType:  # pydantic could not dump these.
        return without_arrays(list(value) if kind is range else dict(value), depth, keep)
    if is_array_like(value):
        return without_arrays(_from_array_library(value), depth, keep)
    if not keep.units and has_units(value):
        raise FaultError(units_fault(value))
    return value


def _item_without_arrays(item: object, step: Any, depth: int, keep: Keeping) -> Any:
    try:
        return without_arrays(item, depth + 1, keep)
    except TooDeepError:
        raise
    except FaultError as error:
        raise FaultError(error.faults[0].under(step if type(step) is int else str(step))) from None


def _plain_key(key: object) -> object:
    return _from_array_library(key) if is_array_like(key) else key


def as_dict(model: BaseModel) -> dict[str, Any]:
    """`dict(model)` would take a user's field named `keys` for the method of a mapping."""
    return dict(iter(model))


def is_frame(data: object) -> bool:
    """Tell a pandas frame without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def is_array_like(value: object) -> bool:
    """Tell whether `value` is an array or a scalar of numpy or pandas, importing neither."""
    numpy, pandas = sys.modules.get("numpy"), sys.modules.get("pandas")
    if numpy and isinstance(value, numpy.ndarray | numpy.generic):
        return not has_units(value)
    if not pandas:
        return False
    kinds = (pandas.Series, pandas.Index, pandas.api.extensions.ExtensionArray)
    times = (pandas.Timestamp, pandas.Timedelta)
    return value is pandas.NaT or value is pandas.NA or isinstance(value, kinds + times)


def _from_array_library(value: Any) -> Any:
    import numpy

    if not isinstance(value, numpy.ndarray | numpy.generic):
        if hasattr(value, "tolist"):
            return value.tolist()
        pandas = sys.modules["pandas"]
        return None if pandas.isna(value) else value.isoformat()
    if value.dtype.kind in "mM":
        # tolist would turn nanosecond times into bare integers.
        array = numpy.asarray(value)
        return list(array) if array.ndim else _time_text(array[()])
    if value.dtype.kind in "fc" and value.dtype.itemsize > 8:
        return value.astype(float if value.dtype.kind == "f" else complex).tolist()
    return value.tolist()


def _time_text(time: Any) -> str | None:
    import numpy
    import pandas

    if numpy.isnat(time):
        return None
    try:
        return str(time) if time.dtype.kind == "M" else pandas.Timedelta(time).isoformat()
    except (ValueError, OverflowError):
        return str(time)


def _plainer(value: Any) -> Any:
    """Return `value` one step closer to plain."""
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(type(value)):
        return _json_form(value)
    if is_array_like(value):
        return _from_array_library(value)
    if has_units(value):
        raise FaultError(units_fault(value))
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, _TEXT_LIKE):
        return BY_OWN_TYPE.to_python(value, mode="json")
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list | tuple | range):
        return list(value)
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, int) else float(value)
    raise FaultError(Fault("wrong-type", f"JSON has no form for {described(value)}"))


def _json_form(value: object) -> Any:
    """Return a value of a user's type as the plain values that a writer stores."""
    dumped = pydantic_form(value)
    return dumped if is_dumped_right(value) else repaired(dumped, value, pydantic_form)


def pydantic_form(value: object) -> Any:
    """Return what pydantic makes of a value of a user's type, in plain values."""
    try:
        return dump_at_any_depth(value, _dumped_whole)
    except FaultError:
        raise
    except (ValueError, TypeError) as error:
        if isinstance(error.__cause__, TooDeepError):  # From a serializer of ours.
            raise error.__cause__ from None
        message = f"JSON has no form for this {type(value).__name__}: {error}"
        raise FaultError(Fault("wrong-type", message)) from None


def _dumped_whole(value: object) -> Any:
    dumped = dump_keeping_nan(BY_OWN_TYPE, value, mode="json", fallback=to_plain)
    return with_losses_undone(dumped, value, without_arrays)


def _with_text_keys(mapping: dict[Any, Any]) -> dict[str, Any]:
    renamed = {}
    for key, item in mapping.items():
        text = to_plain(key)
        if isinstance(text, list | dict):
            raise FaultError(Fault("wrong-type", f"keys must be text, but one is {short(key)}"))
        text = text if isinstance(text, str) else BY_OWN_TYPE.to_json(text).decode()
        if text in renamed:
            raise FaultError(repeated_key(text))
        renamed[text] = item
    return renamed


def all_plain_and_finite(values: list[Any], outermost: Set[type] = _PLAIN) -> bool:
    """Tell quickly whether many values are plain and free of NaN. False may be a false alarm.

    It goes level by level, so that the loops over a whole column run in C.
    """
    for depth in range(NESTING):
        kinds = set(map(type, values))
        if not kinds <= (_PLAIN if depth else outermost):
            return False
        floats, dicts, lists = (_of_kind(kind, values, kinds) for kind in (float, dict, list))
        if not isfinite(sum(floats)):
            return False
        if not dicts and not lists:
            return True
        if depth > 3:  # A value that holds itself twice would double at every level.
            dicts, lists = (list({id(v): v for v in some}.values()) for some in (dicts, lists))
        # The collector's view is the quickest way to the items. It has a dict's keys too, unless
        # all of them are text.
        containers = dicts + lists
        values = gc.get_referents(*containers)
        if len(values) != sum(map(len, containers)):
            return False
    return False


def all_finite(values: Collection[Any]) -> bool:
    """Tell quickly whether plain values are free of NaN and infinities. False may be a false alarm.

    The text can't tell, since a number such as 1e999 is read as an infinity too.
    """
    while values:
        try:
            return isfinite(sum(values))
        except (TypeError, OverflowError):
            kinds = set(map(type, values))
        floats, dicts, lists = (_of_kind(kind, values, kinds) for kind in (float, dict, list))
        if not isfinite(sum(floats)):
            return False
        if sum(map(len, lists)) > _MANY * len(lists):  # Long lists are summed where they are.
            if not all(map(all_finite, lists)):
                return False
            lists = []
        values = gc.get_referents(*dicts, *lists)
    return True


def _of_kind(kind: type, values: Collection[Any], kinds: set[type]) -> list[Any]:
    """Return the values of one type, perhaps without the empty ones."""
    if kind not in kinds:
        return []
    if kinds <= {kind, type(None)}:
        return list(filter(None, values))
    return [value for value in values if type(value) is kind]


def non_finite_faults(value: Any, path: Steps = ()) -> Iterator[Fault]:
    """Yield a fault for each NaN and infinity in a plain value."""
    if type(value) is float and not isfinite(value):
        also = "" if value != value else ", as they do a number too large for a float"
        message = f"{non_finite_text(value)} is not JSON, and strict parsers refuse it{also}"
        yield Fault("nonstandard-number", message, path, None, "It was kept.")
    elif type(value) is dict or type(value) is list:
        if len(value) > _MANY and all_finite([value]):
            return
        for step, item in value.items() if type(value) is dict else enumerate(value):
            if type(item) not in _ALWAYS_PLAIN:
                yield from non_finite_faults(item, (*path, step))


def non_finite_text(number: float) -> str:
    return "NaN" if number != number else "Infinity" if number > 0 else "-Infinity"


def is_non_finite_text(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and value in NON_FINITE_TEXTS


def check_nan_policy(nan: str) -> None:
    if nan not in get_args(NanPolicy):
        raise ValueError(f"nan must be 'refuse', 'null' or 'keep', not {nan!r}")


def apply_nan_policy(document: Any, nan: NanPolicy, log: FaultLog) -> tuple[Any, bool]:
    """Act on the NaN that `log` has found. Return the document, and whether it still has any."""
    if not log.has(_NAN_CODE):
        return document, False
    found = log.take(_NAN_CODE)
    if nan == "refuse":
        choices = option("nan", "null"), option("nan", "keep")
        for fault in found:
            message = advise(fault.message, _NAN_ADVICE, *choices)
            log.add(fault._replace(message=message, repair=None))
    return (to_plain(document, lambda _: None), False) if nan == "null" else (document, True)
