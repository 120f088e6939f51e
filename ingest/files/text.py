"""Text files in any encoding and with any line end, read as UTF-8 in blocks of whole lines."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from viptwin.common.errors import InputError

LONGEST_LINE_BYTES = 4_000_000
_SAMPLE_BYTES = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """A file that is not UTF-8 throughout is read as Windows-1252 where it is not."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("viptwin-windows", _as_windows)


def encoding_name(name: str) -> str:
    try:
        "a".encode(name).decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f'"{name}" is no text encoding. Use a name such as utf-8, cp1252 or shift_jis.') from None
    return codecs.lookup(name).name.removesuffix("-sig")


def detect_encoding(head: bytes) -> str:
    """By the byte order mark, or by the zero bytes that UTF-16 gives to digits and Latin letters."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > max(len(head[:2000]) / 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(data: bytes) -> str:
    """A whole small file, with plain line ends."""
    return _plain_lines(data.decode(detect_encoding(data), "viptwin-windows").removeprefix("\ufeff").encode()).decode()


def _plain_lines(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return block


def line_blocks(path: Path, encoding: str | None, size: int) -> Iterator[tuple[bytes, int]]:
    """Valid UTF-8 in which each line ends with a line feed, and how many of the file's bytes are done."""
    with path.open("rb") as file:
        encoding = encoding or detect_encoding(file.read(_SAMPLE_BYTES))
        file.seek(0)
        decoder = codecs.getincrementaldecoder(encoding)("viptwin-windows" if encoding == "utf-8" else "replace")
        rest = b""
        while True:
            # Reading just up to a line's end spares most blocks a copy.
            start = file.tell()
            file.seek(start + size)
            wanted = size + len(file.readline(size))
            file.seek(start)
            data = file.read(wanted)
            is_last = len(data) < wanted
            if encoding != "utf-8" or decoder.getstate()[0] or not data.isascii():
                try:
                    data = decoder.decode(data, is_last).replace("\ufeff", "").encode(errors="replace")
                except UnicodeError as error:
                    raise InputError(f"{path} is not {encoding} ({error}). Give the right --encoding.") from None
            end = len(data) if is_last else data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -2) + 1
            if end or is_last:
                block, rest = _plain_lines(rest + data[:end]), data[end:]
                del data
                if b"\0" in block or b"\x1a" in block:  # a power cut's padding, and DOS's end of file
                    block = block.translate(None, b"\0\x1a")
                if block:
                    yield block if block.endswith(b"\n") else block + b"\n", file.tell()
            elif len(rest := rest + data) > LONGEST_LINE_BYTES:
                raise InputError(f"{path} has a line of over {LONGEST_LINE_BYTES:,} bytes. Export it again as CSV.")
            if is_last:
                return
