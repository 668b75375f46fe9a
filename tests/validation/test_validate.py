import io
import json
import os
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, model_validator

import eventspec
from eventspec import Pproc, Report, SoftwareEvent, iguazu, pprox, software_events
from tests.support import (
    PPROX_URI,
    SAMPLES,
    as_json,
    as_lines,
    errors,
    lines_of,
    posix_only,
    refusal,
    run_python,
)

LICK = {"name": "Lick", "timestamp": 1.5}


class Trial(Pproc):
    block: int


class Reward(BaseModel):
    millilitres: float


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "data", ignore=shutil.ignore_patterns("*.py", "__*"))


@pytest.mark.parametrize(
    ("load", "format"),
    [
        (lambda: SAMPLES / "unit.pprox", "pprox"),
        (lambda: (SAMPLES / "unit.pprox").read_bytes(), "pprox"),
        (lambda: pprox.read(SAMPLES / "unit.pprox"), "pprox"),
        (lambda: {"events": np.array([1.0]), "bird": np.int64(1)}, "pprox"),
        (
            lambda: as_json({"name": "a", "timestamp": 1, "notes": "x" * 10**5, "events": [1]}),
            "pprox",
        ),
        (lambda: str(SAMPLES / "SoftwareEvents" / "Lick.json"), "software-events"),
        (
            lambda: software_events.iter_events(SAMPLES / "SoftwareEvents" / "Lick.json"),
            "software-events",
        ),
        (lambda: io.BytesIO(as_lines(LICK | {"data": "x" * 10**5}, LICK)), "software-events"),
        (lambda: SoftwareEvent(name="a", data=float("nan")), "software-events"),
        (lambda: {"name": "a", "rig": 1}, "software-events"),
        (lambda: SAMPLES / "session.h5", "iguazu"),
        (lambda: iguazu.read(SAMPLES / "session.h5"), "iguazu"),
        (lambda: iguazu.read(SAMPLES / "session.h5")[0], "iguazu"),
        (lambda: iguazu.read_frame(SAMPLES / "session.h5"), "iguazu"),
        (lambda: [{"id": "a", "begin": pd.Timestamp(0), "end": pd.NaT}], "iguazu"),
    ],
)
def test_the_format_is_told_from_the_content(load, format):
    report = eventspec.validate(load())
    assert (report.findings, report.checked[0].format, report.checked[0].events > 0) == (
        [],
        format,
        True,
    )


@pytest.mark.parametrize(
    "data", [None, 5, {"hello": 1}, [1], b"hello", b'{"name": "pkg", "version": "1"}', object()]
)
def test_anything_else_is_an_unknown_format(data):
    assert errors(data) == [("unknown-format", "")]


@pytest.mark.parametrize("format", ["pprox", "software-events", "iguazu"])
@pytest.mark.parametrize(
    "data",
    [
        None,
        object(),
        [object()],
        {1: {2}},
        pd.DataFrame(),
        Pproc(events=[]).model_copy(update={"events": 3}),
    ],
)
def test_bad_data_never_raises(data, format):
    assert not eventspec.validate(data, format=format)


def test_a_dict_is_judged_as_the_document_it_would_become():
    document = {"events": [], "offset": None, "marks": {}}
    assert (
        errors(document)
        == errors(as_json(document))
        == [("marks-empty", "/marks"), ("wrong-type", "/offset")]
    )
    assert "marks" in document


def test_the_events_of_a_list_are_numbered_as_lines():
    assert lines_of(eventspec.validate([LICK, LICK | {"name": "Other"}])) == [("mixed-names", 2)]
    assert lines_of(eventspec.validate([LICK, LICK | {"data": object()}])) == [("wrong-type", 2)]
    assert lines_of(eventspec.validate(LICK | {"timestamp": "1"})) == [("wrong-type", None)]


def test_strict_fails_on_warnings_and_ignore_drops_a_rule():
    document = {"events": [2, 1]}
    assert [eventspec.validate(document, strict=strict).ok for strict in (False, True)] == [
        True,
        False,
    ]
    assert eventspec.validate(document, strict=True, ignore=["events-order"]).findings == []


