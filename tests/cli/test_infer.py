import ast
import itertools
import json
import runpy
import subprocess
import sys
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventspec
from eventspec.schema.inference import source_of
from eventspec.schema.survey import Survey
from tests.support import ROOT, SAMPLES, as_lines

HOSTILE_NAMES = [
    *("class", "None", "match", "_private", "__init__", "model_config", "model_fields", "Config"),
    *("read", "write", "copy", "json", "schema", "self", "mro", "register", "l", "root"),
    *("list", "int", "str", "Any", "Field", "BaseModel", "SoftwareEvent", "Session", "Task"),
    *(
        "a b",
        "a-b",
        "a_b",
        "a.b",
        "A",
        "AData",
        "2p",
        "$type",
        " ",
        "größe",
        "ﬁ",
        "fi",
        "事件",
        "ß",
    ),
    *("x" * 60, "x" * 61, 'say "hi"', "it's", "back\\", "new\nline", "\u202e", "\0", "{x}", "ÿ"),
    "",
    '"); raise SystemExit; ("',
    '"""\nraise SystemExit\n"""',
]


def log(folder, name, *payloads):
    folder.mkdir(parents=True, exist_ok=True)
    file = f"{name}.json" if name.isalnum() else f"log{len(list(folder.iterdir()))}.json"
    rows = [{"name": name, "timestamp": at, "data": data} for at, data in enumerate(payloads)]
    (folder / file).write_bytes(as_lines(*rows))


def inferred(*folders):
    survey = Survey()
    for folder in folders:
        survey.add_session(folder)
    return source_of(survey, "Task")


def task_of(source, tmp_path):
    (tmp_path / "task.py").write_text(source, "utf-8")
    return runpy.run_path(str(tmp_path / "task.py"))["Task"]


def faults(folder, task):
    findings = eventspec.validate(folder, model=task).findings
    return [(f.code, f.path) for f in findings if f.code != "file-name"]


def test_the_sample_rig_becomes_a_short_module(cli):
    assert cli("infer", SAMPLES / "SoftwareEvents", "--name", "Rig").out.partition('"""\n\n')[
        2
    ] == (
        "from eventspec import SoftwareEvent\n"
        "from eventspec.software_events import Session\n"
        "from pydantic import BaseModel\n\n\n"
        "class RewardData(BaseModel, strict=True):\n"
        "    microlitres: float\n"
        "    side: str\n\n\n"
        "class TrialData(BaseModel, strict=True):\n"
        "    number: int\n"
        "    side: str\n\n\n"
        "class Rig(Session):\n"
        "    Lick: list[SoftwareEvent[str]]\n"
        "    Reward: list[SoftwareEvent[RewardData]]\n"
        "    Trial: list[SoftwareEvent[TrialData]]\n"
    )


@pytest.mark.parametrize(
    ("values", "annotation"),
    [
        ([1, 2], "int"),
        ([1, 2.5], "float"),
        ([1, "NaN"], "float"),
        (["NaN", "mint"], "str"),
        ([2**60 + 1, 0.5], "int | float"),
        ([True, 1, None], "bool | int | None"),
        ([None], "Any"),
        ([[], []], "list[Any]"),
        ([[], [[1]], "a"], "str | list[list[int]]"),
        ([{}], "dict[str, Any]"),
        ([{"0": 1.5}, {"1": 2}], "dict[str, float]"),
        ([{"2026-03-02T09:30": "a"}], "dict[str, str]"),
        ([{f"mouse{n}": n} for n in range(30)], "dict[str, int]"),
        ([{f"k{n}": n or None for n in range(250, -1, -1)}], "dict[str, int | None]"),
    ],
)
def test_a_field_gets_the_narrowest_plain_type_of_its_values(tmp_path, values, annotation):
    log(tmp_path / "logs", "A", *({"x": value} for value in values))
    source = inferred(tmp_path / "logs")
    assert f"    x: {annotation}\n" in source
    assert faults(tmp_path / "logs", task_of(source, tmp_path)) == []


def test_what_is_sometimes_absent_is_optional(tmp_path):
    log(tmp_path / "monday", "Site", {"length": 1}, {"length": 2, "odor": "mint"})
    log(tmp_path / "monday", "Note", None)
    log(tmp_path / "tuesday" / "behavior", "Site")
    source = inferred(tmp_path / "monday", tmp_path / "tuesday")
    assert "    length: int\n    odor: str | None = None\n" in source
    assert source.endswith(
        "    Note: list[SoftwareEvent[None]] = Field(default=[])\n"
        "    Site: list[SoftwareEvent[SiteData]]\n"
    )
    assert task_of(source, tmp_path).read(tmp_path / "tuesday").Site == []


def test_greek_letters_are_spelt_out(tmp_path):
    log(tmp_path, "A", {"volume_µl": 1, "Δt": 2, "t": 3})
    names = [line.split(":")[0].strip() for line in inferred(tmp_path).splitlines()]
    assert {"volume_mu_l", "delta_t", "t"} <= set(names)


