import pytest

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.solve import prepare


@pytest.fixture(scope="session", autouse=True)
def compiled_engine():
    """So that no test, and no process that a test starts, waits for the compiler."""
    prepare(SolverOptions())
