from viptwin.records.editor import RecordIndex as Said  # noqa: F401
from viptwin.records.editor import stays_withdrawn  # noqa: F401
