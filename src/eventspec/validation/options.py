"""What a validation was asked to do. No format is imported unless an option concerns it."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventspec._core.findings.faults import Fault, FaultError, FaultLog
from eventspec._core.findings.limits import SIZE_LIMITS
from eventspec._core.findings.messages import did_you_mean, short
from eventspec._core.findings.rules import RULES, Format, check_code, check_format
from eventspec._core.io.remote import is_url
from eventspec._core.io.sources import AnyPath, Location, is_storage_fault, name_of
from eventspec._core.io.text import check_encoding
from eventspec._core.models.base import is_specification
from eventspec._core.models.inspecting import models_in, own_model_validators
from eventspec._core.report import Checked, Finding, Report, is_refusal, merged, report_of
from eventspec.checks.models import Check, as_checks
from eventspec.validation.versions import (
    contracts_in,
    is_chooser,
    is_type,
    name_of_model,
    nearest_of,
)

if TYPE_CHECKING:
    from eventspec.checks.streams import Recording
    from eventspec.schema.checking import LabSchemas
    from eventspec.validation.waivers import Waivers


_NOT_CHECKED = "it was not checked, because"
_HAVE_PAYLOADS = ("software-events", "iguazu")


@dataclass(frozen=True)
class Options:
    model: Any
    format: Format | None
    strict: bool
    ignore: frozenset[str]
    key: str | None
    encoding: str | None
    schemas: LabSchemas | None
    waivers: Waivers | None = None
    checks: tuple[Check, ...] = ()
    """Those that were given beside the model's own."""
    choose: Callable[[Any], Any] | None = None
    """The user's function from a path to its model, which is called where the paths are listed."""
    is_chosen: bool = False
    """Whether `model` is what that function returned."""
    reports_disk_faults: bool = False
    """Whether a local disk that fails is a finding, and the run goes on."""

    @classmethod
    def checked(
        cls,
        model: Any = None,
        format: str | None = None,
        strict: bool = False,
        ignore: Iterable[str] = (),
        key: str | None = None,
        encoding: str | None = None,
        schemas: Any = (),
        waivers: Location | None = None,
        checks: Iterable[Check] = (),
    ) -> Options:
        """Refuse a wrong call now, and not as a finding in each of a thousand files."""
        choose, model = (model, None) if is_chooser(model) else (None, model)
        named = None if format is None else check_format(format)
        if model is not None:
            _check_model(model, named)
        check_encoding(encoding)
        for limit in SIZE_LIMITS:
            _ = limit.value
        given = as_checks(checks)
        # Which checks a function's contracts have is not known until it has been called.
        known: Callable[[str], str] = str if choose else partial(_known_code, _codes(given, model))
        codes = frozenset(map(known, [ignore] if isinstance(ignore, str) else ignore))
        lab_schemas = None if schemas == () else _load_schemas(schemas)
        waived = None if waivers is None else _read_waivers(waivers, known)
        return cls(model, named, strict, codes, key, encoding, lab_schemas, waived, given, choose)

    @property
    def expected_format(self) -> Format | None:
        return self.format or _format_of_model(self.model)

    @property
    def session(self) -> bool:
        """Whether the model is of a whole session, and not of one file."""
        return bool(contracts_in(self.model))

    def model_of(self, path: AnyPath) -> Any:
        """Ask the user's function, or raise `FaultError` to say why it gives no model."""
        assert self.choose is not None
        name = getattr(self.choose, "__name__", "your function")
        try:
            model = self.choose(path)
        except Exception as error:  # The user's function may raise anything.
            problem = f"raised {type(error).__name__}: {error}"
        else:
            problem = f"returned {short(model)}, which is no model"
            if is_type(model) or isinstance(model, Mapping):
                _check_model(model, self.format)
                _codes(self.checks, model)
                return model
        raise FaultError(Fault("unreadable", f"{_NOT_CHECKED} {name} {problem}"))

    def with_chosen(self, model: Any) -> Options:
        """Return the options for a path that got this model from the function, if it got any."""
        return self if model is None else replace(self, model=model, choose=None, is_chosen=True)

    def of_nearest(self, report_with: Callable[[Options], Report], source: str | None) -> Report:
        """Report on a session against its contract, or against each of a union."""
        contracts = contracts_in(self.model)
        if len(contracts) == 1:
            return report_with(replace(self, model=contracts[0]))

        def against(contract: Any) -> Report:
            report = self._waived(report_with(replace(self, model=contract)), source)
            return report.model_copy(update={"source": source, "contract": name_of_model(contract)})

        return nearest_of(map(against, contracts))

    @property
    def checks_to_run(self) -> list[Check]:
        every = as_checks(self.checks, after=_checks_of(self.model))
        return [check for check in every if check.code not in self.ignore]

    def lab_schemas(self) -> LabSchemas:
        return self.schemas or _load_schemas(())

    def stops_at(self, error: BaseException) -> bool:
        """Tell an error that says nothing about the data, and so must not become a verdict."""
        is_remote = is_url(getattr(error, "filename", None))
        return is_storage_fault(error) and (is_remote or not self.reports_disk_faults)

    def model_for(self, format: Format) -> Any:
        """Return the user's model or payload type if it applies to this format, or else None."""
        own = _format_of_model(self.model)
        return self.model if (own == format if own else format in _HAVE_PAYLOADS) else None

    def refuse_unused_model(self, format: Format) -> None:
        """Passing data that the user's model never saw would be a false assurance."""
        if self.model is not None and self.model_for(format) is None:
            name = getattr(self.model, "__name__", self.model)
            message = (
                f"this is {format}, so its model must be a Pproc or Pprox, which {name} is not"
            )
            raise FaultError(Fault("unknown-format", message))

    def report(self, log: FaultLog, file: str | None, format: Format | None, events: int) -> Report:
        if format in ("pprox", "iguazu"):
            self._own_up_to_unrun_validators(log, file, self.model_for(format))
        for code in self.ignore:
            log.extend([fault for fault in log.take(code) if _is_beyond_excuse("", file, fault)])
        if self.schemas and format not in (None, "pprox"):
            from eventspec.schema.documents import advice_on_models

            unchecked = f"Schema files apply to pprox, so {format} was checked against none"
            log.notes.append(f"{unchecked}; {advice_on_models()}.")
        checked = Checked(file=file, format=format, events=events)
        return self._waived(report_of(log, checked, strict=self.strict), file)

    def _own_up_to_unrun_validators(self, log: FaultLog, file: str | None, model: Any) -> None:
        """A model's validators wait for a valid document, so excusing its errors skips them."""
        refusals = [fault for fault in log.kept if is_refusal(fault, log)]
        if not refusals or not {fault.code for fault in refusals} <= self.excused(file):
            return
        # A refusal of the whole is by one of the validators, which has therefore run.
        ran = all(fault.code == "invalid-value" and not fault.path for fault in refusals)
        for member in models_in(model):
            ours = next((base for base in member.__mro__ if is_specification(base)), member)
            if len(own_model_validators(member, ours)) > ran:
                message = f"the validators of {member.__name__} were not run on data with errors"
                log.add(
                    Fault("validators-not-run", f"{message}; excusing those does not pass them")
                )
                return

    def checks_report(self, recording: Recording) -> Report:
        reports = (one for check in self.checks_to_run for one in self._run(check, recording))
        return merged(reports, strict=self.strict)

    def _run(self, check: Check, recording: Recording) -> list[Report]:
        from eventspec.checks.engine import reports_on

        if not self.waivers or check.code in self.excused(recording.file):
            reports = reports_on(check, recording)
            return [self._waived(report, recording.file) for report in reports]
        # A waiver for one log must not take along the unlisted failures of another.
        by_file = check.code in self.excused(*recording.logs)
        outcome, *parts = reports_on(check, recording, by_file=by_file)
        return [outcome, *(self._waived(part, part.findings[0].file) for part in parts)]

    def _waived(self, report: Report, name: str | None) -> Report:
        if not self.waivers:
            return report
        here = self.waivers.here
        return self.waivers.applied(report, name, lambda f: _is_beyond_excuse(here, f.file, f))

    def excused(self, *names: str | None) -> frozenset[str]:
        """Return the codes that are ignored, or waived for any of these sources and files."""
        waivers = [w for name in names for w in self.waivers.matching(name)] if self.waivers else []
        return self.ignore.union(waiver.code for waiver in waivers)

    def concluded(self, report: Report, source: str | None) -> Report:
        """Return the whole report on something that the user gave."""
        contract = report.contract or (name_of_model(self.model) if self.is_chosen else None)
        report = report.model_copy(update={"source": source, "contract": contract})
        if self.waivers:
            report = self._waived(report, source)
            report.notes.extend(self.waivers.notes_on(report))
        if self.is_chosen:
            report.notes.extend(self._notes_on_unknown_codes(source))
        return report

    def _notes_on_unknown_codes(self, source: str | None) -> Iterator[str]:
        """These can't be refused, since the function may have another contract with that check."""
        known = [*RULES, *_codes(self.checks, self.model)]
        for code in sorted(self.excused(source).difference(known)):
            advice = did_you_mean(code, known)
            yield (
                f"{code!r} is {'ignored' if code in self.ignore else 'waived'}, but it is neither "
                f"a rule nor a check of {name_of_model(self.model)}"
                + (f"; {advice}" if advice else ".")
            )


