"""Downloads from a real `viptwin serve`: in a crowd, abandoned, and cut off by a kill."""

import io
import signal
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest

from tests.servers import wait_for
from tests.twin.service.building import SIMULATION, days
from tests.twin.service.running import Running, settings
from viptwin.records.load import load_site
from viptwin.service.storage.archive import Archive
from viptwin.web import downloads
from viptwin.web.downloads import AT_ONCE, MOST_WAITING


def ask(url, query=""):
    """A client that sends its request and reads nothing."""
    connection = socket.create_connection(("127.0.0.1", httpx.URL(url).port))
    connection.sendall(f"GET /api/dataset{query} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return connection


def files_open_in(folder, process):
    targets = []
    for link in Path(f"/proc/{process.pid}/fd").iterdir():
        with suppress(OSError):
            targets.append(link.readlink())
    return [target for target in targets if target.is_relative_to(folder)]


def test_a_crowd_takes_turns_and_nothing_is_left_behind(tmp_path, monkeypatch):
    path, scratch = tmp_path / "site.toml", tmp_path / "tmp"
    path.write_text(SIMULATION.site_file(settings()))
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with Archive(site := load_site(path)) as archive:
        archive.write(days(-30))
    with Running("serve", path, port=site.web.port) as service, httpx.Client(timeout=200, trust_env=False) as client:
        service.wait_until_sound()
        with ThreadPoolExecutor(45) as pool:
            answers = list(pool.map(client.get, [f"{service.url}/api/dataset"] * 45))
        served = [answer for answer in answers if answer.status_code == 200]
        refused = [answer for answer in answers if answer.status_code == 429]
        assert len(served) >= AT_ONCE + MOST_WAITING and refused and len(served) + len(refused) == 45
        assert all(zipfile.ZipFile(io.BytesIO(answer.content)).testzip() is None for answer in served)
        assert refused[0].headers["retry-after"] and "Try again" in refused[0].json()["detail"]

        with ExitStack() as crowd:
            for _ in range(45):
                crowd.enter_context(ask(service.url, "?format=parquet"))
            wait_for(lambda: files_open_in(scratch, service.process))
            assert service.get("/healthz")[0] == 200
        wait_for(lambda: not files_open_in(scratch, service.process))
        empty = client.get(f"{service.url}/api/dataset?end=2001-01-01")
        assert (empty.status_code, empty.headers["viptwin-rows"]) == (200, "0")

        with ExitStack() as crowd:
            for _ in range(10):
                crowd.enter_context(ask(service.url, "?format=parquet"))
            wait_for(lambda: files_open_in(scratch, service.process))
            service.stop(signal.SIGKILL)
    assert list(scratch.iterdir()) == []
    assert "Traceback" not in service.log


@pytest.mark.parametrize("leaves", [True, False])
def test_a_client_that_leaves_or_stalls_gives_up_its_turn(backend, serve, monkeypatch, leaves):
    begun, ended = [], []

    class Endless:
        def __init__(self, selection, go_on):
            self.rows = dict.fromkeys(selection.tables, 1)
            begun.append(self)
            if leaves:
                try:
                    wait_for(go_on)
                finally:
                    self.close()

        def __iter__(self):
            return iter(lambda: bytes(1 << 20), None)

        def close(self):
            ended.append(self)

    monkeypatch.setattr(downloads, "STALL_S", 0.2)
    backend.dataset = Endless
    with ask(serve(backend).url) as connection:
        wait_for(lambda: begun)
        if leaves:
            connection.close()
        wait_for(lambda: ended, timeout_s=20)