def test_equal_records_share_a_class(tmp_path):
    log(tmp_path, "Move", {"start": {"x": 1.0}, "end": {"x": 2.0}, "path": [{"x": 1.5}]})
    assert inferred(tmp_path).count("    x: float") == 1


def test_the_contract_notices_what_the_logs_never_had(tmp_path):
    log(tmp_path / "logs", "Site", {"length": 2.5})
    task = task_of(inferred(tmp_path / "logs"), tmp_path)
    log(tmp_path / "logs", "Site", {"length": "3"}, {"length": 3, "lenght": 4})
    assert faults(tmp_path / "logs", task) == [
        ("wrong-type", "/data/length"),
        ("unknown-field", "/data/lenght"),
    ]


@pytest.fixture
def hostile(tmp_path):
    record = {name: {name: 1, "n": [at]} for at, name in enumerate(HOSTILE_NAMES)}
    for name in HOSTILE_NAMES:
        log(tmp_path / "one", name, {name: 1.5})
    deep = json.loads("[" * 150 + "]" * 150)
    for folder in ("one", "two"):
        log(tmp_path / folder, "Record", record, record | {"deep": deep, "empty": {"": 1}})
    log(tmp_path / "two", "Empty")
    return tmp_path / "one", tmp_path / "two"


def test_names_reach_the_code_only_as_identifiers_and_aliases(tmp_path, hostile):
    source = inferred(*hostile)
    nodes = list(ast.walk(ast.parse(source)))
    assert {node.func.id for node in nodes if isinstance(node, ast.Call)} == {"Field"}
    assert not any(isinstance(node, ast.Raise) for node in nodes)
    assert all(line.isprintable() for line in source.split("\n"))
    task = task_of(source, tmp_path)
    assert faults(hostile[0], task) == faults(hostile[1], task) == []
    dumped = task.read(hostile[0]).model_dump()
    assert all(dumped[name][0]["data"] == {name: 1.5} for name in HOSTILE_NAMES)


@pytest.mark.parametrize(
    "tool",
    [
        ["ruff", "check", "--isolated"],
        ["ruff", "check", "--isolated", "--select=A,B,C4,E4,E7,E9,F,I,PIE,RUF,SIM,UP,W"],
        ["mypy", "--strict", "--config-file="],
    ],
    ids=["ruff", "more ruff", "mypy"],
)
def test_the_code_passes_ruff_and_strict_mypy(tmp_path, hostile, tool):
    pytest.importorskip(tool[0])
    (tmp_path / "hostile.py").write_text(inferred(*hostile), "utf-8")
    (tmp_path / "rig.py").write_text(inferred(SAMPLES / "SoftwareEvents"), "utf-8")
    command = [sys.executable, "-m", *tool, *tmp_path.glob("*.py")]
    # mypy has its cache in the checkout. There, ruff would sort eventspec as the lab's own code.
    where = ROOT if tool[0] == "mypy" else tmp_path
    done = subprocess.run(command, cwd=where, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


names = st.sampled_from(HOSTILE_NAMES) | st.sampled_from(["a", "b", "0"]) | st.text(max_size=3)
scalars = st.sampled_from([None, True, 0, 3, 2**70, 0.5, 1.0, "", "3", "NaN", "-Infinity"])
payloads = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=12,
)


