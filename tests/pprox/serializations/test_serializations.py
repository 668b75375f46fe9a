import gzip
import io
import json
import logging
import math
import os
import random
import subprocess
import sys
import time
import warnings

import bson
import edn_format
import pytest
import yaml
from hypothesis import given

import eventspec
from eventspec import EventspecWarning, InvalidDataError, Pproc, Pprox, pprox, strategies

KINDS = ["json", "jsonl", "yaml", "edn", "bson"]
TEXTS = ["no", "1e-3", "2026-03-01", "<<", "~", "", " a", "a\n---\nb", "\x85\u2028\ufeff", "é🐦\\"]
UNIT = Pprox(
    pprox=[
        Pproc(events=[1e-7, 0.5, 1e22], offset=2, marks={"kind": ["a", None, True]}, index=0),
        Pproc(events=[], link={"$ref": "units", "$id": 3}, index=1),
    ],
    area="côté",
    count=2**62 + 1,
    texts={text: text for text in TEXTS},
)


def media(kind, version="1.0"):
    return f"application/vnd.meliza-org.pprox+{kind}; version={version}"


def exactly(collection):
    return json.dumps(collection.model_dump(), sort_keys=True)


def findings(data, kind):
    with pytest.raises(InvalidDataError) as raised:
        pprox.loads(data, media_type=media(kind))
    return [(found.code, found.path, found.line) for found in raised.value.report.findings]


def metadata(data, kind):
    return pprox.loads(data, media_type=media(kind)).pprox[0].model_extra


@pytest.mark.parametrize("kind", KINDS)
@given(strategies.pprox_collections() | strategies.stimtrial_collections())
def test_any_collection_comes_back_or_is_refused_by_name(kind, collection):
    try:
        data = pprox.dumps(collection, media_type=media(kind))
    except InvalidDataError as error:
        refusals = [finding.message for finding in error.report.findings]
    else:
        refusals = []
        assert exactly(pprox.loads(data, media_type=media(kind))) == exactly(collection)
    assert all("64 bits" in text or "zero byte" in text for text in refusals)
    assert kind == "bson" or not refusals


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["E36_5_1_c675.pprox", "st11_1_2_1.json"])
def test_real_files_come_back(corpus, name, kind):
    unit = pprox.read(corpus / "pprox" / name)
    assert pprox.loads(pprox.dumps(unit, media_type=media(kind))) == unit


@pytest.mark.parametrize("suffix", [*KINDS, "YML", "ndjson", "yaml.gz", "BSON.GZ", "Edn.gz"])
def test_the_suffix_chooses_the_serialization(tmp_path, cli, suffix):
    path = tmp_path / f"unit.{suffix}"
    pprox.write(UNIT, path)
    data = gzip.decompress(path.read_bytes()) if "gz" in suffix.lower() else path.read_bytes()
    kind = {"YML": "yaml", "ndjson": "jsonl"}.get(suffix, suffix.lower().removesuffix(".gz"))
    assert data == pprox.dumps(UNIT, media_type=media(kind))
    assert exactly(pprox.read(path)) == exactly(pprox.loads(data)) == exactly(UNIT)
    assert list(pprox.iter_pprocs(path)) == list(pprox.iter_pprocs(io.BytesIO(data))) == UNIT.pprox
    for source in (path, tmp_path, data):
        report = eventspec.validate(source, strict=True)
        assert (report.ok, report.checked[0].format, report.checked[0].events) == (True, "pprox", 3)
    assert cli("validate", "-", stdin=data).status == 0


def test_the_libraries_own_readers_agree_with_what_we_write():
    document = UNIT.model_dump()
    assert yaml.safe_load(pprox.dumps(UNIT, media_type="application/yaml")) == document
    assert bson.decode(pprox.dumps(UNIT, media_type="application/bson"))["texts"] == UNIT.texts
    written = pprox.dumps(Pproc(events=[0.5], big=2**64, **{"a b": None}), media_type=media("edn"))
    assert written == b'{:events [0.5] :big 18446744073709551616N "a b" nil}\n'
    assert pprox.loads(edn_format.dumps(document), media_type=media("edn")) == UNIT


