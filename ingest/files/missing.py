"""What the site expected from some files and did not get. It is said before all else."""

from collections.abc import Collection, Iterable, Mapping

from viptwin.common.spelling import nearest, suggest
from viptwin.ingest.files.logger_file import LoggerFile
from viptwin.ingest.files.naming import Columns
from viptwin.ingest.files.options import ColumnSource, ReadOptions

_MOST_NAMED = 8
_MOST_LISTED = 30
Found = Mapping[LoggerFile, Collection[str]]  # the sensors that each file had readings of


def missing_readings(found: Found, options: ReadOptions) -> list[str]:
    sensors = {sensor for names in found.values() for sensor in names}
    lines = []
    if found and (options.sensors or options.panels) and not any(map(options.knows, sensors)):
        where = next(iter(found)).path if len(found) == 1 else f"these {len(found)} files"
        names = sorted(sensors.difference(*(file.beside for file in found)))
        what = (
            f"The names there are {with_nearest(names, options)}. The site's are "
            f"{_some([*options.sensors] or [*options.panels])}. Give each sensor its `column` in the site file."
        )
        lines.append(f"No reading in {where} reaches a sensor of the site. {what if names else 'There is none.'}")
    missed = {source.sensor: (source, file) for file in found for source in file.site.sources}
    missed = {sensor: each for sensor, each in missed.items() if sensor not in sensors}
    # A column that is mapped for all files is absent from most, so it takes a near name to show a mistake.
    for source, file in sorted(missed.values(), key=lambda each: each[0].file == "*")[: 25 * _MOST_NAMED]:
        if reason := _why_not(source, file, [name for name in found[file] if not options.knows(name)]):
            lines.append(f'Sensor "{source.sensor}" gets no reading: {reason}')
    more = len(lines) - _MOST_NAMED
    return [*lines[:_MOST_NAMED], f"At least {more} more sensors get no reading."] if more > 1 else lines


def _why_not(source: ColumnSource, file: LoggerFile, unmatched: list[str]) -> str | None:
    name, columns = source.column, Columns(file.path, file.table.layout.columns)
    if not file.is_long and (column := columns.find(name)):
        return f"{column} of {file.path} has no numbers."
    if source.file == "*" and not nearest(str(name), unmatched[:1000], cutoff=0.8):
        return None
    if not file.is_long or isinstance(name, int):
        return columns.missing(name)
    return f'{file.path} has no readings of "{name}". {suggest(name, unmatched) if unmatched else ""}'.strip()


def with_nearest(names: list[str], options: ReadOptions, heard: Iterable[str] = ()) -> str:
    """Names that the site lacks, each with the nearest of those that it has and that were not heard of."""
    known = sorted({*options.sensors, *options.panels}.difference(heard)) if names else []
    first = [f'{name} (is it "{meant}"?)' if (meant := nearest(name, known)) else name for name in names[:_MOST_NAMED]]
    return _some([*first, *names[_MOST_NAMED:]], _MOST_LISTED)


def _some(names: list[str], most: int = _MOST_NAMED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
