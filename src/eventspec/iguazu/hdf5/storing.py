"""Putting a table into a file without risk to what the file already holds.

The result is a new file with everything that the old one has, and the new table at one key. HDF5
never gives back the space of what is deleted, so the file is rebuilt object by object. Nothing is
decoded on the way: compressed chunks and pickles move as the bytes that they are. So it takes
about as long as a plain copy, and writing a table again does not make the file grow. The exception
is a file with object references, named types, a user block, external datasets or a huge attribute,
which is copied whole and then edited.

What is stored below the table's key is kept too, and so are all attributes but those of the old
table's own datasets.
"""

import io
import re
import shutil
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
import pandas as pd
from h5py import h5a, h5g, h5l, h5o, h5p, h5t

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.findings.messages import short
from eventspec._core.io.atomic import remove_leftovers, replacing, write_atomically
from eventspec.iguazu.hdf5.datasets import filters_of
from eventspec.iguazu.hdf5.files import (
    Output,
    address,
    descend,
    find,
    groups,
    is_stored_elsewhere,
    link_names,
    link_type,
    raw_name,
    reading,
    text_attribute,
)
from eventspec.iguazu.hdf5.image import IMAGE_KEY, table_image
from eventspec.iguazu.hdf5.loading import describe, is_table
from eventspec.iguazu.hdf5.locking import check_unchanged, taking_turns, undisturbed, version_of

# PyTables hides or refuses these, so pandas could not open the key.
_RESERVED = re.compile(r"\.{0,2}|_[cfgvip]_.*|__members__")
_PYTABLES_ATTRIBUTES = (b"CLASS", b"TITLE", b"VERSION")
_COMMON_ATTRIBUTES = r"pandas_type|pandas_version|encoding|errors"
_FIXED_ATTRIBUTES = r"ndim|nblocks|(axis\d|block\d+_items)(_categories)?_(variety|nlevels)"
_APPENDABLE_ATTRIBUTES = (
    r"table_type|index_cols|values_cols|non_index_axes|data_columns|levels|metadata|info"
    r"|(data_col_|mi_level_)?nan_rep"
)
_FIXED_DATASET = re.compile(
    r"(axis[01]|block\d+_items)(_level\d+|_label\d+|_categories)?|block\d+_values"
)
_LARGEST_ATTRIBUTE = 30_000  # Well inside what the layout of a rebuilt group can hold.


def store_table(frame: pd.DataFrame, target: Path | BinaryIO, key: str) -> None:
    """Write `frame` at `key`. A path keeps all else that it holds; a stream must be empty."""
    _check_key(key)
    image = table_image(frame)
    if not isinstance(target, Path):
        _check_empty(target)
        target.write(_whole_file(image, key))
    elif target.exists() and not target.is_file():
        write_atomically(target, [_whole_file(image, key)])
    else:
        _replace(target, image, key)


def _check_key(key: str) -> None:
    names = key.removeprefix("/").removesuffix("/").split("/")
    if not key.isprintable() or any(map(_RESERVED.fullmatch, names)):
        raise ValueError(
            f"{short(key)} is not a key that pandas can open; use names joined by slashes, "
            "such as '/iguazu/events/standard'"
        )


def _check_empty(stream: BinaryIO) -> None:
    if stream.seekable():
        position = stream.tell()
        if stream.seek(0, io.SEEK_END):
            stream.seek(position)
            raise ValueError("the stream already has content; to add to a file, give its path")


def _whole_file(image: bytes, key: str) -> bytes:
    stream = io.BytesIO()
    _write_new(image, key, stream)
    return stream.getvalue()


def _replace(path: Path, image: bytes, key: str) -> None:
    with taking_turns(path):
        remove_leftovers(path)
        with undisturbed(path) as old:
            last_check = partial(check_unchanged, path, version_of(old))
        try:
            with (
                replacing(path, last_check) as temporary,
                io.FileIO(temporary, "r+") as stream,
                undisturbed(path) as old,
            ):
                if old and old.read(1):
                    write_merged(image, key, old, stream)
                else:
                    _write_new(image, key, stream)
        except Exception:
            last_check()  # A file that changes under the copy looks damaged, and is not.
            raise


def _write_new(image: bytes, key: str, stream: io.FileIO | io.BytesIO) -> None:
    """Write a file that has only the table of `image`, at `key`."""
    with _writing(stream, "w") as new, h5py.File(io.BytesIO(image), "r") as source:
        _copy_attributes(source["/"], new["/"])
        _graft(source[IMAGE_KEY], new, key)


