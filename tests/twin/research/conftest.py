import pytest

from tests.twin.cli.commands import run


@pytest.fixture
def viptwin():
    return run
