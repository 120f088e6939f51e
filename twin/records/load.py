"""The site as the twin sees it: its file, joined with its journal."""

import logging
import os
from pathlib import Path

from viptwin.ingest.readings import Readings, gathered
from viptwin.site.load import load_site_file
from viptwin.site.model import Site

_log = logging.getLogger(__name__)


def load_site(path: str | os.PathLike[str]) -> Site:
    """The checked site, with the records of its journal if its data folder has one.

    A mistake raises InputError, and what is merely doubtful is logged as a warning.
    """
    site = load_site_file(Path(path))
    if not os.access(site.data_dir, os.F_OK):  # `analyse` on a laptop starts sooner without the journal's code
        return site
    from viptwin.records.join import read_joined

    joined = read_joined(site)
    if trouble := joined.trouble:
        _log.warning("%s", trouble)
    return joined.site


def hand_readings(site: Site) -> Readings:
    """The journal's pressures, for a command that takes its other readings from files."""
    if not os.access(site.data_dir, os.F_OK):
        return {}
    from viptwin.records.join import read_joined

    return dict(gathered({one.sensor: one.series} for one in read_joined(site).hand_readings.values()))
