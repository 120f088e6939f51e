import pytest
from click.testing import CliRunner

from tests.twin.export.building import SITE, readings
from viptwin.cli import cli
from viptwin.records.load import load_site
from viptwin.service.imports import load
from viptwin.service.storage.archive import Archive


@pytest.fixture(scope="session")
def run():
    def run(*arguments):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.fixture(scope="session")
def site_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "site.toml"
    path.write_text(SITE, encoding="utf-8")
    with Archive(load_site(path)) as archive:
        load(archive, readings())
    return path


@pytest.fixture
def export(run, site_file, tmp_path_factory):
    def export(*options):
        folder = tmp_path_factory.mktemp("out") / "dataset"
        assert run("export", site_file, "--out", folder, *options) == f"{folder / 'datapackage.json'}\n"
        return folder

    return export
