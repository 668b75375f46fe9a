"""Putting a table into a file without risk to what the file already holds."""

import io
import re
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from eventspec._core.atomic import remove_leftovers, replacing, write_atomically
from eventspec._core.display import short
from eventspec.iguazu.hdf5._image import table_image
from eventspec.iguazu.hdf5._locking import taking_turns
from eventspec.iguazu.hdf5._recorders import check_unchanged, undisturbed, version_of
from eventspec.iguazu.hdf5._rewrite import write_merged, write_new

# PyTables hides or refuses these, so pandas could not open the key.
_RESERVED = re.compile(r"\.{0,2}|_[cfgvip]_.*|__members__")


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
    write_new(image, key, stream)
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
                    write_new(image, key, stream)
        except Exception:
            last_check()  # A file that changes under the copy looks damaged, and is not.
            raise
