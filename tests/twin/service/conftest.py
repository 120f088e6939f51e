import pytest

from tests.twin.alerts.receivers import Webhook
from tests.twin.service.building import SMALL
from tests.twin.service.wall import Wall


@pytest.fixture
def site_file(tmp_path):
    """The small building with SQLite and the embedded broker, on free ports."""
    path = tmp_path / "site.toml"
    path.write_text(SMALL.site_file("[mqtt]\nport = 0\n[web]\nport = 0\n"))
    return path


@pytest.fixture
def wall(tmp_path, mosquitto, monkeypatch):
    monkeypatch.delenv("VIPTWIN_ALERT_URLS", raising=False)
    with Webhook() as webhook:
        yield Wall(tmp_path, mosquitto, webhook)
