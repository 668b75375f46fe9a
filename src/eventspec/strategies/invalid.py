"""Documents that break exactly one rule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from hypothesis import strategies as st

from eventspec._core.findings.rules import Format, check_format
from eventspec._core.io.sources import GZIP_MAGIC
from eventspec._core.pickling import exported_by
from eventspec.software_events.objects import rows_of
from eventspec.strategies import breaking, files
from eventspec.strategies.breaking import Breaker
from eventspec.strategies.combining import labelled
from eventspec.strategies.logs import software_event_logs
from eventspec.strategies.processes import pprox_collections
from eventspec.strategies.tables import iguazu_tables

_LONGEST_SHOWN = 2000


@exported_by("eventspec.strategies")
class Violation(NamedTuple):
    """A document that breaks one rule, and has no other fault or warning.

    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import violations
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = violations("pprox", "marks-empty")
    >>> found = find(strategy, lambda violation: True, settings=quick)
    >>> found.document["pprox"], found.file_name
    ([{'events': [0.0], 'marks': {}}], 'unit.pprox')
    """

    document: Any
    """Plain values, with a list for the lines of a log; a frame, for a table in HDF5; or bytes,
    where the fault is one of the file itself. `eventspec.validate` takes each."""
    code: str
    format: Format
    file_name: str

    @property
    def content(self) -> bytes:
        """The bytes of the file."""
        return files.content_of(self.document, self.format)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """Spare a failing test's report the many kilobytes of an HDF5 file."""
        is_long = isinstance(self.document, bytes) and len(self.document) > _LONGEST_SHOWN
        printer.text(repr(self._replace(document=...) if is_long else self))


class Way(NamedTuple):
    """One way to break a rule. Most rules have several."""

    code: str
    is_hdf5: bool
    violations: st.SearchStrategy[Violation]


def violations(format: Format, code: str | None = None) -> st.SearchStrategy[Violation]:
    """Documents that break exactly one rule, be it an error or a recoverable one.

    Args:
        format: `"pprox"`, `"software-events"` or `"iguazu"`, whose tables are HDF5 or JSON.
        code: The rule. By default, any that a file of this format can break.

    Raises:
        ValueError: No file of this format has an error with this code.

    >>> import eventspec
    >>> from hypothesis import Phase, find, settings
    >>> from eventspec.strategies import violations
    >>> quick = settings(phases=[Phase.generate, Phase.shrink])
    >>> strategy = violations("software-events", "mixed-names")
    >>> found = find(strategy, lambda violation: True, settings=quick)
    >>> [finding.code for finding in eventspec.validate(found.content).findings]
    ['mixed-names']
    """
    by_code = violations_by_code(format)
    if code is None:
        return st.sampled_from(list(by_code)).flatmap(by_code.__getitem__)
    if code not in by_code:
        raise ValueError(
            f"no {format} file has an error with the code {code!r}; "
            f"the possible codes are {', '.join(sorted(by_code))}"
        )
    return by_code[code]


def violations_by_code(format: Format) -> dict[str, st.SearchStrategy[Violation]]:
    grouped: dict[str, list[st.SearchStrategy[Violation]]] = {}
    for way in ways_to_break(format):
        grouped.setdefault(way.code, []).append(way.violations)
    return {code: st.one_of(strategies) for code, strategies in grouped.items()}


def ways_to_break(format: Format) -> Iterator[Way]:
    valid: st.SearchStrategy[Any]
    if check_format(format) == "pprox":
        units = pprox_collections(max_size=3, min_events=1, max_events=5, strict=True)
        valid = units.map(files.document_of)
        kinds = {files.PPROX_FILE: breaking.PPROX_BREAKERS}
    elif format == "software-events":
        logs = software_event_logs(min_size=1, max_size=4, name=files.LOG_NAMES, strict=True)
        valid = logs.map(rows_of)
        kinds = {"": breaking.LOG_BREAKERS}
    else:
        tables = iguazu_tables(min_size=1, max_size=4, metadata={})
        valid = tables.map(lambda table: list(map(dict, table)))
        kinds = {
            files.JSON_TABLE_FILE: breaking.JSON_BREAKERS,
            files.HDF5_FILE: breaking.HDF5_BREAKERS,
        }
    for name, breakers in kinds.items():
        for code, breaker in breakers:
            broken = labelled(code, _broken(valid, breaker, code, format, name))
            yield Way(code, name == files.HDF5_FILE, broken)


@st.composite
def _broken(
    draw: st.DrawFn,
    valid: st.SearchStrategy[Any],
    breaker: Breaker,
    code: str,
    format: Format,
    file_name: str,
) -> Violation:
    document = draw(valid)
    file_name = file_name or files.log_file_name(document)
    document = breaker(document, draw)
    if isinstance(document, bytes) and document.startswith(GZIP_MAGIC):
        file_name += ".gz"
    return Violation(document, code, format, file_name)
