"""Which sensor each column of a file belongs to."""

from collections import Counter, defaultdict
from pathlib import Path

from viptwin.common.errors import InputError
from viptwin.common.spelling import loose, suggest
from viptwin.ingest.files.columns import Column
from viptwin.ingest.files.options import ReadOptions
from viptwin.ingest.files.site_names import SiteNames


class Columns:
    """Finds a file's columns by name or by position."""

    def __init__(self, path: Path, columns: list[Column]) -> None:
        self._path, self._by_position = path, {column.index + 1: column for column in columns}
        self._by_name: list[defaultdict[str, list[Column]]] = [defaultdict(list) for _ in range(3)]
        for column in columns:
            for names, index in zip(
                ([column.heading], column.aliases, {loose(a) for a in column.aliases}), self._by_name, strict=True
            ):
                for name in set(names):
                    index[name].append(column)

    def find(self, name: str | int) -> Column | None:
        if isinstance(name, int):
            return self._by_position.get(name)
        found = self._by_name[0].get(name) or self._by_name[1].get(name) or self._by_name[2].get(loose(name))
        if found and len(found) > 1:
            raise shared_name_error(self._path, name, found)
        return found[0] if found else None

    def named(self, name: str | int) -> Column:
        """For a name that the user has given, which may be a position."""
        if column := self.find(name) or (self.find(name := int(name)) if str(name).isdecimal() else None):
            return column
        raise InputError(self.missing(name))

    def told(self, names: str | int | tuple[str | int, ...] | None) -> list[Column] | None:
        if names is None:
            return None
        return [self.named(name) for name in (names if isinstance(names, tuple) else [names]) if name != "none"]

    def missing(self, name: str | int) -> str:
        if isinstance(name, int):
            return f"{self._path} has no readings in column {name}. Count from 1, the time's column included."
        return f'{self._path} has no column "{name}". {suggest(name, [c.heading for c in self._by_position.values()])}'


def shared_name_error(path: Path, name: str, columns: list[Column]) -> InputError:
    positions = " and ".join(str(column.index + 1) for column in columns[:10])
    return InputError(
        f'{path}: columns {positions} share the name "{name}". Rename them, or name each by its position.'
    )


def name_columns(path: Path, columns: list[Column], options: ReadOptions, site: SiteNames) -> dict[str, Column]:
    """The column of each sensor in a wide file."""
    finder = Columns(path, columns)
    named = {source.sensor: column for source in site.sources if (column := finder.find(source.column))}
    taken = {column.index for column in named.values()}
    # A name that the site maps in other files only, such as "T", says nothing about this file.
    mapped_names = {source.column for source in options.sources}
    candidates: defaultdict[str, list[Column]] = defaultdict(list)
    exact = {alias for column in columns for alias in column.aliases}
    for column in (column for column in columns if column.index not in taken):
        known = next((alias for alias in column.aliases if alias in options.sensors), None)
        known = known or next(filter(None, map(options.spelled_like, column.aliases)), None)
        if not known and (in_other_case := options.sensor_in_any_case(column.name)) not in exact:
            known = in_other_case
        if known or (column.heading and not column.is_auxiliary):
            candidates[known or column.name].append(column)
    headings = Counter(column.heading for column in columns)
    for name, sharing in candidates.items():
        is_own = name not in named and name not in mapped_names
        if is_own and name in options.sensors and len(sharing) > 1:
            raise shared_name_error(path, name, sharing)
        for column in sharing:
            is_apart = len(sharing) > 1 or headings[column.heading] > 1
            named[name if is_own and not is_apart else own_name(path, name, column if is_apart else None)] = column
    return dict(sorted(named.items(), key=lambda item: item[1].index))


def own_name(path: Path, name: str, column: Column | None = None) -> str:
    """An id for a column that must not be merged with others of its name."""
    return f"{path.name}:{name}{f':{column.index + 1}' if column else ''}"