def unreadable(error: Exception) -> Fault:
    """Return the fault of a file whose error does not stop the run."""
    if isinstance(error, FaultError):
        return error.faults[0]
    cause = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
    if is_storage_fault(error):
        return Fault("unreadable", f"{_NOT_CHECKED} the disk failed: {cause}")
    return Fault("unreadable", f"it can't be read: {cause}")


def _was_not_checked(fault: Fault | Finding) -> bool:
    """A failed disk or function is no fault of the data, so it is not one to ignore or waive."""
    return fault.code == "unreadable" and fault.message.startswith(_NOT_CHECKED)


def is_out_of_reach(finding: Finding, given: Iterable[str]) -> bool:
    """Tell a finding that is no fault of any data: of the disk, a path or the user's function."""
    is_given = (name_of(path) == finding.file for path in given)
    return _was_not_checked(finding) or (_is_absent(finding) and any(is_given))


def _is_absent(fault: Fault | Finding) -> bool:
    return fault.code == "unreadable" and fault.message.endswith(os.strerror(errno.ENOENT))


def _is_beyond_excuse(here: str, file: str | None, fault: Fault | Finding) -> bool:
    """A path that is not there may be on a disk that is not mounted. A broken link is there."""
    return _was_not_checked(fault) or (
        _is_absent(fault) and not os.path.lexists(Path(here, file or ""))
    )


