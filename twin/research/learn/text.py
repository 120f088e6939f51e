"""Writes a file of knowledge. It is laid out for people, which a TOML library would not do."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from viptwin.common.errors import InputError, UnavailableError
from viptwin.common.files import write_whole
from viptwin.research.learn.estimates import Learning
from viptwin.site.learned import STANDARD_SIZE_MM, KnowledgeSource, read_knowledge

_HEADER = """\
# What has been learnt of one product, from `viptwin learn`. To use it, put learned = "THIS FILE" under a [types.NAME].
# Rates hold for a panel of {} × {} mm at 23 °C and 50 % RH. A factor is on the published value for the core.
"""
_SUMMARY = """
# What a further site starts from, with 90 % intervals, at a thickness of {:g} mm. This table is only for reading.
[summary]"""
_SOURCES = """
# Each source is the evidence of one site. A deviation is one standard deviation. For rates, capacities, factors,
# lambda and pressure it is that of the natural logarithm, so 0.1 means about 10 %. The correlations are in the order
# of the estimates. Scatters are of the (air, water) rates. A site knows its own source by the hashed marks."""
_MARKS_IN_A_LINE = 6


def check_out(path: Path) -> None:
    """Before the long work. Only an earlier file of knowledge may be replaced."""
    try:
        if not path.absolute().parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Create it, or name another file for --out.")
        if path.exists() and not _may_replace(path):
            raise InputError(f"{path} exists and is no file from `viptwin learn`. Name another for --out.")
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Name another file for --out.") from None


def _may_replace(path: Path) -> bool:
    try:
        return path.is_file() and (not path.stat().st_size or bool(read_knowledge(path)))
    except InputError:
        return False


def write_knowledge(path: Path, learning: Learning) -> None:
    """A service that watches the file never sees half of it."""
    try:
        write_whole(path, "\n".join(_lines(learning)) + "\n")
    except OSError as error:
        raise UnavailableError(f"Cannot write {path}: {error.strerror}. Check the space and permissions.") from None


def _lines(learning: Learning) -> Iterator[str]:
    knowledge = learning.knowledge
    yield _HEADER.format(*STANDARD_SIZE_MM)
    yield f'format = {knowledge.format}\ncore = "{knowledge.core}"\nenvelope = "{knowledge.envelope}"'
    yield _SUMMARY.format(knowledge.sources[-1].thickness_mm)
    for name, band in learning.summary.items():
        yield f"{name:30} = {{ p05 = {band.p05:.3g}, p50 = {band.p50:.3g}, p95 = {band.p95:.3g} }}"
    yield _SOURCES
    for source in knowledge.sources:
        yield from _source_lines(source)


def _source_lines(source: KnowledgeSource) -> Iterator[str]:
    yield f"\n[[sources]]\nthickness_mm = {source.thickness_mm:g}"
    for key in ("between_batches", "within_batches"):
        scatter = getattr(source, key)
        yield f"{key} = {{ deviation = {_list(scatter.deviation, '.3g')}, weight = {_list(scatter.weight, '.3g')} }}"
    yield "estimates = ["
    for estimate in source.estimates:
        figures = (f"{key} = {value:.6g}" for key, value in estimate if key != "name")
        yield f'  {{ name = "{estimate.name}", {", ".join(figures)} }},'
    yield "]\ncorrelations = ["
    yield from (f"  {_list(row, 'z.6f')}," for row in source.correlations)
    yield "]"
    for key in ("panel_marks", "reading_marks"):
        yield f"{key} = ["
        marks = [f'"{mark}",' for mark in getattr(source, key)]
        yield from ("  " + " ".join(marks[k : k + _MARKS_IN_A_LINE]) for k in range(0, len(marks), _MARKS_IN_A_LINE))
        yield "]"


def _list(values: Iterable[float], layout: str) -> str:
    return f"[{', '.join(format(value, layout) for value in values)}]"
