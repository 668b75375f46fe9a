"""A table's bytes as text. Excel on Windows saves Windows-1252, so that needs no warning."""

import re

from eventspec._core.advice import advise, option
from eventspec._core.display import short
from eventspec._core.faults import Fault, FaultError, FaultLog
from eventspec._core.text import Text

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BEYOND_ASCII = re.compile(r"[^\0-\x7f]+")
_WESTERN_PUNCTUATION = frozenset("\u2018\u2019\u201c\u201d\u201e\u2013\u2014\xa0…«»¡¿°µ±€²³")


def decoded(text: Text) -> str:
    """Return the whole file, or raise `FaultError` if its encoding is in doubt."""
    if text.head(4) in _WORKBOOKS:
        message = "this is a workbook or an archive, not delimited text; save the sheet as CSV"
        raise FaultError(Fault("unreadable", message))
    log = FaultLog(warnings=False)
    try:
        data = text.whole(log)
        content = data.decode()
    except FaultError as error:
        raise FaultError(*map(_with_advice, error.faults)) from None
    except UnicodeDecodeError as error:
        line = line_at(data[: error.start].decode(), error.start)
        message = f"the line ends in half a character, so it is cut off or not UTF-8; {_advice()}"
        raise FaultError(Fault("encoding", message, line=line)) from None
    if log.has("encoding"):
        _check_western(content)
    if content.endswith("\0"):
        message = "the file ends in zero bytes or half a character, so it was probably cut off"
        raise FaultError(Fault("syntax", message, line=line_at(content, len(content))))
    return content


def line_at(content: str, position: int) -> int:
    feeds, returns, both = (content.count(end, 0, position) for end in ("\n", "\r", "\r\n"))
    return 1 + feeds + returns - both


def _advice() -> str:
    remedy = "save it as UTF-8, or name its encoding with {}"
    return advise("", remedy, option("encoding"), otherwise="save it as UTF-8")


def _with_advice(fault: Fault) -> Fault:
    if fault.code != "encoding":
        return fault
    return fault._replace(message=f"{fault.message.partition(';')[0]}; {_advice()}")


def _check_western(content: str) -> None:
    """Nearly any bytes decode as Windows-1252, but other code pages give no Western words."""
    for run in _BEYOND_ASCII.finditer(content):
        start, end = run.span()
        if not _is_western(content[start - 1 : start], run[0], content[end : end + 1]):
            message = (
                f"the text is not UTF-8, and as Windows-1252 it would read {short(run[0])}; "
                f"{_advice()}"
            )
            raise FaultError(Fault("encoding", message, line=line_at(content, start)))


def _is_western(before: str, run: str, after: str) -> bool:
    rest = "".join(char for char in run if char not in _WESTERN_PUNCTUATION)
    if run[0].isupper() and (before.islower() or (before.isupper() and after.islower())):
        return False
    if len(run) == 1:
        return not (rest and not rest.isalpha() and before.isalpha() and after.isalpha())
    is_in_word = before.isalpha() or after.isalpha()
    is_one_case = rest.islower() or rest.isupper() or rest.istitle()
    return not rest or (len(rest) <= 2 and rest.isalpha() and is_in_word and is_one_case)
