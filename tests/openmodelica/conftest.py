import pytest

from tests.support.openmodelica import CACHE, users_variables


@pytest.fixture
def with_omc(monkeypatch):
    """omc is on PATH, and the FMUs that it builds are kept for the next run of the tests."""
    for name, value in users_variables().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("COSIM_CACHE", str(CACHE / "cache"))