def write_merged(image: bytes, key: str, old_stream: BinaryIO, stream: io.FileIO) -> None:
    """Write the file in `old_stream` anew, with the table of `image` at `key`."""
    with reading(old_stream) as old:
        _check_key_is_free(old, key)
        table = find(old, key)
        parts = _stored_paths(table) if table is not None and is_table(table) else []
        places = (_split(table, part) for part in parts)
        left_out = {(address(group), name) for group, name in places}
        rebuild = _can_rebuild(old, left_out)
        ordered = _keeps_order(old["/"])
    if not rebuild:
        old_stream.seek(0)
        with io.BufferedWriter(io.FileIO(stream.fileno(), "w", closefd=False)) as copy:
            shutil.copyfileobj(old_stream, copy)
    with (
        _writing(stream, "w" if rebuild else "r+", ordered=ordered and rebuild) as new,
        h5py.File(io.BytesIO(image), "r") as source,
        reading(old_stream) as old,
    ):
        if rebuild:
            _copy_tree(old, new, left_out)
        else:
            for part in parts:
                group, name = _split(find(new, key), part)
                del group[raw_name(name)]
        _graft(source[IMAGE_KEY], new, key)


@contextmanager
def _writing(
    stream: io.FileIO | io.BytesIO, mode: str, *, ordered: bool = False
) -> Iterator[h5py.File]:
    output = Output(stream)
    options = {"track_order": True} if ordered else {}
    try:
        with h5py.File(output, mode, **options) as file:
            yield file
    finally:
        output.check()  # A failed write is the cause of whatever else went wrong.


def _check_key_is_free(file: h5py.File, key: str) -> None:
    node, missing = descend(file, key)
    if isinstance(node, h5py.Group):
        if missing or is_table(node):
            return
        # A group that only leads to other keys loses nothing by holding a table as well.
        children = (node[raw_name(name)] for name in _hard_links(node))
        if "pandas_type" not in node.attrs and all(isinstance(c, h5py.Group) for c in children):
            return
    raise _in_the_way(node.name, f"holds {describe(node)}")


def _in_the_way(name: str, problem: str) -> FaultError:
    message = f"{short(name)} {problem} and is not overwritten; choose another key"
    return FaultError(Fault("wrong-type", message))


def _hard_links(group: h5py.Group) -> list[str]:
    return [name for name in link_names(group) if link_type(group, name) == h5l.TYPE_HARD]


def _split(group: h5py.Group, part: str) -> tuple[h5py.Group, str]:
    parent, _, name = part.rpartition("/")
    return find(group, parent), name


def _stored_paths(table: h5py.Group) -> list[str]:
    """Return the paths of what pandas stored for a table, as opposed to the key's children."""
    if text_attribute(table, "pandas_type") == "frame":
        names = filter(_FIXED_DATASET.fullmatch, link_names(table))
        return [name for name in names if not _is_group(table, name)]
    parts = [name for name in ("table", "_i_table") if link_type(table, name) is not None]
    if _is_group(table, "meta") and "table" in _hard_links(table):
        fields = link_names(table["meta"])
        categories = [
            f for f in fields if text_attribute(table["table"], f"{f}_meta") == "category"
        ]
        only_categories = categories and categories == fields
        parts += ["meta"] if only_categories else [f"meta/{field}" for field in categories]
    return parts


def _is_group(group: h5py.Group, name: str) -> bool:
    is_here = link_type(group, name) == h5l.TYPE_HARD
    return is_here and isinstance(h5o.open(group.id, raw_name(name)), h5g.GroupID)


def _can_rebuild(file: h5py.File, left_out: set[tuple[Hashable, str]]) -> bool:
    """Look at every object, and say whether each survives a move to another place in a file.

    References and shared types are addresses, so a file with those is copied whole instead.
    """
    movable = not file.userblock_size
    for _, group in groups(file):
        for stored in _attributes(group):
            kind = stored.get_type()
            is_simple = not _has_pointers(kind) or kind.get_class() == h5t.STRING
            size = kind.get_size() * stored.get_space().get_simple_extent_npoints()
            movable &= is_simple and _is_movable(kind) and size < _LARGEST_ATTRIBUTE
        for name in link_names(group):
            if (address(group), name) in left_out:
                continue
            link = link_type(group, name)
            movable &= link in (h5l.TYPE_HARD, h5l.TYPE_SOFT, h5l.TYPE_EXTERNAL)
            node = group[raw_name(name)] if link == h5l.TYPE_HARD else None
            movable &= not isinstance(node, h5py.Datatype)
            if isinstance(node, h5py.Dataset):
                filters_of(node)  # Moving a compressed pickle needs its plugin.
                kinds = [node.id.get_type(), *(stored.get_type() for stored in _attributes(node))]
                movable &= all(map(_is_movable, kinds)) and not is_stored_elsewhere(node)
    return movable


