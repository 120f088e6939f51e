"""Taking a backup. It is read back in full before it gets its name, and never replaces one that holds more."""

import io
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from viptwin.common.database import Database, disk_errors, sqlite_errors
from viptwin.common.errors import DamagedError, InputError, UnavailableError
from viptwin.common.files import put_in_place, scratch
from viptwin.common.progress import Progress, unwatched
from viptwin.ingest.frames import long_frame
from viptwin.service.backups.backup_file import MANIFEST, SETTINGS, SITE_FILE, BackupFile, Manifest
from viptwin.service.backups.site_files import SiteCopy, copy_site, is_private
from viptwin.service.storage import data_files
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.data_files import DataFile, present_in

SCRATCH_PREFIX = ".viptwin-backup-"


class Saved(NamedTuple):
    manifest: Manifest
    flaws: list[str]  # what is wrong with it, though it holds every reading


def back_up(archive: Archive, out: Path, progress: Progress) -> Saved:
    """The service may be running."""
    if not out.absolute().parent.is_dir():
        raise InputError(f"There is no folder {out.parent}. Create it, or name another file for --out.")
    if out.exists():
        _require_own_backup(out, archive.site.site.id)
    with drafted(archive, copy_site(archive.site), out.absolute().parent, progress) as draft:
        flaws = flaws_of(draft.manifest)
        if out.exists():
            with BackupFile(out) as earlier:
                if lacking := earlier.readings_lacking_in(draft, unwatched):
                    holds = (
                        f"lacks at least {lacking:,} of its readings"
                        if draft.manifest.readings
                        else "holds no readings"
                    )
                    raise InputError(
                        f"{out} was left as it is, for the store {holds}. "
                        "Check [store] in the site file, restore that backup, or name another file for --out."
                    )
                titles, made = earlier.files_lacking_in(draft), earlier.manifest.made
            if titles:
                kept = out.with_stem(f"{out.stem}-{made:%Y%m%dT%H%M%S.%fZ}-kept")
                out.rename(kept)
                flaws.append(f"The earlier backup has more of {' and '.join(titles)}, and is kept as {kept}.")
        put_in_place(draft.path, out)
        return Saved(draft.manifest, flaws)


def flaws_of(manifest: Manifest) -> list[str]:
    return [
        *(f"Only what is left was saved of {name}, which is damaged or was deleted." for name in manifest.damaged),
        *(f"The site file names {path}, which could not be read." for path in manifest.unreadable),
    ]


@contextmanager
def drafted(archive: Archive, site_copy: SiteCopy | None, folder: Path, progress: Progress) -> Iterator[BackupFile]:
    """A verified backup in a scratch folder inside `folder`."""
    with disk_errors(folder), scratch(folder, SCRATCH_PREFIX) as work:
        path = work / "backup.zip"
        archive.keeper()
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as backup:
            _write(archive, site_copy, backup, work, progress)
            if _has_keys(backup, site_copy):
                with suppress(OSError):  # not every file system has permissions
                    path.chmod(0o600)
        archive.verify()  # the store may have been lost while it was read
        with BackupFile(path) as draft:
            if not draft.is_whole(progress):
                raise UnavailableError(f"A backup in {folder} did not read back as it was written. Check that disk.")
            yield draft


def _has_keys(backup: zipfile.ZipFile, site_copy: SiteCopy | None) -> bool:
    is_in_data = any(file.is_private and file.name in backup.namelist() for file in data_files.DATA_FILES)
    return is_in_data or bool(site_copy and any(is_private(contents) for _, contents in site_copy.files.values()))


def _write(
    archive: Archive, site_copy: SiteCopy | None, backup: zipfile.ZipFile, work: Path, progress: Progress
) -> None:
    site = archive.site
    manifest = Manifest(site=site.site.id, made=datetime.now(UTC), readings=0, parts=[])
    # The inbox first: a message that leaves it meanwhile is in the store before that is read.
    for file, database in present_in(site.data_dir):
        _copy(file, database, work / file.name, manifest)
        backup.write(work / file.name, file.name)
    incomplete = {*manifest.damaged, *archive.incomplete_files()}
    manifest.damaged = [file.name for file in data_files.DATA_FILES if file.name in incomplete]

    seen: set[str] = set()
    sensors = archive.store.sensors()
    for readings in archive.store.read(losers=True):
        frame, part = long_frame(readings), f"readings/{len(manifest.parts):06d}.parquet"
        frame.write_parquet(parquet := io.BytesIO())
        backup.writestr(part, parquet.getvalue(), zipfile.ZIP_STORED)
        manifest.parts.append(part)
        manifest.readings += frame.height
        seen.update(readings)
        progress("Saving", len(seen), max(len(seen), len(sensors)))
    if retention_s := archive.store.retention_s():
        manifest.expired_before = datetime.now(UTC) - timedelta(seconds=retention_s)
    if site_copy:
        backup.writestr(SITE_FILE, site_copy.text)
        for number, (key, (name, contents)) in enumerate(site_copy.files.items(), start=1):
            backup.writestr(member := f"files/{number}/{name}", contents)
            manifest.files[member] = key
        manifest.left_out, manifest.unreadable = site_copy.left_out, list(map(str, site_copy.unreadable))
    secrets = {"alerts": {"urls", "buildings"}}
    backup.writestr(SETTINGS, site.model_dump_json(indent=1, exclude_unset=True, exclude=secrets))
    backup.writestr(MANIFEST, manifest.model_dump_json(indent=1))


def _copy(file: DataFile, source: Database, target: Path, manifest: Manifest) -> None:
    """A sound and consistent copy, even while another process writes, or of a damaged file."""
    is_damaged = False
    try:
        with source.reading() as original, sqlite_errors(target), closing(sqlite3.connect(target)) as pages:
            original.backup(pages)
    except DamagedError:
        is_damaged = True
    with Database(target, file.layout) as copy:
        if copy.inspect() or is_damaged:
            copy.mend()
            manifest.damaged.append(file.name)
        if file.growing:
            manifest.entries[file.name] = sum(copy.number(f"SELECT count(*) FROM {table}") for table in file.growing)


def _require_own_backup(path: Path, site_id: str) -> None:
    try:
        with BackupFile(path) as earlier:
            owner = earlier.manifest.site
    except InputError:
        raise InputError(
            f"{path} exists and is no backup that this viptwin reads. Name another file for --out."
        ) from None
    if owner != site_id:
        raise InputError(f"{path} is a backup of site {owner!r}, not {site_id!r}. Name another file for --out.")