def test_yaml_works_without_the_c_parser(monkeypatch):
    monkeypatch.delattr(yaml, "CSafeLoader", raising=False)
    monkeypatch.delattr(yaml, "CSafeDumper", raising=False)
    assert pprox.loads(pprox.dumps(UNIT, media_type=media("yaml"))) == UNIT
    assert findings('events: []\na: "\\ud800"', "yaml")[0][0] == "syntax"


def test_the_media_types_parameters_are_heeded(tmp_path):
    data = '{"events": [], "side": "côté"}'
    latin = 'Application/Vnd.Meliza-Org.Pprox+JSON;version="1.7"; charset=latin-1'
    assert pprox.loads(data.encode("latin-1"), media_type=latin) == pprox.loads(data)
    with pytest.raises(InvalidDataError, match="unsupported-version"):
        pprox.loads(data, media_type=media("json", "2.0"))
    with pytest.raises(ValueError, match=r"writes pprox 1\.x"):
        pprox.dumps(UNIT, media_type=media("json", "2.0"))
    with pytest.raises(ValueError, match="not a media type of pprox"):
        pprox.loads(data, media_type="text/html")
    with pytest.raises(ValueError, match="would not be read back"):
        pprox.write(UNIT, tmp_path / "unit.json", media_type=media("yaml"))


@pytest.mark.parametrize("kind", KINDS)
def test_nan_is_treated_alike_in_every_serialization(kind):
    process = Pproc(events=[], depths=[math.nan, -math.inf])
    with pytest.raises(InvalidDataError, match="nan='keep'"):
        pprox.dumps(process, media_type=media(kind))
    with pytest.warns(EventspecWarning, match="It was kept"):
        back = metadata(pprox.dumps(process, media_type=media(kind), nan="keep"), kind)
    assert repr(back) == "{'depths': [nan, -inf]}"


@pytest.mark.parametrize("kind", ["jsonl", "yaml", "edn"])
def test_large_integers_survive_in_text(kind):
    data = pprox.dumps(Pproc(events=[], big=-(10**40) - 1), media_type=media(kind))
    assert metadata(data, kind) == {"big": -(10**40) - 1}


@pytest.mark.parametrize(("fields", "path"), [({"a": [2**63]}, "/a/0"), ({"a\0": 1}, "/a\0")])
def test_what_bson_cannot_hold_is_refused_by_name(fields, path):
    with pytest.raises(InvalidDataError) as raised:
        pprox.dumps(Pproc(events=[], **fields), media_type=media("bson"))
    assert [finding.path for finding in raised.value.report.findings] == [path]


@pytest.mark.parametrize("size", [0x7B, 0x100, 0x8B1F, 0xFEFF, 0x88B1F])
def test_the_length_of_bson_is_not_taken_for_another_formats_mark(size):
    padding = size - len(pprox.dumps(Pprox(pprox=[], pad=""), media_type=media("bson")))
    unit = Pprox(pprox=[], pad="x" * padding)
    data = pprox.dumps(unit, media_type=media("bson"))
    assert pprox.loads(data) == unit
    assert pprox.iter_pprocs(io.BytesIO(data)).metadata["pad"] == unit.pad


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("2026-03-01", "2026-03-01"),
        ("no", "no"),
        ("1:30", "1:30"),
        ("1_000", "1_000"),
        ("010", 10),
        ("0x1F", 31),
        ("'1'", "1"),
        ("!!str 1", "1"),
        ("!!float 1", 1.0),
        ("TRUE", True),
        ("", None),
        ("{1: a}", {"1": "a"}),
        ("|\n  a\n\n  b", "a\n\nb\n"),
        ("[&a {x: 1, y: 2}, {<<: *a, y: 3}]", [{"x": 1, "y": 2}, {"x": 1, "y": 3}]),
    ],
)
def test_yaml_is_read_as_version_1_2(text, value):
    assert repr(metadata(f"events: []\nk: {text}\n", "yaml")["k"]) == repr(value)


