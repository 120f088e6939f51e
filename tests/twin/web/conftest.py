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
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """Fails its test on a script error, a dialog, a breach of the content policy or a request to another host."""
    faults = []
    with browser.new_context(viewport=DESKTOP, timezone_id="Europe/Zurich") as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        page.on("request", lambda request: "http://127.0.0.1:" in request.url or faults.append(request.url))
        yield page
    assert faults == []
