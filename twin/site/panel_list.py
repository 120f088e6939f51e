"""The panel list as a spreadsheet: one row for each panel, under a header with the keys of `[[panels]]`."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from viptwin.common.errors import InputError
from viptwin.ingest.files.formats import open_grids
from viptwin.ingest.files.grid import Grid, Row
from viptwin.ingest.files.options import FileFormat
from viptwin.site.headings import Vocabulary, plain
from viptwin.site.panels import ROLES, Panel
from viptwin.site.sheets import Sheet, number, setting

_REQUIRED = [key for key, field in Panel.model_fields.items() if field.is_required()]
_SIZES = ("width_mm", "height_mm", "thickness_mm")
_NAMES = {
    "id": "id panel panelid mark pos position item no nr",
    "type": "type typ product producttype produkt produit model",
    "width_mm": "width breite largeur w b",
    "height_mm": "height hohe hauteur h",
    "length": "length lange longueur l",  # the side that has no other column
    "thickness_mm": "thickness thick thk dicke starke epaisseur depth t d",
    "size": "size dimensions format",  # 1000 × 600, or 1000 × 600 × 20
    "manufactured": "manufactured manufacture manufacturingdate dateofmanufacture productiondate dateofproduction "
    "produced proddate mfgdate made herstelldatum produktionsdatum",
    "installed": "installed installationdate installdate dateofinstallation dateinstalled einbaudatum",
    "removed": "removed removaldate dateofremoval dateremoved",
    "serial": "serial sn seriennummer",
    "batch": "batch lot charge",
    "building": "building gebaude",
    "place": "place location einbauort",
    "facade": "facade elevation fassade",
    "x_mm": "x",
    "y_mm": "y",
    **{key: plain(key) for key in ("replaces", "zone", "layers", *ROLES)},
}
_COLUMNS = Vocabulary(
    _NAMES,
    units=dict.fromkeys((*_SIZES, "length", "size", "x_mm", "y_mm"), "mm"),
    dates=("manufactured", "installed", "removed"),
    # In cm, these would be larger than any panel that is made.
    unmistakable=dict.fromkeys(("width_mm", "height_mm", "length"), 300)
    | {"thickness_mm": 10, "x_mm": math.inf, "y_mm": math.inf},
)


def read_panel_list(path: Path, file_format: FileFormat) -> Iterator[tuple[int, dict[str, object]]]:
    """Each panel's row number and its keys. A value that is not understood is passed on, for the site's own checks."""
    sheet = Sheet(path, *_find_header(path, file_format), file_format, _COLUMNS, "type")
    sides = [key for key in ("width_mm", "height_mm", "length", "size") if key in sheet.columns]
    if len(sides) + ("size" in sides) > 2:
        raise InputError(f"{sheet.place}: {', '.join(sides)} are too many sides. Name two, and the thickness.")
    length = "width_mm" if "height_mm" in sides else "height_mm"
    given = {*sheet.columns, *([length] if "length" in sides else _SIZES if "size" in sides else [])}
    if missing := [key for key in _REQUIRED if key not in given]:
        raise InputError(f"{sheet.place}: the header lacks {', '.join(missing)}. Add a column for each.")
    sheet.require_units()
    for line, row in sheet.rows:
        panel: dict[str, object] = {"sensors": {role: row.pop(role) for role in ROLES if role in row}}
        if "layers" in row:
            panel["layers"] = _layers(f"{path}, row {line}", row.pop("layers"))
        sizes = _sizes(sheet, path, line, row.pop("size")) if "size" in row else {}
        panel |= {length if key == "length" else key: sheet.value(line, key, cell) for key, cell in row.items()}
        if any(panel.setdefault(key, value) != value for key, value in sizes.items()):
            raise InputError(f"{path}, row {line}: the size and the thickness disagree. Correct one.")
        yield line, panel


def _sizes(sheet: Sheet, path: Path, line: int, cell: str) -> dict[str, float | str]:
    parts = re.split(r"\s*[x×*]\s*", cell.lower())
    unit = re.sub(r"[\d\s.,]", "", parts[-1]) or sheet.units.get("size")
    if len(parts) not in (2, 3) or not unit:
        raise InputError(
            f'{path}, row {line}: write the size as "1000 x 600 x 20", with a unit here or in its heading.'
        )
    return {key: sheet.quantity(line, key, part, unit, "mm") for key, part in zip(_SIZES, parts, strict=False)}


def _find_header(path: Path, file_format: FileFormat) -> tuple[Grid, Row]:
    found = [
        (len(_COLUMNS.keys_in(row)), sheet, grid, row)
        for sheet, grid in open_grids(path, file_format)
        for row in grid.head[:50]
    ]
    known, sheet, grid, row = max(found, key=lambda entry: entry[0], default=(0, None, None, None))
    if known < 2 or not grid or not row:
        raise InputError(f"{path} has no header of a panel list. Begin it with a row of {', '.join(_REQUIRED)}.")
    sheets = [name for name in dict.fromkeys(entry[1] for entry in found if entry[0] >= len(_REQUIRED)) if name]
    if sheet and len(sheets) > 1:
        raise InputError(f"{path} has panels on several sheets. {setting(path, 'sheet', sheets)}")
    return grid, row


def _layers(place: str, cell: str) -> list[dict[str, float | str]]:
    layers = [layer.split("/") for layer in cell.split("+")]
    if any(len(layer) != 2 for layer in layers):
        raise InputError(f'{place}: write layers as thickness in mm / conductivity, such as "25/0.034 + 12.5/0.25".')
    return [
        {"thickness_mm": number(a.strip().removesuffix("mm"), None), "conductivity": number(b, None)} for a, b in layers
    ]
