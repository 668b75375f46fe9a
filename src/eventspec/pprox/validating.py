"""What `validate` asks of pprox: to log the faults of a file or of data, and count its events."""

from typing import Any, Protocol

from eventspec._core.collector import collector_paused
from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.io.sniffing import serialization_of
from eventspec._core.io.text import Text
from eventspec._core.json.parsing import writable
from eventspec._core.lazy import MissingExtraError
from eventspec._core.models.plain import to_plain
from eventspec.pprox.checking import DocumentCheck, Model, check_document, count_events
from eventspec.pprox.models import Pproc, Pprox
from eventspec.pprox.reading import Contents


class Extensions(Protocol):
    """Schemas that extend pprox. They are false if there are none."""

    def check_for(self, uri: object, model: Any, log: FaultLog) -> DocumentCheck | None: ...


def check_text(text: Text, model: Model, schemas: Extensions, log: FaultLog) -> int:
    """A stream takes constant memory, unless there are schemas, which need it whole."""
    try:
        with collector_paused():
            contents = Contents(text, serialization_of(text), model, log, limited=bool(schemas))
    except MissingExtraError as error:
        raise FaultError(Fault("unreadable", f"it can't be checked: {error}")) from None
    contents.finish(schemas.check_for(contents.schema_uri, model, log))
    return contents.events


def check_data(data: Any, model: Any, schemas: Extensions, log: FaultLog) -> int:
    if isinstance(data, Pproc | Pprox):
        from eventspec.pprox.writing import checked_document

        document, model = checked_document(data, log, model), model or type(data)
        writable(document)
    else:
        document = writable(to_plain(data))
        check_document(document, model, log)
    if check := schemas.check_for(document.get("$schema"), model, log):
        log.extend(check(document))
    return count_events(document)
