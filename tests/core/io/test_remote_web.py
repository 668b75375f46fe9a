"""What is asked of a web server, and what is made of its answers. It is one of our own."""

import re
from types import SimpleNamespace

import pytest

import eventspec
from eventspec import EventspecWarning, InvalidDataError, interop, pprox, software_events
from tests.core.io.serving import serving

fsspec = pytest.importorskip("fsspec")
pytest.importorskip("aiohttp")

TYPE = "application/vnd.meliza-org.pprox+"
UNIT = b'{"pprox": [{"events": [0.25]}]}'
READERS = {
    "read": lambda url: pprox.read(url).pprox[0].events,
    "stream": lambda url: [trial.events for trial in pprox.iter_pprocs(url)][-1],
    "interop": lambda url: interop.read(url).pprox[0].events,
    "cached": lambda url: pprox.read(f"simplecache::{url}").pprox[0].events,
    "OpenFile": lambda url: pprox.read(fsspec.open(url)).pprox[0].events,
}


@pytest.fixture
def site(monkeypatch):
    """`files` has the content by path, or a status. `types` has the Content-Type."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    site = SimpleNamespace(files={}, types={}, asked=[], has_ranges=True)

    def respond(request):
        site.asked.append(request.headers)
        content, status = site.files.get(request.path, 404), 200
        if isinstance(content, int):
            content, status = b"", content
        elif site.has_ranges and request.headers["Range"]:
            first, last = map(int, re.findall(r"\d+", request.headers["Range"]))
            content, status = content[first : last + 1], 206
        request.send_response(status)
        request.send_header("Content-Length", str(len(content)))
        request.send_header("Content-Type", site.types.get(request.path, "text/plain"))
        request.end_headers()
        if request.command == "GET":
            request.wfile.write(content)

    with serving(respond) as site.url:
        yield site


@pytest.fixture
def serve(site, request):
    """A cache outlives a test, and a port may come again, so each test has a path of its own."""

    def serve(content, label="text/plain", suffix=""):
        path = "/" + re.sub(r"\W", "", request.node.name) + suffix
        site.files[path], site.types[path] = content, label
        return site.url + path

    return serve


@pytest.mark.parametrize("reader", READERS)
def test_every_request_asks_for_pprox_and_takes_anything_else(site, serve, reader):
    assert READERS[reader](serve(UNIT, f"{TYPE}json; version=1.1")) == [0.25]
    assert {each["Accept"] for each in site.asked} == {f"{TYPE}json; version=1.0, */*; q=0.5"}


@pytest.mark.parametrize("read", [pprox.read, pprox.iter_pprocs])
def test_the_type_that_the_caller_names_is_the_one_asked_for(site, serve, read):
    list(read(serve(b"pprox: [{events: [0.25]}]"), media_type="application/yaml"))
    assert {each["Accept"].partition(";")[0] for each in site.asked} == {f"{TYPE}yaml"}


@pytest.mark.parametrize("own", [{}, {"accept": "text/plain"}])
def test_a_users_own_headers_are_kept(site, serve, monkeypatch, own):
    monkeypatch.setitem(fsspec.config.conf, "http", {"headers": {"X-Lab": "7", **own}})
    pprox.read(serve(UNIT))
    seen = {(each["X-Lab"], "pprox" in str(each.get_all("Accept"))) for each in site.asked}
    assert seen == {("7", not own)}


@pytest.mark.parametrize("reader", READERS)
def test_a_version_that_is_not_known_is_refused(serve, reader):
    url = serve(UNIT, f'{TYPE}json; version="2.0"')
    with pytest.raises(InvalidDataError, match=r"media type's version '2\.0'"):
        READERS[reader](url)
    assert [each.code for each in eventspec.validate(url).findings] == ["unsupported-version"]


def test_a_later_version_is_named_even_if_nothing_in_it_looks_like_pprox(serve):
    report = eventspec.validate(serve(b'{"trials": []}', f"{TYPE}json; version=2.0"))
    assert [each.code for each in report.findings] == ["unsupported-version"]


def test_the_servers_serialization_and_charset_are_heeded(serve):
    content = "{site: Łódź, pprox: [{events: [0.25]}]}".encode("iso-8859-2")
    url = serve(content, f"{TYPE}yaml; charset=iso-8859-2")
    assert (pprox.read(url).site, eventspec.validate(url).ok) == ("Łódź", True)


@pytest.mark.parametrize("label", ["application/json; version=7", f"{TYPE}json; charset=binary"])
def test_a_loose_label_leaves_it_to_the_content(serve, label):
    assert len(pprox.read(serve(b'{"events": [1]}\n{"events": [2]}\n', label)).pprox) == 2


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # fsspec leaves its cache's file open.
@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_log_is_read_through_a_block_cache(site, serve, has_ranges):
    site.has_ranges = has_ranges
    line = b'{"name": "Lick", "timestamp": 1, "data": "%b"}\n' % (b"x" * 2**16)
    url = f"blockcache::{serve(line * 100, suffix='.json')}"
    assert [len(software_events.read(url)) for _ in ("fetched", "cached")] == [100, 100]


@pytest.fixture
def study(site):
    site.files = {
        "/events.json": b'{"eye": {"Description": "Of no dataset."}}',
        "/study/dataset_description.json": b"{}",
        "/study/task-go_events.json": b'{"side": {"Description": "Far."}, "rt": {"Units": "s"}}',
        "/study/task-stop_events.json": b'{"cue": {"Description": "Of another task."}}',
        "/study/pilot/task-go_run-1_events.json": b'{"side": {"Description": "Near."}}',
        "/study/pilot/eeg/task-go_run-1_events.tsv": b"onset\tduration\tside\n1.5\t0\tL\n",
    }
    return "/study/pilot/eeg/task-go_run-1_events.tsv"


def test_a_bids_file_on_the_web_inherits_as_a_local_one_does(site, study, tmp_path):
    for name, content in site.files.items():
        (path := tmp_path / name[1:]).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    local, remote = (interop.read(f"{place}{study}") for place in (tmp_path, site.url))
    entries = {"side": {"Description": "Near."}, "rt": {"Units": "s"}}
    assert remote.eventspec["metadata"] == local.eventspec["metadata"] == {"bids_sidecar": entries}


def test_a_sidecar_that_is_forbidden_is_a_warning_and_a_failed_server_an_error(site, study):
    site.files["/study/task-go_events.json"] = 403
    with pytest.warns(EventspecWarning, match="no sidecar is inherited from there"):
        interop.read(site.url + study)
    site.files["/study/task-go_events.json"] = 503
    with pytest.raises(OSError, match="503"):
        interop.read(site.url + study)