def test_a_report_has_a_json_form_and_is_pickled_with_its_error():
    report = refusal(pprox.read, as_json({"events": [True]}))
    assert json.loads(report.model_dump_json())["ok"] is False
    assert Report.model_validate_json(report.model_dump_json()) == report
    error = pickle.loads(pickle.dumps(eventspec.InvalidDataError(report)))
    assert (error.report, str(error)) == (report, str(report))


OTHER_FILES = {
    "notes.txt": b"[draft] wet floor",
    "package.json": b'{"name": "rig", "version": "1.0"}',
    "hooks.json": b'{"events": ["push", "pull"]}',
    "rig.json": b'{\n "name": "left",\n "timestamp": 1,\n "ports": 2\n}',
    "schema.json": json.dumps(eventspec.json_schema(eventspec.Pprox), indent=1).encode(),
    "metrics.jsonl": b'{"loss": 1}\n{"loss": 2}\n',
    "video.avi": bytes(range(256)),
    "empty.log": b"",
    "._Lick.json": b"\0\5\26\7",
}


def test_a_folder_skips_what_holds_no_event_data(folder):
    for name, content in OTHER_FILES.items():
        (folder / name).write_bytes(content)
    pd.DataFrame({"x": [1]}).to_hdf(folder / "signals.h5", key="eeg")
    (folder / ".git").mkdir()
    (folder / ".git" / "a.json").write_text("{")
    report = eventspec.validate(folder)
    assert (report.findings, len(report.checked)) == ([], 5)
    assert sorted(report.skipped) == sorted(
        str(folder / n) for n in [*OTHER_FILES, "signals.h5", ".git"]
    )


@pytest.mark.parametrize(
    ("name", "content", "code"),
    [
        ("a.json", f'{{"$schema": "{PPROX_URI}", "ppr'.encode(), "syntax"),
        ("a.json", b'{\n "bird": "a",\n "si', "syntax"),
        ("a.json", b'{"Events": [1.5]}', "missing-field"),
        ("a.json", b'{"events": ["0.5"]}', "wrong-type"),
        ("a.json", b'{"na', "syntax"),
        ("a.json", b'{"name": "a", "timest', "truncated-line"),
        ("a.json", bytes(100), "truncated-line"),
        ("a.json", b'{"timestamp": 3}\n', "missing-field"),
        ("a.json", b'{"nmae": "a", "timestamp": 3}\n', "missing-field"),
        ("a.json", b"oops\n" + as_lines({"name": "a", "data": 1}), "syntax"),
        ("a.json", b"5\n" + as_lines({"name": "a", "data": 1}), "wrong-type"),
        ("a.json", b'[{"id": "a", "begin": "2026-01-01T00:00"},]', "syntax"),
        ("a.pprox", b"", "syntax"),
        ("a.dat", b'{"pprox": [,]}', "syntax"),
    ],
)
def test_a_damaged_event_file_is_never_skipped(tmp_path, name, content, code):
    (tmp_path / name).write_bytes(content)
    assert [found for found, _ in errors(tmp_path)] == [code]


