"""Hashes by which a site knows its own evidence in a learned file, and which name nobody."""

from collections.abc import Collection, Iterable
from hashlib import sha256

from viptwin.site.learned import KnowledgeSource
from viptwin.site.model import Site

MOST_MARKS = 24
# Two sites may have one id, and by chance some panels alike. Four readings alike are hardly ever chance.
_SAME_PANELS, _SAME_READINGS = 0.75, 0.25


def mark(*facts: object) -> str:
    return sha256("\n".join(map(str, facts)).encode()).hexdigest()[:12]


def sample_of(marks: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(marks))[:MOST_MARKS])


def panel_marks(site: Site, kind: str) -> dict[str, str]:
    """By the id of each panel of a type."""
    return {
        panel.id: mark(site.site.id, panel.id, panel.manufactured, float(panel.width_mm), float(panel.height_mm))
        for panel in site.panels
        if panel.type == kind
    }


def others_sources(site: Site, kind: str) -> tuple[KnowledgeSource, ...]:
    """Those in a type's `learned` file that did not measure this site's panels of the type."""
    if not (learned := site.types[kind].learned):
        return ()
    ours = set(panel_marks(site, kind).values())
    return tuple(source for source in learned.sources if _share(source.panel_marks, ours) < _SAME_PANELS)


def has_readings_of(source: KnowledgeSource, reading_marks: Collection[str]) -> bool:
    """This finds a site's own evidence after it or its panels were renamed."""
    return _share(source.reading_marks, reading_marks) >= _SAME_READINGS


def _share(theirs: Collection[str], ours: Collection[str]) -> float:
    return sum(one in ours for one in theirs) / max(len(theirs), 1)