def test_idiomatic_edn_is_read():
    text = r"""; One trial.
    {:events (0.5, 1 #_ #{2} 2.5M) :side :left :lab/rig \a #_#_ :old 1
     :at #inst "2026-03-01T10:00:00.123456789Z" "bird" "\ud83d\udc26" :tone #:hz{:low 2N}}"""
    (trial,) = pprox.loads(text.replace("\n", "\r\n")).pprox
    assert trial.model_dump() == {
        "events": [0.5, 1, 2.5],
        "side": "left",
        "lab/rig": "a",
        "at": "2026-03-01T10:00:00.123456789Z",
        "bird": "🐦",
        "tone": {"hz/low": 2},
    }


def nested_bson(depth):
    data = bson.encode({})
    for _ in range(depth):
        data = (len(data) + 8).to_bytes(4, "little") + b"\x03a\0" + data + b"\0"
    return data


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
TOWER = "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(250))
REFUSED = [
    ("yaml", "pprox:\n- events:\n  - 1\n  - no\n", "wrong-type", "/pprox/0/events/1", 4),
    ("yaml", "pprox:\n- events: []\n\n- offset: 1\n", "missing-field", "/pprox/1/events", 4),
    ("yaml", "# Note\nPprox:\n- events: []\n...\n", "missing-field", "/pprox", 2),
    ("yaml", "area: L\n", "missing-field", "/pprox", 1),
    ("yaml", "events: []\na: 1\n'a': 2\n", "duplicate-key", "/a", 3),
    ("yaml", "events: [.nan]", "not-finite", "/events/0", 1),
    ("yaml", "events: []\na: !!python/name:os.getcwd ''", "wrong-type", "/a", 2),
    ("yaml", "events: []\na: !!set {b}", "wrong-type", "/a", 2),
    ("yaml", "events: []\na: !!int b", "wrong-type", "/a", 2),
    ("yaml", "events: []\n[a]: b", "wrong-type", "", 2),
    ("yaml", "events: &a [*a]", "syntax", "/events/0", 1),
    ("yaml", "a: 1\nevents: [1, 2", "syntax", "", 2),
    ("yaml", "# Nothing\n", "syntax", "", 1),
    ("yaml", "pprox: [{events: []}]\n---\nevents: []", "syntax", "", 3),
    ("yaml", "a: " + "9" * 5000, "limit-exceeded", "/a", 1),
    ("yaml", "a: " + "[" * 100_000, "limit-exceeded", "", 1),
    ("yaml", LAUGHS, "limit-exceeded", "", 16),
    ("yaml", TOWER, "limit-exceeded", "", 200),
    ("edn", '{:events []\n:a 1 "a" 2}', "duplicate-key", "/a", 2),
    ("edn", "{:events [1\n:b]}", "wrong-type", "/events/1", 2),
    ("edn", "{:events [007]}", "syntax", "", 1),
    ("edn", "{:events [1-2]}", "syntax", "", 1),
    ("edn", "{:events [1)}", "syntax", "", 1),
    ("edn", "{:events []\n:a}", "syntax", "", 2),
    ("edn", "{:events [1\n2", "syntax", "", 2),
    ("edn", "{:events [1/3]}", "wrong-type", "/events/0", 1),
    ("edn", "{:events [0.10000000000000000001M]}", "wrong-type", "/events/0", 1),
    ("edn", "{:events [] :a #{1}}", "wrong-type", "/a", 1),
    ("edn", "{:events [] :a #lab/rig 1}", "wrong-type", "/a", 1),
    ("edn", "{:a " + "9" * 5000 + "}", "limit-exceeded", "", 1),
    ("edn", "[" * 100_000, "limit-exceeded", "", 1),
    ("bson", bson.encode({"events": [], "a": bson.ObjectId(b"x" * 12)}), "wrong-type", "/a", None),
    ("bson", bson.encode({"events": [], "a": [bson.Code("x")]}), "wrong-type", "/a/0", None),
    (
        "bson",
        bson.encode({"events": [], "Q": 1, "a": 2}).replace(b"Q", b"a"),
        "duplicate-key",
        "/a",
        None,
    ),
    ("bson", bson.encode({"events": [1.5]})[:-3], "syntax", "", None),
    ("bson", nested_bson(300), "limit-exceeded", "", None),
    ("bson", nested_bson(12_000), "limit-exceeded", "", None),
]


