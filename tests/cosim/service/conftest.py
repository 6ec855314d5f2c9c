import shutil

import pytest

from tests.support.service import LAG, LOOP, Server


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory, private_cache):
    options = "--jobs", 2, "--max-upload", 2, "--node", "tcp://127.0.0.1:9", "--name", "lab.test"
    with Server(tmp_path_factory.mktemp("service") / "data", *options) as server:
        yield server


@pytest.fixture
def server(shared_server):
    """It has no runs."""
    yield shared_server
    shared_server.clear()


@pytest.fixture
def loop(write):
    """The usual submission, as files in the test's folder."""
    shutil.copy(LAG.build(), "Lag.fmu")
    return write("s.toml", LOOP)
