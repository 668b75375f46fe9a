"""Groups, links and attributes, reached without leaving the file."""

from collections.abc import Hashable, Iterator
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5g, h5l, h5o, h5t

from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError
from eventspec.iguazu.hdf5._allowed import Frequency
from eventspec.iguazu.hdf5._budget import Budget
from eventspec.iguazu.hdf5._unpickle import unpickle
from eventspec.iguazu.hdf5._zones import PytzZone, UnknownRules

_MOST_SOFT_LINKS = 16  # libhdf5's own bound


def split_key(key: str) -> list[str]:
    return [name for name in key.split("/") if name not in ("", ".")]


def raw_name(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def link_names(group: h5py.Group) -> list[str]:
    return [n if isinstance(n, str) else n.decode("utf-8", "surrogateescape") for n in group]


def link_type(group: h5py.Group, name: str) -> int | None:
    links = group.id.links
    return links.get_info(raw_name(name)).type if links.exists(raw_name(name)) else None


def address(node: h5py.HLObject) -> Hashable:
    """Return where `node` is in its file, which is the same for every hard link to it."""
    return tuple(h5g.get_objinfo(node.id).objno)


def descend(group: h5py.Group, key: str) -> tuple[h5py.HLObject, list[str]]:
    """Go as far along `key` as exists. Return the node reached and the names that are left.

    Soft links are followed here, a step at a time, since libhdf5 would let one lead on through an
    external link.
    """
    node, names, followed = group, split_key(key), 0
    while names and isinstance(node, h5py.Group):
        kind = link_type(node, names[0])
        if kind is None:
            break
        name = names.pop(0)
        if kind == h5l.TYPE_HARD:
            node = node[raw_name(name)]
        elif kind == h5l.TYPE_SOFT:
            followed += 1
            if followed > _MOST_SOFT_LINKS:
                raise ValueError(f"the links at {short(key)} go round in a circle")
            target = node.id.links.get_val(raw_name(name)).decode("utf-8", "surrogateescape")
            names = split_key(target) + names
            node = node["/"] if target.startswith("/") else node
        else:
            raise leads_outside(f"the link {short(name)}")
    return node, names


def find(group: h5py.Group, key: str) -> h5py.HLObject | None:
    node, missing = descend(group, key)
    return None if missing else node


def leads_outside(subject: str) -> FaultError:
    message = f"{subject} points into another file, which is never followed; open that file itself"
    return FaultError(Fault("unreadable", message))


def is_stored_elsewhere(dataset: h5py.Dataset) -> bool:
    settings = dataset.id.get_create_plist()
    return bool(settings.get_layout() == h5d.VIRTUAL or settings.get_external_count())


def groups(file: h5py.File) -> Iterator[tuple[str, h5py.Group]]:
    """Yield the key of each group that hard links lead to, and the group, once."""
    pending, seen = [("", file["/"])], set()
    while pending:
        key, group = pending.pop()
        if address(group) in seen:
            continue
        seen.add(address(group))
        yield key or "/", group
        for name in reversed(link_names(group)):
            if link_type(group, name) == h5l.TYPE_HARD:
                child = h5o.open(group.id, raw_name(name))
                if isinstance(child, h5g.GroupID):
                    pending.append((f"{key}/{name}", h5py.Group(child)))


def refuse_all_outside(file: h5py.File) -> None:
    """Raise if anything in a file points into another, for a library that follows every link."""
    # All links come first, since a soft link could lead on through one that is not checked yet.
    nodes = []
    for key, group in groups(file):
        for name in link_names(group):
            kind, place = link_type(group, name), f"{key.rstrip('/')}/{name}"
            if kind not in (h5l.TYPE_HARD, h5l.TYPE_SOFT):
                raise leads_outside(f"the link {short(place)}")
            if kind == h5l.TYPE_HARD:
                nodes.append((place, group[raw_name(name)]))
    for place, node in nodes:
        if isinstance(node, h5py.Dataset) and is_stored_elsewhere(node):
            raise leads_outside(f"the dataset {short(place)}")


def text_attribute(node: h5py.HLObject, name: str) -> str | None:
    """Return an attribute that should be text. A pickle there is not even looked at."""
    value = _stored_attribute(node, name)
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return value if isinstance(value, str) else None


def attribute(node: h5py.HLObject, name: str, budget: Budget) -> Any:
    """Return an attribute as the value that PyTables was given, or None if there is none."""
    value = _stored_attribute(node, name)
    if isinstance(value, bytes) and value.endswith(b"."):
        return unpickle(value, budget, allowed=(Frequency, PytzZone, UnknownRules))
    return value.decode() if isinstance(value, bytes) else value


def _stored_attribute(node: h5py.HLObject, name: str) -> object:
    if name not in node.attrs:
        return None
    stored = node.attrs.get_id(name)
    kind = stored.get_type()
    if stored.shape is None:
        return ""
    if stored.shape or kind.get_class() not in (h5t.STRING, h5t.INTEGER, h5t.FLOAT, h5t.BITFIELD):
        raise ValueError(f"the attribute {short(name)} is of a kind that pandas does not write")
    if kind.get_class() in (h5t.INTEGER, h5t.FLOAT) and kind != h5t.py_create(kind.dtype):
        raise ValueError(f"the attribute {short(name)} has a damaged type")
    value = node.attrs[name]
    if isinstance(value, bytes):
        # PyTables marks text as UTF-8, and leaves pickles and Python 2's text as ASCII.
        return value.decode() if kind.get_cset() == h5t.CSET_UTF8 else bytes(value)
    if kind.get_class() == h5t.BITFIELD:
        return bool(value)
    return value.item() if isinstance(value, np.generic) else value
