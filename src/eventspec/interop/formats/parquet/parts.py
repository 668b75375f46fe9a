"""A table of Parquet as a folder of parts, as Spark, Dask, DuckDB and pandas save one.

A subfolder such as `subject=7` stands for a column that its parts leave out. Names that start with
an underscore or a point are the writer's bookkeeping.
"""

import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

from eventspec._core.findings.faults import Fault, FaultError
from eventspec._core.io.folders import listing, refuse_special, walk
from eventspec._core.io.names import formats_named_by
from eventspec._core.io.sources import AnyPath

_PART = re.compile(r"(part|data|chunk)[-._]?\d")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def is_one_table(folder: AnyPath) -> bool:
    """Files with names of their own are each a recording, and are not joined unasked."""
    if _is_named_as_parquet(folder):
        return True
    visible = [path for path in listing(folder) if not path.name.startswith(("_", "."))]
    return bool(visible) and all(
        "=" in path.name and is_one_table(path)
        if path.is_dir()
        else _is_named_as_parquet(path) and (_PART.match(path.name) or "=" in folder.name)
        for path in visible
    )


def parts_of(folder: AnyPath) -> dict[str, AnyPath]:
    """Return the parts by their paths within the folder, with `part.2` before `part.10`."""
    if (folder / "_delta_log").exists():
        message = "this is a Delta table, whose folder keeps deleted rows; export it as Parquet"
        raise FaultError(Fault("unreadable", message))
    parts = {}
    for path, is_passed_over, error in walk(folder):
        steps = re.split(r"[\\/]", str(path).removeprefix(str(folder)).strip("\\/"))
        if any(s.startswith(("_", ".")) and "=" not in s for s in steps):
            continue
        if is_passed_over:
            if "=" in path.name and path.is_dir():
                message = (
                    f"the partition {'/'.join(steps)} is a folder that the table has under "
                    "another name too; put a copy in its place, or remove the link"
                )
                raise FaultError(Fault("unreadable", message))
            if _is_named_as_parquet(path):
                refuse_special(path)  # Without it, the table would lack rows.
            continue
        if error:
            raise error
        if _is_named_as_parquet(path) or _starts_as_parquet(path):
            parts["/".join(steps)] = path
    if not parts:
        raise FaultError(Fault("unreadable", "the folder holds no Parquet files"))
    order = sorted(parts, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    return {name: parts[name] for name in order}


def partitions(names: Sequence[str]) -> dict[str, list[Any]]:
    """Return each column that the subfolders stand for, with a value for each part."""
    pairs = ([s.split("=", 1) for s in name.split("/")[:-1] if "=" in s] for name in names)
    rows = [{unquote(k): None if v == _NO_VALUE else unquote(v) for k, v in own} for own in pairs]
    columns: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        texts = [row.get(key) for row in rows]
        are_numbers = all(text is None or _WHOLE_NUMBER.fullmatch(text) for text in texts)
        columns[key] = [text and int(text) for text in texts] if are_numbers else texts
    return columns


def _is_named_as_parquet(path: AnyPath) -> bool:
    return "parquet" in formats_named_by(path.name)


def _starts_as_parquet(path: AnyPath) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"
