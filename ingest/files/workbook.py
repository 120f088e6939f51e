"""XLSX sheets, read as the CSV that they would be saved as."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from viptwin.common.errors import InputError
from viptwin.common.spelling import suggest
from viptwin.ingest.files.delimited import Delimited

_LARGEST_SHEET_BYTES = 2_000_000_000
_LARGEST_PART_BYTES = 100_000_000  # of the parts that openpyxl holds in memory, such as the shared strings
_MOST_ROWS = 1_048_576


def sheet_grids(path: Path, sheet: str | None) -> dict[str, Delimited]:
    """The sheet of that name, or else every visible one."""
    with _opened(path) as workbook:
        names = [each.title for each in workbook.worksheets if sheet or each.sheet_state == "visible"]
    if sheet and sheet not in names:
        raise InputError(f'{path} has no sheet "{sheet}". {suggest(sheet, names)}')
    return {
        name: Delimited(partial(_blocks, path, name), ",", f'workbook, sheet "{name}"')
        for name in ([sheet] if sheet else names)
    }


@contextmanager
def _opened(path: Path) -> Iterator[openpyxl.Workbook]:
    try:
        with zipfile.ZipFile(path) as archive:
            for part in archive.infolist():
                if part.file_size > (_LARGEST_SHEET_BYTES if "worksheets/" in part.filename else _LARGEST_PART_BYTES):
                    raise InputError(f"{path} unpacks to more than can be read. Save its sheets as CSV.")
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl does not keep
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with closing(workbook):
                yield workbook
    except InputError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise nearly anything
        raise InputError(f"{path} is damaged or no XLSX workbook ({error}). Save it again as XLSX or CSV.") from None


def _blocks(path: Path, name: str, size: int) -> Iterator[tuple[bytes, int]]:
    with _opened(path) as workbook:
        sheet, text, file_bytes = workbook[name], io.StringIO(), path.stat().st_size
        stated_rows, width = sheet.max_row or _MOST_ROWS, 0
        sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
        writer = csv.writer(text, lineterminator="\n")
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _MOST_ROWS:
                raise InputError(f"{path} has more rows than a workbook can. Save it as CSV.")
            cells = [_text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            writer.writerow(cells + [""] * (width - len(cells)) if cells else [])
            if text.tell() >= min(size, 1 << 20):
                yield text.getvalue().encode(errors="replace"), file_bytes * min(number, stated_rows) // stated_rows
                text.seek(0)
                text.truncate()
        yield text.getvalue().encode(errors="replace"), file_bytes


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta) and timedelta(0) <= value < timedelta(days=1):
        value = (datetime.min + value).time()  # noqa: DTZ901
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat(" ", "milliseconds")
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in cell.number_format and '"' not in cell.number_format and "\\%" not in cell.number_format:
            return f"{value * 100:.12g}%"
        text = repr(value).removesuffix(".0")
        return f"{text}e0" if text[-4:-3] == "." else text  # 1.234 could pass for thousands
    return "" if value is None else " ".join(str(value).splitlines())
