"""Every panel's smoothed history, as one CSV file."""

from pathlib import Path

import polars as pl

from viptwin.common.errors import InputError
from viptwin.common.progress import Progress
from viptwin.estimate.forecast.assessment import Assessment
from viptwin.export.spreadsheets import as_text

_HEADER = b"panel,day,lambda_p05,"


def check_target(path: Path) -> None:
    """Before the long work. Only an earlier history is overwritten, since a slip here could name a logger file."""
    if not path.absolute().parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or name another file for the history.")
    if path.exists() and not _is_history(path):
        raise InputError(f"{path} exists and is no history. Name another file for it.")


def _is_history(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HEADER)) in (_HEADER, b"")
    except OSError:
        return False


def write_smoothed(path: Path, assessment: Assessment, history: pl.DataFrame, progress: Progress | None) -> None:
    by_panel, panels = history.partition_by("panel", as_dict=True), assessment.report.panels
    try:
        with path.open("wb") as file:
            for done, panel in enumerate(panels, 1):
                smooth = assessment.smooth(panel.id, by_panel.get((panel.id,), history.clear()))
                rounded = smooth.with_columns(as_text("panel"), pl.col(pl.Float64).round_sig_figs(4))
                rounded.write_csv(file, include_header=done == 1)
                if progress:
                    progress("Smoothing", done, len(panels))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Name another file.") from error