@pytest.mark.parametrize(
    ("kind", "data", "code", "path", "line"), REFUSED, ids=lambda value: ascii(value)[:30]
)
def test_each_fault_has_one_finding_with_its_place(kind, data, code, path, line):
    assert findings(data, kind) == [(code, path, line)]


def test_the_libraries_neither_log_nor_print(caplog, capfd):
    with caplog.at_level(logging.DEBUG):
        for kind in KINDS:
            pprox.loads(pprox.dumps(UNIT, media_type=media(kind)))
    assert (caplog.records, *capfd.readouterr()) == ([], "", "")


def test_reading_edn_writes_no_file():
    script = """
import sys
from eventspec import pprox
sys.addaudithook(lambda name, args: name == "open" and "w" in str(args[1]) and print(args[0]))
pprox.loads("{:events [1]}")
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, check=True)
    assert done.stdout + done.stderr == b""


def test_a_folder_skips_other_files_but_never_damaged_pprox(tmp_path):
    others = {
        "ci.yml": b"on:\n  events: [push]\njobs:\n  pprox:\n    steps: []\n",
        "hooks.yaml": b"events:\n- push\n",
        "template.yaml": b"a: {{ broken\n",
        "deps.edn": b'{:paths ["src"]}',
        "users.bson": bson.encode({"name": "x"}),
    }
    damaged = {f"cut.{kind}": pprox.dumps(UNIT, media_type=media(kind))[:-20] for kind in KINDS[3:]}
    damaged |= {
        "late.yaml": b"note: " + b"x" * 100_000 + b"\npprox:\n\t- events: [1]\n",
        "lone.yml": b"events: [1, 2",
        "old.yaml": b"pprox:\n- event: [1]\n",
        "empty.pprox.yaml": b"",
    }
    for name, data in (others | damaged).items():
        (tmp_path / name).write_bytes(data)
    report = eventspec.validate(tmp_path)
    assert sorted(report.skipped) == sorted(str(tmp_path / name) for name in others)
    errors = {(f.file, f.code) for f in report.findings if f.severity == "error"}
    codes = dict.fromkeys(damaged, "syntax") | {"old.yaml": "legacy-layout"}
    assert errors == {(str(tmp_path / name), code) for name, code in codes.items()}


@pytest.mark.parametrize("kind", ["yaml", "bson"])
def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, kind):
    pprox.write(UNIT, tmp_path / f"unit.{kind}")
    monkeypatch.setitem(sys.modules, kind, None)
    (finding,) = eventspec.validate(tmp_path).findings
    assert (finding.code, f"'{kind}' extra" in finding.message) == ("unreadable", True)
    with pytest.raises(ImportError, match=f"'{kind}' extra"):
        pprox.read(tmp_path / f"unit.{kind}")


PIECES = [
    *(bytes([byte]) for byte in b"\0\x03\x04\x0b\xff\t\r\n\"'\\[]{}()^#:,-&*!|>?%"),
    *b"&a,*a,<<: ,---\n,...\n,!!int ,1e999,1e999999999M,1/0,#_,#inst ,#:a,\\ud800,\\777".split(
        b","
    ),
]


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), data[other : other + 20]])
        data = data[:at] + piece + data[at + rng.choice([0, 1, len(piece), 8, 9999]) :]
    return data


@pytest.mark.parametrize("kind", KINDS[1:])
def test_damaged_input_ends_in_data_or_an_invalid_data_error(kind):
    rng = random.Random(kind)
    samples = [pprox.dumps(UNIT, media_type=media(kind))]
    if kind == "yaml":
        pprox.write_stream(UNIT, stream := io.BytesIO(), media_type=media(kind))
        samples.append(stream.getvalue())
    deadline = time.monotonic() + float(os.environ.get("EVENTSPEC_FUZZ_SECONDS", 0))
    tried = refused = 0
    while tried < 300 or time.monotonic() < deadline:
        data = mutated(rng.choice(samples), rng)
        tried += 1
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EventspecWarning)
            try:
                pprox.loads(data, media_type=rng.choice([media(kind), None]))
            except InvalidDataError:
                refused += 1
        assert eventspec.validate(data).checked
    assert 0 < refused < tried
