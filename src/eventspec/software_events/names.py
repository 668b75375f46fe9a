"""The file that the events of one name go to, on any file system."""

import re
import unicodedata
from collections.abc import Iterable

_FORBIDDEN = re.compile(r'[<>:"/\\|?*%~\x00-\x1f\x7f-\x9f]|\A[. ]|[. ]\Z')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|\Z)", re.I)
_LONGEST_STEM_BYTES = 120


def choose_stem(name: str, taken: Iterable[str]) -> str:
    """Return the stem for `name` in a folder that has files with the stems `taken`.

    Names that differ only in case or in accent encoding are one file on Windows and macOS, so
    all but the first get a tag.
    """
    plain, tagged = _plain_stem(name), _tagged_stem(name)
    stems = set(taken)
    if plain in stems:
        return plain
    return tagged if tagged in stems or _folded(plain) in map(_folded, stems) else plain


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
