import io
import os
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from hypothesis import strategies as st

from eventspec.cli import main

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None)
settings.register_profile("thorough", max_examples=2000, deadline=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session", autouse=True)
def same_examples_in_any_order():
    """Hypothesis also draws the literals of whichever modules have been imported so far."""
    providers = sys.modules.get("hypothesis.internal.conjecture.providers")
    with pytest.MonkeyPatch.context() as patch:
        if hasattr(providers, "_get_local_constants"):
            patch.setattr(providers, "_get_local_constants", lambda: providers._local_constants)
        yield


@pytest.fixture(scope="module", autouse=True)
def modest_recordings(request):
    """A quick run leaves thousands of generated events to the tests of the strategies."""
    lengths = sys.modules.get("eventspec.strategies.lengths")
    is_quick = os.environ.get("HYPOTHESIS_PROFILE", "seeded") == "seeded"
    with pytest.MonkeyPatch.context() as patch:
        if (
            lengths
            and is_quick
            and request.path.parent.name not in ("strategies", "testing", "cli")
        ):
            patch.setattr(lengths, "_CEILINGS", st.sampled_from([10, 10, 10, 100]))
        yield


@pytest.fixture(scope="session")
def corpus():
    """The folder of real public files, which is kept outside this repository."""
    shared = os.environ.get("EVENTSPEC_SHARED")
    if not shared:
        pytest.skip("EVENTSPEC_SHARED is not set")
    return Path(shared).resolve() / "corpus"


@pytest.fixture(scope="session")
def written_by_pandas(corpus, tmp_path_factory):
    """Tables that several generations of pandas wrote, in one folder a version."""
    folder = tmp_path_factory.mktemp("written-by-pandas")
    with tarfile.open(corpus / "iguazu" / "written-by-pandas.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process, and return its status and output."""

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "argv", ["eventspec", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        monkeypatch.setattr(sys, "path", list(sys.path))
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
