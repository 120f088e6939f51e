"""Writing a file whole or not at all, and scratch folders, which the next process clears if one is killed."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

# Without the mark, a folder is being set up, or is an earlier release's, which took no lock.
_LOCK, _MARK = "lock", "locked"
UNMARKED_FOR_S = 86_400


@contextmanager
def scratch(parent: Path, prefix: str) -> Iterator[Path]:
    sweep(parent, prefix)
    with TemporaryDirectory(prefix=prefix, dir=parent) as name, FileLock(Path(name, _LOCK)):
        Path(name, _MARK).touch()
        yield Path(name)


def write_whole(path: Path, text: str) -> None:
    """A power cut leaves the old text or the new."""
    draft = path.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def sweep(parent: Path, prefix: str) -> None:
    for folder in parent.glob(f"{prefix}*"):
        with suppress(OSError):  # it is in use, or another user's
            is_left = (folder / _MARK).exists() or time.time() - folder.stat().st_mtime > UNMARKED_FOR_S
            if is_left and not folder.is_symlink():
                with FileLock(folder / _LOCK, timeout=0):
                    shutil.rmtree(folder)
