"""The data folder's receipt for what the store has taken. By it a store that was lost or rolled back is known.

Each write of readings gets the next serial number, in the store and then in the receipt. The store keeps the last two,
so that a write which lands just after a loss cannot cover it up.
"""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import orjson
import polars as pl
from pydantic import BaseModel

from viptwin.common.database import disk_errors, refuse_newer
from viptwin.common.errors import DamagedError, InputError
from viptwin.common.files import write_whole
from viptwin.common.times import moment
from viptwin.derived import tables
from viptwin.ingest.readings import Readings
from viptwin.ingest.stores.base import Rejection, Store, Table
from viptwin.service.storage.change_log import ChangeLog

FILE_NAME = "receipt.json"
FORMAT = 1
SERIALS = Table("serials", "slot", "day", pl.Schema({"slot": pl.String(), "day": pl.Date(), "serial": pl.Float64()}))

Reading = tuple[str, int]  # a sensor and a time


class Receipt(BaseModel, frozen=True):
    format: int = FORMAT
    folder: str  # a random name, since several data folders may write to one store
    serial: int = 0
    newest: Reading | None = None
    restoring: bool = False
    written: int = 0  # readings, by which a backup is known to have fallen behind


def read_receipt(data_dir: Path) -> Receipt | None:
    path = data_dir / FILE_NAME
    try:
        with disk_errors(path), suppress(FileNotFoundError):
            document = orjson.loads(path.read_bytes())
            refuse_newer(path, int(document["format"]), FORMAT)
            return Receipt.model_validate(document)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise DamagedError(f"{path} is damaged. It is written anew with the next readings.") from None
    return None


def when(reading: Reading) -> str:
    return f"{moment(reading[1]):%Y-%m-%d %H:%M} UTC"


class LossCheck:
    """Whoever writes a receipt holds the write lock."""

    def __init__(self, data_dir: Path, change_log: ChangeLog) -> None:
        self._data_dir, self._change_log = data_dir, change_log
        self._last: Receipt | None = None

    def current(self) -> Receipt:
        with suppress(DamagedError):
            if found := read_receipt(self._data_dir):
                self._last = found
                return found
        if self._last:  # the file went while we ran
            return self._last
        newest = None
        with suppress(DamagedError):  # a folder from before there were receipts still knows its latest reading
            newest = self._change_log.newest()
        return Receipt(folder=secrets.token_hex(16), newest=newest)

    def verify(self, store: Store) -> Receipt:
        """The receipt, brought level with the store. Raises DamagedError if the store lacks what it once took."""
        receipt = self.current()
        if receipt.restoring:
            raise DamagedError(
                "A restore into this store has not finished. Run `viptwin restore` again, "
                "or with --accept-loss to go on with what is there."
            )
        serials = sorted(store.read_table(SERIALS, _slots(receipt))["serial"]) if receipt.serial else [-1, 0]
        is_level = len(serials) == 2 and serials[0] + 1 == serials[1] >= receipt.serial
        if not is_level or (receipt.newest and not holds(store, receipt.newest)):
            raise DamagedError(
                f"Readings are missing from the store ({store.describe()}): it was emptied, or replaced by an older "
                "copy or by another store. New messages wait in the inbox. Put the right store back, or stop the "
                "service and run `viptwin restore` with a backup, or with --accept-loss to go on without them."
            )
        return receipt.model_copy(update={"serial": int(serials[1])})

    def sign(self, store: Store, receipt: Receipt, readings: Readings, rejections: Iterable[Rejection] = ()) -> None:
        """Record that the store has taken these readings, on top of the receipt that `verify` gave."""
        rejected: dict[str, list[int]] = {}
        for rejection in rejections:
            rejected.setdefault(rejection.sensor, []).append(rejection.time_ms)
        newest = receipt.newest
        for sensor, (time_ms, _) in readings.items():
            taken_ms = time_ms[~np.isin(time_ms, rejected[sensor])] if sensor in rejected else time_ms
            if len(taken_ms) and (newest is None or taken_ms.max() > newest[1]):
                newest = (sensor, int(taken_ms.max()))
        serial = receipt.serial + 1
        rows = [(_slots(receipt)[each % 2], tables.PRESENT, each) for each in ([serial] if receipt.serial else [0, 1])]
        store.write_table(SERIALS, pl.DataFrame(rows, SERIALS.schema, orient="row"))
        written = receipt.written + sum(len(series.value) for series in readings.values())
        self._save(Receipt(folder=receipt.folder, serial=serial, newest=newest, written=written))

    def keep_on_disk(self) -> None:
        """Write the receipt again if it has gone, as with the whole data folder."""
        if self._last and not (self._data_dir / FILE_NAME).exists():
            self._save(self._last)

    def suspend(self) -> None:
        """Until `begin`, the store passes for nobody's whole record."""
        self._save(self.current().model_copy(update={"restoring": True}))

    def begin(self, store: Store) -> None:
        """Take the store as it is. The change log has just been rebuilt from it."""
        self.sign(store, Receipt(folder=self.current().folder, newest=self._change_log.newest()), {})

    def _save(self, receipt: Receipt) -> None:
        path = self._data_dir / FILE_NAME
        with disk_errors(path):
            write_whole(path, receipt.model_dump_json())
        self._last = receipt


def holds(store: Store, reading: Reading) -> bool:
    sensor, time_ms = reading
    return bool(list(store.read([sensor], time_ms, time_ms + 1, losers=True)))


def _slots(receipt: Receipt) -> list[str]:
    return [f"{receipt.folder}-even", f"{receipt.folder}-odd"]
