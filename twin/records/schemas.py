from viptwin.records.entry_files import UnderstoodFile  # noqa: F401
from viptwin.records.kinds import EntryError  # noqa: F401
from viptwin.records.listing import RecordItem  # noqa: F401
from viptwin.web.backend import AlertChange, Preview, ReadingFate, VerdictChange  # noqa: F401
