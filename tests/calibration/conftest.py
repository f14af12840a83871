import pytest

from flexgym_train.calibrating.simulated import simulate


@pytest.fixture(scope="session")
def market():
    return simulate(days=20)
