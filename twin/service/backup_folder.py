"""Where the service's own backups go, and which are there.

They go by their numbers and not by their times, since the clock may have been wrong.
"""

import os
import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from viptwin.ingest.database import disk_errors
from viptwin.ingest.errors import InputError
from viptwin.site.model import Site

FOLDER_VARIABLE = "VIPTWIN_BACKUP_FOLDER"
KEPT = "-kept"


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
    is_beside = not os.access(inside, os.F_OK) and os.access(_nearest(beside), os.W_OK)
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


def file_name(site: Site, number: int, made: datetime) -> str:
    return f"{_prefix(site)}-{number:06d}-{made:%Y%m%dT%H%M%S}Z.zip"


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


def _nearest(path: Path) -> Path:
    """For a folder that is yet to be made, the one that will hold it."""
    return next(place for place in (path, *path.parents) if os.access(place, os.F_OK))


def _device(path: Path) -> Path:
    number = _nearest(path).stat().st_dev
    return Path(f"/sys/dev/block/{number if os.name == 'nt' else f'{os.major(number)}:{os.minor(number)}'}")


def _disks(device: Path) -> set[Path]:
    """Linux says which disks lie under a partition or a logical volume. Elsewhere a file system counts as a disk."""
    device = device.resolve()
    if (device / "partition").exists():
        return {device.parent}
    return {disk for lower in device.glob("slaves/*") for disk in _disks(lower)} or {device}
