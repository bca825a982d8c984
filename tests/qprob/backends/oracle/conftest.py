import pytest

from qprob.backends.oracle.simulator import OracleSimulator


@pytest.fixture(autouse=True)
def no_remembered_passes():
    OracleSimulator.passes.forget()
    yield
    OracleSimulator.passes.forget()
