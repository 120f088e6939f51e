"""The ways in which a store can lose readings, and those in which it only seems to."""

import shutil

import pytest

from tests.twin.service.building import SMALL
from tests.twin.service.running import settings
from viptwin import load_site
from viptwin.common.errors import DamagedError
from viptwin.common.progress import unwatched
from viptwin.service.backups.restore import accept_what_is_left
from viptwin.service.imports import load
from viptwin.service.storage import loss_check
from viptwin.service.storage.archive import Archive
from viptwin.service.updating.replay import present_day
from viptwin.service.updating.update import Updater


@pytest.fixture
def archive(site_file, influxdb, bucket):
    site_file.write_text(SMALL.site_file(settings(store_url=influxdb.url, bucket=bucket)))
    with Archive(load_site(site_file)) as opened:
        opened.write(SMALL.days(-3, -2))
        opened.write(SMALL.days(-1, -1))
        yield opened


def test_a_write_that_lands_just_after_a_loss_does_not_cover_it(archive, influxdb, bucket, monkeypatch):
    write = archive.store.write

    def write_after_a_drop(readings):
        influxdb.drop(bucket)
        influxdb.create(bucket)
        write(readings)

    monkeypatch.setattr(archive.store, "write", write_after_a_drop)
    archive.write(SMALL.days(0))
    with pytest.raises(DamagedError, match="Readings are missing"):
        archive.verify()


def test_a_dropped_database_is_a_loss_at_once_and_only_a_restore_makes_it_again(site_file, any_influxdb, bucket):
    site_file.write_text(SMALL.site_file(settings(store_url=any_influxdb.url, bucket=bucket)))
    site = load_site(site_file)
    with Archive(site) as running:
        running.write(SMALL.days(-1, -1))
        any_influxdb.drop(bucket)
        with Archive(site) as started_later:
            for archive in (running, running, started_later):
                with pytest.raises(DamagedError, match="viptwin restore"):
                    archive.verify()
    assert [bucket] not in any_influxdb.ask("SHOW DATABASES")[0].get("values", [])
    accept_what_is_left(site, unwatched)
    with Archive(site) as archive:
        archive.write(SMALL.days(0))
        archive.verify()


def test_a_dropped_retention_policy_is_a_loss_too(archive, influxdb, bucket):
    influxdb.ask(f"DROP RETENTION POLICY autogen ON {bucket}")
    for _ in range(2):
        with pytest.raises(DamagedError, match="viptwin restore"):
            archive.verify()
    accept_what_is_left(archive.site, unwatched)
    archive.write(SMALL.days(0))
    archive.verify()


def test_readings_lost_during_an_update_give_no_report(archive, influxdb, bucket):
    reports = []

    def stages(name, done, total):
        if name == "Summarising days":
            influxdb.ask("DROP MEASUREMENT readings", bucket)

    with pytest.raises(DamagedError):
        Updater(archive, reports.append).update(stages)
    assert not reports


def test_a_crash_before_the_receipt_or_a_second_data_folder_is_no_loss(archive, tmp_path):
    path = archive.site.data_dir / loss_check.FILE_NAME
    earlier = path.read_bytes()
    archive.write(SMALL.days(0))
    path.write_bytes(earlier)
    elsewhere = archive.site.store.model_copy(update={"data_dir": tmp_path / "elsewhere"})
    with Archive(archive.site.model_copy(update={"store": elsewhere})) as other:
        other.write(SMALL.days(-4, -4))
    archive.write(SMALL.days(-5, -5))
    assert archive.loss_check.verify(archive.store).serial == 4


@pytest.mark.parametrize("spoil", [lambda path: path.unlink(), lambda path: path.write_bytes(bytes(99))])
def test_without_a_receipt_the_change_log_shows_a_loss_until_the_store_is_back(site_file, spoil):
    site = load_site(site_file)
    with Archive(site) as archive:
        load(archive, [SMALL.days(0)])
    spoil(site.data_dir / loss_check.FILE_NAME)
    away = shutil.move(site.data_dir / "store.sqlite3", site_file.parent)
    with Archive(site) as archive:
        with pytest.raises(DamagedError, match="is missing"):
            archive.write(SMALL.days(-1, -1))
        shutil.move(away, site.data_dir)
        archive.write(SMALL.days(-1, -1))
        assert archive.loss_check.verify(archive.store).serial == 1


@pytest.mark.parametrize(
    ("with_readings", "present"),
    [
        ([], 0),
        ([98, 99], 99),
        ([98, 99, 830], 99),
        ([99, 465, 466, 830], 99),
        ([830], 830),
        (range(90, 104), 103),
        (range(10, 4000, 30), 3970),
    ],
)
def test_only_stray_days_past_the_horizon_are_left_out(with_readings, present):
    assert present_day(with_readings, horizon=100) == present
