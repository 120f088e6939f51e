"""A backup, put into a site's store and data folder, or into an empty folder. Nothing that is there is lost."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import gettempdir
from typing import NamedTuple

from viptwin.common.database import Database, disk_errors
from viptwin.common.errors import InputError
from viptwin.common.files import scratch, sweep
from viptwin.common.progress import Progress
from viptwin.ingest.frames import from_long_frame
from viptwin.records import earlier, journal
from viptwin.service.backups.backup_file import SITE_FILE, BackupFile, Manifest
from viptwin.service.backups.site_files import unpack_site
from viptwin.service.backups.take import drafted
from viptwin.service.imports import PartlyRejectedError, load
from viptwin.service.storage import data_files
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.data_files import Mark, lacks_rows
from viptwin.service.storage.locks import lock
from viptwin.service.storage.loss_check import holds, when
from viptwin.service.updating.update import Updater
from viptwin.site.load import OVERRIDES, load_site_file
from viptwin.site.model import Site
from viptwin.site.services import StoreSettings

SCRATCH_PREFIX = "viptwin-restore-"

log = logging.getLogger(__name__)


class Restored(NamedTuple):
    manifest: Manifest
    readings: int


def restore(site: Site, path: Path, progress: Progress, accept_loss: bool = False) -> Restored:
    """The whole backup is checked before anything is written. Only `accept_loss` passes over damaged readings."""
    temporary = Path(gettempdir())
    with BackupFile(path) as backup, ExitStack() as opened:
        manifest = backup.manifest
        if manifest.site != site.site.id:
            raise InputError(
                f"{path} is a backup of site {manifest.site!r}, not {site.site.id!r}. Name that site's file."
            )
        if (unreadable := backup.unreadable_readings(progress)) and not accept_loss:
            raise InputError(
                f"{path} is damaged: {unreadable:,} of its {manifest.readings:,} readings cannot be read. "
                "Nothing was restored. Take another backup, or add --accept-loss to restore the rest."
            )
        with disk_errors(temporary):
            unpacked = opened.enter_context(scratch(temporary, SCRATCH_PREFIX))
            _unpack(backup, unpacked)

        rejected = None
        with _recovering(site, progress) as archive:
            for file, saved in data_files.present_in(unpacked):
                with (
                    Database(site.data_dir / file.name, file.layout) as own,
                    saved.using() as source,
                    own.writing() as target,
                ):
                    data_files.keep_private(own.path)
                    file.join(source, target)
                    target.execute(f"PRAGMA user_version = {file.layout.version}")  # the rows may be of that format
            if not backup.has(journal.FILE_NAME):
                archive.journal.mark(earlier.DUE)
            try:
                load(archive, map(from_long_frame, backup.frames(progress)))
            except PartlyRejectedError as error:
                rejected = error
        if rejected:
            raise rejected
    return Restored(manifest, manifest.readings - unreadable)


def restore_into(folder: Path, path: Path, progress: Progress, accept_loss: bool = False) -> Restored:
    """The whole site from the backup alone. It is built aside, so that a restore that fails leaves the folder empty."""
    with BackupFile(path) as backup, disk_errors(folder), ExitStack() as undo:
        _require_empty(folder, path)
        if not folder.exists():
            folder.mkdir(parents=True)
            undo.callback(_remove_if_empty, folder)
        with scratch(folder, f".{SCRATCH_PREFIX}") as work:
            (draft := work / "site").mkdir()
            notes = unpack_site(backup, draft)
            try:
                site = load_site_file(draft / SITE_FILE, bare=True)  # the environment leads to the original's data
            except InputError as error:
                raise InputError(
                    f"Nothing was restored, for the site file in {path} cannot be used. Unzip and correct it, and run "
                    f"`viptwin restore SITE.toml {path}`.\n{str(error).replace(f'{draft.absolute()}/', '')}"
                ) from None
            restored = restore(site, path, progress, accept_loss)
            for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == SITE_FILE):
                entry.rename(folder / entry.name)
    if site.mqtt.url or site.brokers:
        notes.append("It uses the original's broker and client id, so do not serve both.")
    if names := [name for name, (table, _) in OVERRIDES.items() if table == "store" and os.environ.get(name)]:
        notes.append(f"Unset {' and '.join(names)} before you use it: the environment overrules its own store.")
    for note in notes:
        log.warning("%s", note)
    return restored


def _require_empty(folder: Path, backup: Path) -> None:
    """A new disk has lost+found, and the backup may have been fetched to there."""
    sweep(folder, f".{SCRATCH_PREFIX}")
    if folder.exists() and (
        not folder.is_dir()
        or any(entry.name != "lost+found" and entry.resolve() != backup.resolve() for entry in folder.iterdir())
    ):
        raise InputError(
            f"{folder} is not an empty folder. Name a new one for --into, "
            f"or add to a site that is there with `viptwin restore SITE.toml {backup}`."
        )


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def working_copy(archive: Archive, progress: Progress) -> Iterator[Archive]:
    """The site in a temporary folder, where its twin can be brought up to date though its own takes no writes."""
    archive.require_whole_journal()
    temporary = Path(gettempdir())
    with ExitStack() as opened:
        with disk_errors(temporary):
            work = opened.enter_context(scratch(temporary, SCRATCH_PREFIX))
        site = archive.site.model_copy(update={"store": StoreSettings(data_dir=work / "data")})
        with drafted(archive, None, work, progress) as draft:
            restore(site, draft.path, progress)
        yield opened.enter_context(Archive(site))


def accept_what_is_left(site: Site, progress: Progress) -> None:
    """Go on with the store and the data folder as they are."""
    with _recovering(site, progress):
        pass


@contextmanager
def _recovering(site: Site, progress: Progress) -> Iterator[Archive]:
    """Mend what is damaged, let the caller add to it, and rebuild the rest. Cut short, it leaves the site unfit."""
    with lock(site.data_dir, "serve", timeout_s=1) as had:
        if not had:
            raise InputError(f"viptwin is serving from {site.data_dir}. Stop it, restore, and start it again.")
        with Archive(site) as archive:
            newest, marks = archive.loss_check.current().newest, archive.inventory.holdings().files
            with archive.restoring():
                if archive.journal.database.inspect():  # by the archive, which has it open
                    data_files.mend(archive.journal.database)
                data_files.mend_all(site.data_dir)
                archive.change_log.journal_lines = 0
                archive.inventory.forget_files()
                yield archive
                with lock(site.data_dir, "update"):
                    Updater(archive).update(progress, rebuild=True)
            data_files.accept_damage(site.data_dir)
            for title in _still_missing(site.data_dir, marks):
                log.warning("The latest entries that the site once had in %s are gone.", title)
            if newest and not holds(archive.store, newest):
                left = archive.change_log.newest()
                log.warning(
                    "The store once had readings up to %s, and now has %s. If the loggers still have those that "
                    "are missing, `viptwin import` takes their files.",
                    when(newest),
                    f"them up to {when(left)}" if left else "none",
                )


def _still_missing(data_dir: Path, marks: dict[str, Mark]) -> Iterator[str]:
    for file in data_files.DATA_FILES:
        if (mark := marks.get(file.name)) and mark.latest:
            with Database(data_dir / file.name, file.layout) as database:
                if lacks_rows(database, mark):
                    yield file.title


def _unpack(backup: BackupFile, folder: Path) -> None:
    """The data files, as far as they can be read. Damage to one of them must not cost the readings."""
    damaged = set(backup.manifest.damaged)
    for file in data_files.DATA_FILES:
        if backup.is_sound(file.name):
            backup.unpack(file.name, folder)
        elif backup.has(file.name):
            damaged.add(file.name)
    for file, database in data_files.present_in(folder):  # opening one refuses a newer format
        if database.inspect():
            database.mend()
            damaged.add(file.name)
    for name in sorted(damaged):
        log.warning("Some or all of %s is damaged or missing in %s. An earlier backup may have it.", name, backup.path)
