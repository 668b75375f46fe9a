"""What a file's name says: its format by the suffix, and in a folder of logs, its events' name.

`SUFFIXES` is the one list for readers and writers. A reader takes a suffix as a sign of the format,
so every writer calls `refuse_other_suffix`. `sniffing` tells a format from the content.
"""

import os
import re
import unicodedata
from pathlib import Path
from typing import Literal, TypeAlias

from eventspec._core.io.sources import split_name

Serialization: TypeAlias = Literal["json", "jsonl", "yaml", "edn", "bson"]

LINE_SUFFIXES = (".jsonl", ".ndjson")
HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
SERIALIZATIONS: dict[str, Serialization] = {
    ".json": "json",
    **dict.fromkeys(LINE_SUFFIXES, "jsonl"),
    ".yaml": "yaml",
    ".yml": "yaml",
    ".edn": "edn",
    ".bson": "bson",
}
"""Those of pprox, by suffix."""

SUFFIXES: dict[str, tuple[str, ...]] = {
    "pprox": (".pprox", *SERIALIZATIONS),
    "software-events": (".json", *LINE_SUFFIXES),
    "iguazu": (*HDF5_SUFFIXES, ".json"),
    "nwb": (".nwb",),
    "parquet": (".parquet", ".pq"),
    "xdf": (".xdf", ".xdfz"),
    "textgrid": (".textgrid",),
    "bids": ("_events.tsv",),
    "csv": (".csv",),
    "tsv": (".tsv",),
    "toelis": (".toe_lis", ".toe"),
    "audacity": (".txt",),
}
"""How the names of each format's files end. One that is not here is told by its content alone."""

_ALSO_TRUE_OF = {
    "nwb": HDF5_SUFFIXES,
    **dict.fromkeys(("pprox", "software-events", "toelis"), (".txt",)),
    **dict.fromkeys(("bids", "csv", "tsv", "audacity"), TABLE_SUFFIXES),
}
"""Suffixes that stand for another format, but describe these files too."""

_FORBIDDEN = re.compile(r'[<>:"/\\|?*%~\x00-\x1f\x7f-\x9f]|\A[. ]|[. ]\Z')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|\Z)", re.I)
_LONGEST_STEM_BYTES = 120
_FEW_LOGS = 128


def formats_named_by(name: str | None) -> list[str]:
    """Return the formats whose files have such a name, with the usual one first."""
    ending = "".join(split_name(name)).lower()
    return [format for format, suffixes in SUFFIXES.items() if ending.endswith(suffixes)]


def is_named_as_outside(name: str | None) -> bool:
    """Tell a name that only another tool's format has. Any text may end in `.txt`."""
    named = set(formats_named_by(name))
    return bool(named) and named.isdisjoint({"pprox", "software-events", "iguazu", "audacity"})


def refuse_other_suffix(name: str | None, format: str) -> None:
    """Refuse to write a format under a name by which it would be taken for another."""
    named, suffix = formats_named_by(name), split_name(name)[1]
    if named and format not in named and suffix not in _ALSO_TRUE_OF.get(format, ()):
        own = ", ".join(SUFFIXES.get(format, ())) or "none"
        raise ValueError(
            f"{name}: its suffix stands for {' or '.join(named)}, so {format} is not written "
            f"under that name; its own suffixes are {own}"
        )


class LogNames:
    """Chooses the file for each event name, among the files that a folder has now.

    Names that differ only in case or in accent encoding are one file on Windows and macOS, so
    all but the first get a tag.
    """

    def __init__(self, folder: Path, suffix: str) -> None:
        self._folder = folder
        self._suffix = suffix
        self._stems: set[str] = set()
        self._folded: set[str] = set()
        self._list()

    def path_for(self, name: str) -> Path:
        stem = self._stem_for(name)
        # Others may have added files. Listing a large folder for each name would be quadratic, so
        # there it is done only if the file that we would make turns out to exist.
        if stem not in self._stems and (len(self._stems) < _FEW_LOGS or self._path(stem).exists()):
            self._list()
            stem = self._stem_for(name)
        self._add(stem)
        return self._path(stem)

    def _stem_for(self, name: str) -> str:
        if (plain := _plain_stem(name)) in self._stems:
            return plain
        tagged = _tagged_stem(name)
        return tagged if tagged in self._stems or _folded(plain) in self._folded else plain

    def _path(self, stem: str) -> Path:
        return self._folder / f"{stem}{self._suffix}"

    def _list(self) -> None:
        if self._folder.is_dir():
            for file in os.listdir(self._folder):  # noqa: PTH208 (a Path for each would be slow)
                if file.lower().endswith(self._suffix):
                    self._add(file[: -len(self._suffix)])

    def _add(self, stem: str) -> None:
        if stem not in self._stems:
            self._stems.add(stem)
            self._folded.add(_folded(stem))


def is_file_of(name: str, stem: str) -> bool:
    spellings = (name, _plain_stem(name), _tagged_stem(name))
    return unicodedata.normalize("NFC", stem) in (
        unicodedata.normalize("NFC", s) for s in spellings
    )


def _plain_stem(name: str) -> str:
    stem = _escaped(name)
    return stem if 0 < len(stem.encode()) <= _LONGEST_STEM_BYTES else _tagged_stem(name)


def _tagged_stem(name: str) -> str:
    from hashlib import sha256

    start = _escaped(name).encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    return f"{start}~{sha256(name.encode()).hexdigest()[:12]}"


def _escaped(name: str) -> str:
    stem = _FORBIDDEN.sub(lambda match: f"%{ord(match[0]):02X}", name)
    return f"%{ord(stem[0]):02X}{stem[1:]}" if _WINDOWS_DEVICE.match(stem) else stem


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).upper().casefold()
