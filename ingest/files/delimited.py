"""CSV and its kin. polars reads each block that is regular, and the csv module those that are not."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from viptwin.ingest.files.grid import HEAD_ROWS, LINE, Body, Chunk, Row
from viptwin.ingest.files.text import encoding_of, line_blocks

Blocks = Callable[[int], Iterable[tuple[bytes, int]]]  # as `line_blocks` gives them, for a size

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_HEAD_BYTES = 1 << 16
_BLOCK_BYTES = 8 << 20
_IRREGULAR_BYTES = 1 << 19  # the csv module's lists take twenty times the text's memory
_LINES_IN_A_CELL = 8


class Delimited:
    def __init__(self, blocks: Blocks, separator: str, kind: str, head_text: str | None = None) -> None:
        self.kind, self.separator, self._blocks = kind, separator, blocks
        self.is_text = head_text is not None
        lines = io.StringIO(_head_text(blocks) if head_text is None else head_text).readlines()
        self.head = list(islice(_rows(lines, separator, 0), HEAD_ROWS))

    def chunks(self, body: Body, wanted: Mapping[int, bool]) -> Iterator[Chunk]:
        line = 0
        for block, done_bytes in self._blocks(_BLOCK_BYTES):
            start = 0
            while line < body.after_line and start < len(block):
                start, line = block.index(b"\n", start) + 1, line + 1
            if not (block := block[start:]):
                continue
            if (frame := self._regular(block, line, body, wanted)) is not None:
                line += frame.height
                yield Chunk(frame, [], done_bytes)
                continue
            for piece in _pieces(block):
                frame = self._regular(piece, line, body, wanted) if len(piece) < len(block) else None
                yield Chunk(
                    *((frame, []) if frame is not None else self._irregular(piece, line, body, wanted)), done_bytes
                )
                line += piece.count(b"\n")

    def _regular(self, block: bytes, line: int, body: Body, wanted: Mapping[int, bool]) -> pl.DataFrame | None:
        """None unless each line is one row with the right number of cells. polars would fill up a short one."""
        codes = np.frombuffer(block, np.uint8)
        lines, separators = (np.count_nonzero(codes == ord(sign)) for sign in ("\n", self.separator))
        if self.separator == " " or separators != lines * (body.width - 1) or b' "' in block[:_HEAD_BYTES]:
            return None
        for as_numbers in (True, False) if any(wanted.values()) else (False,):
            schema = {str(i): pl.Float64 if as_numbers and wanted.get(i) else pl.String for i in range(body.width)}
            try:
                frame = pl.read_csv(block, has_header=False, separator=self.separator, schema=schema)
            except pl.exceptions.PolarsError:
                continue
            if frame.height == lines:
                return frame.insert_column(0, pl.Series(LINE, np.arange(line + 1, line + 1 + lines)))
        return None

    def _irregular(
        self, block: bytes, line: int, body: Body, wanted: Mapping[int, bool]
    ) -> tuple[pl.DataFrame, list[Row]]:
        whole, broken = list[Row](), list[Row]()
        for row in _rows(io.StringIO(block.decode()).readlines(), self.separator, line, body.width):
            is_whole = len(row.cells) >= body.least_width and not any(row.cells[body.width :])
            (whole if is_whole else broken).append(row)
        columns = [pl.Series(str(index), [row.cell(index) for row in whole], pl.String) for index in wanted]
        return pl.DataFrame([pl.Series(LINE, [row.line for row in whole], pl.Int64), *columns]), broken


def text_grids(path: Path, encoding: str | None) -> Iterator[Delimited]:
    """The file split by each separator that it holds, the most frequent first."""
    with path.open("rb") as file:
        encoding = encoding or encoding_of(file)
    blocks = partial(line_blocks, path, encoding)
    text = _head_text(blocks)
    for separator in sorted(_SEPARATORS, key=lambda sign: 1 if sign == " " else -text.count(sign)):
        if separator in text or separator == ",":
            note = "" if encoding == "utf-8" else f", {encoding}"
            yield Delimited(blocks, separator, f"text with {_SEPARATORS[separator]}{note}", text)


def _head_text(blocks: Blocks) -> str:
    """The first HEAD_ROWS lines or more, and fewer where they are long."""
    head = b""
    for block, _ in blocks(_HEAD_BYTES):
        head += block
        if head.count(b"\n") >= (HEAD_ROWS if len(head) < 2 * _HEAD_BYTES else 60) or len(head) > _BLOCK_BYTES:
            break
    return head.decode()


def _pieces(block: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(block):
        end = block.find(b"\n", start + _IRREGULAR_BYTES) + 1 or len(block)
        yield block[start:end]
        start = end


def _rows(lines: list[str], separator: str, before: int, width: int | None = None) -> Iterator[Row]:
    """The rows that are not blank. A stray quote spoils its own line and no other."""
    index = 0
    while index < len(lines):
        line, index = lines[index], index + 1
        if '"' not in line:
            cells = line.split(None if separator == " " else separator)
        else:
            cells, used = _quoted(lines[index - 1 : index + _LINES_IN_A_CELL], separator, width)
            index += used - 1
        if any(cells := [cell.strip() for cell in cells]):
            yield Row(before + index, cells)


def _quoted(lines: list[str], separator: str, width: int | None) -> tuple[list[str], int]:
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        cells = next(reader)
        # A quoted cell that holds whole rows was opened by accident.
        if reader.line_num == 1 or max(cell.count(separator) for cell in cells if "\n" in cell) < (width or 4) - 1:
            return cells, reader.line_num
    except (csv.Error, ValueError):
        pass
    return [cell[1:-1] if re.fullmatch('".*"', cell) else cell for cell in map(str.strip, lines[0].split(separator))], 1
