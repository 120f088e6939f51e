from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient

from tests.twin.web.browser import DESKTOP, chromium
from tests.twin.web.fakes import FakeBackend, small_building
from viptwin.web.access import READ_TOKEN_VARIABLE, TOKEN_VARIABLE
from viptwin.web.app import create_app
from viptwin.web.server import WebServer


@pytest.fixture(autouse=True)
def _no_token(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.delenv(READ_TOKEN_VARIABLE, raising=False)


@pytest.fixture
def backend():
    return FakeBackend(*small_building())


@pytest.fixture
def client(backend):
    return TestClient(create_app(backend), base_url="http://localhost:8730")


@pytest.fixture
def serve():
    """Starts a real server for a backend, and stops it after the test."""
    with ExitStack() as servers:

        def start(backend, port=0, **options):
            server = WebServer(backend, "127.0.0.1", port, **options)
            servers.callback(server.stop)
            server.start()
            return server

        yield start


# Playwright keeps an event loop running in this thread, which other modules' tests must not inherit.
@pytest.fixture(scope="module")
def _context():
    """One process and one context for a module's tests save a third of each page's loading."""
    with chromium("--single-process") as browser:
        context = browser.new_context(viewport=DESKTOP, timezone_id="Europe/Zurich")
        context.set_default_timeout(60_000)
        yield context


@pytest.fixture
def page(_context):
    """Fails its test on a script error, a dialog, or a breach of the content policy, such as asking another host."""
    faults, page = [], _context.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
    yield page
    _context.set_offline(False)
    if page.url.startswith("http"):
        page.evaluate("localStorage.clear()")
    for opened in _context.pages:
        opened.close()
    assert faults == []
