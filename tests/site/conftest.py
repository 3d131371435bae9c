import pytest

from tools import BUILD
from tools.browser import chromium, serve


@pytest.fixture(scope="session")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="session")
def site():
    """The address of the built site."""
    with serve(BUILD / "html") as address:
        yield address
