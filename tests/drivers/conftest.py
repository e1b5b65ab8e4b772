import pytest

from tests.drivers.script import Script


@pytest.fixture
def script():
    """Fails the test if any command differs from the script, or if part of the script is left over."""
    script = Script()
    yield script
    assert script.unsent == []
