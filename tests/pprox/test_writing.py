import gzip
import io
import json
import math
from typing import Any

import numpy as np
import pytest
from pydantic import BaseModel

from eventspec import EventspecWarning, Pproc, Pprox, StimTrial, pprox
from tests.support import PPROX_URI, STIMTRIAL_URI, as_json, refusal


class Probe(BaseModel):
    depth: float
    notes: Any = None


class Trial(Pproc):
    probe: Probe


def written(data, **options):
    target = io.BytesIO()
    pprox.write(data, target, **options)
    return target.getvalue()


@pytest.mark.parametrize("indent", [False, True])
def test_unknown_fields_and_large_integers_survive(indent):
    document = {
        "$schema": PPROX_URI,
        "version": "1.1",
        "serial": 2**80 + 1,
        "site": "côté",
        "pprox": [{"events": [0.1], "marks": {"n": [2**64]}, "note": None}, {"events": []}],
    }
    text = written(pprox.read(as_json(document)), indent=indent)
    assert json.loads(text) == document
    assert (text.count(b"\n") > 1) == indent


def test_a_lone_point_process_is_written_alone():
    assert written(Pproc(events=[1], offset=0)) == b'{"events":[1.0],"offset":0.0}\n'


def test_a_gz_name_is_gzipped(tmp_path):
    pprox.write(Pproc(events=[1]), tmp_path / "unit.json.GZ")
    assert json.loads(gzip.decompress((tmp_path / "unit.json.GZ").read_bytes())) == {"events": [1]}


@pytest.mark.parametrize(
    ("trial", "path"),
    [
        (Pproc(events=[1], marks={"a": [math.nan]}), "/pprox/0/marks/a/0"),
        (Trial(events=[], probe=Probe(depth=math.nan)), "/pprox/0/probe/depth"),
        (Trial(events=[], probe=Probe(depth=1, notes=[math.nan])), "/pprox/0/probe/notes/0"),
    ],
)
def test_nan_never_becomes_null_unasked(trial, path):
    unit = Pprox(pprox=[trial])
    (finding,) = refusal(written, unit).findings
    assert (finding.code, finding.path, "nan='null'" in finding.message) == (
        "nonstandard-number",
        path,
        True,
    )
    assert b"NaN" in written(unit, nan="keep")
    assert written(unit, nan="null") == written(unit, nan="keep").replace(b"NaN", b"null")


@pytest.mark.parametrize("nan", ["refuse", "null", "keep"])
def test_a_changed_model_is_refused_and_the_old_file_stays(tmp_path, nan):
    target = tmp_path / "unit.json"
    unit = Pprox(pprox=[Pproc(events=[1], marks={"a": [1]})])
    pprox.write(unit, target)
    before = target.read_bytes()
    unit.pprox[0].events.append(math.nan)
    report = refusal(pprox.write, unit, target, nan=nan)
    assert {finding.code for finding in report.findings} == {"not-finite", "marks-length"}
    assert (target.read_bytes(), list(tmp_path.iterdir())) == (before, [target])


@pytest.mark.parametrize(
    ("update", "path"),
    [({"offset": "1"}, "/pprox/0/offset"), ({"rig": {"port": {1, 2}}}, "/pprox/0/rig/port")],
)
def test_what_model_copy_let_through_is_refused_by_name(update, path):
    unit = Pprox(pprox=[])
    unit.pprox.append(Pproc(events=[]).model_copy(update=update))
    assert [finding.path for finding in refusal(written, unit).findings] == [path]


def test_an_array_that_model_copy_let_through_is_written():
    trial = Pproc(events=[]).model_copy(update={"events": np.array([0.5], np.float32)})
    assert json.loads(written(trial)) == {"events": [0.5]}


def test_empty_marks_are_left_out_with_a_warning():
    with pytest.warns(EventspecWarning, match="marks-empty"):
        assert written(Pproc(events=[]).model_copy(update={"marks": {}})) == b'{"events":[]}\n'


def test_a_false_claim_of_stimtrial_is_not_written():
    unit = Pprox(pprox=[Pproc(events=[])]).model_copy(update={"schema_uri": STIMTRIAL_URI})
    assert {finding.code for finding in refusal(written, unit).findings} == {"missing-field"}


def test_text_that_is_not_unicode_is_refused():
    [finding] = refusal(written, Pproc(events=[]).model_copy(update={"note": "\ud800"})).findings
    assert (finding.code, finding.path) == ("encoding", "/note")


def test_wrong_calls_are_not_bad_data():
    with pytest.raises(TypeError, match="Pprox or a Pproc"):
        written([0.1])
    with pytest.raises(ValueError, match="nan must be"):
        written(Pproc(events=[]), nan="drop")


def test_each_trial_is_checked_as_its_own_type():
    changed = Trial(events=[], probe=Probe(depth=1)).model_copy(update={"probe": "deep"})
    report = refusal(written, Pprox(pprox=[Pproc(events=[]), changed]))
    assert [finding.path for finding in report.findings] == ["/pprox/1/probe"]


def test_a_model_that_declares_stimulus_trials_among_others_is_written_without_a_warning():
    class Rest(Pproc):
        resting: bool

    model = Pprox[StimTrial | Rest]
    song = {"name": "song", "interval": [0, 1]}
    trials = [StimTrial(events=[], interval=[0, 2], stimulus=song), Rest(events=[], resting=True)]
    back = pprox.loads(pprox.dumps(model(pprox=trials)), model)
    assert [type(trial) for trial in back.pprox] == [StimTrial, Rest]
