"""A backup is a zip file of all that cannot be derived again: the raw readings, the data folder's own files, the site
file and the files that it names.

The readings are Parquet files with the columns time, sensor and value, which other programs can read too.
"""

import io
import zipfile
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import orjson
import polars as pl
from pydantic import BaseModel

from viptwin.common.database import refuse_newer
from viptwin.common.errors import DamagedError, InputError
from viptwin.common.progress import Progress
from viptwin.service.storage.data_files import DATA_FILES

FORMAT = 2  # 1 has no site file, and its first release no journal
MANIFEST, SITE_FILE, SETTINGS = "manifest.json", "site.toml", "site.json"
LARGEST_BYTES = 500_000_000  # of the site file or a file that it names
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, KeyError, TypeError, ValueError)
_ROWS_AT_ONCE = 100_000  # counting them takes several times their own memory
_CENSUS = pl.Schema({"sensor": pl.String(), "count": pl.Int64(), "last": pl.Datetime("ms", "UTC")})

Key = tuple[str, ...]  # of the site file, such as ("site", "panel_list")


class Manifest(BaseModel):
    format: int = FORMAT
    site: str
    made: datetime
    readings: int
    parts: list[str]
    expired_before: datetime | None = None  # the store's retention deletes older readings, which is no loss
    entries: dict[str, int] = {}  # by data file, the rows of its growing tables
    damaged: list[str] = []  # the data files that had lost rows, or of which only the readable ones were saved
    files: dict[str, Key] = {}  # by member, the key of the site file that names it
    unreadable: list[str] = []  # the files that it names too
    left_out: list[str] = []  # the places of the alert addresses that may hold a secret


class BackupFile:
    """A backup, open for reading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._zip = zipfile.ZipFile(path)
            try:
                document = orjson.loads(self._zip.read(MANIFEST))
                refuse_newer(path, int(document["format"]), FORMAT)
                self.manifest = Manifest.model_validate(document)
            except BaseException:
                self._zip.close()
                raise
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Name a backup.") from None
        except _ZIP_ERRORS:
            raise DamagedError(f"{path} is damaged, or is no viptwin backup.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._zip.close()

    def has(self, name: str) -> bool:
        return name in self._zip.namelist()

    def is_sound(self, name: str) -> bool:
        try:
            with self._zip.open(name) as member:
                while member.read(1 << 20):
                    pass
        except (OSError, *_ZIP_ERRORS):
            return False
        return True

    def is_whole(self, progress: Progress) -> bool:
        others = set(self._zip.namelist()) - set(self.manifest.parts)
        return not self.unreadable_readings(progress) and all(map(self.is_sound, others))

    def read(self, name: str) -> bytes:
        try:
            if self._zip.getinfo(name).file_size <= LARGEST_BYTES:
                return self._zip.read(name)
        except (OSError, *_ZIP_ERRORS):
            pass
        raise DamagedError(f"{name} in {self.path} is damaged, missing or too large. Take another backup.")

    def unpack(self, name: str, folder: Path) -> None:
        self._zip.extract(name, folder)

    def frames(self, progress: Progress) -> Iterator[pl.DataFrame]:
        """The parts with readings that can be read."""
        for done, part in enumerate(self.manifest.parts, start=1):
            try:
                frame = pl.read_parquet(io.BytesIO(self._zip.read(part)), columns=["time", "sensor", "value"])
            except (OSError, pl.exceptions.PolarsError, *_ZIP_ERRORS):
                continue
            yield from frame.iter_slices(_ROWS_AT_ONCE)
            progress("Reading the backup", done, len(self.manifest.parts))

    def unreadable_readings(self, progress: Progress) -> int:
        return self.manifest.readings - sum(frame.height for frame in self.frames(progress))

    def readings_lacking_in(self, later: "BackupFile", progress: Progress) -> int:
        """At least this many. Each sensor is counted up to its last reading here, so that new ones hide no loss."""
        start = later.manifest.expired_before or datetime.min.replace(tzinfo=UTC)
        own = _census(frame.filter(pl.col("time") >= start) for frame in self.frames(progress))
        ends = own.select("sensor", end="last")
        other = _census(
            frame.join(ends, on="sensor").filter(pl.col("time").is_between(start, pl.col("end")))
            for frame in later.frames(progress)
        )
        both = own.join(other, on="sensor", how="left")
        return int((both["count"] - both["count_right"].fill_null(0)).clip(lower_bound=0).sum())

    def files_lacking_in(self, later: "BackupFile") -> list[str]:
        """The titles of the data files of which this backup may hold more."""
        own, other = self.manifest, later.manifest
        return [
            file.title
            for file in DATA_FILES
            if (file.name in other.damaged and file.name not in own.damaged and self.has(file.name))
            or other.entries.get(file.name, 0) < own.entries.get(file.name, 0)
        ]


def _census(frames: Iterator[pl.DataFrame]) -> pl.DataFrame:
    parts = [frame.group_by("sensor").agg(count=pl.len().cast(pl.Int64), last=pl.max("time")) for frame in frames]
    return pl.concat([pl.DataFrame(schema=_CENSUS), *parts]).group_by("sensor").agg(pl.sum("count"), pl.max("last"))
