"""A handheld reader's file as entries, for a person to look at before any is stored."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from viptwin.ingest.conflicts import standing
from viptwin.ingest.database import disk_errors
from viptwin.ingest.epoch import moment
from viptwin.ingest.errors import InputError
from viptwin.ingest.files.reader import file_batches, open_files
from viptwin.ingest.readings import Series, gathered, in_order, part
from viptwin.records.answers import UnderstoodFile, refusal
from viptwin.records.kinds import MOST_ENTRIES, MOST_MBAR, PressureEntry
from viptwin.records.pressures import instruments
from viptwin.site.calibration import calibration
from viptwin.site.hand_readings import PRESSURE_ROLES
from viptwin.site.model import Site
from viptwin.site.panel_names import with_panel_ids
from viptwin.site.panels import Panel
from viptwin.site.roles import sensor_roles
from viptwin.site.sensors import Files
from viptwin.site.sources import file_sources
from viptwin.site.tenures import tenures

MOST_WARNINGS = 50


def understand(site: Site, name: str, content: bytes, settings: Files) -> UnderstoodFile:
    readings, warnings = _read(site, name, content, settings)
    implied, entries, unmatched = with_panel_ids(site)[0], [], []
    roles, users = sensor_roles(implied), _users(implied)
    if sum(len(readings[sensor].value) for sensor in users.keys() & readings.keys()) > MOST_ENTRIES:
        raise refusal("content", f"It has over {MOST_ENTRIES:,} pressures. Use `viptwin import` for such a file.")
    for sensor, (times_ms, values) in readings.items():
        if sensor not in users:
            if sensor in roles:
                warnings.append(f"“{sensor}” measures no pressure, and is left out.")
            elif sensor.rpartition(":")[0] not in readings:  # what a tag gives beside its reading
                unmatched.append(sensor)
            continue
        for time_ms, raw in zip(times_ms.tolist(), values.tolist(), strict=True):
            time = moment(time_ms)
            found = _entries(implied, users[sensor], sensor, time, raw)
            entries += found
            if not found:
                warnings.append(
                    f"{raw:g} of “{sensor}” at {time:%Y-%m-%d %H:%M} UTC is left out: "
                    "it is no pressure of a panel that was in use then."
                )
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"There are {len(warnings) - MOST_WARNINGS:,} more."]
    entries.sort(key=lambda entry: (entry.time, entry.panel))
    return UnderstoodFile(entries=entries, unmatched=unmatched, warnings=warnings)


def _read(site: Site, name: str, content: bytes, settings: Files) -> tuple[dict[str, Series], list[str]]:
    """The name keeps only its last part, by which the site file's patterns know it."""
    plain = PureWindowsPath(name).name.replace("\0", "").lstrip(".").encode(errors="replace")[-200:]
    options = file_sources(site, settings.as_format(), roles=settings.as_roles())
    with disk_errors(Path("the temporary folder")), TemporaryDirectory(prefix="viptwin-round-") as folder:
        path = Path(folder) / (plain.decode(errors="ignore") or "round")
        path.write_bytes(content)

        def as_named(text: object) -> str:
            return str(text).replace(str(path), path.name)

        try:
            (file,) = files = open_files([path], options)
            readings = {sensor: _distinct(series) for sensor, series in gathered(file_batches(file, files, None))}
            return readings, [as_named(problem) for problem in file.problems()]
        except InputError as error:
            raise refusal("content", as_named(error)) from None


def _distinct(series: Series) -> Series:
    """Both sides of a conflict are entries, for the person to choose between."""
    series = in_order(series)
    counts, conflicts = standing(*series)
    return part(series, counts | conflicts)


def _users(site: Site) -> dict[str, list[Panel]]:
    """The panels that each pressure sensor has ever served."""
    held, users = tenures(site), defaultdict[str, list[Panel]](list)
    for panel in site.panels:
        for sensor in {one.sensor for one in held[panel.id] if one.role in PRESSURE_ROLES}:
            users[sensor].append(panel)
    return dict(users)


def _entries(site: Site, panels: list[Panel], sensor: str, time: datetime, raw: float) -> list[PressureEntry]:
    day, found = time.date(), []
    for panel in panels:
        if panel.manufactured <= day and (panel.removed is None or day < panel.removed):
            for role, holder in instruments(site, panel, day).items():
                scale, offset = calibration(site, holder, role, day)
                if holder == sensor and 0 < (mbar := float(f"{raw * scale + offset:.10g}")) <= MOST_MBAR:
                    found.append(PressureEntry(panel=panel.id, pressure_mbar=mbar, time=time, instrument=role))
    return found
