import pytest

from tests.twin.records.hall import SITE, logged
from viptwin import load_site
from viptwin.service.imports import load
from viptwin.service.storage.archive import Archive


@pytest.fixture
def site_file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(SITE)
    return path


@pytest.fixture
def archive(site_file):
    with Archive(load_site(site_file)) as opened:
        yield opened


@pytest.fixture
def hall(archive):
    """With its readings, and up to date."""
    load(archive, [logged()])
    return archive