def test_finding_nothing_to_check_is_a_failure(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    report = eventspec.validate(tmp_path)
    assert (report.ok, report.findings[0].code, len(report.skipped)) == (False, "unknown-format", 1)


def test_in_a_folder_a_model_applies_to_its_own_format(folder):
    assert {f.file for f in eventspec.validate(folder, model=Trial).findings} == {
        str(folder / "unit.pprox")
    }
    assert [c.format for c in eventspec.validate(folder, format="iguazu").checked] == ["iguazu"]
    assert errors(folder / "SoftwareEvents" / "Reward.json", model=Reward)[0] == (
        "missing-field",
        "/data/millilitres",
    )


def test_a_model_that_would_not_be_used_is_no_pass():
    assert errors(SAMPLES / "unit.pprox", model=Reward) == [("unknown-format", "")]


@posix_only
def test_links_pipes_and_odd_names_in_a_folder(folder):
    (folder / "loop").symlink_to(folder)
    (folder / "gone.json").symlink_to("nowhere")
    os.mkfifo(folder / "pipe.json")
    report = eventspec.validate(folder)
    assert [(f.code, f.file) for f in report.findings] == [
        ("unreadable", str(folder / "gone.json"))
    ]
    assert (len(report.checked), len(report.skipped)) == (6, 2)


@pytest.mark.parametrize(
    "options",
    [
        {"format": "nwb"},
        {"ignore": ["typo"]},
        {"model": Trial, "format": "iguazu"},
        {"encoding": "zip"},
    ],
)
def test_a_wrong_call_raises(options):
    with pytest.raises(ValueError, match=r"unknown|no rule|not a model"):
        eventspec.validate({"events": []}, **options)


def test_a_missing_file_raises(tmp_path):
    with pytest.raises(FileNotFoundError):
        eventspec.validate(tmp_path / "absent.json")


def test_json_formats_import_no_heavy_library(tmp_path):
    script = """
        import sys
        import eventspec
        from eventspec import Pproc, Pprox, SoftwareEvent
        from eventspec.cli import main
        eventspec.pprox.write(Pprox(pprox=[Pproc(events=[1])]), sys.argv[1] + "/unit.json")
        with eventspec.software_events.Writer(sys.argv[1]) as log:
            log.write(SoftwareEvent[int](name="a", data=1))
        print(len(eventspec.validate(sys.argv[1]).checked))
        print(*{"numpy", "pandas", "tables", "h5py", "hypothesis"} & set(sys.modules))
    """
    assert run_python(script, tmp_path) == "2"


@pytest.mark.parametrize(
    "options",
    [{"key": "/typo"}, {"model": Trial}, {"ignore": ["unknown-format"], "format": "pprox"}],
)
def test_a_folder_where_the_model_or_key_was_never_used_is_no_pass(folder, options):
    (folder / "unit.pprox").unlink()
    assert errors(folder, **options) == [("unknown-format", "")]


@pytest.mark.parametrize(
    "fields", [{"begin": 0.5, "end": 2}, {"events": [1]}, {"event": [1]}, {"name": "a.pprox"}]
)
def test_unknown_fields_never_disguise_a_log(tmp_path, fields):
    with software_events.Writer(tmp_path) as log:
        log.write(SoftwareEvent(**LICK | fields))
    report = eventspec.validate(tmp_path)
    assert (report.findings, report.checked[0].format) == ([], "software-events")


def test_payload_types_can_be_given_by_event_name(folder):
    assert errors(folder, model={"Lick": str, "Never": int}) == []
    assert set(errors(folder, model={"Lick": str, "Reward": Reward})) == {
        ("missing-field", "/data/millilitres")
    }


def test_a_named_trial_whose_events_are_not_a_list_is_validated_as_pprox():
    report = eventspec.validate({"name": "tone", "events": (0.5, "late")})
    assert [found.path for found in report.findings] == ["/events/1"]


ROW = {"id": "a", "name": "x", "begin": "2026-01-01T00:00:00", "end": None, "data": None}


@pytest.mark.parametrize(
    ("base", "good", "bad", "code"),
    [
        (eventspec.Pproc, {"events": [1]}, {"events": [1], "marks": {"a": []}}, "marks-length"),
        (eventspec.IguazuEvents, [ROW], [ROW, ROW], "duplicate-id"),
    ],
)
def test_ignoring_an_error_does_not_pass_the_validators_that_it_stopped(base, good, bad, code):
    class Fussy(base):
        @model_validator(mode="after")
        def refuse(self):
            raise ValueError("no")

    report = eventspec.validate(bad, model=Fussy, ignore=[code])
    assert [finding.code for finding in report.findings] == ["validators-not-run"]
    assert eventspec.validate(bad, model=base, ignore=[code]).ok
    assert eventspec.validate(good, model=Fussy, ignore=["invalid-value"]).ok
