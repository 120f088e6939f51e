"""Campbell Scientific's TOA5: a row about the logger, then rows of names, units and processing."""

from dataclasses import replace

from viptwin.ingest.files.grid import Row
from viptwin.ingest.files.layout import Layout, find_layout


def recognise(rows: list[Row]) -> Layout | None:
    if not any(row.cells[0] == "TOA5" for row in rows[:10]) or not (layout := find_layout(rows)):
        return None
    averages = {column.index: column.name.removesuffix("_Avg") for column in layout.columns if "_Avg" in column.name}
    layout = layout.with_aliases(averages)
    # The times of a maximum and of a minimum, which a spreadsheet may have turned into numbers.
    columns = [replace(c, is_auxiliary=c.is_auxiliary or c.name.endswith(("_TMx", "_TMn"))) for c in layout.columns]
    return replace(layout, columns=columns, maker="Campbell TOA5")
