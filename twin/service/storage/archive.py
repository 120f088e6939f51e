"""A site's store together with the change log that tracks its changes, its receipt and the site's journal."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Literal, Self

import polars as pl

from viptwin.common.database import refuse_newer
from viptwin.common.errors import DamagedError, InputError, UnavailableError
from viptwin.derived import tables
from viptwin.ingest.readings import Readings, changed_days
from viptwin.ingest.stores.base import RejectedError, Store
from viptwin.ingest.stores.opening import open_store
from viptwin.records import earlier, journal
from viptwin.records.corrected_store import CorrectedStore
from viptwin.records.editor import Editor
from viptwin.records.join import Joined
from viptwin.service.storage import data_files
from viptwin.service.storage.change_log import LAST_DAY, ChangeLog
from viptwin.service.storage.data_files import SHARING_FIX, Inventory
from viptwin.service.storage.locks import lock
from viptwin.service.storage.loss_check import LossCheck
from viptwin.site.model import Site
from viptwin.site.sources import influx_settings

log = logging.getLogger(__name__)


class Archive:
    """Opening it does not touch the network. `site` is the site file alone, and `editor` joins the journal to it."""

    def __init__(self, site: Site) -> None:
        self.site = site.as_filed()
        self._is_checked = self._is_restoring = False
        self._corrected: tuple[Joined, CorrectedStore] | None = None
        self.inventory = Inventory(site)
        with ExitStack() as opened:
            self.change_log = ChangeLog(site.data_dir)
            opened.callback(self.change_log.close)
            self.is_read_only = self.change_log.database.is_read_only
            self.loss_check = LossCheck(site.data_dir, self.change_log)
            is_journal_new = not (site.data_dir / journal.FILE_NAME).exists()
            self.journal = journal.Journal(site.data_dir)
            opened.callback(self.journal.close)
            is_first_journal = is_journal_new and not self.is_read_only and self._is_journal_whole()
            if is_first_journal and (self.loss_check.current().newest or self.change_log.has_changes()):
                self.journal.mark(earlier.DUE)
            self.editor = Editor(self.journal, lambda: self.site)
            self.store = opened.enter_context(self._open_store())
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._opened, suppress(InputError, UnavailableError):  # whoever uses a file tells of its trouble
            self.inventory.update()

    def _open_store(self) -> Store:
        # An empty file or database in the place of one that is gone would stand in the way of its return.
        return open_store(self.site.data_dir, influx_settings(self.site), create=not self.loss_check.current().newest)

    def verify(self) -> None:
        """Raises DamagedError if the store has lost readings."""
        if not self._is_restoring:
            self.loss_check.verify(self.store)

    def corrected_store(self, joined: Joined | None = None) -> CorrectedStore:
        """The readings that count, by the journal as it is now unless `joined` is given."""
        joined, corrected = joined or self.editor.joined(), self._corrected
        if corrected is None or corrected[0] is not joined:
            corrected = self._corrected = joined, CorrectedStore(self.store, self.editor.provenance, joined)
        return corrected[1]

    def require_whole_journal(self) -> None:
        """A report on part of the records would withdraw true alerts."""
        if not self._is_journal_whole():
            raise DamagedError(
                f"Records are missing from {self.journal.database.path}: it was deleted, or replaced by an older copy. "
                "Stop the service, and run `viptwin restore` with a backup, or with --accept-loss."
            )

    def _is_journal_whole(self) -> bool:
        # The change log speaks for a folder from before there were inventories.
        is_shorter = len(self.journal) < self.change_log.journal_lines
        return not is_shorter and not self.inventory.has_lost_rows(self.journal.database)

    def incomplete_files(self) -> list[str]:
        """The data files that may lack rows which they once had, until a person has dealt with that."""
        names = {*self.inventory.lost(), *data_files.mended(self.site.data_dir)}
        with suppress(DamagedError):
            if not self._is_journal_whole():
                names.add(journal.FILE_NAME)
        return sorted(names)

    def require_whole_folder(self) -> None:
        with suppress(UnavailableError):  # the disk has a guard of its own
            self.inventory.update()
        if damage := data_files.unaccepted_damage(self.site.data_dir):
            raise DamagedError(damage)
        if names := self.incomplete_files():
            raise DamagedError(
                f"In {self.site.data_dir}, {' and '.join(names)} {'were' if names[1:] else 'was'} deleted, or replaced "
                "by an older copy. Stop the service, and run `viptwin restore` with a backup, or with --accept-loss."
            )

    def write(self, readings: Readings, copy_of: str | None = None, *, record: str | None = None) -> None:
        """The one way in for raw readings. A store that is newer, another site's or damaged is refused.

        `copy_of` is the sensor as which they were kept so far, and `record` the import that brings them.
        """
        if not self._is_checked:
            self.keeper()
            self._is_checked = True
        with self.change_log.changing(changed_days(readings)):
            if self._is_restoring:
                self.store.write(readings)
                return
            receipt = self.loss_check.verify(self.store)
            if record:
                self.editor.provenance.importing(record, readings, self.store)
            elif copy_of:
                self.editor.provenance.copying(copy_of, readings, self.store)
            else:
                with suppress(DamagedError):  # a damaged journal must not hold up the readings
                    self.editor.provenance.arriving(readings)
            try:
                self.store.write(readings)
            except RejectedError as error:
                self.loss_check.sign(self.store, receipt, readings, error.rejections)
                raise
            self.loss_check.sign(self.store, receipt, readings)

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Work on a store that may have lost readings, and then take it as it is. The work ends with a rebuild."""
        self._is_restoring = True
        try:
            self.store.mend()
            self.keeper()
            with lock(self.site.data_dir, "write"):
                self.loss_check.suspend()
            yield
            with lock(self.site.data_dir, "write"):
                self.loss_check.begin(self.store)
        finally:
            self._is_restoring = False

    def keeper(self) -> Literal["this", "other", "none"]:
        """Which data folder's change log the store's derived tables are in step with. It verifies the store too."""
        self.verify()
        keeper = self._keeper()
        self.inventory.claim()
        return keeper

    def _keeper(self) -> Literal["this", "other", "none"]:
        for owner in self.store.read_table(tables.OWNER).iter_rows(named=True):
            refuse_newer("The store's derived tables", int(owner["format"]), tables.FORMAT)
            is_ours = owner["token"] == self.change_log.token
            if owner["site"] == self.site.site.id:
                return "other" if not is_ours else "this" if owner["format"] == tables.FORMAT else "none"
            if not (is_ours and self.inventory.is_claimed()):  # else the inventory has allowed the site a new id
                raise InputError(f"The store holds site {owner['site']!r}, not {self.site.site.id!r}. {SHARING_FIX}")
        return "none"

    def take_over(self) -> None:
        """Have everything rebuilt from the raw readings, under this change log. The caller holds the update lock."""
        token = self.change_log.token
        with lock(self.site.data_dir, "write"):  # a write under way may be known only to a change log that is gone
            sensors = self.store.sensors()
        if sensors:
            log.info("Building the derived tables from the raw readings of %d sensors.", len(sensors))
        self.change_log.mark({sensor: [(0, LAST_DAY)] for sensor in sensors})
        self.change_log.forget()
        for table in (tables.ROLLUPS, tables.OWNER):
            self.store.delete_table(table)
        owner = {"site": self.site.site.id, "day": tables.PRESENT, "format": tables.FORMAT, "token": token}
        self.store.write_table(tables.OWNER, pl.DataFrame([owner], tables.OWNER.schema))
