import os
import tarfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None)
settings.register_profile("thorough", max_examples=2000, deadline=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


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
