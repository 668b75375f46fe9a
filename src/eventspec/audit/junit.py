"""An audit as JUnit XML, in the form that Jenkins and GitLab read.

A session is a suite, with one case for its form and one for each check. GitLab shows neither a
suite's name nor a failure's message. So each case has the session as its `classname`, and the text
of a failure says everything. What could not be read or run is an error, and not a failure. What is
waived is skipped, and so is a check with nothing to try.
"""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from eventspec._core.findings.messages import counted, printable
from eventspec._core.names import free_name
from eventspec.audit.verdicts import Audit, Cell, Row

_FINDINGS_OF_A_CODE = 10  # GitLab refuses a file of 30 MB.
_COUNTED = {"tests": "testcase", "failures": "testcase/failure", "errors": "testcase/error"}


def junit(audit: Audit) -> str:
    """Return the document in ASCII, which no shell's redirection can garble."""
    suites = Element("testsuites", name="eventspec")
    suites.extend([_suite(row) for row in audit.rows])
    for attribute in _COUNTED:
        suites.set(attribute, str(sum(int(suite.attrib[attribute]) for suite in suites)))
    indent(suites)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(suites).decode()}\n'


def _suite(row: Row) -> Element:
    suite = Element("testsuite", name=printable(row.source))
    if row.report.contract:
        properties = SubElement(suite, "properties")
        SubElement(properties, "property", name="contract", value=printable(row.report.contract))
    checks = {code: cell for code, cell in row.cells.items() if cell.result}
    _add_case(suite, free_name("form", checks), [c for c in row.cells.values() if not c.result])
    for code, cell in checks.items():
        _add_case(suite, code, [cell])
    if row.report.notes:
        notes = (f"note: {printable(note)}" for note in row.report.notes)
        SubElement(suite, "system-out").text = "\n".join(notes)
    for attribute, path in (*_COUNTED.items(), ("skipped", "testcase/skipped")):
        suite.set(attribute, str(len(suite.findall(path))))
    return suite


def _add_case(suite: Element, name: str, cells: Sequence[Cell]) -> None:
    case = SubElement(suite, "testcase", classname=suite.attrib["name"], name=printable(name))
    text = "\n".join(printable(line) for cell in cells for line in _lines(cell))
    if failing := [cell for cell in cells if cell.fails]:
        tag = "failure" if any(cell.status == "failed" for cell in failing) else "error"
        message = "; ".join(f"{cell.code}: {cell.tally}" for cell in failing)
        kind = printable(failing[0].code)
        SubElement(case, tag, type=kind, message=printable(message)).text = text
        return
    if excuses := [excuse for cell in cells for excuse in _excuses(cell)]:
        SubElement(case, "skipped", message=printable(" ".join(excuses)))
    if text:
        SubElement(case, "system-out").text = text


def _excuses(cell: Cell) -> list[str]:
    """Say why something that fails nothing has not passed either."""
    waivers = [f"{cell.code} is waived: {waived.reason}" for waived in cell.waivers]
    cause = {"not-run": "was not run", "absent": "had nothing to try"}.get(cell.status)
    return waivers or ([f"{cell.code} {cause}."] if cause else [])


def _lines(cell: Cell) -> Iterator[str]:
    if cell.result and cell.status != "passed":
        yield f"{cell.sentence} ({cell.tally})".strip()
    shown = cell.findings[:_FINDINGS_OF_A_CODE]
    yield from (f"{finding.severity}: {finding}" for finding in shown)
    if rest := cell.total - len(shown):
        yield f"... and {counted(rest, 'more finding')}"
    yield from (f"waived: {waived}" for waived in cell.waivers)
