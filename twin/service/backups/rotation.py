"""A site's folder of backups: where it is, its numbered generations, and which of them a new one makes needless.

They go by their numbers and not by their times, since the clock may have been wrong.
"""

import logging
import os
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from viptwin.common.database import disk_errors
from viptwin.common.errors import InputError
from viptwin.common.progress import Progress
from viptwin.service.backups.backup_file import BackupFile
from viptwin.service.backups.site_files import SiteCopy
from viptwin.service.backups.take import Saved, drafted, flaws_of, put_in_place
from viptwin.service.storage.archive import Archive
from viptwin.site.model import Site

FOLDER_VARIABLE = "VIPTWIN_BACKUP_FOLDER"
KEPT = "-kept"

log = logging.getLogger(__name__)


class Generation(NamedTuple):
    number: int
    made: datetime
    is_kept: bool  # it holds more than the ones after it, and is never deleted
    path: Path


def backup_folder(site: Site) -> Path:
    """The site's own choice comes first, so that a deployment's default never replaces somebody's other disk."""
    home = site.file.parent if site.file else site.data_dir
    if named := site.backup.folder or os.environ.get(FOLDER_VARIABLE):
        return home / named
    beside, inside = home / "backups", site.data_dir / "backups"
    # Once it is in use, the one inside is also found by a user who could write beside the site file.
    is_beside = not os.access(inside, os.F_OK) and os.access(nearest(beside), os.W_OK)
    return beside if is_beside else inside


def generations(site: Site, folder: Path) -> list[Generation]:
    """Oldest first. Other files in the folder are left alone."""
    pattern = re.compile(rf"{re.escape(_prefix(site))}-(\d+)-(\d{{8}}T\d{{6}}Z)({KEPT})?\.zip")
    with disk_errors(folder):
        found = ((pattern.fullmatch(path.name), path) for path in (folder.iterdir() if folder.exists() else ()))
        return sorted(
            Generation(int(name[1]), datetime.fromisoformat(name[2]), bool(name[3]), path)
            for name, path in found
            if name
        )


def add_generation(
    archive: Archive, site_copy: SiteCopy | None, folder: Path, progress: Progress
) -> tuple[Path, Saved]:
    """The caller holds the backup lock."""
    site = archive.site
    with disk_errors(folder):
        folder.mkdir(exist_ok=True)  # not its parents, which may be a disk that is not mounted
    with drafted(archive, site_copy, folder, progress) as draft:
        found, is_compared = generations(site, folder), False
        for generation in reversed(found):  # the latest that can be read has been compared with those before it
            if generation.is_kept or not is_compared:
                is_compared |= _compare(generation, draft, progress) and not generation.is_kept
        number, manifest = found[-1].number + 1 if found else 1, draft.manifest
        put_in_place(draft, path := folder / f"{_prefix(site)}-{number:06d}-{manifest.made:%Y%m%dT%H%M%S}Z.zip")
        _prune(site, folder)
    return path, Saved(manifest, flaws_of(manifest))


def _compare(generation: Generation, draft: BackupFile, progress: Progress) -> bool:
    """Mark it as kept exactly while it holds more than the draft. False if it cannot be read."""
    with suppress(InputError):
        with BackupFile(generation.path) as earlier:
            holds_more = earlier.files_lacking_in(draft) or earlier.readings_lacking_in(draft, progress)
        stem = generation.path.stem.removesuffix(KEPT)
        generation.path.rename(generation.path.with_stem(stem + KEPT if holds_more else stem))
        return True
    log.warning("The backup %s cannot be read any more. Check that disk.", generation.path)
    return False


def _prune(site: Site, folder: Path) -> None:
    """One that was taken early gives way to the next, so that it pushes no older generation out."""
    ordinary = [each for each in generations(site, folder) if not each.is_kept]
    if len(ordinary) > 2 and not are_apart(site, ordinary[-3].made, ordinary[-2].made):
        ordinary.pop(-2).path.unlink()
    for generation in ordinary[: -site.backup.keep]:
        generation.path.unlink()


def are_apart(site: Site, one: datetime, other: datetime) -> bool:
    return abs(other - one).total_seconds() >= site.backup.every_hours * 3600


def _prefix(site: Site) -> str:
    return quote(site.site.id, safe="")


def refuse_kept(found: list[Generation]) -> None:
    if kept := [str(each.path) for each in found if each.is_kept]:
        raise InputError(
            f"The site has lost readings or records that a backup still holds: {', '.join(kept)}. "
            "Stop the service and run `viptwin restore` with it, or move it out of that folder to go on without them."
        )


def disk_risks(site: Site, folder: Path) -> list[str]:
    if _disks(_device(folder)).isdisjoint(_disks(_device(site.data_dir))):
        return []
    return [
        "The backups are on the same disk as the data, so one failure would take both. "
        "Set `folder` under [backup] to another disk."
    ]


def nearest(path: Path) -> Path:
    """For a folder that is yet to be made, the one that will hold it."""
    return next(place for place in (path, *path.parents) if os.access(place, os.F_OK))


def _device(path: Path) -> Path:
    number = nearest(path).stat().st_dev
    return Path(f"/sys/dev/block/{number if os.name == 'nt' else f'{os.major(number)}:{os.minor(number)}'}")


def _disks(device: Path) -> set[Path]:
    """Linux says which disks lie under a partition or a logical volume. Elsewhere a file system counts as a disk."""
    device = device.resolve()
    if (device / "partition").exists():
        return {device.parent}
    return {disk for lower in device.glob("slaves/*") for disk in _disks(lower)} or {device}
