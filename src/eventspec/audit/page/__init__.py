"""An audit as one HTML file, which needs no network and no server.

`page.html` is the template, in which Jinja escapes every value. `page.css` and `page.js` are copied
into it. The page's content security policy allows those two and nothing else, so even text that
slipped through as markup could neither run nor fetch anything.
"""

import os
from base64 import b64encode
from collections.abc import Iterator, Sequence
from functools import partial
from hashlib import sha256
from importlib.resources import files

import jinja2
from markupsafe import Markup

import eventspec
from eventspec._core.findings.messages import counted, printable
from eventspec._core.report import Finding
from eventspec.audit.page import charts
from eventspec.audit.verdicts import STATUSES, Audit

_FINDINGS_ON_A_PAGE = 5_000
_FEWEST_OF_A_CODE = 5
_SIGNS = {
    "failed": "\N{MULTIPLICATION X}",
    "not-run": "?",
    "not-judged": "?",
    "warned": "!",
    "waived": "W",
    "tolerated": "T",
    "passed": "\N{CHECK MARK}",
    "absent": "\N{EN DASH}",
}
"""Each status has a sign of its own, so that nothing is told by colour alone."""


def page(audit: Audit) -> Iterator[str]:
    """Yield the document in parts, and in ASCII, which no shell's redirection can garble."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    environment.filters.update(counted=counted, number="{:,}".format, hashed=_hashed, place=_place)
    frames: dict[object, charts.Frame] = {}
    environment.filters.update(bars=partial(charts.bars_of, frames=frames))
    folder, names = _shortened([row.source for row in audit.rows])
    lists = sum(bool(cell.findings) for row in audit.rows for cell in row.cells.values())
    parts = environment.from_string(_text_of("page.html")).stream(
        audit=audit,
        folder=folder,
        names=names,
        contracts=list(dict.fromkeys(filter(None, (row.report.contract for row in audit.rows)))),
        events=sum(checked.events for row in audit.rows for checked in row.report.checked),
        charts=charts,
        frames=frames,
        signs=_SIGNS,
        words=STATUSES | {"not-judged": "not judged"},
        first_findings=_FEWEST_OF_A_CODE,
        most_findings=max(_FEWEST_OF_A_CODE, _FINDINGS_ON_A_PAGE // max(lists, 1)),
        style=Markup(_text_of("page.css")),
        script=Markup(_text_of("page.js")),
        version=eventspec.__version__,
    )
    parts.enable_buffering(1000)
    return (part.encode("ascii", "xmlcharrefreplace").decode() for part in parts)


def _text_of(name: str) -> str:
    return files(__name__).joinpath(name).read_text("ascii")


def _visible(value: object) -> object:
    """Spell out control characters, such as those that would reverse the text that follows."""
    return printable(value) if type(value) is str else value


def _hashed(code: str) -> str:
    return f"sha256-{b64encode(sha256(code.encode()).digest()).decode()}"


def _shortened(sources: Sequence[str]) -> tuple[str, list[str]]:
    """Return the folder that all sources are in, and their names within it."""
    shared = os.path.commonprefix([source[:-1] for source in sources])  # noqa: RUF071
    cut = max(shared.rfind("/"), shared.rfind(os.sep)) + 1
    return shared[:cut].rstrip("/\\"), [source[cut:] for source in sources]


def _place(finding: Finding, source: str) -> str:
    """Return where a finding is, within its session."""
    file = finding.file or ""
    if file == source or file.startswith((f"{source}/", source + os.sep)):
        file = file[len(source) + 1 :]
    line = f"line {finding.line}" if finding.line else ""
    return ", ".join(filter(None, [file, line, finding.path]))