def without_nulls(value):
    """Return a payload but for what a typed model may change: absent to null, and NaN's quotes."""
    if isinstance(value, dict):
        return {key: without_nulls(item) for key, item in value.items() if item is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


def test_the_class_accepts_its_logs_and_loses_nothing_of_them(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    @settings(max_examples=settings().max_examples // 2)
    @given(
        st.dictionaries(names, st.lists(payloads, min_size=1, max_size=4), min_size=1, max_size=2)
    )
    def check(streams):
        folder = next(folders)
        for name, values in streams.items():
            log(folder, name, *values)
        task = task_of(inferred(folder), tmp_path)
        assert faults(folder, task) == []
        dumped = json.loads(task.read(folder).model_dump_json())
        read = {name: [event["data"] for event in events] for name, events in dumped.items()}
        assert without_nulls(read) == without_nulls(streams)

    check()


@pytest.mark.filterwarnings("ignore:.*truncated-line")
def test_real_logs_are_accepted(corpus, tmp_path):
    task = task_of(inferred(corpus / "software_events"), tmp_path)
    assert task.read(corpus / "software_events").EyeCamera


def test_memory_does_not_grow_with_the_logs(tmp_path):
    def peak(count):
        log(tmp_path, "A", *({f"id{n}": "x" * 100} for n in range(count)))
        tracemalloc.start()
        try:
            inferred(tmp_path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(24_000) < 1.5 * peak(6_000)


def test_a_file_with_edits_is_replaced_only_by_force(cli, tmp_path):
    arguments = ["infer", SAMPLES / "SoftwareEvents", "--out", tmp_path / "task.py"]
    assert "3 streams, from 53 events in 1 session" in cli(*arguments).out
    assert cli(*arguments).status == 0
    (tmp_path / "task.py").write_text("# Mine.")
    assert (cli(*arguments).status, (tmp_path / "task.py").read_text()) == (2, "# Mine.")
    assert cli(*arguments, "--force").status == 0


def test_faulty_logs_are_all_reported_and_nothing_is_written(cli, tmp_path):
    for name in "AB":
        (tmp_path / f"{name}.json").write_bytes(as_lines({"name": name, "timestamp": "soon"}))
    result = cli("infer", tmp_path, "--out", tmp_path / "task.py")
    assert (result.status, result.err.count("wrong-type")) == (1, 2)
    assert not (tmp_path / "task.py").exists()


def test_a_log_that_a_crash_cut_off_is_used_with_a_warning(cli, tmp_path):
    (tmp_path / "A.json").write_bytes(as_lines({"name": "A", "data": 1}, b'{"name": "A", "da'))
    result = cli("infer", tmp_path)
    assert ("SoftwareEvent[int]" in result.out, "truncated" in result.err) == (True, True)
    assert "returned" not in result.err


def test_a_folder_of_several_sessions_is_pointed_out(cli, tmp_path):
    for day in ("monday", "tuesday"):
        log(tmp_path / day, "A", 1)
    result = cli("infer", tmp_path)
    assert (result.status, "each session's own folder" in result.err) == (2, True)


def test_another_file_with_the_name_of_a_stream_is_pointed_out(cli, tmp_path):
    log(tmp_path / "events", "Block", 1)
    for name in ("Block", "rig"):
        (tmp_path / f"{name}.json").write_text(json.dumps({"trials": 20}, indent=2))
    result = cli("infer", tmp_path)
    assert (result.status, "Block.json is no log" in result.err) == (0, True)
    assert "rig.json" not in result.err


def test_the_parts_of_one_session_are_pointed_out(cli, tmp_path):
    log(tmp_path / "a", "A", 1)
    log(tmp_path / "b", "B", 1)
    assert "the folder above" in cli("infer", tmp_path / "a", tmp_path / "b").err


@pytest.mark.parametrize("name", ["my task", "class", "Field", "1st", ""])
def test_a_name_that_no_class_can_have_is_refused(cli, name):
    assert cli("infer", SAMPLES / "SoftwareEvents", "--name", name).status == 2


def test_a_folder_without_logs_is_refused(cli, tmp_path):
    assert "no logs" in cli("infer", tmp_path).err
    assert "No such file" in cli("infer", tmp_path / "absent").err


def test_events_that_each_have_their_own_name_are_refused(cli, tmp_path):
    (tmp_path / "A.json").write_bytes(as_lines(*({"name": f"A{n}"} for n in range(1001))))
    assert "over 1,000 names" in cli("infer", tmp_path).err


@pytest.mark.parametrize(
    ("usual", "odd", "warning"),
    [
        (3, "3 ul", "/data: this is text in 1 of 20 values, but mostly a number"),
        ({"ul": 3.5}, {"ul": True}, "/data/ul: this is true or false in 1 of 20"),
        (["a"], [["a"]], "/data/*: this is an array in 1 of 20"),
        ({"1": 3}, {"2": "3"}, "/data/*: this is text in 1 of 20"),
        ({"length": 3}, {"lenght": 3}, "/data/lenght: this key, in 1 of 20 objects, may be a"),
    ],
)
def test_what_looks_like_a_fault_is_pointed_out_with_its_line(cli, tmp_path, usual, odd, warning):
    log(tmp_path, "Water", *[usual] * 3, odd, *[usual] * 16)
    result = cli("infer", tmp_path)
    assert (result.status, result.err.count("warning:")) == (0, 1)
    assert f"Water.json:4: {warning}" in result.err


@pytest.mark.parametrize(
    "payloads",
    [
        [*[3] * 20, None, 2.5, "NaN"],
        [3, "left"] * 10,
        [{"port1": 1}, {"port2": 1}],
        [{"lick": 1, "licks": 2}, {"lick": 1, "licks": 2}, {"other": 1}],
    ],
)
def test_ordinary_variety_gets_no_warning(cli, tmp_path, payloads):
    log(tmp_path, "Water", *payloads)
    assert cli("infer", tmp_path).err == ""


def test_a_stream_that_one_session_misspells_is_pointed_out(cli, tmp_path):
    for day, name in [("a", "Licks"), ("b", "Lick"), ("c", "Lick")]:
        log(tmp_path / day, name, True)
    (warning,) = cli("infer", *sorted(tmp_path.iterdir())).err.splitlines()
    assert "Licks.json: the stream 'Licks', in 1 of 3 sessions" in warning
    assert "misspelling of 'Lick'" in warning