def _is_movable(kind: h5t.TypeID) -> bool:
    return not kind.committed() and not kind.detect_class(h5t.REFERENCE)


def _has_pointers(kind: h5t.TypeID) -> bool:
    if kind.get_class() == h5t.COMPOUND:
        return any(_has_pointers(kind.get_member_type(n)) for n in range(kind.get_nmembers()))
    if kind.get_class() == h5t.ARRAY:
        return _has_pointers(kind.get_super())
    is_text = kind.get_class() == h5t.STRING
    return bool(kind.is_variable_str() if is_text else kind.get_class() == h5t.VLEN)


def _keeps_order(group: h5py.Group) -> bool:
    return bool(group.id.get_create_plist().get_link_creation_order())


def _copy_tree(old: h5py.File, new: h5py.File, left_out: set[tuple[Hashable, str]]) -> None:
    copies = {address(old["/"]): b"/"}
    pending = [(old["/"], new["/"], b"")]
    while pending:
        group, copy, path = pending.pop()
        _copy_attributes(group, copy)
        if comment := group.id.get_comment(b"."):
            copy.id.set_comment(b".", comment)
        for name in link_names(group):
            if (address(group), name) in left_out:
                continue
            raw, links = raw_name(name), copy.id.links
            settings = h5p.create(h5p.LINK_CREATE)
            link = group.id.links.get_info(raw)
            settings.set_char_encoding(link.cset)
            if link.type == h5l.TYPE_SOFT:
                links.create_soft(raw, group.id.links.get_val(raw), lcpl=settings)
            elif link.type == h5l.TYPE_EXTERNAL:
                links.create_external(raw, *group.id.links.get_val(raw), lcpl=settings)
            elif address(node := group[raw]) in copies:
                links.create_hard(raw, new.id, copies[address(node)], lcpl=settings)
            else:
                copies[address(node)] = place = path + b"/" + raw
                if isinstance(node, h5py.Group):
                    child = copy.create_group(_shown(raw), track_order=_keeps_order(node))
                    pending.append((node, child, place))
                else:
                    h5o.copy(group.id, raw, copy.id, raw, lcpl=settings)


def _shown(raw: bytes) -> str | bytes:
    """Return a name as text where it is UTF-8, so that h5py marks it as such."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw


def _attributes(node: h5py.HLObject) -> Iterator[h5a.AttrID]:
    for name in node.attrs:
        yield h5a.open(node.id, raw_name(name) if isinstance(name, str) else name)


def _copy_attributes(
    source: h5py.Group, target: h5py.Group, wanted: Callable[[bytes], bool] = bool
) -> None:
    for stored in _attributes(source):
        if not wanted(stored.name):
            continue
        kind = stored.get_type()
        copy = h5a.create(target.id, stored.name, kind, stored.get_space())
        if stored.shape is None:
            continue
        # Without a conversion to numpy's types and back, the bytes stay exactly as they were.
        as_stored = None if _has_pointers(kind) else kind
        content = np.zeros(
            stored.shape, stored.dtype if as_stored is None else f"V{kind.get_size()}"
        )
        stored.read(content, mtype=as_stored)
        copy.write(content, mtype=as_stored)


def _graft(table: h5py.Group, file: h5py.File, key: str) -> None:
    group, missing = descend(file, key)
    for name in missing:
        group = group.create_group(name)
        _copy_attributes(table, group, _PYTABLES_ATTRIBUTES.__contains__)
    if is_table(group):
        is_fixed = text_attribute(group, "pandas_type") == "frame"
        layout = f"{_COMMON_ATTRIBUTES}|{_FIXED_ATTRIBUTES if is_fixed else _APPENDABLE_ATTRIBUTES}"
        for name in list(group.attrs):
            if isinstance(name, str) and re.fullmatch(layout, name):
                del group.attrs[name]
    for name in table.attrs:
        if name in group.attrs and name.encode() not in _PYTABLES_ATTRIBUTES:
            raise _in_the_way(key, f"has an attribute {short(name)} of its own")
    _copy_attributes(table, group, lambda name: name not in group.attrs)
    for name in table:
        if link_type(group, name) is not None:
            raise _in_the_way(key, f"has a child {short(name)} of its own")
        h5o.copy(table.id, name.encode(), group.id, name.encode())
