import pytest

from qprob.backends.oracle import cache


@pytest.fixture(autouse=True)
def no_remembered_passes():
    cache.forget()
    yield
    cache.forget()
