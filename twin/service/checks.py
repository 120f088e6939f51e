"""What `viptwin check` says of the data folder and the backups."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from viptwin.common.database import Database, require_room
from viptwin.common.errors import DamagedError, InputError, UnavailableError
from viptwin.common.progress import unwatched
from viptwin.common.verdict import Verdict
from viptwin.service.backups.backup_file import SITE_FILE, BackupFile
from viptwin.service.backups.rotation import backup_folder, backups_in, disk_risks, nearest, refuse_kept
from viptwin.service.backups.take import flaws_of
from viptwin.service.storage import change_log, data_files
from viptwin.service.storage.archive import Archive
from viptwin.service.storage.loss_check import read_receipt
from viptwin.site.model import Site

_TAKE_ONE = "Start the service, or run `viptwin backup`."


def check_data_folder(site: Site) -> Verdict:
    data_dir = site.data_dir
    if not data_dir.is_dir():
        require_room(nearest(data_dir))
        return Verdict(f"{data_dir} is not there yet, and can be made.")
    faults = [database.inspect() for _, database in data_files.present_in(data_dir)]
    if (data_dir / change_log.FILE_NAME).exists():
        with Database(data_dir / change_log.FILE_NAME, change_log.LAYOUT) as database:
            if database.inspect():
                faults.append(f"{database.path} is damaged. It holds nothing of its own, and `serve` rebuilds it.")
    try:
        read_receipt(data_dir)
    except DamagedError as error:
        faults.append(str(error))
    if any(faults):
        raise DamagedError("\n".join(filter(None, faults)))
    with Archive(site) as archive:
        archive.require_whole_folder()
    require_room(data_dir)
    return Verdict(f"{data_dir} can be written. Apart from the store, which is next, every page of its files is sound.")


def check_backups(site: Site) -> Verdict:
    folder = backup_folder(site)
    if nearest(folder.parent) != folder.parent != site.data_dir:
        raise InputError(f"There is no folder {folder.parent}. Mount or create it, or change `folder` under [backup].")
    require_room(nearest(folder))
    found, risks, has_readings = backups_in(site, folder), disk_risks(site, folder), _has_readings(site)
    refuse_kept(found)
    if not found:
        if has_readings:
            risks.append(f"The readings are in no backup. {_TAKE_ONE}")
        return Verdict(f"none yet in {folder}.", risks)
    with BackupFile(found[-1].path) as latest:
        manifest = latest.manifest
        if not latest.is_whole(unwatched):
            raise DamagedError(f"The latest backup, {latest.path}, is damaged. Check that disk.")
        readings = f"{manifest.readings:,} reading{'s' * (manifest.readings != 1)}"
        if manifest.readings and has_readings is False:  # a data folder that is lost with its store leaves no trace
            raise DamagedError(
                f"The store is empty, but {latest.path} has {readings}. "
                "Stop the service, and run `viptwin restore` with that backup."
            )
        if not latest.has(SITE_FILE):
            risks.append(f"The latest has no site file. {_TAKE_ONE}")
    if datetime.now(UTC) - manifest.made > timedelta(hours=site.backup.every_hours + 1):
        risks.append(f"The latest is overdue. {_TAKE_ONE}")
    return Verdict(
        f"{len(found):,} generation{'s' * (len(found) != 1)} in {folder}. "
        f"The latest, of {manifest.made:%Y-%m-%d %H:%M} UTC, has {readings}.",
        [*risks, *flaws_of(manifest)],
    )


def _has_readings(site: Site) -> bool | None:
    with suppress(InputError, UnavailableError), Archive(site) as archive:  # the store has a verdict of its own
        return bool(archive.store.sensors())
    return None