def _checks_of(model: Any) -> tuple[Check, ...]:
    if model is None:
        return ()
    from eventspec.software_events.session.models import checks_of, is_session_class

    return checks_of(model) if is_session_class(model) else ()


def _codes(given: Iterable[Check], model: Any) -> list[str]:
    """Return the codes of all checks, or raise `ValueError` if two that run together share one."""
    versions = contracts_in(model) or [None]
    return [check.code for one in versions for check in as_checks(given, after=_checks_of(one))]


def _known_code(of_checks: list[str], code: str) -> str:
    """Return the code of a rule or of a check, or raise `ValueError`."""
    if code not in RULES and code not in of_checks and (near := did_you_mean(str(code), of_checks)):
        raise ValueError(f"no rule or check has the code {code!r}; {near}")
    return code if code in of_checks else check_code(code).code


def _check_model(model: Any, named: Format | None) -> None:
    from eventspec.software_events.session.streams import streams_of
    from eventspec.software_events.validating import check_payload_type

    if isinstance(model, str):
        raise TypeError(f"model must be a class, not {model!r}")
    for contract in contracts_in(model):
        streams_of(contract)
    own = _format_of_model(model)
    if named not in ((None, own) if own else (None, *_HAVE_PAYLOADS)):
        raise ValueError(f"{getattr(model, '__name__', model)} is not a model of {named}")
    if own is None:
        check_payload_type(model)


def _load_schemas(schemas: Any) -> LabSchemas:
    from eventspec.schema.checking import LabSchemas

    return LabSchemas.load(schemas)


def _read_waivers(source: Location, check_code: Callable[[str], object]) -> Waivers:
    from eventspec.validation.waivers import Waivers

    return Waivers.read(source, check_code)


def _format_of_model(model: object) -> Format | None:
    """Return the format of our models, or of a union of them. Any other type is a payload's."""
    if model is None:
        return None
    if isinstance(model, Mapping) or contracts_in(model):  # A mapping has payload types by name.
        return "software-events"
    from eventspec.software_events.objects import own_class

    models = models_in(own_class(model))
    return models[0].__event_format__ if models else None
