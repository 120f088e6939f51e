"""Graphtec's GL loggers: settings that name each channel's signal, then "Data" and a row each of names and units."""

from dataclasses import replace

from viptwin.ingest.files.grid import Row
from viptwin.ingest.files.layout import Layout, table_with


def recognise(rows: list[Row]) -> Layout | None:
    if not (layout := table_with(rows, "date&time", "ms")):
        return None
    signals = {row.cells[0]: row.cell(1).strip('" ') for row in layout.titles}
    columns = [
        replace(column, is_auxiliary=column.is_auxiliary or "Alarm" in column.heading) for column in layout.columns
    ]
    layout = replace(layout, columns=columns, maker="Graphtec")
    return layout.with_aliases({column.index: signals.get(column.heading, "") for column in columns})
