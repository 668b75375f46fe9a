"""Any pickle of allowed values, loaded one checked step at a time.

An allow-list in `find_class` keeps code from running, but the C unpickler can still be made to
hash a tuple for centuries, to overflow its stack or to allocate gigabytes for its memo. The
standard library's Python unpickler lets each of those steps be checked first.
"""

import io
import pickle
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import pandas as pd

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.limits import DOCUMENT_BYTES
from eventspec.iguazu.hdf5.allowed import Frequency, Global, Unfinished, find_global, unsafe
from eventspec.iguazu.hdf5.budget import Budget, Placeholder, expanded_size

_REPEATS = "a pickled value, with its repeats written out,"


def unpickle(content: bytes, budget: Budget, *, allowed: tuple[type, ...] = ()) -> Any:
    """Return the value in `content`, and charge its written-out size to `budget`."""
    try:
        value = _CheckedUnpickler(content).load()
    except (FaultError, MemoryError):
        raise
    except Exception as error:  # Damaged pickles raise nearly every kind there is.
        cause = str(error)[:200] or "it ends too soon"
        raise FaultError(Fault("unreadable", f"a pickle is damaged: {cause}")) from error
    budget.spend(expanded_size(value, allowed=allowed), _REPEATS)
    return value


class _CheckedUnpickler(pickle._Unpickler):
    stack: list[Any]
    metastack: list[list[Any]]
    memo: dict[int, Any]
    read: Callable[[int], bytes]
    pop_mark: Callable[[], list[Any]]

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        self._size = len(content)
        # What is hashed or passed to a call is seldom shared, so it stays near the pickle's size.
        self._effort = Budget(64 * len(content) + DOCUMENT_BYTES.value // 32)
        self._memo_slots: dict[int, int] = {}
        self._outermost_built = False

    def find_class(self, module: str, name: str) -> Any:
        found = find_global(module, name)
        return pd.NA if found.name == "pandas.NA" else found

    def get_extension(self, code: int) -> None:
        raise unsafe(f"copyreg extension {code}")

    def _charge(self, value: object) -> None:
        self._effort.spend(expanded_size(value, allowed=(Placeholder,)), _REPEATS)

    def _charge_keys(self, keys: Iterable[object]) -> None:
        for key in keys:
            if type(key) is not str:
                self._charge(key)

    def _call(self, target: object, arguments: object, keywords: Any = None) -> None:
        if not isinstance(target, Global) or not isinstance(arguments, tuple):
            raise ValueError("it calls something that is not a function")
        self._charge(arguments if keywords is None else (arguments, keywords))
        value = target.call(*arguments, **(keywords or {}))
        if isinstance(value, Unfinished):
            self._memo_slots[id(value)] = len(self.memo)
        self.stack.append(value)

    def _instantiate(self, target: object, arguments: list[object]) -> None:
        self._call(target, tuple(arguments))

    def _reduce(self) -> None:
        arguments = self.stack.pop()
        self._call(self.stack.pop(), arguments)

    def _reduce_with_keywords(self) -> None:
        keywords, arguments = self.stack.pop(), self.stack.pop()
        self._call(self.stack.pop(), arguments, keywords)

    def _build(self) -> None:
        state, target = self.stack.pop(), self.stack[-1]
        if len(self.stack) == 1 and not self.metastack and not self._outermost_built:
            self._outermost_built = True  # This is the whole table, which is measured at the end.
        else:
            self._charge(state)
        if isinstance(target, Unfinished):
            self.stack[-1] = value = target.finish(state)
            first = self._memo_slots.pop(id(target))
            for slot in (first, first + 1):  # Python 2 counted from 1.
                if self.memo.get(slot) is target:
                    self.memo[slot] = value
        elif isinstance(target, Frequency):
            target.count = state.get("n") if isinstance(state, dict) else None
        elif state:
            raise ValueError(f"it sets the state of a {type(target).__name__}")

    def _top(self, *kinds: type) -> Any:
        if type(self.stack[-1]) not in kinds:
            raise ValueError(f"it adds items to a {type(self.stack[-1]).__name__}")
        return self.stack[-1]

    def _fill_dict(self, items: list[Any]) -> None:
        target, keys = self._top(dict, OrderedDict, Counter), items[::2]
        self._charge_keys(keys)
        for key, value in zip(keys, items[1::2], strict=True):
            target[key] = value

    def _set_item(self) -> None:
        value, key = self.stack.pop(), self.stack.pop()
        self._fill_dict([key, value])

    def _set_items(self) -> None:
        self._fill_dict(self.pop_mark())

    def _dict(self) -> None:
        items = self.pop_mark()
        self.stack.append({})
        self._fill_dict(items)

    def _add_items(self) -> None:
        items = self.pop_mark()
        self._charge_keys(items)
        self._top(set).update(items)

    def _frozenset(self) -> None:
        items = self.pop_mark()
        self._charge(items)
        self.stack.append(frozenset(items))

    def _bytearray(self) -> None:
        size = int.from_bytes(self.read(8), "little")
        Budget().spend(size, f"a pickled run of {size:,} bytes")
        self.stack.append(bytearray(self.read(min(size, self._size))))

    def _read_only(self) -> None:
        """Leave a buffer as it is, since arrays are copied out of it."""

    dispatch: ClassVar[dict[int, Callable[[Any], None]]] = {
        **pickle._Unpickler.dispatch,
        pickle.ADDITEMS[0]: _add_items,
        pickle.BUILD[0]: _build,
        pickle.BYTEARRAY8[0]: _bytearray,
        pickle.DICT[0]: _dict,
        pickle.FROZENSET[0]: _frozenset,
        pickle.NEWOBJ[0]: _reduce,
        pickle.NEWOBJ_EX[0]: _reduce_with_keywords,
        pickle.READONLY_BUFFER[0]: _read_only,
        pickle.REDUCE[0]: _reduce,
        pickle.SETITEM[0]: _set_item,
        pickle.SETITEMS[0]: _set_items,
    }
